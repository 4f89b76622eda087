//! What is wrong with a file, and where.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::instance::InstanceError;

/// What is wrong with a text and how to fix it, with the line if one line is to blame.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct Fault {
    line: Option<usize>,
    message: String,
}

impl Fault {
    pub(super) fn new(message: impl fmt::Display) -> Self {
        Self { line: None, message: printable(&message.to_string()) }
    }

    pub(super) fn at(line: usize, message: impl fmt::Display) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// The same fault, with a second way to fix it.
    pub(super) fn or(self, fix: &str) -> Self {
        Self { message: format!("{}, or {fix}", self.message), ..self }
    }

    pub(super) fn in_file(self, path: &Path) -> FormatError {
        FormatError { path: path.to_owned(), fault: self }
    }
}

/// Messages quote the input, which may be megabytes on one line, or hold a terminal's control codes.
fn printable(message: &str) -> String {
    const KEPT_AT_EACH_END: usize = 300;
    let shown = |c: char| if c.is_control() { ' ' } else { c };
    let length = message.chars().count();
    if length <= 2 * KEPT_AT_EACH_END {
        return message.chars().map(shown).collect();
    }
    let (head, tail) = (message.chars().take(KEPT_AT_EACH_END), message.chars().skip(length - KEPT_AT_EACH_END));
    head.chain(['…']).chain(tail).map(shown).collect()
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl From<InstanceError> for Fault {
    fn from(error: InstanceError) -> Self {
        Self::new(error)
    }
}

/// A file that cannot be used. The message names the file, the place and the fix.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}: {fault}", path.display())]
pub struct FormatError {
    path: PathBuf,
    fault: Fault,
}
