//! What one attempt at an instance is to do.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use shared::solver::Solver;
use worker::solve::{BuiltIn, Pace};

use super::progress::Progress;
use crate::dispatch::Stage;
use crate::plan::{Plan, PlannedInstance};

/// The limit of a solver's first try in an adaptive campaign. It lets `exact` prove nearly every instance of the
/// paper's sizes, and the MILP those of four jobs.
pub(super) const FIRST_LIMIT: Duration = Duration::from_millis(500);

/// The steps of one attempt.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Work {
    /// Which kinds of step.
    pub stage: Stage,
    /// The solvers that run or whose schedules are executed, by their positions in the spec, with their time limits.
    pub solvers: Vec<(usize, Duration)>,
}

/// Whether `solver` tends to take no time beside measuring.
pub fn is_quick(solver: &Solver) -> bool {
    BuiltIn::matches(solver, |its| its.pace <= Pace::Milliseconds)
}

impl Work {
    /// Everything that the spec asks for.
    pub fn whole(plan: &Plan, planned: &PlannedInstance) -> Self {
        Self::of(if planned.is_imported() { Stage::Solve } else { Stage::Whole }, plan.solvers_for(planned))
    }

    /// The work at `stage` for an instance that has come as far as `progress`. In an adaptive campaign that is a first
    /// try of the quick solvers alone.
    pub fn at(stage: Stage, plan: &Plan, planned: &PlannedInstance, progress: &Progress) -> Self {
        let quick = plan.solvers_for(planned).filter(|(_, solver)| is_quick(solver));
        match stage {
            Stage::Whole => Self::whole(plan, planned),
            Stage::Execute => Self::of(stage, progress.unexecuted(plan, planned)),
            Stage::Solve if !plan.spec.is_adaptive && progress.speeds.is_some_and(|speeds| speeds.is_settled) => {
                Self::of(stage, progress.unanswered(plan, planned))
            }
            Stage::Solve if !plan.spec.is_adaptive => Self::of(stage, plan.solvers_for(planned)),
            // A fit is checked on a quick solver's schedule, which a longer try must not replace by an unchecked one.
            Stage::Measure if !plan.spec.is_adaptive || plan.is_fitted(planned) => Self::of(stage, quick),
            Stage::Model | Stage::Measure | Stage::Solve => {
                let first_try = |(position, solver): (usize, &Solver)| (position, solver.time_limit.min(FIRST_LIMIT));
                Self { stage, solvers: quick.map(first_try).collect() }
            }
        }
    }

    /// Whether an instance has solvers that are worth sending to another host.
    pub fn has_slow_solver(plan: &Plan, planned: &PlannedInstance) -> bool {
        plan.solvers_for(planned).any(|(_, solver)| !is_quick(solver))
    }

    fn of<'a>(stage: Stage, solvers: impl Iterator<Item = (usize, &'a Solver)>) -> Self {
        Self { stage, solvers: solvers.map(|(position, solver)| (position, solver.time_limit)).collect() }
    }
}
