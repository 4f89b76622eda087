//! The `worker` command line.

mod doctor;
mod join;
mod solve;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

const EXAMPLES: &str = "\
Examples:
  worker join results/paper/join.ticket      work for a coordinator
  worker solve instance.json --solver exact  schedule one instance
  worker doctor                              see whether this host is fit for measuring

Exit status: 0 done, 1 failed or incomplete, 2 bad input.";

/// Measures co-run speeds, solves instances and executes schedules.
#[derive(Parser)]
#[command(name = "worker", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Take tasks from a coordinator until its campaign is finished
    Join(join::Arguments),
    /// Schedule the instance in a file
    Solve(Box<solve::Arguments>),
    /// Show what this host is, how fit it is for measuring, and what to change
    Doctor(doctor::Arguments),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: Shell,
    },
}

/// Why a command did not succeed, which decides the exit status.
enum Failure {
    /// Exit status 2.
    BadInput(anyhow::Error),
    /// Exit status 1.
    Failed(anyhow::Error),
}

impl Failure {
    fn bad_input(error: impl Into<anyhow::Error>) -> Self {
        Self::BadInput(error.into())
    }
}

/// Runs a command line, whose first word is the program's name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let outcome = match Arguments::parse_from(arguments).command {
        Command::Join(arguments) => join::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Doctor(arguments) => doctor::run(&arguments),
        Command::Completions { shell } => completions(shell),
    };
    let (status, error) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Failed(error)) => (1, error),
        Err(Failure::BadInput(error)) => (2, error),
    };
    crate::log::say(format_args!("error: {error:#}"));
    ExitCode::from(status)
}

fn completions(shell: Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "worker", &mut script);
    print(&script)
}

fn print(result: impl AsRef<[u8]>) -> Result<(), Failure> {
    write_result(result).map_err(Failure::Failed)
}

/// Writes a result to standard output. A reader that has left, as `head` does, is no failure.
pub fn write_result(result: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let mut output = io::stdout().lock();
    let result = String::from_utf8_lossy(result.as_ref());
    match output.write_all(shared::format::printable::lines(&result).as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(anyhow::Error::new(error).context("cannot write to standard output"))
        }
        _ => Ok(()),
    }
}
