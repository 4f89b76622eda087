//! Makes a sound database from what can be read of a damaged one.
//!
//! `source` opens a scratch copy, `scan` reads each table around its damaged pages, and `salvage.sql` drops whatever
//! may have lost a part.

mod scan;
mod source;

use std::path::Path;

use rusqlite::{Connection, OpenFlags};
use shared::plural::counted;

use super::columns::Columns;
use super::format::{self, MIGRATIONS};
use super::{DATABASE, StoreError, StoreFault, on_file, receipt, sql, task_rows};

/// The most instances that are named.
const LISTED: usize = 20;

/// What a salvage has kept and lost. Results are measurements, solver runs and executions.
#[derive(Debug)]
pub struct Salvaged {
    kept_results: u64,
    /// None if the count is lost too.
    lost_results: Option<u64>,
    complete_instances: usize,
    damaged_tables: Vec<String>,
    reopened_instances: Vec<String>,
    has_spec: bool,
}

fn statement(name: &str) -> &'static str {
    let found = sql::sections(include_str!("salvage.sql")).find(|&(known, _)| known == name);
    found.expect("a statement of salvage.sql").1
}

fn rows<T>(
    connection: &Connection,
    name: &str,
    read: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<T>,
) -> rusqlite::Result<Vec<T>> {
    connection.prepare(statement(name))?.query_map([], read)?.collect()
}

/// Writes what can be read of the database in `from` to a new one in the folder `to`. The old one is only read.
pub fn salvage(from: &Path, to: &Path) -> Result<Salvaged, StoreError> {
    let (old_path, new_path) = (from.join(DATABASE), to.join(DATABASE));
    let scratch = on_file(&new_path, || Ok(tempfile::tempdir_in(to)?))?;
    let (old, version) = on_file(&old_path, || source::open(&old_path, scratch.path()))?;
    on_file(&new_path, || {
        let draft = scratch.path().join("new.db");
        let mut new = format::connect(&draft, OpenFlags::default())?;
        new.pragma_update(None, "foreign_keys", false)?;
        format::migrate(&mut new, 0, &MIGRATIONS[..version])?;
        new.execute_batch(statement("start"))?;
        let damaged_tables = scan::copy_tables(&old, &mut new)?;
        format::migrate(&mut new, version, MIGRATIONS)?;
        let reopened_instances = drop_incomplete(&mut new)?;
        let (kept, complete_instances, specs): (i64, _, _) =
            new.query_row(statement("summary"), [], |row| Ok((row.get(0)?, row.count(1)?, row.count(2)?)))?;
        drop(new);
        std::fs::rename(draft, &new_path)?;

        let kept_results = kept.cast_unsigned();
        let lost_results = held_results(&old, &old_path)
            .map(|held| held.saturating_sub(kept_results))
            .or(damaged_tables.is_empty().then_some(0));
        let has_spec = specs > 0;
        Ok(Salvaged { kept_results, lost_results, complete_instances, damaged_tables, reopened_instances, has_spec })
    })
}

/// How many results the database held before it was damaged, if that is known.
fn held_results(old: &Connection, path: &Path) -> Option<u64> {
    let tally = old.query_row(statement("held"), [], |row| row.try_into()).unwrap_or((0, 0));
    let (stored, removed): (i64, i64) = tally;
    let stored = stored.cast_unsigned().max(receipt::read(path));
    (stored > 0).then(|| stored.saturating_sub(removed.cast_unsigned()))
}

/// Leaves only whole results. Returns the instances that have lost some.
fn drop_incomplete(new: &mut Connection) -> Result<Vec<String>, StoreFault> {
    let new = new.transaction()?;
    new.execute_batch(statement("drop_incomplete"))?;
    drop_orphans(&new)?;
    // Damage within a page can leave rows that SQLite reads, and that make no sense.
    for task in rows(&new, "task_ids", |row| row.get::<_, i64>(0))? {
        match task_rows::read(&new, task, |_| 0).map_err(StoreFault::from) {
            Err(StoreFault::Damaged(_)) => _ = new.execute(statement("drop_task"), [task])?,
            read => _ = read?,
        }
    }
    drop_orphans(&new)?;
    new.execute_batch(statement("reopen"))?;
    let reopened = rows(&new, "reopened_instances", |row| row.get(0))?;
    new.commit()?;
    Ok(reopened)
}

/// Deletes the rows that refer to a lost row, until there are none.
fn drop_orphans(new: &Connection) -> rusqlite::Result<()> {
    let deletions = rows(new, "references", |row| {
        let (table, columns, parent, key) = (row.text(0)?, row.text(1)?, row.text(2)?, row.text(3)?);
        Ok(format!("DELETE FROM {table} WHERE ({columns}) NOT IN (SELECT {key} FROM {parent})"))
    })?;
    while deletions.iter().map(|deletion| new.execute(deletion, [])).sum::<rusqlite::Result<usize>>()? > 0 {}
    Ok(())
}

impl std::fmt::Display for Salvaged {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (kept, complete) = (self.kept_results as usize, counted(self.complete_instances, "complete instance"));
        writeln!(f, "Kept {} (measurements, solver runs and executions), and {complete}.", counted(kept, "result"))?;
        match self.lost_results {
            Some(0) => writeln!(f, "No result is lost.")?,
            Some(lost) => writeln!(f, "Lost {}.", counted(lost as usize, "result"))?,
            None => writeln!(f, "How many results are lost is not known.")?,
        }
        if !self.damaged_tables.is_empty() {
            writeln!(f, "Rows are lost from these tables: {}.", self.damaged_tables.join(", "))?;
        }
        if !self.reopened_instances.is_empty() {
            let (named, more) = self.reopened_instances.split_at(self.reopened_instances.len().min(LISTED));
            let more = if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
            writeln!(f, "These instances may have lost results: {}{more}.", named.join(", "))?;
        }
        if !self.has_spec {
            writeln!(f, "The stored spec is lost, so the results show only once the campaign is resumed.")?;
        }
        Ok(())
    }
}
