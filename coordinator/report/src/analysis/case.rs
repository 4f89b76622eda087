//! The figures of one instance and of each solver's run on it. They leave out speeds and schedules, so that those of
//! a whole campaign fit in memory.

use std::cell::LazyCell;

use shared::answer::Status;
use shared::instance::Instance;
use shared::measurement::{Execution, Flags, Interval, Measurement, Origin};
use shared::order::OrderKind;
use shared::replay;
use shared::solver::Solver;
use shared::speeds::Speeds;
use shared::statistics::median;
use solvers::BuiltIn;
use solvers::bound::lower_bound_ms;

use super::noise::{self, SpeedRange};
use crate::snapshot::{Campaign, InstanceRecord, RunRecord, TaskRecord};

/// Makespans that differ by less than this share are equal: a proof and its replay may each be off by a millionth.
pub const EQUAL_MAKESPANS: f64 = 1e-5;

/// The contract's deviation: 100 × (predicted − measured) / measured.
pub fn deviation_percent(predicted: f64, measured: f64) -> f64 {
    100.0 * (predicted - measured) / measured
}

/// What disturbed the speeds of `task`, or an execution of one of `runs`.
pub fn flags<'a>(task: &'a TaskRecord, runs: impl IntoIterator<Item = &'a RunRecord>) -> Flags {
    let executions = runs.into_iter().flat_map(|run| &run.executions);
    task.measurement.flags.iter().chain(executions.flat_map(|execution| &execution.flags)).copied().collect()
}

/// An instance that has results.
#[derive(Debug)]
pub struct Case {
    pub name: Box<str>,
    pub jobs: usize,
    pub order: OrderKind,
    pub cores: usize,
    pub replicate: u32,
    /// Whether work on it remains.
    pub is_open: bool,
    /// An index into the campaign's hosts.
    pub host: usize,
    pub origin: Origin,
    /// Whether its numbers come from a file, and not from timings on its host.
    pub from_file: bool,
    /// Whether its speeds come from a fitted model.
    pub is_fitted: bool,
    /// Whether any of its jobs was timed by only some of its passes.
    pub is_shortened: bool,
    /// What disturbed any of its numbers.
    pub flags: Flags,
    /// The median half-width of the intervals of its solo times and speeds.
    pub interval_percent: Option<f64>,
    /// What its schedules are judged against.
    pub reference: Reference,
    /// In the spec's order of solvers.
    pub runs: Box<[Run]>,
}

impl Case {
    pub fn new(solvers: &[Solver], record: &InstanceRecord) -> Option<Self> {
        let task = record.task.as_ref()?;
        let range = LazyCell::new(|| SpeedRange::new(&task.measurement));
        let run = |run: &RunRecord| {
            let executed = if run.executions.is_empty() { None } else { Executed::new(task, run, &range) };
            Run::new(&solvers[run.solver], &task.measurement.instance, run, executed)
        };
        let runs: Box<[_]> = task.runs.iter().map(run).collect();
        Some(Self {
            name: record.name.as_str().into(),
            interval_percent: interval_percent(&task.measurement),
            jobs: record.jobs,
            order: record.order,
            cores: record.cores,
            replicate: record.replicate,
            is_open: !record.done && record.failure.is_none(),
            host: task.host,
            origin: task.measurement.origin,
            from_file: record.workload.is_none(),
            is_fitted: task.measurement.instance.fitted().is_some(),
            is_shortened: task.measurement.jobs.iter().any(|job| job.timed_passes.is_some()),
            flags: flags(task, &task.runs),
            reference: Reference::new(&task.measurement.instance, &runs),
            runs,
        })
    }

    /// Instances that agree in this have the same jobs.
    pub fn job_set(&self) -> (usize, u32) {
        (self.jobs, self.replicate)
    }

