//! Runs whole campaigns on the dispatcher under seeded faults, and checks the promise after every step: an
//! acknowledged result is never lost or counted twice, and every task ends.
//!
//! The model's coordinator keeps the real one's discipline: it changes a copy of the disk, and sends nothing until
//! that copy is committed.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const HISTORIES: u64 = 2000;
const POLICY: LeasePolicy = LeasePolicy { lease: Duration::from_secs(6), max_failures: 4 };
const STEPS: u32 = 3;
const FAULTY_SECONDS: u32 = 60;
/// Long enough for a sound worker that was set aside by mistake to be tried again.
const CALM_SECONDS: u32 = 6000;

#[derive(Clone)]
struct Row {
    task: StoredTask,
    /// The steps stored from each host.
    steps: BTreeMap<HostId, u32>,
    current: Option<HostId>,
    finishes: u32,
    kills_workers: bool,
}

enum Down {
    Assign(Lease, u32),
    Revoke(Lease),
    Acknowledge(Lease, u32),
}

struct Peer {
    id: WorkerId,
    offer: Offer,
    /// What the coordinator has sent on the current connection; none while there is no connection.
    inbox: Option<VecDeque<Down>>,
    away_until: u32,
    /// Whether every task fails on it.
    is_broken: bool,
    /// The next step of each lease. Step `STEPS` is the report that it is finished.
    working: BTreeMap<Lease, u32>,
    unacknowledged: Vec<(Lease, u32)>,
}

