//! How many results were acknowledged, kept outside the database so that their loss is noticed.
//!
//! SQLite takes a damaged write-ahead log for one that was never finished, and drops it without a word.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rusqlite::Connection;
use shared::plural::counted;

use super::sql::Named;

fn beside(database: &Path) -> PathBuf {
    database.with_extension("db-acknowledged")
}

/// The number of results that were acknowledged from `database`; 0 if that is not known.
pub(super) fn read(database: &Path) -> u64 {
    std::fs::read_to_string(beside(database)).ok().and_then(|text| text.trim().parse().ok()).unwrap_or(0)
}

pub(super) fn write(database: &Path, results: u64) -> io::Result<()> {
    // In place and at the same length, so that it needs no room on a full disk.
    let mut file = File::options().write(true).create(true).truncate(false).open(beside(database))?;
    file.write_all(format!("{results:20}\n").as_bytes())?;
    file.sync_data()
}

/// The number of results that the database has ever stored, by its own count.
pub(super) fn stored(connection: &Connection) -> rusqlite::Result<u64> {
    connection.one("tally", [], |row| row.get(0).map(i64::cast_unsigned))
}

/// What to tell the user if fewer results are `stored` than were `acknowledged`.
pub(super) fn loss(database: &Path, acknowledged: u64, stored: u64) -> Option<String> {
    let lost = acknowledged.checked_sub(stored).filter(|&lost| lost > 0)?;
    Some(format!(
        "{} has lost {} of {}: its write-ahead log was damaged or deleted, or an older file took its place. \
         `coordinator run` does that work again",
        database.display(),
        lost,
        counted(acknowledged as usize, "acknowledged result")
    ))
}
