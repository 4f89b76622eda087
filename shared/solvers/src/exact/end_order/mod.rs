//! The small tree: a branch and bound on the order of ends, for proofs that take microseconds.
//!
//! It needs more nodes than the trees that keep moments, but each costs a fraction as much, and it needs no setting up.
//! It runs once, to the end or until it gives up, and then leaves only its best schedule.

mod columns;
mod phases;
mod splits;

use std::cmp::Reverse;

use shared::instance::Instance;

use self::columns::MOST_COLUMNS;
use self::phases::{Decision, Phases};
use self::splits::Splits;
use super::indexed::IndexedInstance;
use super::leaf::{self, Stretch};
use super::pricing::Pricing;
use super::relaxation::{Outcome, Relaxation, Simplex, Timed};
use super::symmetry::Symmetry;
use crate::deadline::Deadline;
use crate::incumbent::Incumbent;
use crate::vectors;

const MOST_JOBS: usize = 12;
/// What making a node costs beside its simplex steps, in the units of [`Simplex::work`].
const WORK_PER_NODE: usize = 30;

/// Tries to prove `best`, or a shorter schedule that it gives it, within `most_work`. Returns whether it did.
pub(super) fn prove(
    instance: &Instance,
    indexed: &IndexedInstance,
    symmetry: &Symmetry,
    most_work: usize,
    best: &mut Incumbent,
    deadline: &Deadline<'_>,
) -> bool {
    let prove = match indexed.jobs.len() {
        _ if indexed.columns.len() > MOST_COLUMNS => return false,
        0..=4 => prove_up_to::<4>,
        5..=8 => prove_up_to::<8>,
        9..=MOST_JOBS => prove_up_to::<MOST_JOBS>,
        _ => return false,
    };
    prove(instance, indexed, symmetry, most_work, best, deadline)
}

fn prove_up_to<const N: usize>(
    instance: &Instance,
    indexed: &IndexedInstance,
    symmetry: &Symmetry,
    most_work: usize,
    best: &mut Incumbent,
    deadline: &Deadline<'_>,
) -> bool {
    let pricing = Pricing::<N>::new(indexed);
    let mut tree = SmallTree {
        instance,
        splits: Splits::new(indexed, symmetry),
        simplex: Simplex::new(&pricing, best.bound_ms),
        nodes: Vec::with_capacity(4 * N),
        open: Vec::with_capacity(4 * N),
        stretches: Vec::with_capacity(N),
        branches: Vec::with_capacity(N),
    };
    let is_exhausted = vectors::widest(
        #[inline(always)]
        || tree.search(most_work, best, &mut deadline.clone()).is_some(),
    );
    if is_exhausted {
        best.raise_bound(f64::INFINITY);
    }
    is_exhausted
}

#[derive(Clone, Copy)]
struct Node<const N: usize> {
    phases: Phases<N>,
    relaxation: Relaxation<N>,
}

/// An open node's index in [`SmallTree::nodes`], and the length of that list when it was opened with its siblings. All
/// nodes that were open before it lie within that length, so the rest can go when its turn comes.
struct Open {
    node: usize,
    nodes_to_keep: usize,
}

struct SmallTree<'a, const N: usize> {
    instance: &'a Instance,
    splits: Splits<'a, N>,
    simplex: Simplex<'a, N>,
    /// The open nodes, among closed ones. They are large, so they stay in their places.
    nodes: Vec<Node<N>>,
    /// The next to split is last.
    open: Vec<Open>,
    stretches: Vec<Stretch>,
    branches: Vec<Decision>,
}

impl<const N: usize> SmallTree<'_, N> {
    /// Searches depth first. Returns `None` if it gives up: at a limit, or where rounding keeps a node from being closed.
    #[inline(always)]
    fn search(&mut self, most_work: usize, best: &mut Incumbent, deadline: &mut Deadline<'_>) -> Option<()> {
        let indexed = self.simplex.indexed();
        self.nodes.push(Node { phases: Phases::new(&self.splits.columns), relaxation: Relaxation::new(indexed) });
        if self.solve(0, best.cutoff_ms())? {
            self.open.push(Open { node: 0, nodes_to_keep: 1 });
        }
        while let Some(Open { node, nodes_to_keep }) = self.open.pop().filter(|_| !best.is_proven()) {
            let work_before = self.simplex.work;
            self.nodes.truncate(nodes_to_keep);
            if self.nodes[node].relaxation.bound_ms() < best.cutoff_ms() {
                self.visit(node, best)?;
            }
            let is_spent = self.simplex.work > most_work || deadline.passed_after(self.simplex.work - work_before);
            if is_spent && !self.open.is_empty() {
                return None;
            }
        }
        Some(())
    }

    /// Splits a node and solves its branches, or offers its schedule.
    #[inline(always)]
    fn visit(&mut self, parent: usize, best: &mut Incumbent) -> Option<()> {
        let (Node { phases, relaxation }, indexed) = (&self.nodes[parent], self.simplex.indexed());
        self.stretches.clear();
        self.stretches.extend(self.simplex.support(relaxation).filter_map(|Timed { column, duration_ms }| {
            let phase = phases.last_phase_of(column as usize)?;
            Some(Stretch { phase, jobs: indexed.columns[column as usize], duration_ms })
        }));
        if !self.splits.split(phases, &self.stretches, &mut self.branches) {
            best.offer(leaf::schedule(self.instance, phases.fixed(), &mut self.stretches));
            return (relaxation.bound_ms() >= best.cutoff_ms()).then_some(());
        }
        let first_open = self.open.len();
        while let Some(decision) = self.branches.pop() {
            self.simplex.work += WORK_PER_NODE;
            // The last branch takes its parent's place, which saves a copy.
            let child = if self.branches.is_empty() { parent } else { self.nodes.len() };
            if child != parent {
                self.nodes.push(self.nodes[parent]);
            }
            if self.splits.follow(&mut self.nodes[child].phases, decision) && self.solve(child, best.cutoff_ms())? {
                self.open.push(Open { node: child, nodes_to_keep: 0 });
            } else if child != parent {
                self.nodes.pop();
            }
        }
        let (nodes, children) = (&self.nodes, &mut self.open[first_open..]);
        children.iter_mut().for_each(|child| child.nodes_to_keep = nodes.len());
        children.sort_by_key(|child| Reverse(nodes[child.node].relaxation.bound_ms().to_bits()));
        Some(())
    }

    /// Solves the relaxation of a node, and returns whether the node stays open.
    #[inline(always)]
    fn solve(&mut self, node: usize, cutoff_ms: f64) -> Option<bool> {
        let (Node { phases, relaxation }, words) = (&mut self.nodes[node], self.simplex.indexed().words);
        let outcome = self.simplex.solve(relaxation, &phases.allowed().0[..words], cutoff_ms);
        (outcome != Outcome::Stuck).then_some(outcome == Outcome::Solved)
    }
}
