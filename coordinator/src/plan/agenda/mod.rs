//! Chooses an instance's next steps, as a plain function of what is stored.
//!
//! [`next`] says what an instance must have. In an adaptive campaign that is only speeds and the quick solvers, and
//! [`Budget`] chooses what else there is time for. There is no clock or database here, so a campaign can be
//! [rehearsed](rehearsal).

mod budget;
mod progress;
pub mod rehearsal;
#[cfg(test)]
mod tests;
mod work;

use shared::feature::Feature;
use shared::measurement::Origin;
use worker::solve::BuiltIn;

pub use self::budget::{Budget, Tally};
pub use self::progress::{Progress, RunProgress, Speeds, is_cut_off};
pub use self::work::{Work, is_quick};
use super::{Plan, PlannedInstance};
use crate::dispatch::{Needs, Place, Stage, State};

/// What an instance with these `whole` needs has to have next, and whether it waits for that or is complete.
pub fn next(plan: &Plan, planned: &PlannedInstance, whole: Needs, progress: &Progress) -> (Needs, State) {
    let waiting = |stage, home| (needs(plan, planned, whole, progress, stage), State::Waiting { home });
    let Some(speeds) = progress.speeds else {
        let models_first = plan.spec.is_adaptive && !planned.is_imported();
        return waiting(if models_first { Stage::Model } else { whole.stage }, None);
    };
    if plan.spec.is_adaptive {
        let mut required = plan.solvers_for(planned).filter(|&(at, _)| !plan.spec.solvers[at].is_optional);
        let lacks_answer = required.any(|(position, solver)| is_quick(solver) && progress.run(position).is_none());
        return if lacks_answer { waiting(Stage::Solve, None) } else { (whole, State::Done) };
    }
    let is_executed = speeds.allow_executing() && plan.spec.repeats > 0;
    // Until an attempt has finished there, the host may be a node that is gone for good. So it only gets the first
    // chance, and another starts again.
    let first_chance = (!speeds.is_settled && speeds.origin != Origin::Modelled).then_some(speeds.host);
    match (progress.unanswered(plan, planned).next(), progress.unexecuted(plan, planned).next()) {
        (None, None) if speeds.origin == Origin::Modelled => (whole, State::Modelled),
        (None, None) => (whole, State::Done),
        _ if is_executed && !speeds.is_settled => waiting(Stage::Whole, first_chance),
        (Some(_), _) => waiting(Stage::Solve, first_chance),
        (None, Some(_)) => waiting(Stage::Execute, None),
    }
}

/// What is left of an instance's `whole` needs at `stage`.
pub fn needs(plan: &Plan, planned: &PlannedInstance, whole: Needs, progress: &Progress, stage: Stage) -> Needs {
    let needs = plan.narrowed(planned, whole, stage);
    let Some(speeds) = progress.speeds.filter(|_| matches!(stage, Stage::Solve | Stage::Execute)) else { return needs };
    let own = Feature::ALL.iter().copied().filter(|&feature| whole.features.has(feature));
    let executed = progress.unexecuted(plan, planned).filter(|_| stage == Stage::Execute);
    let for_solvers = executed.filter_map(|(_, solver)| BuiltIn::of(solver)?.descriptor().feature);
    let features = own.chain(for_solvers).chain(speeds.has_domains.then_some(Feature::Domains)).collect();
    Needs { features, place: if stage == Stage::Execute { Place::Host(speeds.host) } else { needs.place }, ..needs }
}
