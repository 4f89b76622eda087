//! Shares the time of one or more threads between two trees and the local search, and keeps the limits. A small
//! instance first goes to the small tree of [`end_order`].
//!
//! Either tree alone proves the optimum, and either can be a thousand times quicker than the other. They take turns
//! and share the incumbent. Turns are counted in work, not in time, so a run on one thread that ends in a proof always
//! repeats. With more threads each tree is divided into as many parts, and a thread borrows a part for one turn.

use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

use shared::instance::Instance;
use shared::solver::Solver;

use super::branching::{Branching, Strategy};
use super::end_order;
use super::frontier::Frontier;
use super::indexed::{IndexedInstance, MAX_JOBS};
use super::pricing::Pricing;
use super::relaxation::Simplex;
use super::symmetry::Symmetry;
use crate::anneal::{self, Annealer, Team};
use crate::deadline::Deadline;
use crate::incumbent::Incumbent;
use crate::threads;

/// The work in one turn of a tree: about half a millisecond.
const TURN: usize = 150_000;
/// The small tree gives up after this much.
const SMALL_TREE_WORK: usize = TURN;
/// The tree that seems nearer its end gets up to this many times the other's work.
const FAVOUR: usize = 12;
/// The most memory for the waiting nodes of one tree. More would save little time.
const WAITING_BYTES: u64 = 64 << 20;
/// The local search makes this many moves after the first turn, when a better incumbent saves the most.
const FIRST_MOVES: usize = 600;
/// After this many turns it makes half as many, and so on.
const TURNS_TO_HALVE: usize = 50;
/// It never makes fewer than this.
const FEWEST_MOVES: usize = 10;
/// How long a thread with nothing to do waits before it looks at the deadline again.
const IDLE: Duration = Duration::from_millis(1);

/// How a proof ends.
#[derive(Debug, Clone, Copy)]
pub(super) enum Ending {
    /// A tree has no open node, or the incumbent has met its bound.
    Exhausted,
    OutOfTime,
    OutOfMemory,
}

/// The trees that a proof searches. The product uses them all, and tests check each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trees {
    /// The small tree, and then the large ones.
    All,
    /// The small tree, with no limit on its work.
    Small,
    /// Both large trees and the local search.
    Large,
    /// One large tree.
    Only(Strategy),
}

/// What a proof may use.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub trees: Trees,
    pub threads: usize,
    pub most_turns: Option<usize>,
}

/// Improves both sides of `best` until they meet or a limit is reached. Returns how it ended, and
/// the CPU time of the threads that it started.
pub(super) fn prove(
    instance: &Instance,
    indexed: &IndexedInstance,
    solver: &Solver,
    effort: Effort,
    best: &mut Incumbent,
    deadline: &Deadline<'_>,
) -> (Ending, Duration) {
    let symmetry = Symmetry::of(indexed);
    let mut try_small_tree = |most_work| end_order::prove(instance, indexed, &symmetry, most_work, best, deadline);
    match effort.trees {
        Trees::All if try_small_tree(SMALL_TREE_WORK) => return (Ending::Exhausted, Duration::ZERO),
        Trees::Small if try_small_tree(usize::MAX) => return (Ending::Exhausted, Duration::ZERO),
        Trees::Small => return (Ending::OutOfTime, Duration::ZERO),
        _ => {}
    }
    // The basis is an array of fixed size, so that the simplex steps are unrolled and vectorised.
    let prove = match instance.jobs().len() {
        0..=8 => prove_up_to::<8>,
        9..=12 => prove_up_to::<12>,
        13..=16 => prove_up_to::<16>,
        17..=20 => prove_up_to::<20>,
        _ => prove_up_to::<MAX_JOBS>,
    };
    prove(instance, indexed, &symmetry, solver, effort, best, deadline)
}

