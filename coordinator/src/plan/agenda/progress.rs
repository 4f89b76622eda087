//! What is stored about an instance, as far as it bears on the next steps.

use std::time::Duration;

use shared::answer::Status;
use shared::measurement::Origin;
use shared::solver::Solver;

use crate::dispatch::{HostId, ProcessorId};
use crate::plan::{Plan, PlannedInstance};

/// The stored steps that count for one instance.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Progress {
    /// Its speeds, once it has any.
    pub speeds: Option<Speeds>,
    /// The answers on those speeds.
    pub runs: Vec<RunProgress>,
}

/// Where an instance's speeds come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Speeds {
    /// The host that they hold for.
    pub host: HostId,
    /// How they were obtained.
    pub origin: Origin,
    /// Whether an attempt at the instance has finished on that host.
    pub is_settled: bool,
    /// Whether its cores are in several memory domains.
    pub has_domains: bool,
    /// The time of all its jobs, one after another.
    pub serial_seconds: f64,
}

/// One solver's stored answer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RunProgress {
    /// The solver's position in the spec.
    pub solver: usize,
    /// The processor that solved it.
    pub processor: ProcessorId,
    /// The time limit of this try.
    pub limit: Duration,
    /// How it ended.
    pub status: Status,
    /// How long it took.
    pub seconds: f64,
    /// How often its schedule has been executed, if it has one.
    pub executed: Option<u32>,
}

impl Speeds {
    /// Whether their host can execute the instance's schedules.
    pub fn allow_executing(&self) -> bool {
        matches!(self.origin, Origin::Measured | Origin::Predicted)
    }
}

/// Whether a run that took `seconds` and ended with `status` was stopped by its `limit`. So was a heuristic that used
/// most of its time, although its status does not say so.
pub fn is_cut_off(status: Status, seconds: f64, limit: Duration) -> bool {
    status == Status::TimeLimit || (status == Status::Feasible && 2.0 * seconds >= limit.as_secs_f64())
}

impl RunProgress {
    /// Whether it answers for a run with this `limit` too.
    pub fn stands_for(&self, limit: Duration) -> bool {
        self.limit >= limit || !is_cut_off(self.status, self.seconds, self.limit)
    }
}

impl Progress {
    /// The answer of the solver at `position` in the spec.
    pub fn run(&self, position: usize) -> Option<&RunProgress> {
        self.runs.iter().find(|run| run.solver == position)
    }

    /// The solvers that lack an answer for their whole time limit. The optional baselines may be left out.
    pub fn unanswered<'a>(
        &self,
        plan: &'a Plan,
        planned: &PlannedInstance,
    ) -> impl Iterator<Item = (usize, &'a Solver)> {
        plan.solvers_for(planned).filter(|&(position, solver)| match self.run(position) {
            Some(run) => !run.stands_for(solver.time_limit),
            None => !plan.spec.solvers[position].is_optional,
        })
    }

    /// The solvers whose schedules lack executions. One that a longer try may still replace is not executed.
    pub fn unexecuted<'a>(
        &self,
        plan: &'a Plan,
        planned: &PlannedInstance,
    ) -> impl Iterator<Item = (usize, &'a Solver)> {
        let repeats = if self.speeds.is_some_and(|speeds| speeds.allow_executing()) { plan.spec.repeats } else { 0 };
        plan.solvers_for(planned).filter(move |&(position, solver)| {
            let run = self.run(position).filter(|run| run.stands_for(solver.time_limit));
            run.and_then(|run| run.executed).is_some_and(|executed| executed < repeats)
        })
    }
}
