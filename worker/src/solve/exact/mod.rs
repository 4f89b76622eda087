//! `exact`: branch and bound on the preemptive relaxation.
//!
//! [`relaxation`] bounds a node, [`branching`] splits it, [`outline`] says which configurations each decision rules
//! out, and [`tree`] searches. This file shares the time between two trees and the local search, and keeps the limits.

mod branching;
mod job_set;
mod leaf;
mod outline;
mod problem;
mod relaxation;
mod symmetry;
mod tree;

use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::solver::Solver;

use self::branching::Branching;
use self::problem::{MAX_COLUMNS, MAX_JOBS, Problem};
use self::relaxation::{Relaxation, Simplex};
use self::symmetry::Symmetry;
use self::tree::Tree;
use super::deadline::Deadline;
use super::incumbent::Incumbent;
use super::search::Annealer;
use super::{baseline, bound};
use crate::cancel::Cancel;

/// The work in one turn of a tree: about half a millisecond.
const TURN: usize = 150_000;

/// An optimal schedule under the instance's best speeds, or at a limit the best one found and a true lower bound.
pub fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    let mut deadline = Deadline::after(solver.time_limit, cancel);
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
        0..=6 => prove::<6>,
        7..=8 => prove::<8>,
        9..=10 => prove::<10>,
        11..=12 => prove::<12>,
        13..=16 => prove::<16>,
        _ => prove::<MAX_JOBS>,
    };
    let ending = prove(instance, &problem, solver, &mut best, &mut deadline);
    let mut answer = best.into_answer(instance, ending);
    if answer.status == Status::Feasible {
        answer.message =
            Some("the speeds span so many orders of magnitude that rounding left a gap in the proof".into());
    }
    answer
}

/// Improves both sides of `best` until they meet or a limit is reached. Returns the status for a gap that remains.
fn prove<const N: usize>(
    instance: &Instance,
    problem: &Problem,
    solver: &Solver,
    best: &mut Incumbent,
    deadline: &mut Deadline<'_>,
) -> Status {
    let symmetry = Symmetry::of(problem);
    let shortest_ms = bound::shortest_ms(instance);
    let branching = if bound::has_no_slowdown(instance) {
        Branching::by_cores(problem, &symmetry, &shortest_ms)
    } else {
        Branching::by_time(problem, &symmetry)
    };
    let mut tree = Tree::<N>::new(instance, problem, branching, best);
    let mut annealer = None;
    let mut turn = 0;
    let ending = loop {
        if let Some(ending) =
            take_turn(&mut tree, best, deadline, solver.memory_limit_bytes.saturating_sub(problem.bytes() as u64))
        {
            break ending;
        }
        turn += 1;
        let annealer = annealer.get_or_insert_with(|| Annealer::new(instance, solver.seed, best, deadline));
        annealer.improve(best, if turn < 50 { 400 } else { 50 }, deadline);
    };
    best.raise_bound(tree.bound_ms());
    ending
}

/// Searches `tree` for one turn. Returns how the proof ended, if it did.
fn take_turn<const N: usize>(
    tree: &mut Tree<'_, N>,
    best: &mut Incumbent,
    deadline: &mut Deadline<'_>,
    free_bytes: u64,
) -> Option<Status> {
    let until = tree.work() + TURN;
    while tree.work() < until {
        if tree.is_finished() || best.is_proven() {
            return Some(Status::Feasible);
        }
        if tree.bytes() as u64 > free_bytes {
            return Some(Status::MemoryLimit);
        }
        let before = tree.work();
        tree.advance(best);
        if deadline.passed_after(tree.work() - before) {
            return Some(Status::TimeLimit);
        }
    }
    None
}

/// The optimum of the preemptive relaxation, for an instance so small that it takes under a millisecond.
pub(super) fn preemptive_bound_ms(instance: &Instance, best: &Incumbent) -> Option<f64> {
    const MOST_COLUMNS: usize = 3000;
    let problem = Problem::within(instance, MOST_COLUMNS)?;
    let mut relaxation = Relaxation::<MAX_JOBS>::new(&problem);
    // The serial schedule is within this cutoff, so the bound that solving leaves is all that there is to know.
    let cutoff_ms = 2.0 * problem.solo_ms.iter().sum::<f64>();
    Simplex::new(&problem, best.bound_ms).solve(&mut relaxation, problem.up_to_size(problem.cores), cutoff_ms);
    Some(relaxation.bound_ms())
}