fn prove_up_to<const N: usize>(
    instance: &Instance,
    indexed: &IndexedInstance,
    symmetry: &Symmetry,
    solver: &Solver,
    Effort { trees, threads, most_turns }: Effort,
    best: &mut Incumbent,
    deadline: &Deadline<'_>,
) -> (Ending, Duration) {
    let pricing = Pricing::<N>::new(indexed);
    let waiting_bytes = WAITING_BYTES.min(solver.memory_limit_bytes / 4) as usize / threads;
    let new_tree = |branching, best: &Incumbent| {
        let simplex = Simplex::new(&pricing, best.bound_ms);
        SearchTree::new(Frontier::new(instance, branching, simplex, waiting_bytes, best.cutoff_ms()))
    };
    // The trees borrow both branchings, but the second is made only if the first turn leaves a gap.
    let second;
    let team = Team::default();
    let only = if let Trees::Only(strategy) = trees { Some(strategy) } else { None };
    let first = Branching::new(indexed, symmetry, only.unwrap_or(Strategy::ByTime));
    let mut proof = Proof {
        state: Mutex::new(SharedState {
            trees: vec![new_tree(&first, best)],
            best: best.clone(),
            annealer: None,
            turns: 0,
            ending: None,
        }),
        returned: Condvar::new(),
        threads,
        most_turns,
        tree_bytes: solver.memory_limit_bytes.saturating_sub((indexed.bytes() + pricing.bytes()) as u64),
    };
    // An instance that is proven in the first turn never pays for the rest.
    let mut other_threads = Duration::ZERO;
    if proof.take_turn(best, &mut deadline.clone()) {
        if only.is_none() {
            second = Branching::new(indexed, symmetry, Strategy::ByCores);
            let state = proof.state.get_mut().expect("no thread has started");
            state.trees.push(new_tree(&second, best));
            state.annealer = Some(anneal::start(instance, &team, solver.seed, best, &mut deadline.clone()));
        }
        other_threads = threads::run(threads, |_| {
            let (mut best, mut deadline) = (best.clone(), deadline.clone());
            while proof.take_turn(&mut best, &mut deadline) {}
        });
    }
    let mut state = proof.lock();
    best.exchange(&mut state.best);
    state.trees.iter().for_each(|tree| best.raise_bound(tree.bound_ms()));
    (state.ending.expect("the turns go on until there is an ending"), other_threads)
}

struct Proof<'a, const N: usize> {
    state: Mutex<SharedState<'a, N>>,
    /// Tells idle threads that a part of a tree is back.
    returned: Condvar,
    threads: usize,
    most_turns: Option<usize>,
    /// The most memory for all trees.
    tree_bytes: u64,
}

/// What the threads share.
struct SharedState<'a, const N: usize> {
    best: Incumbent,
    trees: Vec<SearchTree<'a, N>>,
    /// `None` also while a thread has borrowed it.
    annealer: Option<Box<dyn Annealer + 'a>>,
    turns: usize,
    ending: Option<Ending>,
}

impl<'a, const N: usize> Proof<'a, N> {
    fn lock(&self) -> MutexGuard<'_, SharedState<'a, N>> {
        self.state.lock().expect("no other thread has broken")
    }

    /// Searches a part of a tree for one turn, and lets the local search move. Returns whether the proof goes on.
    fn take_turn(&self, best: &mut Incumbent, deadline: &mut Deadline<'_>) -> bool {
        let mut state = self.lock();
        best.exchange(&mut state.best);
        if state.ending.is_some() {
            return false;
        }
        if let Some((tree, mut part)) = state.lend(self.threads) {
            let mut annealer = state.annealer.take();
            let moves = FEWEST_MOVES + FIRST_MOVES * TURNS_TO_HALVE / (TURNS_TO_HALVE + state.turns);
            state.turns += 1;
            drop(state);
            annealer.iter_mut().for_each(|annealer| annealer.improve(best, moves, deadline));
            let turn = Turn::take(&mut part, best, deadline);
            state = self.lock();
            state.trees[tree].take_back(part, &turn);
            state.annealer = state.annealer.take().or(annealer);
            best.exchange(&mut state.best);
            // Waking is a system call even if nobody waits, and the smallest proofs take only microseconds.
            if self.threads > 1 {
                self.returned.notify_one();
            }
        } else {
            state = self.returned.wait_timeout(state, IDLE).expect("no other thread has broken").0;
        }
        let ending = if best.is_proven() || state.trees.iter().any(SearchTree::is_finished) {
            Some(Ending::Exhausted)
        } else if state.trees.iter().map(|tree| tree.bytes as u64).sum::<u64>() > self.tree_bytes {
            Some(Ending::OutOfMemory)
        } else {
            let is_spent = self.most_turns.is_some_and(|most| state.turns >= most);
            (is_spent || deadline.has_passed()).then_some(Ending::OutOfTime)
        };
        state.ending = state.ending.or(ending);
        state.ending.is_none()
    }
}

