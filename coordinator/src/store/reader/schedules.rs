//! Reads what a real run can follow, including the schedules that an edit of the spec has left behind.

use std::path::PathBuf;

use rusqlite::{Connection, OptionalExtension, Params, Row};
use shared::host::Host;
use shared::ids::CoreId;
use shared::instance::Instance;
use shared::replay;
use shared::schedule::{Schedule, Slot};
use shared::solver::Solver;

use super::{Reader, instance};
use crate::store::columns::{Columns, invalid};
use crate::store::snapshot::InstanceRecord;
use crate::store::sql::{Named, sections};
use crate::store::{StoreError, on_file, records};

/// Whose instances to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SpecVersion {
    /// The spec that was last run.
    Current,
    /// The latest one before it that has a schedule, as far as the current one does not have them.
    Earlier,
}

/// An instance with all its schedules.
pub struct Scheduled {
    /// The instance. Its indices of hosts mean nothing.
    pub record: InstanceRecord,
    /// The host that measured it.
    pub host: Option<Host>,
    /// Those of the current solvers first, in the spec's order.
    pub schedules: Vec<StoredSchedule>,
}

/// One solver's schedule.
pub struct StoredSchedule {
    /// Whose it is.
    pub solver: Solver,
    /// Whether the current spec has that solver, with those settings.
    pub is_current: bool,
    /// Whether it is proven.
    pub is_optimal: bool,
    /// The schedule.
    pub schedule: Schedule,
    /// The drift and the overrun of each execution.
    pub executions: Vec<(f64, Option<f64>)>,
}

fn statement(name: &str) -> &'static str {
    sections(include_str!("schedules.sql")).find(|&(known, _)| known == name).expect("it is in the file").1
}

fn all<T>(
    connection: &Connection,
    name: &str,
    params: impl Params,
    read: impl FnMut(&Row<'_>) -> rusqlite::Result<T>,
) -> rusqlite::Result<Vec<T>> {
    connection.prepare_cached(statement(name))?.query_map(params, read)?.collect()
}

impl Reader {
    /// The instances of one version of the spec. Together they may not fit in memory.
    pub fn scheduled(
        &self,
        version: SpecVersion,
    ) -> Result<impl Iterator<Item = Result<Scheduled, StoreError>>, StoreError> {
        let name = if version == SpecVersion::Current { "current" } else { "earlier" };
        let ids = on_file(&self.path, || Ok(all(&self.connection, name, [], |row| row.try_into())?))?;
        Ok(ids.into_iter().map(|(id, task)| on_file(&self.path, || Ok(scheduled(&self.connection, id, task)?))))
    }

    /// The spec's file, and its text when the campaign last ran. Older releases did not store them.
    pub fn spec_file(&self) -> Result<Option<(PathBuf, String)>, StoreError> {
        let read = |row: &Row<'_>| Ok((row.get::<_, String>(0)?.into(), row.get(1)?));
        on_file(&self.path, || Ok(self.connection.query_row(statement("spec_file"), [], read).optional()?))
    }
}

fn scheduled(connection: &Connection, id: i64, task: Option<i64>) -> rusqlite::Result<Scheduled> {
    let record = connection.one("instance", [id], |row| instance(connection, row, &[]))?;
    let schedules = match &record.task {
        Some(its) => all(connection, "schedules", [task], |row| schedule(connection, row, &its.measurement.instance))?,
        None => Vec::new(),
    };
    Ok(Scheduled { record, host: all(connection, "host", [task], records::read)?.pop(), schedules })
}

fn schedule(connection: &Connection, row: &Row<'_>, instance: &Instance) -> rusqlite::Result<StoredSchedule> {
    let run: i64 = row.get(0)?;
    let slot = |row: &Row<'_>| Ok(Slot { core: CoreId(row.get(0)?), start_ms: row.get(1)?, end_ms: row.get(2)? });
    let schedule = Schedule { slots: connection.all("planned_jobs", [run], slot)? };
    replay::verify_placement(instance, &schedule).map_err(|error| invalid(0, error))?;
    let executions = all(connection, "executions", [run], |row| row.try_into())?;
    Ok(StoredSchedule { solver: row.json(1)?, is_current: row.get(2)?, is_optimal: row.get(3)?, schedule, executions })
}
