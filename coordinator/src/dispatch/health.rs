//! Tells a broken worker from bad tasks.
//!
//! Each failure is a *strike* against its worker, until that worker succeeds. A worker with several strikes in a row is
//! *set aside* as soon as another, the *witness*, succeeds. Its failures are then *forgiven*: they no longer count
//! against their tasks. It gets a task on *probation* now and then. If a sound worker fails at one of those tasks too,
//! the task was at fault after all, and that strike is dropped.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use shared::message::{Lease, WorkerId};

use super::{Dispatch, Effect, Needs, Offer, State, Suitability};

/// A worker can be set aside after this many failures in a row. Its death counts once, however many tasks it had.
const MAX_FAILURES_IN_A_ROW: usize = 3;
/// A worker that is set aside gets one task this often, in case its fault has passed.
const PROBATION_INTERVAL: Duration = Duration::from_secs(600);

/// An index into [`Health::histories`].
pub(super) type HistoryId = usize;

/// An attempt that went wrong.
#[derive(Debug, Clone, Copy)]
pub(super) enum Strike {
    /// It failed, and counts against its task.
    Failed(Lease),
    /// It finished, but a solver failed.
    SolverFailed(Lease),
}

impl Strike {
    fn lease(self) -> Lease {
        let (Self::Failed(lease) | Self::SolverFailed(lease)) = self;
        lease
    }
}

/// The recent history of a worker, and of those that were started in its place.
#[derive(Debug)]
struct History {
    worker: WorkerId,
    offer: Offer,
    has_succeeded: bool,
    has_died: bool,
    failures_in_a_row: usize,
    /// The strikes that still count against their tasks.
    strikes: Vec<Strike>,
    last_reason: String,
    /// Another worker that has succeeded meanwhile, which suggests that this one is broken.
    witness: Option<Offer>,
    aside: Option<Aside>,
}

/// Why a worker is set aside, and when it next gets a task.
#[derive(Debug)]
struct Aside {
    witness: Offer,
    next_probation: Instant,
}

impl History {
    /// Whether `witness` could do a task as well as this worker. Otherwise its success says nothing about the task.
    fn is_comparable(&self, witness: &Offer, needs: Needs) -> bool {
        needs.suitability(witness) == Suitability::Whole || needs.suitability(witness) == needs.suitability(&self.offer)
    }
}

/// The histories of all workers.
#[derive(Debug, Default)]
pub(super) struct Health {
    histories: Vec<History>,
    of_worker: HashMap<WorkerId, HistoryId>,
    /// The histories whose latest attempt went wrong.
    troubled: BTreeSet<HistoryId>,
}

impl Health {
    fn history(&self, worker: &WorkerId) -> Option<&History> {
        self.of_worker.get(worker).map(|&id| &self.histories[id])
    }

    /// Whether its latest attempt was a success.
    fn is_sound(&self, id: HistoryId) -> bool {
        self.histories[id].has_succeeded && !self.troubled.contains(&id)
    }

    /// Whether `worker` is to be kept from tasks with these `needs`.
    pub(super) fn keeps_from(&self, worker: &WorkerId, needs: Needs) -> bool {
        let keeps_from = |history: &History| {
            history.aside.as_ref().is_some_and(|aside| history.is_comparable(&aside.witness, needs))
        };
        !self.troubled.is_empty() && self.history(worker).is_some_and(keeps_from)
    }

    pub(super) fn is_due_for_probation(&self, worker: &WorkerId, now: Instant) -> bool {
        self.history(worker).and_then(|history| history.aside.as_ref()).is_some_and(|aside| aside.next_probation <= now)
    }

    pub(super) fn on_assigned(&mut self, worker: &WorkerId, now: Instant) {
        if let Some(aside) = self.of_worker.get(worker).and_then(|&id| self.histories[id].aside.as_mut()) {
            aside.next_probation = now + PROBATION_INTERVAL;
        }
    }

