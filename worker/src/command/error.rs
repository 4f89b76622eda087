//! Why a run of a command gave no timing.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;

use shared::program::Command;

use crate::supervisor::{Outcome, Printed};

/// A run that gave no timing.
#[derive(Debug, thiserror::Error)]
#[error("{subject} {failure}{quotes}")]
pub struct CommandError {
    subject: String,
    failure: Failure,
    /// The ends of what it printed.
    quotes: String,
}

/// What went wrong with a command.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Failure {
    #[error("names no program")]
    Empty,
    #[error("got no scratch folder: {0}; set TMPDIR to a folder that you can write to")]
    Scratch(io::Error),
    #[error("did not get its files: {0}; check its `inputs`, and the space in the worker's TMPDIR")]
    Files(io::Error),
    #[error("could not be started: {0}")]
    Start(String),
    #[error("failed ({0})")]
    Exit(ExitStatus),
    #[error("ran beyond its time limit of {}; raise its `time_limit`", humantime::format_duration(*.0))]
    TimeLimit(Duration),
    #[error("was killed")]
    Killed,
    #[error("or one beside it wrote to {}, which it had only read before; another attempt gives each run a copy", .0.display())]
    ChangedLinkedFile(PathBuf),
    #[error("could not be supervised: {0}")]
    Keeper(#[from] io::Error),
}

impl Failure {
    /// What is wrong with a run of `command` that ended so.
    pub(crate) fn of(outcome: Outcome, command: &Command) -> Option<Self> {
        Some(match outcome {
            Outcome::Exited(0) => return None,
            Outcome::Exited(status) => Self::Exit(ExitStatus::from_raw(status)),
            // It counts as if the command had got the signal, as it will have too.
            Outcome::Terminated => Self::Exit(ExitStatus::from_raw(nix::libc::SIGTERM)),
            Outcome::TimeLimit => Self::TimeLimit(command.time_limit),
            Outcome::NotStarted(reason) => Self::Start(reason),
            Outcome::MemoryLimit | Outcome::OutputLimit | Outcome::Stopped => Self::Killed,
        })
    }
}

impl CommandError {
    pub(crate) fn new(command: &Command, failure: Failure) -> Self {
        Self { subject: format!("the command `{command}`"), failure, quotes: String::new() }
    }

    pub(super) fn with(self, printed: &Printed) -> Self {
        let streams = [("output", &printed.stdout), ("error", &printed.stderr)];
        let quotes = streams.iter().filter(|(_, text)| !text.is_empty());
        Self {
            quotes: quotes.map(|(stream, text)| format!("\nIts standard {stream} ends with:\n{text}")).collect(),
            ..self
        }
    }

    /// Names the job in the message.
    pub(crate) fn of_job(self, name: &str) -> Self {
        Self { subject: format!("job `{name}`: {}", self.subject), ..self }
    }

    /// Whether another try may succeed. A run that passed its time limit would only cost that time again.
    pub(crate) fn is_worth_retrying(&self) -> bool {
        matches!(self.failure, Failure::Exit(_))
    }

    /// Whether a file that several runs share has been written to.
    pub(crate) fn has_changed_a_linked_file(&self) -> bool {
        matches!(self.failure, Failure::ChangedLinkedFile(_))
    }
}
