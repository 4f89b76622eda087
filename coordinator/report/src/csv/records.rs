//! The files with a row for each stored record, which are written as the instances are read.

use std::collections::BTreeMap;
use std::iter::repeat;

use shared::host::Host;
use shared::ids::JobId;
use shared::instance::Job;
use shared::measurement::{ConfigurationEvidence, Execution, Interval, JobIntervals, Origin};

use super::fits::FitRecords;
use super::{Column, Sheet, write_table};
use crate::ReportError;
use crate::analysis::detail::{Detail, RunDetail};
use crate::analysis::results::State;
use crate::analysis::{case, fits};
use crate::folder::Folder;
use crate::snapshot::InstanceRecord;

/// A row of one of the files.
trait Row<'a>: Sized + 'a {
    const FILE: &'static str;
    const COLUMNS: &'a [Column<'a, Self>];
}

/// The files while they are being written.
pub struct Records {
    instances: Sheet,
    runs: Sheet,
    executions: Sheet,
    jobs: Sheet,
    speeds: Sheet,
    fits: FitRecords,
}

impl Records {
    pub fn start(folder: &Folder<'_>) -> Result<Self, ReportError> {
        fn sheet<'a, R: Row<'a>>(folder: &Folder<'_>) -> Result<Sheet, ReportError> {
            Sheet::start(folder, R::FILE, R::COLUMNS.iter().map(|column| column.0))
        }
        Ok(Self {
            instances: sheet::<InstanceRow<'_>>(folder)?,
            runs: sheet::<RunDetail<'_>>(folder)?,
            executions: sheet::<ExecutionRow<'_>>(folder)?,
            jobs: sheet::<JobRow<'_>>(folder)?,
            speeds: sheet::<SpeedRow<'_>>(folder)?,
            fits: FitRecords::start(folder)?,
        })
    }

    pub fn add(&mut self, record: &InstanceRecord, detail: Option<Detail<'_>>) -> Result<(), ReportError> {
        fn add<'a, R: Row<'a>>(sheet: &mut Sheet, rows: impl IntoIterator<Item = R>) -> Result<(), ReportError> {
            sheet.add_rows(R::COLUMNS, rows)
        }
        add(&mut self.instances, [(record, detail)])?;
        let Some(detail) = detail else { return Ok(()) };
        add(&mut self.runs, detail.runs())?;
        let executions = detail.runs().flat_map(|run| run.record.executions.iter().map(move |one| (run, one)));
        add(&mut self.executions, executions)?;
        let intervals = detail.task.measurement.jobs.iter().copied().chain(repeat(JobIntervals::default()));
        add(&mut self.jobs, detail.instance().jobs().iter().zip(intervals).map(|(job, known)| (detail, job, known)))?;
        self.fits.add(detail)?;
        add(&mut self.speeds, SpeedRow::all(detail))
    }

    pub fn finish(self, hosts: &[Host], folder: &mut Folder<'_>) -> Result<(), ReportError> {
        for sheet in [self.instances, self.runs, self.executions, self.jobs, self.speeds] {
            sheet.finish(folder)?;
        }
        self.fits.finish(folder)?;
        write_table(folder, <&Host>::FILE, <&Host>::COLUMNS, hosts)
    }
}