    pub(super) fn on_died(&mut self, worker: &WorkerId) {
        if let Some(&id) = self.of_worker.get(worker) {
            self.histories[id].has_died = true;
        }
    }

    /// The workers that are set aside and due for a task on probation.
    pub(super) fn due_for_probation(&self, now: Instant) -> impl Iterator<Item = WorkerId> {
        let workers = self.troubled.iter().map(|&id| &self.histories[id].worker);
        workers.filter(move |worker| self.is_due_for_probation(worker, now)).cloned()
    }
}

impl Dispatch {
    /// Why `worker` is set aside, if it is.
    pub fn why_set_aside(&self, worker: &WorkerId) -> Option<&str> {
        self.health
            .history(worker)
            .filter(|history| history.aside.is_some())
            .map(|history| history.last_reason.as_str())
    }

    /// A new worker takes over the history of a troubled one that has gone from its host.
    pub(super) fn open_history(&mut self, worker: &WorkerId, offer: Offer, now: Instant) {
        let Health { histories, of_worker, troubled } = &mut self.health;
        let is_vacant = |id: &HistoryId| {
            histories[*id].offer.host == offer.host && !self.workers.contains_key(&histories[*id].worker)
        };
        if let Some(&id) = of_worker.get(worker) {
            histories[id].offer = offer;
        } else if let Some(id) = troubled.iter().copied().find(is_vacant) {
            let history = &mut histories[id];
            history.worker = worker.clone();
            history.offer = offer;
            // Someone who starts a worker again has probably mended its host.
            if !std::mem::take(&mut history.has_died) {
                history.aside.iter_mut().for_each(|aside| aside.next_probation = now);
            }
            of_worker.insert(worker.clone(), id);
        } else {
            of_worker.insert(worker.clone(), histories.len());
            histories.push(History {
                worker: worker.clone(),
                offer,
                has_succeeded: false,
                has_died: false,
                failures_in_a_row: 0,
                strikes: Vec::new(),
                last_reason: String::new(),
                witness: None,
                aside: None,
            });
        }
    }

    /// `worker` has finished a task with no solver failing.
    pub(super) fn note_success(&mut self, worker: &WorkerId) {
        let Some(&id) = self.health.of_worker.get(worker) else { return };
        self.clear(id);
        self.health.histories[id].has_succeeded = true;
        let witness = self.health.histories[id].offer;
        for other in self.health.troubled.clone() {
            self.health.histories[other].witness = Some(witness);
            self.judge(other);
        }
    }

    /// Something has gone wrong on `worker`, and has ended these attempts.
    pub(super) fn note_failure(&mut self, worker: &WorkerId, mut strikes: Vec<Strike>, reason: String) {
        let Some(&id) = self.health.of_worker.get(worker) else { return };
        let is_sound = self.health.is_sound(id);
        // A solver that has worked on a host is installed there, so its failures are not the host's.
        let has_succeeded = self.health.histories[id].has_succeeded;
        let mut is_first_try = true;
        strikes.retain(|strike| {
            let rank = self.rank(strike.lease().task);
            let accused = &mut self.tasks[rank].accused;
            is_first_try &= !accused.contains(&id);
            if is_sound && accused.iter().any(|&other| other != id) {
                std::mem::take(accused).into_iter().for_each(|other| self.blame_task_instead(other, strike.lease()));
                self.tasks[rank].fails_anywhere = true;
            }
            let task = &mut self.tasks[rank];
            let counts = !(task.fails_anywhere || has_succeeded && matches!(strike, Strike::SolverFailed(_)));
            task.accused.extend(counts.then_some(id));
            counts
        });
        if strikes.is_empty() {
            return;
        }
        let history = &mut self.health.histories[id];
        history.failures_in_a_row += 1;
        history.strikes.extend(strikes);
        history.last_reason = reason;
        // A second failure at one task needs a new witness, or a bad task could be forgiven for ever.
        if is_first_try && let Some(aside) = &history.aside {
            history.witness = Some(aside.witness);
        }
        self.health.troubled.insert(id);
        // One that has never worked need not wait for a new success, and fail at many more tasks meanwhile.
        if !has_succeeded && self.health.histories[id].aside.is_none() {
            let mut here = self.workers.keys().filter_map(|worker| self.health.of_worker.get(worker).copied());
            if let Some(sound) = here.find(|&other| self.health.is_sound(other)) {
                self.health.histories[id].witness = Some(self.health.histories[sound].offer);
            }
        }
        self.judge(id);
    }

