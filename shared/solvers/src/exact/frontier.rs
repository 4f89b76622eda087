//! The search of a branch-and-bound tree, which can pause after any node and be shared out among threads.
//!
//! It dives depth first, which finds schedules, and starts each dive at the open node with the lowest bound, which
//! spares it the nodes that only a poor incumbent leaves open.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use shared::instance::Instance;

use super::branching::{Branching, Decision, Decisions};
use super::indexed::Word;
use super::relaxation::{Outcome, Relaxation, Simplex, Timed};
use crate::incumbent::Incumbent;

/// What making a node costs beside its simplex steps, in the units of [`Simplex::work`].
const WORK_PER_NODE: usize = 300;
/// The most nodes in a dive. Much shorter ones reach no leaves.
const DIVE: usize = 500;

struct Node<const N: usize> {
    decisions: Decisions,
    relaxation: Relaxation<N>,
    /// A guess at the share of the whole tree that lies below it.
    share: f64,
}

/// The node with the lowest bound is the greatest, and so the first out of a heap.
impl<const N: usize> Ord for Node<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.relaxation.bound_ms().total_cmp(&self.relaxation.bound_ms())
    }
}

impl<const N: usize> PartialOrd for Node<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const N: usize> PartialEq for Node<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<const N: usize> Eq for Node<N> {}

/// The open nodes of a tree, or of one part of it, for an instance with at most `N` jobs.
#[allow(clippy::vec_box, reason = "nodes are kilobytes, and are sorted and moved between the lists")]
pub(super) struct Frontier<'a, const N: usize> {
    instance: &'a Instance,
    branching: &'a Branching<'a>,
    simplex: Simplex<'a, N>,
    /// The solved nodes of this dive, the next to split last.
    open: Vec<Box<Node<N>>>,
    /// The solved nodes that earlier dives left.
    waiting: BinaryHeap<Box<Node<N>>>,
    /// The shares of those.
    waiting_share: f64,
    /// With this many waiting, a dive goes on to its end.
    most_waiting: usize,
    /// How many nodes have been visited since one was taken from `waiting`.
    dived: usize,
    /// Closed nodes, kept for their memory.
    spare: Vec<Box<Node<N>>>,
    /// The lowest bound of a node that rounding kept from being either split or closed.
    dropped_ms: f64,
    allowed: Vec<Word>,
    support: Vec<Timed>,
    branches: Vec<Decision>,
}

impl<'a, const N: usize> Frontier<'a, N> {
    /// A whole tree with its root solved. Its waiting nodes may take about `waiting_bytes`.
    pub fn new(
        instance: &'a Instance,
        branching: &'a Branching<'a>,
        simplex: Simplex<'a, N>,
        waiting_bytes: usize,
        cutoff_ms: f64,
    ) -> Self {
        let relaxation = Relaxation::new(simplex.indexed());
        let mut frontier = Self::empty(instance, branching, simplex);
        frontier.most_waiting = waiting_bytes / frontier.node_bytes();
        frontier.solve(Box::new(Node { decisions: branching.root(), relaxation, share: 1.0 }), cutoff_ms);
        frontier
    }

    fn empty(instance: &'a Instance, branching: &'a Branching<'a>, simplex: Simplex<'a, N>) -> Self {
        Self {
            instance,
            branching,
            allowed: vec![0; simplex.indexed().words],
            simplex,
            open: Vec::new(),
            waiting: BinaryHeap::new(),
            waiting_share: 0.0,
            most_waiting: 0,
            dived: 0,
            spare: Vec::new(),
            dropped_ms: f64::INFINITY,
            support: Vec::new(),
            branches: Vec::new(),
        }
    }

    /// The next node of this dive, or the lowest of all once the dive is over.
    fn next_node(&mut self) -> Option<Box<Node<N>>> {
        if self.dived >= DIVE && self.waiting.len() < self.most_waiting {
            self.put_aside();
        }
        self.dived += 1;
        self.open.pop().or_else(|| {
            self.dived = 0;
            self.waiting.pop().inspect(|node| self.waiting_share -= node.share)
        })
    }