    /// Whether its speeds are modelled for want of time, and not of cores.
    pub fn awaits_measuring(&self, campaign: &Campaign) -> bool {
        self.origin == Origin::Modelled && !self.from_file && campaign.hosts[self.host].cpus.len() >= self.cores
    }

    pub fn was_executed(&self) -> bool {
        self.runs.iter().any(|run| run.executed.is_some())
    }

    /// The run of the solver at this position in the spec.
    pub fn run_at(&self, solver: usize) -> Option<&Run> {
        self.runs.binary_search_by_key(&solver, |run| run.solver).ok().map(|at| &self.runs[at])
    }

    /// The first run of a built-in solver.
    pub fn run_of(&self, solver: BuiltIn) -> Option<&Run> {
        self.runs.iter().find(|run| run.built_in == Some(solver))
    }

    /// The best proven schedule. All proven ones are equally short, so the first in the spec that was executed counts:
    /// choosing by measured times would favour whichever was lucky.
    pub fn optimal(&self) -> Option<&Run> {
        self.runs.iter().filter(|run| run.is_proven).min_by_key(|run| run.executed.is_none())
    }

    /// The proven schedule, or else the shortest under the instance's best speeds.
    pub fn best_planned(&self) -> Option<&Run> {
        let replayed = self.runs.iter().filter_map(|run| Some((run.stored_replayed_ms?, run)));
        self.optimal().or_else(|| replayed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, run)| run))
    }

    /// The replayed makespan of `run` over the optimum, or over the best bound. None without a schedule.
    pub fn quality(&self, run: &Run) -> Option<f64> {
        let ratio = run.stored_replayed_ms? / self.reference.ms;
        Some(if ratio.ln().abs() < EQUAL_MAKESPANS { 1.0 } else { ratio })
    }

    /// The makespans of two runs, both measured or else both replayed.
    pub fn compare(&self, first: &Run, second: &Run) -> Option<(Basis, f64, f64)> {
        let basis = |makespans| Basis { makespans, speeds: self.origin };
        Some(match first.measured_ms().zip(second.measured_ms()) {
            Some((first_ms, second_ms)) => (basis(Makespans::Measured), first_ms, second_ms),
            // Without drift, which only one of the two may have.
            None => (basis(Makespans::Replayed), first.stored_replayed_ms?, second.stored_replayed_ms?),
        })
    }

    /// The greedy makespan over the optimal one.
    pub fn ratio(&self) -> Option<(Basis, f64)> {
        let (basis, greedy_ms, optimal_ms) = self.compare(self.run_of(BuiltIn::Greedy)?, self.optimal()?)?;
        Some((basis, greedy_ms / optimal_ms))
    }

    /// Where that ratio lies when both are replayed, whether or not the optimum is proven.
    pub fn bracket(&self) -> Option<Bracket> {
        let greedy_ms = self.run_of(BuiltIn::Greedy)?.stored_replayed_ms?;
        let shortest_ms = self.runs.iter().filter_map(|run| run.stored_replayed_ms).fold(greedy_ms, f64::min);
        let bound_ms = self.runs.iter().filter_map(|run| run.bound_ms).reduce(f64::max).filter(|&ms| ms > 0.0)?;
        let (least, is_proven) = (greedy_ms / shortest_ms, self.optimal().is_some());
        Some(Bracket { least, most: least.max(greedy_ms / bound_ms), is_proven })
    }
}

/// An instance's optimal makespan under its best speeds, or else the best lower bound on it.
#[derive(Debug, Clone, Copy)]
pub struct Reference {
    pub ms: f64,
    pub is_optimum: bool,
}

impl Reference {
    fn new(instance: &Instance, runs: &[Run]) -> Self {
        let optimum_ms = runs.iter().filter(|run| run.is_proven).filter_map(|run| run.planned_ms).reduce(f64::min);
        // Heuristics give no bound, so there is always the quick one.
        let bound_ms = || runs.iter().filter_map(|run| run.bound_ms).fold(lower_bound_ms(instance), f64::max);
        Self { ms: optimum_ms.unwrap_or_else(bound_ms), is_optimum: optimum_ms.is_some() }
    }
}

