//! Reads a campaign's database without getting in the way of a coordinator that is writing it.

mod audit;
pub mod provenance;
pub mod schedules;
mod solo_timings;

use std::path::{Path, PathBuf};

use rusqlite::backup::{Backup, StepResult};
use rusqlite::{Connection, OpenFlags, Row};
use shared::order::OrderKind;
use shared::program::Command;
use shared::task::{Workload, WorkloadJob};
use shared::word::UnknownWord;

use super::columns::Columns;
use super::commands::{self, CommandFiles};
use super::format::{self, MIGRATIONS};
use super::snapshot::{Campaign, InstanceRecord, JobHabits, TaskRecord};
use super::sql::Named;
use super::{DATABASE, StoreError, StoreFault, attempts, on_file, receipt, records, task_rows};
use crate::status::Status;

/// SQLite's names for a database that goes with its connection.
const TEMPORARY_FILE: &str = "";
const MEMORY: &str = ":memory:";

/// One consistent view of a database.
pub struct Reader {
    path: PathBuf,
    connection: Connection,
    /// What to tell the user if acknowledged results are missing.
    pub loss: Option<String>,
}

impl Reader {
    /// Opens the database in `folder`. The file is never changed: an older format is migrated in a private copy.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(DATABASE);
        // Read before the database: a running coordinator raises this count after each commit, so in the other
        // order new results would look lost.
        let acknowledged = receipt::read(&path);
        let (connection, stored) = on_file(&path, || {
            let mut connection = connect(folder, &path)?;
            let version = format::version(&connection, MIGRATIONS)?;
            let journal: String = connection.pragma_query_value(None, "journal_mode", |row| row.get(0))?;
            if journal != "wal" || version < MIGRATIONS.len() {
                connection = match private_copy(&connection, TEMPORARY_FILE, version) {
                    Err(StoreFault::Full(_)) => private_copy(&connection, MEMORY, version),
                    copied => copied,
                }?;
            }
            connection.execute_batch("BEGIN")?;
            connection.maybe("current_spec", [], |_| Ok(()))?.ok_or(StoreFault::Absent)?;
            let stored = receipt::stored(&connection)?;
            Ok((connection, stored))
        })?;
        Ok(Self { loss: receipt::loss(&path, acknowledged, stored), path, connection })
    }

    /// The campaign's progress, as far as the database shows it.
    pub fn status(&self) -> Result<Status, StoreError> {
        on_file(&self.path, || {
            let (instances, done, failed) =
                self.connection.one("count_states", [], |row| Ok((row.count(0)?, row.count(1)?, row.count(2)?)))?;
            let name = self.connection.one("current_spec", [], |row| row.get(1))?;
            let (waiting, failures) = (instances - done - failed, attempts::failures(&self.connection)?);
            let notices = Vec::from_iter(self.loss.clone());
            Ok(Status { name, instances, done, failed, waiting, failures, notices, ..Status::default() })
        })
    }

    /// The results of the instance called `name`, if it has any yet.
    pub fn task(&self, name: &str) -> Result<Result<Option<TaskRecord>, UnknownWord>, StoreError> {
        on_file(&self.path, || {
            let all: Vec<(String, Option<i64>)> = self.connection.all("instance_names", [], |row| row.try_into())?;
            let Some((_, task)) = all.iter().find(|(known, _)| known == name) else {
                let names: Vec<_> = all.iter().map(|(known, _)| known.as_str()).collect();
                return Ok(Err(UnknownWord::new("instance", name, &names)));
            };
            Ok(Ok(task.map(|task| task_rows::read(&self.connection, task, |_| 0)).transpose()?))
        })
    }

    /// What is stored about the files of `command`.
    pub fn command_files(&self, command: &Command) -> Result<CommandFiles, StoreError> {
        on_file(&self.path, || commands::files(&self.connection, command))
    }

    /// The habits of the jobs of the current spec's instances.
    pub fn habits(&self) -> Result<Vec<JobHabits>, StoreError> {
        on_file(&self.path, || commands::habits(&self.connection))
    }

    /// Looks for damage in the whole file.
    pub fn check_integrity(&self) -> Result<(), StoreError> {
        on_file(&self.path, || format::check_integrity(&self.connection))
    }

    /// The current spec, with its solvers and hosts.
    pub fn campaign(&self) -> Result<Campaign, StoreError> {
        let connection = &self.connection;
        on_file(&self.path, || {
            let hosts = connection.all("current_hosts", [], records::read)?;
            let solvers = connection.all("current_solvers", [], |row| row.json(0))?;
            let instances = connection.one("count_states", [], |row| row.count(0))?;
            Ok(connection.one("current_spec", [], |row| {
                let (name, spec, version) = (row.get(1)?, row.get(2)?, row.get(6)?);
                let (confidence, repeats) = (row.get(4)?, row.get(5)?);
                Ok(Campaign { name, spec, version, confidence, repeats, solvers, hosts, instances })
            })?)
        })
    }

    /// The current spec's instances by job count, order, cores and replicate. Together they may not fit in memory.
    pub fn instances(&self) -> Result<impl Iterator<Item = Result<InstanceRecord, StoreError>>, StoreError> {
        let connection = &self.connection;
        let place = |row: &Row<'_>| {
            Ok::<_, rusqlite::Error>((row.count(1)?, row.word::<OrderKind>(2)?, row.count(3)?, row.count(4)?))
        };
        let (hosts, mut places) = on_file(&self.path, || {
            let hosts = connection.all("current_hosts", [], |row| row.get("id"))?;
            Ok((hosts, connection.all("current_instances", [], |row| Ok((place(row)?, row.get::<_, i64>(0)?)))?))
        })?;
        places.sort_by_key(|&(place, _)| place);
        Ok(places.into_iter().map(move |(_, id)| {
            on_file(&self.path, || Ok(connection.one("instance", [id], |row| instance(connection, row, &hosts))?))
        }))
    }
}

