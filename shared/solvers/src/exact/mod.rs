//! `exact`: branch and bound on the preemptive relaxation.
//!
//! [`relaxation`] bounds a node, [`branching`] splits it, [`moments`] say which configurations its decisions rule out,
//! and [`frontier`] searches. [`proof`] shares the time between two such trees and the local search.
//! [`end_order`] is the small tree, which proves the smallest instances sooner.

mod branching;
mod choice;
mod end_order;
mod frontier;
mod indexed;
mod job_set;
mod leaf;
mod loads;
mod moments;
mod packing;
mod pricing;
mod proof;
mod relaxation;
mod sieve;
mod symmetry;

use std::time::Duration;

use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::solver::Solver;

pub use self::branching::Strategy;
pub(super) use self::indexed::MAX_JOBS;
use self::indexed::{IndexedInstance, MAX_COLUMNS};
use self::pricing::Pricing;
pub use self::proof::Trees;
use self::proof::{Effort, Ending, prove};
use self::relaxation::{Relaxation, Simplex};
use super::deadline::Deadline;
use super::incumbent::Incumbent;
use super::{baseline, bound};
use shared::cancel::Cancel;

/// With this many configurations or fewer, the relaxation is solved within a millisecond.
const FEW_COLUMNS: usize = 3000;

/// An optimal schedule under the instance's best speeds, or at a limit the best one found and a true lower bound.
/// Its `cpu_seconds` are those of the threads that it started.
pub fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    solve_with(instance, solver, cancel, Trees::All)
}

/// As [`solve`], but with only these `trees`, so that tests can check each.
pub fn solve_with(instance: &Instance, solver: &Solver, cancel: &Cancel, trees: Trees) -> Answer {
    let deadline = Deadline::after(solver.time_limit, cancel);
    let Some(indexed) = IndexedInstance::within(instance, MAX_COLUMNS) else {
        let message = format!(
            "`exact` takes at most {MAX_JOBS} jobs and {MAX_COLUMNS} configurations, and this instance has {} jobs on \
             {} cores: use `search`, which takes any size",
            instance.jobs().len(),
            instance.cores()
        );
        return Answer::without_schedule(Status::TooLarge, instance.speeds().model(), message);
    };
    let mut best = Incumbent::new(baseline::list(instance), bound::lower_bound_ms(instance));
    let effort = Effort { trees, threads: solver.threads, most_turns: None };
    let (ending, other_threads) = prove(instance, &indexed, solver, effort, &mut best, &deadline);
    let status_if_unproven = match ending {
        Ending::Exhausted => Status::Feasible,
        Ending::OutOfTime => Status::TimeLimit,
        Ending::OutOfMemory => Status::MemoryLimit,
    };
    let mut answer = best.into_answer(instance, status_if_unproven);
    answer.cpu_seconds = other_threads.as_secs_f64();
    if matches!(ending, Ending::Exhausted) && answer.status != Status::Optimal {
        answer.add_message("the speeds span so many orders of magnitude that rounding left a gap in the proof".into());
    }
    answer
}

/// Improves `best` for up to `most_turns` turns of about half a millisecond, if the instance is small and its
/// threads and memory do not bind. With no such limit it runs the solver's threads, and returns the CPU time of
/// those that it started.
pub(super) fn try_to_prove(
    instance: &Instance,
    solver: &Solver,
    most_turns: Option<usize>,
    best: &mut Incumbent,
    deadline: &Deadline<'_>,
) -> Duration {
    if instance.binding_resources().is_some() {
        return Duration::ZERO;
    }
    let Some(indexed) = IndexedInstance::within(instance, FEW_COLUMNS) else { return Duration::ZERO };
    let effort =
        Effort { trees: Trees::All, threads: if most_turns.is_some() { 1 } else { solver.threads }, most_turns };
    prove(instance, &indexed, solver, effort, best, deadline).1
}

/// The optimum of the preemptive relaxation, for an instance so small that it takes under a millisecond.
pub(super) fn preemptive_bound_ms(instance: &Instance, best: &Incumbent) -> Option<f64> {
    let indexed = IndexedInstance::within(instance, FEW_COLUMNS)?;
    let mut relaxation = Relaxation::<MAX_JOBS>::new(&indexed);
    // The serial schedule is within this cutoff, so the bound that solving leaves is all that there is to know.
    let cutoff_ms = 2.0 * indexed.solo_ms.iter().sum::<f64>();
    Simplex::new(&Pricing::new(&indexed), best.bound_ms).solve(&mut relaxation, &indexed.all_columns(), cutoff_ms);
    Some(relaxation.bound_ms())
}
