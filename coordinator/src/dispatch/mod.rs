//! Decides which worker does which task, and what happens when one is lost.
//!
//! This is a plain state machine: no network, database or clock. Inputs are the `on_*` functions, which take the time
//! as an argument, and outputs come from [`Dispatch::poll_effect`].

mod assign;
mod events;
mod health;
mod needs;
mod queue;
#[cfg(test)]
mod simulation;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::time::{Duration, Instant};

use shared::message::{Attempt, Lease, TaskId, WorkerId};

pub use self::assign::Blocker;
use self::health::{Health, HistoryId};
pub use self::needs::{HostId, Needs, Offer, Place, ProcessorId, Stage, Suitability};
use self::queue::{Queue, Rank};

/// How long a lease lasts, and how often a task is tried.
#[derive(Debug, Clone, Copy)]
pub struct LeasePolicy {
    /// A worker that is silent for this long loses its tasks.
    pub lease: Duration,
    /// A task is given up after this many failed attempts.
    pub max_failures: u32,
}

/// A task as the store has it when the coordinator starts.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredTask {
    /// Its id.
    pub id: TaskId,
    /// What it asks of a worker.
    pub needs: Needs,
    /// Its latest attempt; 0 if there was none.
    pub attempt: Attempt,
    /// Its failed attempts since the last one that finished.
    pub failures: u32,
    /// How far it is.
    pub state: State,
}

/// How far a task is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum State {
    /// No worker has it. If it has a home, some of its steps are stored from that host, which gets the first chance.
    Waiting {
        /// That host.
        home: Option<HostId>,
    },
    /// This worker has it.
    Running(WorkerId),
    /// It is complete with modelled speeds, and will be redone if a large enough worker joins.
    Modelled,
    /// It is complete.
    Done,
    /// It was given up.
    Failed,
}

/// How an attempt ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// All its steps are stored.
    Finished,
    /// It was cut short through no fault of the task.
    HandedBack,
    /// It failed, for this reason.
    Failed(String),
}

/// What the dispatcher wants done.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Effect {
    /// Record the attempt, and send the worker its task.
    Assign(WorkerId, Lease),
    /// Tell the worker that the lease is over.
    Revoke(WorkerId, Lease),
    /// Record the end of the attempt.
    Ended(Lease, Outcome),
    /// The attempt goes on after all: its worker came back before anyone else took the task.
    Revived(Lease),
    /// Record that the task is given up, and why.
    GivenUp(TaskId, String),
    /// Record that a task that had ended is to be redone.
    Reopened(TaskId),
    /// The worker is gone: close its connection.
    Lost(WorkerId),
    /// The worker keeps failing where others succeed, most lately for this reason. It gets only a task now and then.
    SetAside(WorkerId, HostId, String),
    /// The worker is no longer set aside.
    Reinstated(WorkerId, HostId),
    /// Record that what went wrong in the attempt was its host's fault.
    Forgiven(Lease),
}

/// How many tasks are in each state. Modelled ones count as done.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "named after the states")]
pub struct Counts {
    pub waiting: usize,
    pub running: usize,
    pub done: usize,
    pub failed: usize,
}

impl Counts {
    fn of(&mut self, state: &State) -> &mut usize {
        match state {
            State::Waiting { .. } => &mut self.waiting,
            State::Running(_) => &mut self.running,
            State::Modelled | State::Done => &mut self.done,
            State::Failed => &mut self.failed,
        }
    }
}

/// A lease that ran out. Its worker gets it back if it returns before the task has moved.
#[derive(Debug)]
struct ExpiredLease {
    worker: WorkerId,
    counted_as_failure: bool,
}

#[derive(Debug)]
struct Task {
    stored: StoredTask,
    /// The host of each attempt that has failed since this coordinator started.
    failed_on: Vec<HostId>,
    /// Set if the latest attempt ended because its worker fell silent.
    expired: Option<ExpiredLease>,
    /// The workers that it has gone wrong on, as long as that may be their fault.
    accused: Vec<HistoryId>,
    /// Whether it has gone wrong on a sound worker too.
    fails_anywhere: bool,
}

impl Task {
    fn new(stored: StoredTask) -> Self {
        Self { stored, failed_on: Vec::new(), expired: None, accused: Vec::new(), fails_anywhere: false }
    }

