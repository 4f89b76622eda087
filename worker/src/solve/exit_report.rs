//! Says why a solver's process gave no answer.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use crate::supervisor::{Outcome, Report};

/// How a process ended, with the end of its standard error.
pub(super) fn describe(report: &Report) -> String {
    const SHOWN_BYTES: usize = 1000;
    let ending = match &report.outcome {
        Outcome::Exited(status) => format!("it ended with {}", ExitStatus::from_raw(*status)),
        Outcome::NotStarted(reason) => format!("it could not be started: {reason}"),
        _ => "it was killed at a limit".into(),
    };
    let errors = &report.printed.stderr;
    match errors[errors.ceil_char_boundary(errors.len().saturating_sub(SHOWN_BYTES))..].trim() {
        "" => ending,
        tail => format!("{ending}; its standard error ends with: {tail}"),
    }
}