    /// Drops a worker's strikes, and takes it back if it is set aside.
    fn clear(&mut self, id: HistoryId) {
        let history = &mut self.health.histories[id];
        history.failures_in_a_row = 0;
        history.strikes.clear();
        history.witness = None;
        self.health.troubled.remove(&id);
        if history.aside.take().is_some() {
            self.effects.push_back(Effect::Reinstated(history.worker.clone(), history.offer.host));
            self.serve_all();
        }
    }

    /// The task of `lease` has failed on a sound worker too.
    fn blame_task_instead(&mut self, id: HistoryId, lease: Lease) {
        let history = &mut self.health.histories[id];
        history.strikes.retain(|strike| strike.lease().task != lease.task);
        history.failures_in_a_row = history.failures_in_a_row.min(history.strikes.len());
        if history.strikes.is_empty() || history.aside.is_some() {
            self.clear(id);
        }
    }

    /// Sets a worker aside if it has enough strikes and a witness. Its strikes at tasks that the witness is equipped
    /// for are then forgiven.
    fn judge(&mut self, id: HistoryId) {
        let history = &self.health.histories[id];
        let Some(witness) = history.witness.filter(|_| history.failures_in_a_row >= MAX_FAILURES_IN_A_ROW) else {
            return;
        };
        let needs = |strike: &Strike| self.tasks[self.rank(strike.lease().task)].stored.needs;
        let (forgiven, kept): (Vec<_>, _) =
            history.strikes.iter().partition(|strike| history.is_comparable(&witness, needs(strike)));
        // A better equipped witness keeps the worker from more kinds of task than the first one did.
        let is_better_witness = history
            .aside
            .as_ref()
            .is_some_and(|aside| forgiven.iter().any(|strike| !history.is_comparable(&aside.witness, needs(strike))));
        let history = &mut self.health.histories[id];
        if let Some(aside) = history.aside.as_mut().filter(|_| is_better_witness) {
            aside.witness = witness;
        }
        if history.aside.is_none() {
            if forgiven.len() < MAX_FAILURES_IN_A_ROW {
                return;
            }
            history.aside = Some(Aside { witness, next_probation: self.last_tick + PROBATION_INTERVAL });
            self.effects.push_back(Effect::SetAside(
                history.worker.clone(),
                history.offer.host,
                history.last_reason.clone(),
            ));
        }
        history.witness = None;
        history.strikes = kept;
        forgiven.into_iter().for_each(|strike| self.forgive(strike));
    }

    fn forgive(&mut self, strike: Strike) {
        let (lease, rank) = (strike.lease(), self.rank(strike.lease().task));
        let stored = &self.tasks[rank].stored;
        let (failures, reopens) = match strike {
            Strike::Failed(_) => (stored.failures.saturating_sub(1), stored.state == State::Failed),
            Strike::SolverFailed(_)
                if stored.attempt == lease.attempt && matches!(stored.state, State::Done | State::Modelled) =>
            {
                (stored.failures, true)
            }
            Strike::SolverFailed(_) => return,
        };
        let state = if reopens { State::Waiting { home: None } } else { stored.state.clone() };
        self.change(rank, state, failures);
        self.effects.push_back(Effect::Forgiven(lease));
        self.effects.extend(reopens.then_some(Effect::Reopened(lease.task)));
        self.serve_all();
    }
}