    fn lease(&self) -> Lease {
        Lease { task: self.stored.id, attempt: self.stored.attempt }
    }

    /// A task that has failed runs last and alone, so that it cannot take others down with it.
    fn is_suspect(&self) -> bool {
        self.stored.failures > 0
    }
}

#[derive(Debug)]
struct Worker {
    /// None for a worker of an earlier coordinator that has not come back yet.
    offer: Option<Offer>,
    connected: bool,
    deadline: Instant,
    tasks: Vec<Rank>,
}

/// A worker that has joined and is not lost.
#[derive(Debug)]
pub struct JoinedWorker<'a> {
    /// Its id.
    pub id: &'a WorkerId,
    /// What it has.
    pub offer: &'a Offer,
    /// Whether its connection is up.
    pub connected: bool,
    /// The leases that it holds.
    pub leases: Vec<Lease>,
}

/// The state of all tasks and workers.
#[derive(Debug)]
pub struct Dispatch {
    policy: LeasePolicy,
    tasks: Vec<Task>,
    ranks: HashMap<TaskId, Rank>,
    counts: Counts,
    /// Waiting tasks that have not failed, by home.
    waiting: BTreeMap<Option<HostId>, Queue>,
    /// Waiting tasks that have failed before.
    suspects: Queue,
    /// Complete tasks that a worker with more cores would do again.
    modelled: Queue,
    workers: BTreeMap<WorkerId, Worker>,
    health: Health,
    /// The workers for which there may be new work.
    to_serve: BTreeSet<WorkerId>,
    /// Whether more workers are expected. While they are, no task is modelled.
    expects_workers: bool,
    /// Until then, an absent home host may still be on its way.
    homes_expected_until: Instant,
    last_tick: Instant,
    effects: VecDeque<Effect>,
}

impl Dispatch {
    /// Starts from the stored tasks, given in the order of work. More workers are expected until
    /// [`Self::on_expecting`] says otherwise; `redo_modelled` says that large ones may be among them.
    pub fn new(policy: LeasePolicy, stored: Vec<StoredTask>, redo_modelled: bool, now: Instant) -> Self {
        let mut dispatch = Self {
            policy,
            ranks: stored.iter().enumerate().map(|(rank, task)| (task.id, rank)).collect(),
            tasks: stored.into_iter().map(Task::new).collect(),
            counts: Counts::default(),
            waiting: BTreeMap::new(),
            suspects: Queue::default(),
            modelled: Queue::default(),
            workers: BTreeMap::new(),
            health: Health::default(),
            to_serve: BTreeSet::new(),
            expects_workers: true,
            homes_expected_until: now + policy.lease,
            last_tick: now,
            effects: VecDeque::new(),
        };
        for rank in 0..dispatch.tasks.len() {
            if let State::Running(worker) = &dispatch.tasks[rank].stored.state {
                let absent = Worker { offer: None, connected: false, deadline: now + policy.lease, tasks: Vec::new() };
                dispatch.workers.entry(worker.clone()).or_insert(absent);
            }
            dispatch.enter(rank);
        }
        if redo_modelled {
            dispatch.reopen(|_| true);
        }
        dispatch
    }

    /// Takes in a new task, which comes last in the order of work. No worker may have it.
    pub fn add(&mut self, stored: StoredTask) {
        self.ranks.insert(stored.id, self.tasks.len());
        self.tasks.push(Task::new(stored));
        self.enter(self.tasks.len() - 1);
        self.serve_all();
    }

    /// Says what a task that no worker has needs next, and whether it waits for that or is complete.
    pub fn go_on(&mut self, task: TaskId, needs: Needs, state: State) {
        let rank = self.rank(task);
        self.leave(rank);
        self.tasks[rank].stored.needs = needs;
        self.tasks[rank].stored.state = state.clone();
        self.enter(rank);
        if matches!(state, State::Waiting { .. }) || (state == State::Modelled && self.reopen_if_measurable(needs)) {
            self.serve_all();
        }
    }

    /// A task as it stands.
    pub fn task(&self, task: TaskId) -> &StoredTask {
        self.task_at(self.rank(task))
    }

    /// The task at `rank` in the order of work.
    pub fn task_at(&self, rank: usize) -> &StoredTask {
        &self.tasks[rank].stored
    }