/// What is known about one instance's ratio of greedy to optimal makespan, both on the instance's speeds.
#[derive(Debug, Clone, Copy)]
pub struct Bracket {
    /// Greedy over the shortest schedule found. The true ratio is no lower.
    pub least: f64,
    /// Greedy over the best lower bound. The true ratio is no higher.
    pub most: f64,
    /// Whether the optimum is proven, so that `most` is the ratio itself.
    pub is_proven: bool,
}

shared::word_enum! {
    /// How the makespans in a comparison were obtained.
    pub enum Makespans as "kind of makespan" {
        /// Both schedules really ran.
        Measured = "measured",
        /// Both were simulated on the instance's speeds.
        Replayed = "replayed",
    }
}

/// What a comparison rests on. Figures on different bases are never pooled.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Basis {
    pub makespans: Makespans,
    pub speeds: Origin,
}

impl Basis {
    /// The paper's own: real runs of schedules made from measured speeds.
    pub const REAL: Self = Self { makespans: Makespans::Measured, speeds: Origin::Measured };
}

impl std::fmt::Display for Basis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.makespans {
            Makespans::Measured => write!(f, "executed, {} speeds", self.speeds),
            Makespans::Replayed => write!(f, "replayed on {} speeds", self.speeds),
        }
    }
}

/// What the repeats of one schedule come to.
#[derive(Debug)]
pub struct Executed {
    /// The median over the repeats.
    pub drift: f64,
    /// The median over the repeats; see [`Execution::overrun`].
    pub overrun: Option<f64>,
    /// The median repeat.
    pub measured_ms: f64,
    /// The prediction if no job slowed another.
    pub no_slowdown_ms: f64,
    /// See [`SpeedRange::slack`].
    pub slack: f64,
    pub repeats_ms: Box<[f64]>,
    /// The drift of each repeat.
    pub drifts: Box<[f64]>,
    /// See [`noise::attainable_percent`].
    attainable_percent: Box<[f64]>,
}

impl Executed {
    fn new(task: &TaskRecord, run: &RunRecord, range: &SpeedRange) -> Option<Self> {
        let drifts: Box<[_]> = run.executions.iter().map(|execution| execution.drift).collect();
        let repeats_ms: Box<[_]> = run.executions.iter().map(Execution::measured_ms).collect();
        let (drift, schedule) = (median(drifts.iter().copied())?, run.answer.schedule.as_ref()?);
        let unslowed = replay::simulate(&task.measurement.instance, Speeds::NO_SLOWDOWN, schedule);
        Some(Self {
            drift,
            overrun: median(run.executions.iter().filter_map(|execution| execution.overrun)),
            measured_ms: median(repeats_ms.iter().copied())?,
            no_slowdown_ms: unslowed.makespan_ms() * drift,
            slack: range.slack(&task.measurement, run.answer.speed_model, schedule),
            attainable_percent: noise::attainable_percent(run, &task.runs),
            repeats_ms,
            drifts,
        })
    }
}

/// One solver on one instance.
#[derive(Debug)]
pub struct Run {
    /// The solver's position in the spec.
    pub solver: usize,
    built_in: Option<BuiltIn>,
    /// The host that solved it, as an index into the campaign's hosts.
    pub host: usize,
    pub limit_seconds: f64,
    pub status: Status,
    /// Whether it is optimal under the instance's best speeds.
    is_proven: bool,
    /// Its lower bound, if that holds under the instance's best speeds.
    bound_ms: Option<f64>,
    pub cpu_seconds: f64,
    pub build_seconds: Option<f64>,
    pub planned_ms: Option<f64>,
    /// Without the drift.
    pub stored_replayed_ms: Option<f64>,
    pub executed: Option<Executed>,
}

