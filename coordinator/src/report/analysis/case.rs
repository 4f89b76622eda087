//! The figures of one instance and of each solver's run on it.

use shared::answer::Status;
use shared::host::Host;
use shared::instance::Instance;
use shared::measurement::{Execution, Flags, Origin};
use shared::replay;
use shared::schedule::Schedule;
use shared::solver::{BuiltIn, Method, Solver};
use shared::speeds::Speeds;
use shared::statistics::median;

use crate::store::snapshot::{InstanceRecord, RunRecord, Snapshot, TaskRecord};

/// The solvers that stand for what people do without corun.
pub const BASELINES: [BuiltIn; 2] = [BuiltIn::Serial, BuiltIn::List];

/// The contract's deviation: 100 × (predicted − measured) / measured.
pub fn deviation_percent(predicted: f64, measured: f64) -> f64 {
    100.0 * (predicted - measured) / measured
}

/// An instance that has results.
#[derive(Debug, Clone)]
pub struct Case<'a> {
    pub record: &'a InstanceRecord,
    pub task: &'a TaskRecord,
    pub host: &'a Host,
    pub runs: Vec<Run<'a>>,
}

impl<'a> Case<'a> {
    pub fn new(snapshot: &'a Snapshot, record: &'a InstanceRecord) -> Option<Self> {
        let task = record.task.as_ref()?;
        let run = |run: &'a RunRecord| Run {
            solver: &snapshot.solvers[run.solver],
            record: run,
            executed: Executed::new(&task.measurement.instance, run),
        };
        Some(Self { record, task, host: &snapshot.hosts[task.host], runs: task.runs.iter().map(run).collect() })
    }

    pub fn instance(&self) -> &'a Instance {
        &self.task.measurement.instance
    }

    pub fn origin(&self) -> Origin {
        self.task.measurement.origin
    }

    pub fn was_executed(&self) -> bool {
        self.runs.iter().any(|run| run.executed.is_some())
    }

    /// The first run of a built-in solver.
    pub fn run_of(&self, solver: BuiltIn) -> Option<&Run<'a>> {
        self.runs.iter().find(|run| run.is(solver))
    }

    /// The best proven schedule. All proven ones are equally short, so the spec's order of solvers decides: choosing by
    /// measured times would favour whichever was lucky.
    pub fn optimal(&self) -> Option<&Run<'a>> {
        let model = self.instance().speeds().model();
        self.runs.iter().find(|run| run.status() == Status::Optimal && run.record.answer.speed_model == model)
    }

    /// The proven schedule, or else the shortest under the instance's best speeds.
    pub fn best_planned(&self) -> Option<&Run<'a>> {
        let replayed = self.runs.iter().filter_map(|run| Some((run.record.replayed_ms?, run)));
        self.optimal().or_else(|| replayed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, run)| run))
    }

    /// The makespans of two runs, both measured or else both replayed.
    pub fn compare(&self, first: &Run<'_>, second: &Run<'_>) -> Option<(Basis, f64, f64)> {
        let basis = |makespans| Basis { makespans, speeds: self.origin() };
        Some(match first.measured_ms().zip(second.measured_ms()) {
            Some((first_ms, second_ms)) => (basis(Makespans::Measured), first_ms, second_ms),
            // Without drift, which only one of the two may have.
            None => (basis(Makespans::Replayed), first.record.replayed_ms?, second.record.replayed_ms?),
        })
    }

    /// The greedy makespan over the optimal one.
    pub fn ratio(&self) -> Option<(Basis, f64)> {
        let (basis, greedy_ms, optimal_ms) = self.compare(self.run_of(BuiltIn::Greedy)?, self.optimal()?)?;
        Some((basis, greedy_ms / optimal_ms))
    }

    /// What disturbed its speeds, or an execution of one of `runs`.
    pub fn flags_with(&self, runs: &[Run<'_>]) -> Flags {
        let executions = runs.iter().flat_map(|run| &run.record.executions);
        self.task.measurement.flags.iter().chain(executions.flat_map(|execution| &execution.flags)).copied().collect()
    }

    /// What disturbed any of its numbers.
    pub fn flags(&self) -> Flags {
        self.flags_with(&self.runs)
    }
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
#[derive(Debug, Clone, Copy)]
pub struct Executed {
    /// The median over the repeats.
    pub drift: f64,
    /// Likewise.
    pub measured_ms: f64,
    /// The prediction if no job slowed another.
    pub no_slowdown_ms: f64,
}

impl Executed {
    fn new(instance: &Instance, run: &RunRecord) -> Option<Self> {
        let drift = median(run.executions.iter().map(|execution| execution.drift))?;
        let measured_ms = median(run.executions.iter().map(Execution::measured_ms))?;
        let unslowed = replay::simulate(instance, Speeds::NO_SLOWDOWN, run.answer.schedule.as_ref()?);
        Some(Self { drift, measured_ms, no_slowdown_ms: unslowed.makespan_ms() * drift })
    }
}

/// One solver on one instance.
#[derive(Debug, Clone, Copy)]
pub struct Run<'a> {
    pub solver: &'a Solver,
    pub record: &'a RunRecord,
    pub executed: Option<Executed>,
}

impl<'a> Run<'a> {
    pub fn is(&self, solver: BuiltIn) -> bool {
        self.solver.method == Method::BuiltIn(solver)
    }

    pub fn status(&self) -> Status {
        self.record.answer.status
    }

    pub fn plan(&self) -> Option<&'a Schedule> {
        self.record.answer.schedule.as_ref()
    }

    /// A planned time at the host's pace while the schedule ran.
    pub fn at_pace(&self, ms: f64) -> f64 {
        self.executed.map_or(ms, |executed| ms * executed.drift)
    }

    pub fn predicted_ms(&self) -> Option<f64> {
        self.record.answer.makespan_ms().map(|ms| self.at_pace(ms))
    }

    pub fn lower_bound_ms(&self) -> Option<f64> {
        self.record.answer.lower_bound_ms.map(|ms| self.at_pace(ms))
    }

    pub fn replayed_ms(&self) -> Option<f64> {
        self.record.replayed_ms.map(|ms| self.at_pace(ms))
    }

    pub fn measured_ms(&self) -> Option<f64> {
        self.executed.map(|executed| executed.measured_ms)
    }

    pub fn deviation_percent(&self) -> Option<f64> {
        Some(deviation_percent(self.predicted_ms()?, self.measured_ms()?))
    }

    pub fn no_slowdown_deviation_percent(&self) -> Option<f64> {
        self.executed.map(|executed| deviation_percent(executed.no_slowdown_ms, executed.measured_ms))
    }

    /// The deviation of each repeat, taken as a prediction of the next.
    pub fn repeat_differences_percent(&self) -> impl Iterator<Item = f64> + use<'a> {
        self.record.executions.windows(2).map(|pair| deviation_percent(pair[0].measured_ms(), pair[1].measured_ms()))
    }

    /// How much the schedule differs from itself when repeated.
    pub fn noise_percent(&self) -> Option<f64> {
        median(self.repeat_differences_percent().map(f64::abs))
    }
}