    /// Closes or splits `node`.
    fn visit(&mut self, node: &mut Node<N>, best: &mut Incumbent) {
        if node.relaxation.bound_ms() >= best.cutoff_ms() {
            return;
        }
        let (prices, cutoff_ms) = (node.relaxation.prices(), best.cutoff_ms());
        if let Some(work) = self.branching.split_by_core(&node.decisions, prices, cutoff_ms, &mut self.branches) {
            self.simplex.work += work;
            return self.open_children(node, cutoff_ms);
        }
        self.support.clear();
        self.support.extend(self.simplex.support(&node.relaxation));
        if self.branching.split(&mut node.decisions, &self.support, &mut self.branches) {
            self.open_children(node, cutoff_ms);
        } else {
            best.offer(self.branching.schedule(self.instance, &node.decisions, &self.support));
            if node.relaxation.bound_ms() < best.cutoff_ms() {
                self.dropped_ms = self.dropped_ms.min(node.relaxation.bound_ms());
            }
        }
    }

    /// Solves each branch, and puts the one with the lowest bound next.
    fn open_children(&mut self, parent: &Node<N>, cutoff_ms: f64) {
        let first = self.open.len();
        while let Some(decision) = self.branches.pop() {
            self.simplex.work += WORK_PER_NODE;
            let fresh = || Box::new(Node { decisions: self.branching.root(), ..*parent });
            let mut child = self.spare.pop().unwrap_or_else(fresh);
            if self.branching.follow(&parent.decisions, decision, &mut child.decisions) {
                child.relaxation = parent.relaxation;
                self.solve(child, cutoff_ms);
            } else {
                self.spare.push(child);
            }
        }
        let children = &mut self.open[first..];
        children.sort();
        // A subtree grows steeply with the gap that it has to close.
        let size = |node: &Node<N>| (cutoff_ms - node.relaxation.bound_ms()).powi(3);
        let scale = parent.share / children.iter().map(|child| size(child)).sum::<f64>();
        children.iter_mut().for_each(|child| child.share = scale * size(child));
    }

    fn solve(&mut self, mut node: Box<Node<N>>, cutoff_ms: f64) {
        self.branching.allowed(&node.decisions, &mut self.allowed);
        let mut outcome = self.simplex.solve(&mut node.relaxation, &self.allowed, cutoff_ms);
        let bound_ms = node.relaxation.bound_ms();
        if outcome == Outcome::Stuck {
            // A fresh inverse sheds the rounding of all the steps since the root.
            node.relaxation = Relaxation::new(self.simplex.indexed());
            outcome = self.simplex.solve(&mut node.relaxation, &self.allowed, cutoff_ms);
        }
        match outcome {
            Outcome::Solved => return self.open.push(node),
            Outcome::Stuck => self.dropped_ms = self.dropped_ms.min(bound_ms),
            Outcome::CutOff => {}
        }
        self.spare.push(node);
    }

    fn put_aside(&mut self) {
        self.waiting_share += self.open.iter().map(|node| node.share).sum::<f64>();
        self.waiting.extend(self.open.drain(..));
    }

    fn node_bytes(&self) -> usize {
        size_of::<Node<N>>() + self.branching.decisions_bytes()
    }

    /// Searches until about `work` is done, as [`Simplex::work`] counts it, and returns how much was.
    pub fn search(&mut self, best: &mut Incumbent, work: usize) -> usize {
        self.simplex.work = 0;
        while self.simplex.work < work && !best.is_proven() {
            let Some(mut node) = self.next_node() else { break };
            self.visit(&mut node, best);
            self.spare.push(node);
        }
        self.simplex.work
    }

    /// Gives away every other open node, if there are several, as a part that another thread can search.
    pub fn divide(&mut self) -> Option<Self> {
        if self.open.len() + self.waiting.len() < 2 {
            return None;
        }
        self.put_aside();
        let mut other = Self {
            most_waiting: self.most_waiting,
            ..Self::empty(self.instance, self.branching, self.simplex.clone())
        };
        for (index, node) in std::mem::take(&mut self.waiting).into_iter().enumerate() {
            (if index % 2 == 0 { &mut self.open } else { &mut other.open }).push(node);
        }
        self.waiting_share = 0.0;
        self.put_aside();
        other.put_aside();
        Some(other)
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty() && self.waiting.is_empty()
    }

    /// No schedule in this part is shorter than both this and the incumbent.
    pub fn bound_ms(&self) -> f64 {
        let nodes = self.open.iter().chain(self.waiting.peek());
        nodes.map(|node| node.relaxation.bound_ms()).fold(self.dropped_ms, f64::min)
    }

    /// A guess at the share of the whole tree that is still open in this part.
    pub fn share(&self) -> f64 {
        self.waiting_share + self.open.iter().map(|node| node.share).sum::<f64>()
    }

    /// About the most memory that its nodes take.
    pub fn bytes(&self) -> usize {
        (self.open.len() + self.waiting.len() + self.spare.len().max(N)) * self.node_bytes()
    }
}
