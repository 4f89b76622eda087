//! Shares the time between two trees and the local search, and keeps the limits.
//!
//! Either tree alone proves the optimum, and either can be a thousand times quicker than the other. They take turns
//! and share the incumbent. Turns are counted in work, not in time, so a run that ends in a proof always repeats.

use shared::answer::Status;
use shared::instance::Instance;
use shared::solver::Solver;

use super::branching::{Branching, Strategy};
use super::problem::Problem;
use super::symmetry::Symmetry;
use super::tree::Tree;
use crate::solve::deadline::Deadline;
use crate::solve::incumbent::Incumbent;
use crate::solve::search::Annealer;

/// The work in one turn of a tree: about half a millisecond.
const TURN: usize = 150_000;
/// The tree that seems nearer its end gets up to this many times the other's work.
const FAVOUR: usize = 6;

/// Improves both sides of `best` until they meet or a limit is reached. Returns the status for a gap that remains.
pub(super) fn prove<const N: usize>(
    instance: &Instance,
    problem: &Problem,
    solver: &Solver,
    only: Option<Strategy>,
    best: &mut Incumbent,
    deadline: &mut Deadline<'_>,
) -> Status {
    let symmetry = Symmetry::of(problem);
    let plant = |strategy, best: &Incumbent| {
        Tree::<N>::new(instance, problem, Branching::new(problem, &symmetry, strategy), best)
    };
    let mut trees = vec![plant(only.unwrap_or(Strategy::ByTime), best)];
    let mut annealer = None;
    let mut turns = 0;
    let ending = loop {
        let others = trees.iter().map(Tree::bytes).sum::<usize>() + problem.bytes();
        let tree = next_tree(&mut trees);
        let free_bytes = solver.memory_limit_bytes.saturating_sub((others - tree.bytes()) as u64);
        if let Some(ending) = take_turn(tree, best, deadline, free_bytes) {
            break ending;
        }
        if only.is_some() {
            continue;
        }
        // Most small instances are proven in the first turn, and never pay for setting these up.
        let annealer = annealer.get_or_insert_with(|| {
            trees.push(plant(Strategy::ByCores, best));
            Annealer::new(instance, solver.seed, best, deadline)
        });
        annealer.improve(best, moves_after(turns), deadline);
        turns += 1;
    };
    trees.iter().for_each(|tree| best.raise_bound(tree.bound_ms()));
    ending
}

fn next_tree<'t, 'a, const N: usize>(trees: &'t mut [Tree<'a, N>]) -> &'t mut Tree<'a, N> {
    let most_work = trees.iter().map(Tree::work).max().unwrap_or(0);
    let urgency = |tree: &Tree<'a, N>| if tree.work() * FAVOUR < most_work { 0.0 } else { tree.work_left() };
    trees.iter_mut().min_by(|a, b| urgency(a).total_cmp(&urgency(b))).expect("a tree")
}

/// The local search gets about a third of the time at first, when a better incumbent saves the most, and later less.
fn moves_after(turns: usize) -> usize {
    20 + 100_000 / (100 + turns)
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
