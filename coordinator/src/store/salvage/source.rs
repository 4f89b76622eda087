//! Opens a scratch copy of a damaged database, even if its header or its list of tables is what is damaged.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rusqlite::{Connection, OpenFlags};

use super::rows;
use crate::store::StoreFault;
use crate::store::format::{self, MIGRATIONS};

const HEADER_BYTES: usize = 100;
/// Where the header has the number of pages. With 0 there, SQLite goes by the file's size.
const PAGE_COUNT: std::ops::Range<usize> = 28..32;

/// Copies the database at `path` into the folder `scratch`, and returns a connection to the copy with its format.
pub(super) fn open(path: &Path, scratch: &Path) -> Result<(Connection, usize), StoreFault> {
    if !path.is_file() {
        return Err(StoreFault::Absent);
    }
    let copy = scratch.join("old.db");
    for extension in ["db", "db-wal", "db-journal"].into_iter().filter(|found| path.with_extension(found).exists()) {
        // Not `fs::copy`, which would keep an archived file read-only.
        let mut target = File::create(copy.with_extension(extension))?;
        std::io::copy(&mut File::open(path.with_extension(extension))?, &mut target)?;
    }
    match connect(&copy) {
        Err(StoreFault::Damaged(_)) if mend_schema(&copy, scratch)? => connect(&copy),
        Err(StoreFault::Damaged(_)) => Err(StoreFault::BeyondSalvage),
        opened => opened,
    }
}

fn connect(path: &Path) -> Result<(Connection, usize), StoreFault> {
    let connection = format::connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // The first lets SQLite read a file that is cut short, and the second makes it refuse a garbled page.
    connection.execute_batch("PRAGMA writable_schema = ON; PRAGMA cell_size_check = ON")?;
    match format::version(&connection, MIGRATIONS)? {
        0 => Err(StoreFault::BeyondSalvage),
        version => Ok((connection, version)),
    }
}

/// A new database of one format always lists its tables in the same pages. If all but one of those pages are the same
/// in `damaged`, this puts in that one, and returns true.
fn mend_schema(damaged: &Path, scratch: &Path) -> Result<bool, StoreFault> {
    let file = File::options().read(true).write(true).open(damaged)?;
    for version in (1..=MIGRATIONS.len()).rev() {
        let path = scratch.join(format!("format-{version}.db"));
        let mut empty = format::connect(&path, OpenFlags::default())?;
        format::migrate(&mut empty, 0, &MIGRATIONS[..version])?;
        let page_bytes = empty.pragma_query_value(None, "page_size", |row| row.get::<_, u32>(0))? as usize;
        let mut model = std::fs::read(&path)?;
        model[PAGE_COUNT].fill(0);
        let starts = rows(&empty, "schema_pages", |row| Ok((row.get::<_, u32>(0)? as usize - 1) * page_bytes))?;
        let differs = |&start: &usize| {
            let (mut found, skipped) = (vec![0; page_bytes], if start == 0 { HEADER_BYTES } else { 0 });
            file.read_exact_at(&mut found, start as u64).is_err()
                || found[skipped..] != model[start + skipped..start + page_bytes]
        };
        let start = match starts.into_iter().filter(differs).collect::<Vec<_>>()[..] {
            [] => 0,
            [start] => start,
            _ => continue,
        };
        file.write_all_at(&model[start..start + page_bytes], start as u64)?;
        return Ok(true);
    }
    Ok(false)
}