impl<'a> Row<'a> for RunDetail<'a> {
    const FILE: &'static str = "runs.csv";
    const COLUMNS: &'a [Column<'a, Self>] = &[
        ("instance", |row| row.of.record.name.as_str().into()),
        ("jobs", |row| row.of.case.jobs.into()),
        ("order", |row| row.of.case.order.as_str().into()),
        ("cores", |row| row.of.case.cores.into()),
        ("replicate", |row| row.of.case.replicate.into()),
        ("host", |row| row.of.host.name.as_str().into()),
        ("speeds", |row| row.of.case.origin.as_str().into()),
        ("solver", |row| row.solver.name.as_str().into()),
        ("status", |row| row.run.status.as_str().into()),
        ("cpu_seconds", |row| row.run.cpu_seconds.into()),
        ("predicted_ms", |row| row.run.predicted_ms().into()),
        ("lower_bound_ms", |row| row.record.answer.lower_bound_ms.map(|ms| row.run.at_pace(ms)).into()),
        ("replayed_ms", |row| row.run.replayed_ms().into()),
        ("measured_ms", |row| row.run.measured_ms().into()),
        ("deviation_percent", |row| row.run.deviation_percent().into()),
        ("noise_percent", |row| row.run.noise_percent().into()),
        ("no_slowdown_ms", |row| row.run.executed.as_ref().map(|executed| executed.no_slowdown_ms).into()),
        ("planned_ms", |row| row.run.planned_ms.into()),
        ("drift", |row| row.run.executed.as_ref().map(|executed| executed.drift).into()),
        ("repeats", |row| row.record.executions.len().into()),
        ("speed_model", |row| row.record.answer.speed_model.as_str().into()),
        ("build_seconds", |row| row.run.build_seconds.into()),
        ("flags", |row| (&case::flags(row.of.task, [row.record])).into()),
        ("message", |row| row.record.answer.message.as_deref().into()),
        ("attainable_percent", |row| row.run.attainable_percent().into()),
        ("timed_percent", |&row| fits::timed_percent(row).into()),
        ("wall_seconds", |row| row.record.answer.wall_seconds.into()),
        ("threads", |row| row.solver.threads.into()),
        ("overrun", |row| row.run.overrun().into()),
        ("planned_lower_bound_ms", |row| row.record.answer.lower_bound_ms.into()),
        ("solved_on", |row| row.of.hosts[row.run.host].name.as_str().into()),
        ("limit_seconds", |row| row.run.limit_seconds.into()),
        ("quality_ratio", |row| row.of.case.quality(row.run).into()),
        ("ratio_over", |row| if row.of.case.reference.is_optimum { "optimum" } else { "bound" }.into()),
        ("family", |row| row.solver.family_name().into()),
    ];
}

type ExecutionRow<'a> = (RunDetail<'a>, &'a Execution);

impl<'a> Row<'a> for ExecutionRow<'a> {
    const FILE: &'static str = "executions.csv";
    const COLUMNS: &'a [Column<'a, Self>] = &[
        ("instance", |(row, _)| row.of.record.name.as_str().into()),
        ("solver", |(row, _)| row.solver.name.as_str().into()),
        ("repeat", |(_, execution)| execution.repeat.into()),
        ("measured_ms", |(_, execution)| execution.measured_ms().into()),
        ("predicted_ms", |(row, execution)| row.run.planned_ms.map(|ms| ms * execution.correction()).into()),
        ("drift", |(_, execution)| execution.drift.into()),
        ("host", |(row, _)| row.of.host.name.as_str().into()),
        ("flags", |(_, execution)| (&execution.flags).into()),
        ("overrun", |(_, execution)| execution.overrun.into()),
    ];
}

type InstanceRow<'a> = (&'a InstanceRecord, Option<Detail<'a>>);

impl<'a> Row<'a> for InstanceRow<'a> {
    const FILE: &'static str = "instances.csv";
    const COLUMNS: &'a [Column<'a, Self>] = &[
        ("instance", |(record, _)| record.name.as_str().into()),
        ("jobs", |(record, _)| record.jobs.into()),
        ("order", |(record, _)| record.order.as_str().into()),
        ("cores", |(record, _)| record.cores.into()),
        ("replicate", |(record, _)| record.replicate.into()),
        ("host", |(_, of)| of.map(|of| of.host.name.as_str()).into()),
        ("speeds", |(_, of)| of.map(|of| of.case.origin.as_str()).into()),
        ("state", |(record, _)| State::of(record).as_str().into()),
        ("proven_by", |(_, of)| of.and_then(|of| Some(of.solvers[of.case.optimal()?.solver].name.as_str())).into()),
        ("ratio", |(_, of)| of.and_then(|of| of.case.ratio()).map(|(_, ratio)| ratio).into()),
        ("makespans", |(_, of)| of.and_then(|of| of.case.ratio()).map(|(basis, _)| basis.makespans.as_str()).into()),
        ("flags", |(_, of)| of.map(|of| &of.case.flags).into()),
        ("failure", |(record, _)| record.failure.as_deref().into()),
        ("interval_percent", |(_, of)| of.and_then(|of| of.case.interval_percent).into()),
    ];
}

