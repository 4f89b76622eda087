//! Runs any solver: those of the crate `solvers` in this process, and a MILP or a user's program in a child.

mod child;
mod exit_report;
pub(crate) mod milp;
mod own;
mod watchdog;

pub use child::{run_if_child, use_child_program};
use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::solver::{Method, Solver};
pub(crate) use solvers::check_speeds;
pub use solvers::{BuiltIn, Call, Pace, policy};
use solvers::{clock, demote_unproven, no_schedule};

use crate::cancel::Cancel;

/// [`solvers::solve`] for any solver.
pub fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    solvers::solve(instance, solver, cancel, || in_child(instance, solver, cancel))
}

/// Refuses an instance that the MILPs do not describe.
pub(crate) fn check_model(instance: &Instance) -> Result<(), &'static str> {
    match instance.binding_resources() {
        Some(_) => Err("the MILPs cannot keep to the jobs' threads and memory: use `search`"),
        None if instance.domains().is_some() => Err("the MILPs cannot place jobs in memory domains: use `search`"),
        None => Ok(()),
    }
}

fn in_child(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    let model = match (&solver.method, BuiltIn::of(solver).map(|built_in| built_in.descriptor().call)) {
        (Method::Command { arguments, model }, _) if own::reads_model(arguments) => Some(*model),
        (_, Some(Call::Milp(model))) => Some(model),
        _ => None,
    };
    if let Some(Err(refusal)) = model.map(|_| check_model(instance)) {
        return no_schedule(instance, Status::Failed, refusal);
    }
    match model.map_or(Ok(()), |model| milp::check_size(instance, model, solver.memory_limit_bytes)) {
        Ok(()) => child::solve(instance, solver, cancel),
        Err(too_large) => no_schedule(instance, Status::TooLarge, too_large.to_string()),
    }
}
