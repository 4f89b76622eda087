//! Reads one task's rows back into the types that were stored.

use std::time::Duration;

use rusqlite::{Connection, Result, Row, params};
use shared::answer::Answer;
use shared::domains::Domains;
use shared::ids::{CoreId, JobId};
use shared::instance::{Instance, Job};
use shared::measurement::{ConfigurationEvidence, Execution, Flags, Interval, JobIntervals, Measurement};
use shared::schedule::{Schedule, Slot};
use shared::solver::Solver;
use shared::speeds::SpeedTable;

use super::columns::{Columns, invalid};
use super::snapshot::{RunRecord, TaskRecord};
use super::sql::Named;
use super::{fits, records, resources};

/// The task with id `task`. `host_index` turns a host's id into the record's index.
pub(super) fn read(connection: &Connection, task: i64, host_index: impl Fn(u32) -> usize) -> Result<TaskRecord> {
    let (host, origin, has_table, flags, cores, order, sizes) = connection.one("task", [task], |row| {
        Ok((
            row.get(0)?,
            row.word(1)?,
            row.get::<_, bool>(2)?,
            row.list(3)?,
            row.count(4)?,
            row.order(row.count(5)?, 6)?,
            row.json::<Vec<usize>>(7)?,
        ))
    })?;
    let domains = Domains::of_first(cores, &sizes);
    let cores = domains.as_ref().map_or(cores, Domains::largest);
    let rows = connection.all("jobs", [task], |row| {
        let job = Job { name: row.get(0)?, solo_ms: row.get(1)?, bus_percent: row.get(4)? };
        Ok((job, JobIntervals { solo_ms: row.interval(2)?, bus_percent: row.interval(5)?, timed_passes: row.get(7)? }))
    })?;
    let (jobs, mut intervals): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    if intervals.iter().all(|job| *job == JobIntervals::default()) {
        intervals = Vec::new();
    }
    let (table, configurations) = speeds(connection, task)?;
    let (instance, fit) = match fits::read(connection, task, &table)? {
        Some((fitted, fit)) => (Instance::with_fitted(cores, jobs, order, fitted), fit),
        None => (Instance::new(cores, jobs, order, has_table.then_some(table)), None),
    };
    let instance = instance.and_then(|instance| instance.with_domains(domains));
    let instance = match resources::read(connection, task)? {
        Some(resources) => instance.and_then(|instance| instance.with_resources(resources)),
        None => instance,
    };
    let instance = instance.map_err(|error| invalid(0, error))?;
    let runs = connection.all("runs", [task], |row| {
        run(connection, row, &instance, host_index(row.get::<_, Option<u32>>("host_id")?.unwrap_or(host)))
    })?;
    let measurement =
        Measurement { instance, origin, jobs: intervals, configurations, samples: Vec::new(), fit, flags };
    Ok(TaskRecord { host: host_index(host), measurement, runs })
}

struct SpeedRow {
    configuration: String,
    job: JobId,
    speed: f64,
    interval: Option<Interval>,
    rounds: Option<u32>,
    predicted: Option<f64>,
    flags: Flags,
}

fn speeds(connection: &Connection, task: i64) -> Result<(SpeedTable, Vec<ConfigurationEvidence>)> {
    let rows = connection.all("speeds", [task], |row| {
        Ok(SpeedRow {
            configuration: row.get(0)?,
            job: JobId(row.get(1)?),
            speed: row.get(2)?,
            interval: row.interval(3)?,
            rounds: row.get(5)?,
            predicted: row.get(6)?,
            flags: row.list(7)?,
        })
    })?;
    let (mut table, mut evidence) = (SpeedTable::default(), Vec::new());
    for rows in rows.chunk_by(|a, b| a.configuration == b.configuration) {
        table.insert(rows.iter().map(|row| (row.job, row.speed)));
        evidence.extend(rows[0].rounds.map(|rounds| ConfigurationEvidence {
            jobs: rows.iter().map(|row| row.job).collect(),
            intervals: rows.iter().filter_map(|row| row.interval).collect(),
            rounds,
            predicted: rows.iter().filter_map(|row| row.predicted).collect(),
            flags: rows[0].flags.clone(),
        }));
    }
    evidence.sort_by(|a, b| a.jobs.cmp(&b.jobs));
    Ok((table, evidence))
}

/// The limit of the run in `row`, which also has its solver's `settings`.
pub(super) fn time_limit(row: &Row<'_>) -> Result<Duration> {
    match row.get("time_limit_seconds")? {
        Some(seconds) => Duration::try_from_secs_f64(seconds).map_err(|error| invalid(0, error)),
        None => Ok(solver(row)?.time_limit),
    }
}

fn solver(row: &Row<'_>) -> Result<Solver> {
    row.json(row.as_ref().column_index("settings")?)
}

fn slot(row: &Row<'_>) -> Result<Slot> {
    Ok(Slot { core: CoreId(row.get(0)?), start_ms: row.get(1)?, end_ms: row.get(2)? })
}

/// Reports rely on valid schedules, so a database that was edited by hand is checked as a worker's message is.
fn run(connection: &Connection, row: &Row<'_>, instance: &Instance, host: usize) -> Result<RunRecord> {
    let id: i64 = row.get("id")?;
    let slots = connection.all("planned_jobs", [id], slot)?;
    let answer = Answer { schedule: (!slots.is_empty()).then_some(Schedule { slots }), ..records::read(row)? };
    let refused = |why: String| match solver(row) {
        Ok(solver) => invalid(0, std::io::Error::other(format!("solver `{}`: {why}", solver.name))),
        Err(error) => error,
    };
    answer.verify(instance).map_err(|error| refused(error.to_string()))?;
    let executions = connection.all("executions", [id], |row| {
        let execution: Execution = records::read(row)?;
        let observed = Schedule { slots: connection.all("executed_jobs", params![id, execution.repeat], slot)? };
        shared::replay::verify_placement(instance, &observed)
            .map_err(|error| refused(format!("in repeat {}, {error}", execution.repeat)))?;
        Ok(Execution { observed, ..execution })
    })?;
    let solver = row.get::<_, u32>("position")? as usize;
    Ok(RunRecord {
        solver,
        host,
        time_limit: time_limit(row)?,
        answer,
        replayed_ms: row.get("replayed_ms")?,
        executions,
    })
}
