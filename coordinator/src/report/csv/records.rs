//! The files with a row for each stored record.

use std::collections::BTreeMap;

use shared::host::Host;
use shared::ids::JobId;
use shared::instance::Job;
use shared::measurement::{ConfigurationEvidence, Execution, Interval, JobIntervals, Origin};

use super::{Column, write_table};
use crate::report::ReportError;
use crate::report::analysis::Analysis;
use crate::report::analysis::case::{Case, Run};
use crate::report::folder::Folder;
use crate::report::remarks;
use crate::store::snapshot::InstanceRecord;

pub fn write_records(analysis: &Analysis<'_>, folder: &mut Folder<'_>) -> Result<(), ReportError> {
    write_runs(&analysis.cases, folder)?;
    write_executions(&analysis.cases, folder)?;
    write_instances(analysis, folder)?;
    write_jobs(&analysis.cases, folder)?;
    write_speeds(&analysis.cases, folder)?;
    write_hosts(&analysis.hosts, folder)
}

fn runs<'a>(cases: &'a [Case<'a>]) -> impl Iterator<Item = (&'a Case<'a>, &'a Run<'a>)> {
    cases.iter().flat_map(|case| case.runs.iter().map(move |run| (case, run)))
}

fn write_runs<'a>(cases: &'a [Case<'a>], folder: &mut Folder<'_>) -> Result<(), ReportError> {
    let columns: &[Column<'a, (&'a Case<'a>, &'a Run<'a>)>] = &[
        ("instance", |(case, _)| case.record.name.as_str().into()),
        ("jobs", |(case, _)| case.record.jobs.into()),
        ("order", |(case, _)| case.record.order.as_str().into()),
        ("cores", |(case, _)| case.record.cores.into()),
        ("replicate", |(case, _)| case.record.replicate.into()),
        ("host", |(case, _)| case.host.name.as_str().into()),
        ("speeds", |(case, _)| case.origin().as_str().into()),
        ("solver", |(_, run)| run.solver.name.as_str().into()),
        ("status", |(_, run)| run.status().as_str().into()),
        ("cpu_seconds", |(_, run)| run.record.answer.cpu_seconds.into()),
        ("predicted_ms", |(_, run)| run.predicted_ms().into()),
        ("lower_bound_ms", |(_, run)| run.lower_bound_ms().into()),
        ("replayed_ms", |(_, run)| run.replayed_ms().into()),
        ("measured_ms", |(_, run)| run.measured_ms().into()),
        ("deviation_percent", |(_, run)| run.deviation_percent().into()),
        ("noise_percent", |(_, run)| run.noise_percent().into()),
        ("no_slowdown_ms", |(_, run)| run.executed.map(|executed| executed.no_slowdown_ms).into()),
        ("planned_ms", |(_, run)| run.record.answer.makespan_ms().into()),
        ("drift", |(_, run)| run.executed.map(|executed| executed.drift).into()),
        ("repeats", |(_, run)| run.record.executions.len().into()),
        ("speed_model", |(_, run)| run.record.answer.speed_model.as_str().into()),
        ("build_seconds", |(_, run)| run.record.answer.build_seconds.into()),
        ("flags", |(case, run)| (&case.flags_with(&[**run])).into()),
        ("message", |(_, run)| run.record.answer.message.as_deref().into()),
    ];
    write_table(folder, "runs.csv", columns, runs(cases))
}

fn write_executions<'a>(cases: &'a [Case<'a>], folder: &mut Folder<'_>) -> Result<(), ReportError> {
    let columns: &[Column<'a, (&'a Case<'a>, &'a Run<'a>, &'a Execution)>] = &[
        ("instance", |(case, ..)| case.record.name.as_str().into()),
        ("solver", |(_, run, _)| run.solver.name.as_str().into()),
        ("repeat", |(.., execution)| execution.repeat.into()),
        ("measured_ms", |(.., execution)| execution.measured_ms().into()),
        ("predicted_ms", |(_, run, execution)| run.record.answer.makespan_ms().map(|ms| ms * execution.drift).into()),
        ("drift", |(.., execution)| execution.drift.into()),
        ("host", |(case, ..)| case.host.name.as_str().into()),
        ("flags", |(.., execution)| (&execution.flags).into()),
    ];
    let rows = runs(cases).flat_map(|(case, run)| run.record.executions.iter().map(move |one| (case, run, one)));
    write_table(folder, "executions.csv", columns, rows)
}

fn write_instances<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>) -> Result<(), ReportError> {
    let columns: &[Column<'a, (&'a InstanceRecord, Option<&'a Case<'a>>)>] = &[
        ("instance", |(record, _)| record.name.as_str().into()),
        ("jobs", |(record, _)| record.jobs.into()),
        ("order", |(record, _)| record.order.as_str().into()),
        ("cores", |(record, _)| record.cores.into()),
        ("replicate", |(record, _)| record.replicate.into()),
        ("host", |(_, case)| case.map(|case| case.host.name.as_str()).into()),
        ("speeds", |(_, case)| case.map(|case| case.origin().as_str()).into()),
        ("state", |(record, _)| remarks::State::of(record).as_str().into()),
        ("proven_by", |(_, case)| case.and_then(Case::optimal).map(|run| run.solver.name.as_str()).into()),
        ("ratio", |(_, case)| case.and_then(Case::ratio).map(|(_, ratio)| ratio).into()),
        ("makespans", |(_, case)| case.and_then(Case::ratio).map(|(basis, _)| basis.makespans.as_str()).into()),
        ("flags", |(_, case)| case.map(Case::flags).as_ref().into()),
        ("failure", |(record, _)| record.failure.as_deref().into()),
    ];
    write_table(folder, "instances.csv", columns, analysis.instances())
}

