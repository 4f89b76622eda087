//! `exact`: branch and bound on the preemptive relaxation.
//!
//! [`relaxation`] bounds a node, [`branching`] splits it, [`moments`] say which configurations its decisions rule out,
//! and [`tree`] searches. [`proof`] shares the time between two trees and the local search.

mod branching;
mod choice;
mod job_set;
mod leaf;
mod moments;
mod packing;
mod pricing;
mod problem;
mod proof;
mod relaxation;
mod sieve;
mod symmetry;
mod tree;
mod vectors;

use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::solver::Solver;

pub use self::branching::Strategy;
use self::pricing::Pricing;
use self::problem::{MAX_COLUMNS, MAX_JOBS, Problem};
use self::proof::prove;
use self::relaxation::{Relaxation, Simplex};
use super::deadline::Deadline;
use super::incumbent::Incumbent;
use super::{baseline, bound};
use crate::cancel::Cancel;

/// An optimal schedule under the instance's best speeds, or at a limit the best one found and a true lower bound.
/// Its `cpu_seconds` are those of the threads that it started.
pub fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    solve_with(instance, solver, cancel, None)
}

/// As [`solve`], but if `only` names a tree then with that alone and no local search, so that tests can check each.
pub fn solve_with(instance: &Instance, solver: &Solver, cancel: &Cancel, only: Option<Strategy>) -> Answer {
    let deadline = Deadline::after(solver.time_limit, cancel);
    let Some(problem) = Problem::within(instance, MAX_COLUMNS) else {
        let message = format!(
            "`exact` takes at most {MAX_JOBS} jobs and {MAX_COLUMNS} configurations, and this instance has {} jobs on \
             {} cores: use `search`, which takes any size",
            instance.jobs().len(),
            instance.cores()
        );
        return Answer::without_schedule(Status::TooLarge, instance.speeds().model(), message);
    };
    let mut best = Incumbent::new(baseline::list(instance), bound::lower_bound_ms(instance));
    // The basis is an array of fixed size, so that the simplex steps are unrolled and vectorised.
    let prove = match instance.jobs().len() {
        0..=8 => prove::<8>,
        9..=12 => prove::<12>,
        13..=16 => prove::<16>,
        17..=20 => prove::<20>,
        _ => prove::<MAX_JOBS>,
    };
    let (ending, other_threads) = prove(instance, &problem, solver, only, &mut best, &deadline);
    let mut answer = Answer { cpu_seconds: other_threads.as_secs_f64(), ..best.into_answer(instance, ending) };
    if answer.status == Status::Feasible {
        answer.message =
            Some("the speeds span so many orders of magnitude that rounding left a gap in the proof".into());
    }
    answer
}

/// The optimum of the preemptive relaxation, for an instance so small that it takes under a millisecond.
pub(super) fn preemptive_bound_ms(instance: &Instance, best: &Incumbent) -> Option<f64> {
    const MOST_COLUMNS: usize = 3000;
    let problem = Problem::within(instance, MOST_COLUMNS)?;
    let mut relaxation = Relaxation::<MAX_JOBS>::new(&problem);
    // The serial schedule is within this cutoff, so the bound that solving leaves is all that there is to know.
    let cutoff_ms = 2.0 * problem.solo_ms.iter().sum::<f64>();
    Simplex::new(&Pricing::new(&problem), best.bound_ms).solve(&mut relaxation, &problem.all_columns(), cutoff_ms);
    Some(relaxation.bound_ms())
}
