//! Joins the dispatcher to the store and the workers' connections.
//!
//! One thread takes all events that have arrived, applies them in one transaction, commits it, and only then sends the
//! replies. So nothing is acknowledged or assigned that is not on the disk, and many results share one `fsync`.

mod assignment;
mod check;
mod effects;
mod ending;
mod estimate;
mod incoming;
mod next_work;
mod notices;
mod progress;
mod transitions;

use std::collections::{BTreeMap, HashMap};
use std::time::Instant;

use shared::message::{FromWorker, Join, Lease, ToWorker, WorkerId};
use tokio::sync::{mpsc, watch};

use self::assignment::Assignment;
pub use self::ending::Ending;
use self::estimate::TimeLeft;
use self::notices::Topic;
use crate::console::Console;
use crate::dispatch::{Dispatch, LeasePolicy, Offer, State};
use crate::plan::Plan;
use crate::plan::agenda::Budget;
use crate::status::Status;
use crate::store::{Batch, Registration, Store, StoreError, StoreFault};

/// The most events that wait for the engine, and so the most in one transaction. Past it, connections are not read.
pub const QUEUED_EVENTS: usize = 2048;

/// Tells one connection from an earlier one of the same worker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ConnectionId(pub u64);

/// Where a connection's replies go. Dropping it closes the connection.
pub type Outbox = mpsc::UnboundedSender<Result<proto::ToWorker, tonic::Status>>;

/// Something that the engine must know.
#[derive(Debug)]
pub enum Event {
    /// A worker has connected.
    Connected(ConnectionId, Box<Join>, Outbox),
    /// It has sent a message.
    Received(ConnectionId, FromWorker),
    /// Its connection has closed.
    Disconnected(ConnectionId),
    /// A launcher has seen its worker's process end, for this reason.
    Died(WorkerId, String),
    /// The launcher of this name is in a new state.
    Launcher(String, LauncherState),
    /// The launcher of this name has these things to tell, in place of its earlier ones.
    Notices(String, Vec<String>),
    /// A worker has found that its host can do no task.
    Unfit {
        /// The worker.
        worker: WorkerId,
        /// Its host, as it calls it.
        host_name: String,
        /// Why.
        reason: String,
    },
    /// A connection was closed for want of open files.
    TurnedAway,
    /// Some time has passed.
    Tick,
    /// The campaign is to stop, for this reason.
    Stop(Ending),
}

/// Whether a launcher that has no worker at the moment will have one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LauncherState {
    /// Probably soon, so tasks that no other worker can measure wait for it.
    Expected,
    /// It keeps trying, but has had none for a long time.
    Doubtful,
    /// It has stopped trying.
    GivenUp,
}

/// What has become of a worker, for its launcher.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    /// It has joined.
    Joined,
    /// It has joined, and then left or fallen silent.
    Lost,
}

/// Which workers the engine can count on.
#[derive(Debug, Clone)]
pub struct WorkerSources {
    /// Whether the user has said that more workers will join by hand.
    pub listening: bool,
    /// The launchers' names. A launcher's workers have ids that start with its name and a `/`.
    pub launchers: Vec<String>,
    /// Whether any launcher starts workers on other hosts.
    pub remote: bool,
}

/// A worker as it has introduced itself, with its latest connection.
struct Peer {
    join: Box<Join>,
    offer: Offer,
    host_name: String,
    connection: ConnectionId,
}

/// A running campaign.
pub struct Engine {
    plan: Plan,
    spec_row: i64,
    dispatch: Dispatch,
    /// When the run began.
    started: Instant,
    first_assigned: Option<Instant>,
    /// In an adaptive campaign, the work beyond its first step.
    budget: Option<Budget>,
    listening: bool,
    launchers: BTreeMap<String, LauncherState>,
    peers: BTreeMap<WorkerId, Peer>,
    connections: HashMap<ConnectionId, (WorkerId, Outbox)>,
    assignments: HashMap<Lease, Assignment>,
    /// What to send once the transaction is committed. A connection's acknowledgements merge into one, sent last.
    replies: Vec<(Outbox, proto::ToWorker)>,
    acknowledgements: HashMap<ConnectionId, (Outbox, u64)>,
    estimate: TimeLeft,
    /// Whether the published list of failures is out of date.
    new_failures: bool,
    notices: BTreeMap<Topic, Vec<String>>,
    console: Console,
    status: watch::Sender<Status>,
    roster: watch::Sender<HashMap<WorkerId, Presence>>,
}