fn connect(folder: &Path, path: &Path) -> Result<Connection, StoreFault> {
    if !path.is_file() {
        return Err(StoreFault::Absent);
    }
    let writable = nix::unistd::access(folder, nix::unistd::AccessFlags::W_OK).is_ok();
    let has_journal = path.with_extension("db-wal").exists() || path.with_extension("db-journal").exists();
    // A reader may have to roll back the journal of a coordinator that was killed.
    let open = |locking_mode| {
        let connection = format::connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.pragma_update(None, "locking_mode", locking_mode)?;
        format::version(&connection, MIGRATIONS).map(|_| connection)
    };
    if writable || has_journal {
        match open("normal") {
            // There is no room for the write-ahead log's shared index, so no coordinator runs. A reader that has the
            // file to itself keeps that index in its own memory.
            Err(fault) if lacks_room(&fault) && has_journal => return open("exclusive"),
            Err(fault) if lacks_room(&fault) => {}
            opened => return opened,
        }
    }
    // An archived campaign or a full disk: SQLite could not make its side files, and there is no journal to look at.
    let escaped = path.to_string_lossy().replace('%', "%25").replace('?', "%3f").replace('#', "%23");
    format::connect(
        format!("file:{escaped}?immutable=1"),
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
    )
}

fn lacks_room(fault: &StoreFault) -> bool {
    match fault {
        StoreFault::Sql(error) => error.sqlite_error_code() == Some(rusqlite::ErrorCode::CannotOpen),
        _ => matches!(fault, StoreFault::Full(_)),
    }
}

/// Copies a database of format `version` to a temporary one at `place`, and migrates that.
///
/// Under a rollback journal a reader holds up commits, so the copy takes its lock
/// for only a few pages at a time. Each commit restarts it; the steps grow so that it still ends.
fn private_copy(source: &Connection, place: &str, version: usize) -> Result<Connection, StoreFault> {
    let mut copy = format::connect(place, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)?;
    let backup = Backup::new(source, &mut copy)?;
    let mut pages: i32 = 256;
    while backup.step(pages)? != StepResult::Done {
        pages = pages.saturating_add(pages / 4);
    }
    drop(backup);
    format::migrate(&mut copy, version, MIGRATIONS)?;
    Ok(copy)
}

fn instance(connection: &Connection, row: &Row<'_>, host_ids: &[u32]) -> rusqlite::Result<InstanceRecord> {
    let (jobs, cores) = (row.count(1)?, row.count(3)?);
    let workload = match row.get_ref(5)? {
        rusqlite::types::ValueRef::Null => None,
        _ => Some(Workload { cores, jobs: row.json::<Vec<WorkloadJob>>(5)?, order: row.order(jobs, 6)? }),
    };
    let read_task = |task| task_rows::read(connection, task, |id| host_ids.partition_point(|&other| other < id));
    Ok(InstanceRecord {
        name: row.get(0)?,
        jobs,
        order: row.word(2)?,
        cores,
        replicate: row.get(4)?,
        workload,
        done: row.text(7)? == "done",
        failure: row.get(8)?,
        task: row.get::<_, Option<i64>>(9)?.map(read_task).transpose()?,
    })
}
