//! The depth-first search of one branch-and-bound tree, which can pause after any node.

use shared::instance::Instance;

use super::branching::{Branching, Stretch};
use super::leaf;
use super::outline::{Decision, Outline};
use super::problem::{Problem, Word};
use super::relaxation::{Outcome, Relaxation, Simplex};
use crate::solve::incumbent::Incumbent;

/// What making a node costs beside its simplex steps, in the units of [`Simplex::work`].
const WORK_PER_NODE: usize = 60;

struct Node<const N: usize> {
    outline: Outline<N>,
    relaxation: Relaxation<N>,
    /// A guess at the share of the whole tree that lies below it.
    share: f64,
}

/// The open nodes of a problem with at most `N` jobs.
#[allow(clippy::vec_box, reason = "nodes are kilobytes, and are sorted and moved between the lists")]
pub(super) struct Tree<'a, const N: usize> {
    instance: &'a Instance,
    problem: &'a Problem,
    branching: Branching<'a>,
    simplex: Simplex<'a>,
    /// Solved nodes, the next to split last.
    open: Vec<Box<Node<N>>>,
    /// Closed nodes, kept for their memory.
    spare: Vec<Box<Node<N>>>,
    /// The lowest bound of a node that rounding kept from being either split or closed.
    dropped_ms: f64,
    allowed: Vec<Word>,
    stretches: Vec<Stretch>,
    branches: Vec<Decision>,
}

impl<const N: usize> Node<N> {
    fn root(problem: &Problem) -> Box<Self> {
        Box::new(Self { outline: Outline::new(problem), relaxation: Relaxation::new(problem), share: 1.0 })
    }
}

impl<'a, const N: usize> Tree<'a, N> {
    /// A tree with its root solved.
    pub fn new(instance: &'a Instance, problem: &'a Problem, branching: Branching<'a>, best: &Incumbent) -> Self {
        let mut tree = Self {
            instance,
            problem,
            branching,
            simplex: Simplex::new(problem, best.bound_ms),
            open: Vec::new(),
            spare: Vec::new(),
            dropped_ms: f64::INFINITY,
            allowed: vec![0; problem.words],
            stretches: Vec::new(),
            branches: Vec::new(),
        };
        tree.solve(Node::root(problem), best.cutoff_ms());
        tree
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty()
    }

    /// No schedule is shorter than both this and the incumbent.
    pub fn bound_ms(&self) -> f64 {
        self.open.iter().map(|node| node.relaxation.bound_ms()).fold(self.dropped_ms, f64::min)
    }

    /// The work done so far, as [`Simplex::work`] counts it.
    pub fn work(&self) -> usize {
        self.simplex.work
    }

    /// A guess at the work that is left, from the share of the tree that the work so far has closed.
    pub fn work_left(&self) -> f64 {
        let open: f64 = self.open.iter().map(|node| node.share).sum();
        self.work() as f64 * open / (1.0 - open).max(1e-12)
    }

    /// The most memory that its nodes can take after one more split.
    pub fn bytes(&self) -> usize {
        let node = size_of::<Node<N>>() + 2 * (N + 1) * self.problem.words * size_of::<Word>();
        (self.open.len() + self.spare.len().max(N)) * node
    }

    /// Closes or splits the next node.
    pub fn advance(&mut self, best: &mut Incumbent) {
        let Some(node) = self.open.pop() else { return };
        if node.relaxation.bound_ms() < best.cutoff_ms() {
            self.stretches.clear();
            self.stretches.extend(self.simplex.support(&node.relaxation).filter_map(|(column, duration_ms)| {
                let phase = node.outline.last_phase_of(self.problem, column)?;
                Some(Stretch { phase, jobs: self.problem.columns[column], duration_ms })
            }));
            if self.branching.split(&node.outline, &self.stretches, best.cutoff_ms(), &mut self.branches) {
                self.open_children(&node, best.cutoff_ms());
            } else {
                best.offer(leaf::schedule(self.instance, node.outline.phases(), &mut self.stretches));
                if node.relaxation.bound_ms() < best.cutoff_ms() {
                    self.dropped_ms = self.dropped_ms.min(node.relaxation.bound_ms());
                }
            }
        }
        self.spare.push(node);
    }

    /// Solves each branch, and puts the one with the lowest bound next.
    fn open_children(&mut self, parent: &Node<N>, cutoff_ms: f64) {
        let first = self.open.len();
        while let Some(decision) = self.branches.pop() {
            self.simplex.work += WORK_PER_NODE;
            let mut child = self.spare.pop().unwrap_or_else(|| Node::root(self.problem));
            child.outline.copy_from(&parent.outline);
            if self.branching.follow(&mut child.outline, decision) {
                child.relaxation = parent.relaxation;
                self.solve(child, cutoff_ms);
            } else {
                self.spare.push(child);
            }
        }
        let children = &mut self.open[first..];
        children.sort_by(|a, b| b.relaxation.bound_ms().total_cmp(&a.relaxation.bound_ms()));
        // A subtree grows steeply with the gap that it has to close.
        let size = |node: &Node<N>| (cutoff_ms - node.relaxation.bound_ms()).powi(3);
        let scale = parent.share / children.iter().map(|child| size(child)).sum::<f64>();
        children.iter_mut().for_each(|child| child.share = scale * size(child));
    }

    fn solve(&mut self, mut node: Box<Node<N>>, cutoff_ms: f64) {
        node.outline.allowed(&mut self.allowed);
        let mut outcome = self.simplex.solve(&mut node.relaxation, &self.allowed, cutoff_ms);
        let bound_ms = node.relaxation.bound_ms();
        if outcome == Outcome::Stuck {
            // A fresh inverse sheds the rounding of all the steps since the root.
            node.relaxation = Relaxation::new(self.problem);
            outcome = self.simplex.solve(&mut node.relaxation, &self.allowed, cutoff_ms);
        }
        match outcome {
            Outcome::Solved => return self.open.push(node),
            Outcome::Stuck => self.dropped_ms = self.dropped_ms.min(bound_ms),
            Outcome::CutOff => {}
        }
        self.spare.push(node);
    }
}