impl Engine {
    /// An engine that carries on from `registration`, in a run that began at `started`.
    pub fn new(
        plan: Plan,
        registration: Registration,
        policy: LeasePolicy,
        sources: WorkerSources,
        console: Console,
        started: Instant,
    ) -> Self {
        let redo_modelled = sources.listening || sources.remote;
        let is_left =
            registration.tasks.iter().map(|task| matches!(task.state, State::Waiting { .. } | State::Running(_)));
        let estimate = TimeLeft::new(&plan, is_left.collect());
        let mut budget = plan.spec.time_budget.filter(|_| plan.spec.is_adaptive).map(Budget::new);
        if let Some(budget) = &mut budget {
            let are_done = registration.tasks.iter().map(|task| task.state == State::Done);
            budget.extend(&plan, registration.progress.into_iter().zip(are_done));
        }
        let mut engine = Self {
            started,
            first_assigned: None,
            budget,
            spec_row: registration.spec,
            dispatch: Dispatch::new(policy, registration.tasks, redo_modelled, Instant::now()),
            listening: sources.listening,
            launchers: sources.launchers.into_iter().map(|name| (name, LauncherState::Expected)).collect(),
            peers: BTreeMap::new(),
            connections: HashMap::new(),
            assignments: HashMap::new(),
            replies: Vec::new(),
            acknowledgements: HashMap::new(),
            estimate,
            new_failures: true,
            notices: BTreeMap::new(),
            console,
            status: watch::Sender::new(Status::default()),
            roster: watch::Sender::new(HashMap::new()),
            plan,
        };
        engine.update_expected_workers();
        engine
    }

    /// The campaign's progress, as of the latest tick.
    pub fn watch_status(&self) -> watch::Receiver<Status> {
        self.status.subscribe()
    }

    /// What has become of each worker.
    pub fn watch_roster(&self) -> watch::Receiver<HashMap<WorkerId, Presence>> {
        self.roster.subscribe()
    }

    /// Serves `events` until the campaign ends. This blocks, so it needs a thread of its own.
    pub fn run(mut self, mut store: Store, mut events: mpsc::Receiver<Event>) -> Result<Ending, StoreError> {
        let mut arrived = Vec::new();
        loop {
            self.on_store_warnings(&mut store);
            if events.blocking_recv_many(&mut arrived, QUEUED_EVENTS) == 0 {
                return Ok(Ending::Stopped);
            }
            let ending = store.commit(|batch| self.handle_all(batch, arrived.drain(..)))?;
            self.send_replies();
            if let Some(ending) = ending {
                self.on_store_warnings(&mut store);
                tracing::info!(?ending, "campaign ended");
                self.dismiss_workers(ending);
                return Ok(ending);
            }
        }
    }

    fn handle_all(
        &mut self,
        batch: &Batch<'_>,
        events: impl Iterator<Item = Event>,
    ) -> Result<Option<Ending>, StoreFault> {
        let now = Instant::now();
        let (mut ticked, mut stopped) = (false, None);
        for event in events {
            match event {
                Event::Connected(connection, join, outbox) => {
                    self.on_connected(batch, connection, join, outbox, now)?
                }
                Event::Received(connection, message) => self.on_received(batch, connection, message, now)?,
                Event::Disconnected(connection) => self.on_disconnected(connection),
                Event::Died(worker, reason) => self.dispatch.on_died(&worker, reason),
                Event::Launcher(name, launcher_state) => {
                    tracing::debug!(launcher = %name, ?launcher_state, "launcher state");
                    self.launchers.insert(name, launcher_state);
                    self.update_expected_workers();
                }
                Event::Notices(launcher, notices) => _ = self.notices.insert(Topic::Launcher(launcher), notices),
                Event::Unfit { worker, host_name, reason } => self.on_unfit(&worker, &host_name, &reason),
                Event::TurnedAway => self.on_turned_away(),
                Event::Tick => ticked = true,
                Event::Stop(reason) => stopped = Some(reason),
            }
            self.apply_effects(batch)?;
        }
        if ticked {
            self.dispatch.on_tick(now);
            self.apply_effects(batch)?;
        }
        self.spend_budget(batch)?;
        let ending = self.ending().or(stopped);
        if ticked || ending.is_some() {
            self.publish_status(batch, ending)?;
        }
        Ok(ending)
    }

    fn send_replies(&mut self) {
        let acknowledgements = self
            .acknowledgements
            .drain()
            .map(|(_, (outbox, sequence))| (outbox, (&ToWorker::Acknowledge(sequence)).into()));
        for (outbox, message) in self.replies.drain(..).chain(acknowledgements) {
            // A connection that has closed reports that in an event of its own.
            let _ = outbox.send(Ok(message));
        }
    }

    /// After a stop, workers that were started by hand stay, and wait for the campaign to be resumed.
    fn dismiss_workers(&self, ending: Ending) {
        let reason = match ending {
            Ending::Complete => "the campaign is finished",
            Ending::Stuck => "the campaign has nothing more for this worker",
            Ending::Stopped | Ending::OutOfTime(_) | Ending::BudgetSpent => return,
        };
        for (_, outbox) in self.connections.values() {
            let _ = outbox.send(Ok((&ToWorker::Dismiss(reason.into())).into()));
        }
    }

    /// Whether a launcher in one of these states has no worker at the moment.
    fn awaits(&self, states: &[LauncherState]) -> bool {
        let has_worker =
            |name: &str| self.peers.keys().any(|id| id.0.rsplit_once('/').is_some_and(|(by, _)| by == name));
        self.launchers.iter().any(|(name, launcher_state)| states.contains(launcher_state) && !has_worker(name))
    }

    fn update_expected_workers(&mut self) {
        self.dispatch.on_expecting(self.listening || self.awaits(&[LauncherState::Expected]));
    }
}