struct World {
    random: ChaCha8Rng,
    start: Instant,
    second: u32,
    dispatch: Dispatch,
    disk: Vec<Row>,
    uncommitted: Vec<Row>,
    outbox: Vec<(WorkerId, Down)>,
    peers: Vec<Peer>,
    /// Each acknowledged step, with its task and host.
    promised: Vec<(TaskId, HostId, u32)>,
    born: u32,
    /// Whether any fault has been one that can count against a harmless task.
    harsh: bool,
    faulty_seconds: u32,
    set_aside: u32,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let row = |id| {
            let needs = Needs::plain(random.random_range(1..=4));
            let state = State::Waiting { home: None };
            let task = StoredTask { id: TaskId(id), needs, attempt: Attempt(0), failures: 0, state };
            Row { task, steps: BTreeMap::new(), current: None, finishes: 0, kills_workers: random.random_bool(0.03) }
        };
        let disk: Vec<Row> = (0..20).map(row).collect();
        let start = Instant::now();
        let mut world = Self {
            dispatch: Dispatch::new(POLICY, Vec::new(), false, start),
            uncommitted: disk.clone(),
            harsh: random.random_bool(0.7),
            disk,
            random,
            start,
            second: 0,
            outbox: Vec::new(),
            peers: Vec::new(),
            promised: Vec::new(),
            born: 0,
            faulty_seconds: FAULTY_SECONDS,
            set_aside: 0,
        };
        world.restart_coordinator();
        for index in 0..world.random.random_range(1..=4) {
            let (host, slots) = (world.random.random_range(0..=index), world.random.random_range(1..=3));
            let peer = world.new_peer(Offer { slots, ..Offer::plain(HostId(host), 4 - host as usize) });
            world.peers.push(peer);
        }
        world
    }

    /// Adds a worker on a host of its own, on which every task fails.
    fn add_broken_peer(&mut self) {
        let offer = Offer { host: HostId(9), slots: self.random.random_range(1..=3), ..self.peers[0].offer };
        let peer = Peer { is_broken: true, ..self.new_peer(offer) };
        self.peers.push(peer);
        // While it is the only one there, or after a restart, it cannot be told from a bad task.
        self.faulty_seconds = if self.harsh { FAULTY_SECONDS } else { 0 };
    }

    fn now(&self) -> Instant {
        self.start + Duration::from_secs(self.second.into())
    }

    fn new_peer(&mut self, offer: Offer) -> Peer {
        self.born += 1;
        let id = WorkerId(self.born.to_string().into());
        Peer {
            id,
            offer,
            inbox: None,
            away_until: 0,
            is_broken: false,
            working: BTreeMap::new(),
            unacknowledged: Vec::new(),
        }
    }

    /// SIGKILL, or a commit that fails on a full disk: all that was not committed is gone.
    fn restart_coordinator(&mut self) {
        self.uncommitted = self.disk.clone();
        self.outbox.clear();
        self.peers.iter_mut().for_each(|peer| peer.inbox = None);
        let stored = self.disk.iter().map(|row| match row.task.state {
            State::Waiting { .. } => StoredTask { state: State::Waiting { home: row.current }, ..row.task.clone() },
            _ => row.task.clone(),
        });
        self.dispatch = Dispatch::new(POLICY, stored.collect(), false, self.now());
    }

    fn replace(&mut self, index: usize) {
        self.peers[index] = Peer { is_broken: self.peers[index].is_broken, ..self.new_peer(self.peers[index].offer) };
    }

    fn cut(&mut self, index: usize) {
        let peer = &mut self.peers[index];
        if peer.inbox.take().is_some() && self.random.random_bool(0.5) {
            self.dispatch.on_disconnected(&peer.id);
        }
    }

    fn inject_fault(&mut self) {
        let index = self.random.random_range(0..self.peers.len());
        let id = self.peers[index].id.clone();
        match self.random.random_range(0..if self.harsh { 12 } else { 4 }) {
            0 => self.cut(index),
            1 if self.peers[index].inbox.is_some() => {
                self.dispatch.on_leave(&id);
                self.apply_effects();
                self.replace(index);
            }
            2 => self.restart_coordinator(),
            4 => self.replace(index),
            5 => {
                self.dispatch.on_died(&id, "killed".into());
                self.apply_effects();
                self.replace(index);
            }
            6 => self.peers[index].away_until = self.second + self.random.random_range(1..20),
            7 => {
                self.cut(index);
                self.peers[index].away_until = self.second + self.random.random_range(1..20);
            }
            _ => {}
        }
    }

    fn run_peer(&mut self, index: usize) {
        let now = self.now();
        let peer = &mut self.peers[index];
        if peer.away_until > self.second {
            return;
        }
        let mut reports = Vec::new();
        if peer.inbox.is_none() {
            let held: BTreeSet<_> =
                peer.working.keys().copied().chain(peer.unacknowledged.iter().map(|r| r.0)).collect();
            self.dispatch.on_join(&peer.id, peer.offer, &Vec::from_iter(held), now);
            self.outbox.retain(|(to, _)| *to != peer.id);
            reports.clone_from(&peer.unacknowledged);
        }
        for message in std::mem::take(peer.inbox.get_or_insert_default()) {
            match message {
                Down::Assign(lease, stored) => assert_eq!(peer.working.insert(lease, stored), None),
                Down::Revoke(lease) => {
                    peer.working.remove(&lease);
                    peer.unacknowledged.retain(|report| report.0 != lease);
                }
                Down::Acknowledge(lease, step) => peer.unacknowledged.retain(|&report| report != (lease, step)),
            }
        }
        if peer.is_broken {
            let (id, failed) = (peer.id.clone(), std::mem::take(&mut peer.working));
            self.dispatch.on_heard(&id, now);
            self.apply_effects();
            for lease in failed.into_keys() {
                self.dispatch.on_failed(&id, lease, "the host is broken".into());
                self.apply_effects();
            }
            return;
        }
        if peer.working.keys().any(|lease| self.disk[lease.task.0 as usize].kills_workers) {
            self.apply_effects();
            return self.replace(index);
        }
        for (&lease, step) in peer.working.iter_mut().filter(|_| self.random.random_bool(0.6)) {
            reports.push((lease, *step));
            peer.unacknowledged.push((lease, *step));
            *step += 1;
        }
        peer.working.retain(|_, step| *step <= STEPS);
        let (id, host) = (peer.id.clone(), peer.offer.host);
        self.dispatch.on_heard(&id, now);
        self.apply_effects();
        for (lease, step) in reports {
            self.receive(&id, host, lease, step);
        }
    }

    fn receive(&mut self, id: &WorkerId, host: HostId, lease: Lease, step: u32) {
        let row = &mut self.uncommitted[lease.task.0 as usize];
        let on_record = row.task.state == State::Running(id.clone()) && row.task.attempt == lease.attempt;
        assert_eq!(self.dispatch.holds(id, lease), on_record, "memory and disk disagree about {lease:?}");
        if !on_record {
            return self.outbox.push((id.clone(), Down::Revoke(lease)));
        }
        let stored = row.steps.entry(host).or_default();
        assert!(step <= *stored, "a step was lost before {step} of {lease:?}");
        *stored = (*stored).max(step + 1).min(STEPS);
        row.current = Some(host);
        self.outbox.push((id.clone(), Down::Acknowledge(lease, step)));
        if step == STEPS {
            self.dispatch.on_finished(id, lease);
            self.apply_effects();
        }
    }

    fn apply_effects(&mut self) {
        while let Some(effect) = self.dispatch.poll_effect() {
            match effect {
                Effect::Assign(id, lease) => {
                    let row = &mut self.uncommitted[lease.task.0 as usize];
                    assert!(matches!(row.task.state, State::Waiting { .. }), "{lease:?} is given out twice");
                    assert!(lease.attempt > row.task.attempt, "{lease:?} is used again");
                    (row.task.attempt, row.task.state) = (lease.attempt, State::Running(id.clone()));
                    if let Some(peer) = self.peers.iter().find(|peer| peer.id == id) {
                        assert!(peer.offer.cores >= row.task.needs.cores);
                        self.outbox
                            .push((id, Down::Assign(lease, row.steps.get(&peer.offer.host).copied().unwrap_or(0))));
                    }
                }
                Effect::Ended(lease, outcome) => {
                    let row = &mut self.uncommitted[lease.task.0 as usize];
                    row.task.failures += u32::from(matches!(outcome, Outcome::Failed(_)));
                    row.finishes += u32::from(outcome == Outcome::Finished);
                    row.task.state =
                        if outcome == Outcome::Finished { State::Done } else { State::Waiting { home: None } };
                }
                Effect::Revived(lease) => {
                    let revived = &self.dispatch.tasks[self.dispatch.rank(lease.task)].stored;
                    let row = &mut self.uncommitted[lease.task.0 as usize];
                    assert!(row.task.attempt == lease.attempt && matches!(row.task.state, State::Waiting { .. }));
                    row.task = revived.clone();
                }
                Effect::GivenUp(task, _) => self.uncommitted[task.0 as usize].task.state = State::Failed,
                Effect::Revoke(id, lease) => self.outbox.push((id, Down::Revoke(lease))),
                Effect::Lost(id) => {
                    self.peers.iter_mut().filter(|peer| peer.id == id).for_each(|peer| peer.inbox = None)
                }
                Effect::Forgiven(lease) => self.uncommitted[lease.task.0 as usize].task.failures -= 1,
                Effect::Reopened(task) => {
                    let state = &mut self.uncommitted[task.0 as usize].task.state;
                    assert_eq!(*state, State::Failed, "nothing is modelled while workers are expected");
                    *state = State::Waiting { home: None };
                }
                Effect::SetAside(..) => self.set_aside += 1,
                Effect::Reinstated(..) => {}
            }
        }
    }

    fn commit(&mut self) {
        self.disk.clone_from(&self.uncommitted);
        for (id, message) in std::mem::take(&mut self.outbox) {
            let Some(peer) = self.peers.iter_mut().find(|peer| peer.id == id) else { continue };
            if let Down::Acknowledge(lease, step @ ..STEPS) = message {
                self.promised.push((lease.task, peer.offer.host, step));
            }
            if let Some(inbox) = &mut peer.inbox {
                inbox.push_back(message);
            }
        }
    }

    fn run(&mut self) {
        while self.disk.iter().any(|row| !matches!(row.task.state, State::Done | State::Failed)) {
            self.second += 1;
            assert!(self.second < FAULTY_SECONDS + CALM_SECONDS, "stuck: {:?}", self.dispatch.blockers());
            (0..self.peers.len()).for_each(|index| self.run_peer(index));
            self.dispatch.on_tick(self.now());
            self.apply_effects();
            if self.second < self.faulty_seconds && self.random.random_bool(0.5) {
                self.inject_fault();
                self.apply_effects();
            }
            self.commit();
        }
    }

    fn check(&self) {
        for (task, host, step) in &self.promised {
            assert!(self.disk[task.0 as usize].steps[host] > *step, "an acknowledged step is lost");
        }
        for row in &self.disk {
            if row.task.state == State::Done {
                assert_eq!((row.finishes, row.steps[&row.current.unwrap()]), (1, STEPS), "one host's steps, once");
            } else {
                assert_eq!((row.finishes, row.task.failures), (0, POLICY.max_failures));
                assert!(row.kills_workers || self.harsh, "a harmless task was given up");
            }
        }
        let done = self.disk.iter().filter(|row| row.task.state == State::Done).count();
        assert_eq!(self.dispatch.counts(), Counts { waiting: 0, running: 0, done, failed: self.disk.len() - done });
    }
}

#[test]
fn no_history_loses_or_repeats_a_result() {
    let (mut retried, mut given_up, mut set_aside) = (0, 0, 0);
    for seed in 0..HISTORIES {
        let mut world = World::new(seed);
        if seed % 4 == 0 {
            world.add_broken_peer();
        }
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            world.run();
            world.check();
        }));
        assert!(outcome.is_ok(), "history {seed} broke the promise");
        set_aside += world.set_aside;
        retried += world.disk.iter().filter(|row| row.task.attempt.0 > 1).count();
        given_up += world.disk.iter().filter(|row| row.task.state == State::Failed).count();
    }
    assert!(retried > 1000 && given_up > 100 && set_aside > 300, "the faults were too mild to show anything");
}