fn write_jobs<'a>(cases: &'a [Case<'a>], folder: &mut Folder<'_>) -> Result<(), ReportError> {
    let columns: &[Column<'a, (&'a Case<'a>, &'a Job, JobIntervals)>] = &[
        ("instance", |(case, ..)| case.record.name.as_str().into()),
        ("host", |(case, ..)| case.host.name.as_str().into()),
        ("speeds", |(case, ..)| case.origin().as_str().into()),
        ("job", |(_, job, _)| job.name.as_str().into()),
        ("solo_ms", |(_, job, _)| job.solo_ms.into()),
        ("solo_low_ms", |(.., known)| known.solo_ms.map(|ends| ends.low).into()),
        ("solo_high_ms", |(.., known)| known.solo_ms.map(|ends| ends.high).into()),
        ("bus_percent", |(_, job, _)| job.bus_percent.into()),
        ("bus_low_percent", |(.., known)| known.bus_percent.map(|ends| ends.low).into()),
        ("bus_high_percent", |(.., known)| known.bus_percent.map(|ends| ends.high).into()),
        ("flags", |(case, ..)| (&case.task.measurement.flags).into()),
    ];
    let rows = cases.iter().flat_map(|case| {
        let intervals = case.task.measurement.jobs.iter().copied().chain(std::iter::repeat(JobIntervals::default()));
        case.instance().jobs().iter().zip(intervals).map(move |(job, known)| (case, job, known))
    });
    write_table(folder, "jobs.csv", columns, rows)
}

/// One job in one configuration.
struct SpeedRow<'a> {
    case: &'a Case<'a>,
    jobs: &'a [JobId],
    position: usize,
    speed: f64,
    evidence: Option<&'a ConfigurationEvidence>,
}

impl<'a> SpeedRow<'a> {
    fn all(case: &'a Case<'a>) -> impl Iterator<Item = Self> {
        let known = case.task.measurement.configurations.iter();
        let known: BTreeMap<_, _> = known.map(|evidence| (evidence.jobs.as_slice(), evidence)).collect();
        case.instance().table().into_iter().flat_map(|table| table.iter()).flat_map(move |(jobs, speeds)| {
            let evidence = known.get(jobs).copied();
            speeds.iter().enumerate().map(move |(position, &speed)| Self { case, jobs, position, speed, evidence })
        })
    }

    /// An instance with predicted speeds has some that were timed, and one from a matrix has its imported pairs.
    fn origin(&self) -> Origin {
        match (self.evidence, self.case.origin()) {
            (Some(evidence), Origin::Measured | Origin::Predicted) if evidence.rounds > 0 => Origin::Measured,
            (Some(_), Origin::Measured) => Origin::Predicted,
            (_, Origin::Predicted) if self.case.record.workload.is_none() && self.jobs.len() == 2 => Origin::Imported,
            (_, origin) => origin,
        }
    }

    fn interval(&self) -> Option<&Interval> {
        self.evidence?.intervals.get(self.position)
    }
}

fn write_speeds<'a>(cases: &'a [Case<'a>], folder: &mut Folder<'_>) -> Result<(), ReportError> {
    let columns: &[Column<'a, SpeedRow<'a>>] = &[
        ("instance", |row| row.case.record.name.as_str().into()),
        ("host", |row| row.case.host.name.as_str().into()),
        ("origin", |row| row.origin().as_str().into()),
        ("configuration", |row| row.case.instance().describe(row.jobs).into()),
        ("job", |row| row.case.instance().job(row.jobs[row.position]).name.as_str().into()),
        ("speed", |row| row.speed.into()),
        ("low", |row| row.interval().map(|ends| ends.low).into()),
        ("high", |row| row.interval().map(|ends| ends.high).into()),
        ("rounds", |row| row.evidence.map(|evidence| evidence.rounds).into()),
        ("predicted", |row| row.evidence.and_then(|evidence| evidence.predicted.get(row.position).copied()).into()),
        ("flags", |row| row.evidence.map(|evidence| &evidence.flags).into()),
    ];
    write_table(folder, "speeds.csv", columns, cases.iter().flat_map(SpeedRow::all))
}

fn write_hosts<'a>(hosts: &[&'a Host], folder: &mut Folder<'_>) -> Result<(), ReportError> {
    let columns: &[Column<'a, &'a Host>] = &[
        ("host", |host| host.name.as_str().into()),
        ("processor", |host| host.processor.as_deref().into()),
        ("caches", |host| host.caches.as_deref().into()),
        ("cpus", |host| host.cpus.iter().map(u32::to_string).collect::<Vec<_>>().join(" ").into()),
        ("memory_bytes", |host| host.memory_bytes.into()),
        ("smt", |host| host.smt.into()),
        ("governor", |host| host.governor.as_deref().into()),
        ("turbo", |host| host.turbo.into()),
        ("virtualisation", |host| host.virtualisation.as_deref().into()),
        ("system", |host| host.system.as_deref().into()),
        ("backend", |host| host.backend.as_str().into()),
        ("instruction_set", |host| host.instruction_set.as_deref().into()),
        ("warnings", |host| host.warnings.join(" | ").into()),
    ];
    write_table(folder, "hosts.csv", columns, hosts.iter().copied())
}