    /// Whether `worker` may report on `lease`. Whatever else it reports is late, and must be ignored.
    pub fn holds(&self, worker: &WorkerId, lease: Lease) -> bool {
        self.current(lease)
            .is_some_and(|rank| matches!(&self.tasks[rank].stored.state, State::Running(by) if by == worker))
    }

    /// Whether `task` is among those given to [`Self::new`].
    pub fn has_task(&self, task: TaskId) -> bool {
        self.ranks.contains_key(&task)
    }

    /// A task's position among those given to [`Self::new`].
    pub fn rank(&self, task: TaskId) -> usize {
        self.ranks[&task]
    }

    /// How many tasks are in each state.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Whether any task is complete only with modelled speeds.
    pub fn has_modelled(&self) -> bool {
        !self.modelled.is_empty()
    }

    /// The workers that have joined and are not lost.
    pub fn workers(&self) -> impl Iterator<Item = JoinedWorker<'_>> {
        self.workers.iter().filter_map(|(id, worker)| {
            let leases = worker.tasks.iter().map(|&rank| self.tasks[rank].lease()).collect();
            Some(JoinedWorker { id, offer: worker.offer.as_ref()?, connected: worker.connected, leases })
        })
    }

    /// The task of `lease`, if that is its latest attempt.
    fn current(&self, lease: Lease) -> Option<Rank> {
        self.ranks.get(&lease.task).copied().filter(|&rank| self.tasks[rank].lease() == lease)
    }

    /// What the workers that have joined have.
    pub fn offers(&self) -> impl Iterator<Item = &Offer> + Clone {
        self.workers.values().filter_map(|worker| worker.offer.as_ref())
    }

    /// Has the next [`Self::poll_effect`] look for work for every worker.
    fn serve_all(&mut self) {
        self.to_serve.extend(self.workers.keys().cloned());
    }

    /// Changes a task's state and failure count, and keeps the queues and counts in step.
    fn change(&mut self, rank: Rank, state: State, failures: u32) {
        self.leave(rank);
        let stored = &mut self.tasks[rank].stored;
        stored.state = state;
        stored.failures = failures;
        self.enter(rank);
    }

    fn set_state(&mut self, rank: Rank, state: State) {
        self.change(rank, state, self.tasks[rank].stored.failures);
    }

    /// Adds a task to the queue or worker, and to the count, that its state calls for.
    fn enter(&mut self, rank: Rank) {
        let task = &self.tasks[rank];
        let needs = task.stored.needs;
        *self.counts.of(&task.stored.state) += 1;
        match &task.stored.state {
            State::Waiting { .. } if task.is_suspect() => self.suspects.push(needs, rank),
            State::Waiting { home } => self.waiting.entry(*home).or_default().push(needs, rank),
            State::Running(worker) => self.workers.get_mut(worker).expect("a known worker").tasks.push(rank),
            State::Modelled => self.modelled.push(needs, rank),
            State::Done | State::Failed => {}
        }
    }

    /// Undoes [`Self::enter`].
    fn leave(&mut self, rank: Rank) {
        let task = &self.tasks[rank];
        let needs = task.stored.needs;
        *self.counts.of(&task.stored.state) -= 1;
        match &task.stored.state {
            State::Waiting { .. } if task.is_suspect() => self.suspects.remove(needs, rank),
            State::Waiting { home } => self.waiting.entry(*home).or_default().remove(needs, rank),
            State::Running(id) => {
                self.workers.get_mut(id).expect("a known worker").tasks.retain(|&held| held != rank);
                self.to_serve.insert(id.clone());
            }
            State::Modelled => self.modelled.remove(needs, rank),
            State::Done | State::Failed => {}
        }
    }

    /// Reopens the modelled tasks with these `needs` if a worker here can measure them, and says whether one can.
    fn reopen_if_measurable(&mut self, needs: Needs) -> bool {
        let is_measurable = self.offers().any(|offer| needs.suitability(offer) == Suitability::Whole);
        if is_measurable {
            self.reopen(|modelled| modelled == needs);
        }
        is_measurable
    }

    /// Puts the modelled tasks with the `chosen` needs back among the waiting ones.
    fn reopen(&mut self, chosen: impl FnMut(Needs) -> bool) {
        for rank in self.modelled.take(chosen) {
            self.set_state(rank, State::Waiting { home: None });
            self.effects.push_back(Effect::Reopened(self.tasks[rank].stored.id));
        }
    }
}
