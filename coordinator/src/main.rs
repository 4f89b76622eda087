//! The `coordinator` program.

fn main() -> std::process::ExitCode {
    worker::run_if_child();
    coordinator::cli::main()
}
