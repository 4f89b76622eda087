//! What is wrong with a file, and where.

use std::fmt;
use std::path::{Path, PathBuf};

use super::printable;
use crate::instance::InstanceError;

/// Messages quote the input, which may be megabytes on one line.
const LONGEST_MESSAGE: usize = 600;

/// What is wrong with a text and how to fix it, with the line if one line is to blame.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct Fault {
    line: Option<usize>,
    message: String,
}

impl Fault {
    pub(super) fn new(message: impl fmt::Display) -> Self {
        Self {
            line: None,
            message: printable::line(&printable::excerpt(&message.to_string(), LONGEST_MESSAGE)).into_owned(),
        }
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
#[error("{}: {fault}", printable::line(&path.to_string_lossy()))]
pub struct FormatError {
    path: PathBuf,
    fault: Fault,
}
