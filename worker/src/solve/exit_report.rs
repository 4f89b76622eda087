//! Says why a solver's process gave no answer.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::process::ExitStatus;

/// How a process ended, with the end of its standard error.
pub(super) fn describe(status: ExitStatus, errors: &mut File) -> String {
    const SHOWN_BYTES: u64 = 1000;
    let mut read_tail = || -> io::Result<String> {
        errors.seek(SeekFrom::Start(errors.metadata()?.len().saturating_sub(SHOWN_BYTES)))?;
        let mut bytes = Vec::new();
        errors.take(SHOWN_BYTES).read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).trim().to_owned())
    };
    match read_tail() {
        Ok(tail) if !tail.is_empty() => format!("it ended with {status}; its standard error ends with: {tail}"),
        _ => format!("it ended with {status}"),
    }
}
