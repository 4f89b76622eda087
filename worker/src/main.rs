//! The `worker` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    worker::run_if_child();
    worker::cli::main(std::env::args_os())
}