type JobRow<'a> = (Detail<'a>, &'a Job, JobIntervals);

impl<'a> Row<'a> for JobRow<'a> {
    const FILE: &'static str = "jobs.csv";
    const COLUMNS: &'a [Column<'a, Self>] = &[
        ("instance", |(of, ..)| of.record.name.as_str().into()),
        ("host", |(of, ..)| of.host.name.as_str().into()),
        ("speeds", |(of, ..)| of.case.origin.as_str().into()),
        ("job", |(_, job, _)| job.name.as_str().into()),
        ("solo_ms", |(_, job, _)| job.solo_ms.into()),
        ("solo_low_ms", |(.., known)| known.solo_ms.map(|ends| ends.low).into()),
        ("solo_high_ms", |(.., known)| known.solo_ms.map(|ends| ends.high).into()),
        ("bus_percent", |(_, job, _)| job.bus_percent.into()),
        ("bus_low_percent", |(.., known)| known.bus_percent.map(|ends| ends.low).into()),
        ("bus_high_percent", |(.., known)| known.bus_percent.map(|ends| ends.high).into()),
        ("flags", |(of, ..)| (&of.task.measurement.flags).into()),
        ("timed_passes", |(.., known)| known.timed_passes.into()),
    ];
}

/// One job in one configuration.
struct SpeedRow<'a> {
    of: Detail<'a>,
    jobs: &'a [JobId],
    position: usize,
    speed: f64,
    evidence: Option<&'a ConfigurationEvidence>,
}

impl<'a> SpeedRow<'a> {
    fn all(of: Detail<'a>) -> impl Iterator<Item = Self> {
        let known = of.task.measurement.configurations.iter();
        let known: BTreeMap<_, _> = known.map(|evidence| (evidence.jobs.as_slice(), evidence)).collect();
        of.instance().listed_speeds().into_iter().flat_map(|table| table.iter()).flat_map(move |(jobs, speeds)| {
            let evidence = known.get(jobs).copied();
            speeds.iter().enumerate().map(move |(position, &speed)| Self { of, jobs, position, speed, evidence })
        })
    }

    /// An instance with predicted speeds has some that were timed, and one from a file has its imported ones.
    fn origin(&self) -> Origin {
        let is_given = self.jobs.len() == 2 || self.of.instance().fitted().is_some();
        match (self.evidence, self.of.case.origin) {
            (Some(evidence), Origin::Measured | Origin::Predicted) if evidence.rounds > 0 => Origin::Measured,
            (Some(_), Origin::Measured) => Origin::Predicted,
            (_, Origin::Predicted) if self.of.case.from_file && is_given => Origin::Imported,
            (_, origin) => origin,
        }
    }

    fn interval(&self) -> Option<&Interval> {
        self.evidence?.intervals.get(self.position)
    }
}

impl<'a> Row<'a> for SpeedRow<'a> {
    const FILE: &'static str = "speeds.csv";
    const COLUMNS: &'a [Column<'a, Self>] = &[
        ("instance", |row| row.of.record.name.as_str().into()),
        ("host", |row| row.of.host.name.as_str().into()),
        ("origin", |row| row.origin().as_str().into()),
        ("configuration", |row| row.of.instance().describe(row.jobs).into()),
        ("job", |row| row.of.instance().job(row.jobs[row.position]).name.as_str().into()),
        ("speed", |row| row.speed.into()),
        ("low", |row| row.interval().map(|ends| ends.low).into()),
        ("high", |row| row.interval().map(|ends| ends.high).into()),
        ("rounds", |row| row.evidence.map(|evidence| evidence.rounds).into()),
        ("predicted", |row| row.evidence.and_then(|evidence| evidence.predicted.get(row.position).copied()).into()),
        ("flags", |row| row.evidence.map(|evidence| &evidence.flags).into()),
    ];
}

impl<'a> Row<'a> for &'a Host {
    const FILE: &'static str = "hosts.csv";
    const COLUMNS: &'a [Column<'a, Self>] = &[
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
}