impl<'a, const N: usize> SharedState<'a, N> {
    /// A part of the tree whose turn it is, with that tree's index.
    fn lend(&mut self, threads: usize) -> Option<(usize, Frontier<'a, N>)> {
        let most_work = self.trees.iter().map(|tree| tree.work).max()?;
        let urgency = |tree: &SearchTree<'a, N>| if tree.work * FAVOUR < most_work { 0.0 } else { tree.work_left() };
        let free = self.trees.iter_mut().enumerate().filter(|(_, tree)| !tree.parts.is_empty());
        let (index, tree) = free.min_by(|a, b| urgency(a.1).total_cmp(&urgency(b.1)))?;
        Some((index, tree.lend(threads)?))
    }
}

/// One tree, and how far its search has come.
struct SearchTree<'a, const N: usize> {
    /// The unfinished parts that no thread has borrowed.
    parts: Vec<Frontier<'a, N>>,
    lent: usize,
    /// The lowest bound that a finished part has left.
    finished_ms: f64,
    work: usize,
    /// A guess at the share of the tree that is closed.
    closed: f64,
    bytes: usize,
}

/// What one turn did to a part of a tree.
struct Turn {
    work: usize,
    closed: f64,
    bytes_before: usize,
}

impl Turn {
    fn take<const N: usize>(part: &mut Frontier<'_, N>, best: &mut Incumbent, deadline: &mut Deadline<'_>) -> Self {
        let (share_before, bytes_before) = (part.share(), part.bytes());
        let work = if deadline.has_passed() { 0 } else { part.search(best, TURN) };
        Self { work, closed: share_before - part.share(), bytes_before }
    }
}

impl<'a, const N: usize> SearchTree<'a, N> {
    fn new(whole: Frontier<'a, N>) -> Self {
        Self { bytes: whole.bytes(), parts: vec![whole], lent: 0, finished_ms: f64::INFINITY, work: 0, closed: 0.0 }
    }

    /// Lends a part, which it first divides if there are fewer than `threads`.
    fn lend(&mut self, threads: usize) -> Option<Frontier<'a, N>> {
        let mut part = self.parts.pop()?;
        self.lent += 1;
        if self.parts.len() + self.lent < threads {
            self.bytes -= part.bytes();
            let other = part.divide();
            self.bytes += part.bytes() + other.as_ref().map_or(0, Frontier::bytes);
            self.parts.extend(other);
        }
        Some(part)
    }

    fn take_back(&mut self, part: Frontier<'a, N>, turn: &Turn) {
        self.lent -= 1;
        self.work += turn.work;
        self.closed += turn.closed;
        self.bytes -= turn.bytes_before;
        if part.is_finished() {
            self.finished_ms = self.finished_ms.min(part.bound_ms());
        } else {
            self.bytes += part.bytes();
            self.parts.push(part);
        }
    }

    fn is_finished(&self) -> bool {
        self.parts.is_empty() && self.lent == 0
    }

    /// No schedule is shorter than both this and the incumbent.
    fn bound_ms(&self) -> f64 {
        assert_eq!(self.lent, 0, "a bound needs every part");
        self.parts.iter().map(Frontier::bound_ms).fold(self.finished_ms, f64::min)
    }

    /// A guess at the work that is left, from the share of the tree that the work so far has closed.
    fn work_left(&self) -> f64 {
        self.work as f64 * (1.0 - self.closed) / self.closed.max(1e-12)
    }
}