impl Run {
    fn new(solver: &Solver, instance: &Instance, record: &RunRecord, executed: Option<Executed>) -> Self {
        let answer = &record.answer;
        Self {
            solver: record.solver,
            built_in: BuiltIn::of(solver),
            host: record.host,
            limit_seconds: record.time_limit.as_secs_f64(),
            status: answer.status,
            is_proven: answer.status == Status::Optimal && answer.speed_model == instance.speeds().model(),
            bound_ms: answer.lower_bound_ms.filter(|_| answer.speed_model == instance.speeds().model()),
            cpu_seconds: answer.cpu_seconds,
            build_seconds: answer.build_seconds,
            planned_ms: answer.makespan_ms(),
            stored_replayed_ms: record.replayed_ms,
            executed,
        }
    }

    /// A planned time at the host's pace while the schedule ran.
    pub fn at_pace(&self, ms: f64) -> f64 {
        self.executed.as_ref().map_or(ms, |executed| ms * executed.drift)
    }

    pub fn overrun(&self) -> Option<f64> {
        self.executed.as_ref()?.overrun
    }

    /// The planned makespan, times the drift and the overrun if the schedule ran.
    pub fn predicted_ms(&self) -> Option<f64> {
        self.planned_ms.map(|ms| self.at_pace(ms) * self.overrun().unwrap_or(1.0))
    }

    pub fn replayed_ms(&self) -> Option<f64> {
        self.stored_replayed_ms.map(|ms| self.at_pace(ms))
    }

    pub fn measured_ms(&self) -> Option<f64> {
        self.executed.as_ref().map(|executed| executed.measured_ms)
    }

    pub fn deviation_percent(&self) -> Option<f64> {
        Some(deviation_percent(self.predicted_ms()?, self.measured_ms()?))
    }

    /// The deviation of the schedule at the host's pace, without the overrun.
    pub fn drift_only_deviation_percent(&self) -> Option<f64> {
        Some(deviation_percent(self.at_pace(self.planned_ms?), self.measured_ms()?))
    }

    /// The deviation of the schedule as it stands, with no drift and no overrun. The paper's predictions are of this
    /// kind.
    pub fn uncorrected_deviation_percent(&self) -> Option<f64> {
        Some(deviation_percent(self.planned_ms?, self.measured_ms()?))
    }

    /// Deviations that a perfect prediction could have had.
    pub fn attainable_deviations_percent(&self) -> impl Iterator<Item = f64> {
        self.executed.iter().flat_map(|executed| executed.attainable_percent.iter().copied())
    }

    /// Their median size.
    pub fn attainable_percent(&self) -> Option<f64> {
        median(self.attainable_deviations_percent().map(f64::abs))
    }

    pub fn no_slowdown_deviation_percent(&self) -> Option<f64> {
        self.executed.as_ref().map(|executed| deviation_percent(executed.no_slowdown_ms, executed.measured_ms))
    }

    /// The deviation of each repeat, taken as a prediction of the next.
    pub fn repeat_differences_percent(&self) -> impl Iterator<Item = f64> {
        let pairs = self.executed.iter().flat_map(|executed| executed.repeats_ms.windows(2));
        pairs.map(|pair| deviation_percent(pair[0], pair[1]))
    }

    /// How much the schedule differs from itself when repeated.
    pub fn noise_percent(&self) -> Option<f64> {
        median(self.repeat_differences_percent().map(f64::abs))
    }
}

/// The median half-width of the intervals of an instance's solo times and speeds, in percent.
fn interval_percent(measurement: &Measurement) -> Option<f64> {
    let solos = measurement.jobs.iter().filter_map(|job| job.solo_ms.as_ref());
    let speeds = measurement.configurations.iter().flat_map(|evidence| &evidence.intervals);
    // The estimate is the geometric mean of the ends.
    let percent = |ends: &Interval| 50.0 * (ends.high - ends.low) / (ends.high * ends.low).sqrt();
    median(solos.chain(speeds).map(percent))
}
