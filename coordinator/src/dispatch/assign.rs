//! Matches waiting tasks with free workers, and explains the tasks that stay waiting.

use std::collections::BTreeMap;

use shared::message::{TaskId, WorkerId};

use super::queue::Rank;
use super::{Dispatch, Effect, HostId, JoinedWorker, Needs, Offer, Place, Stage, State, Suitability, Task};

/// What a waiting task waits for.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Blocker {
    /// A suitable worker is here, but busy.
    FreeWorker,
    /// It has failed before, so it needs a worker that has nothing else to do.
    Retry,
    /// The host that has its earlier steps.
    Home(HostId),
    /// The suitable workers are set aside.
    SoundWorker,
    /// The only host that may do it, which is not here.
    AbsentHost(HostId, Stage),
    /// A worker that is not here, described.
    Worker(String),
}

impl Dispatch {
    /// The next thing to do. Tasks are assigned here, after all the events before the call.
    pub fn poll_effect(&mut self) -> Option<Effect> {
        while self.effects.is_empty() {
            let id = self.to_serve.pop_first()?;
            while let Some(rank) = self.next_for(&id) {
                self.assign(&id, rank);
            }
        }
        self.effects.pop_front()
    }

    /// What a worker offers, if it has room for another task.
    pub fn free_offer(&self, id: &WorkerId) -> Option<&Offer> {
        let worker = self.workers.get(id).filter(|worker| worker.connected)?;
        let has_suspect = || worker.tasks.iter().any(|&rank| self.tasks[rank].is_suspect());
        worker.offer.as_ref().filter(|offer| worker.tasks.len() < offer.slots && !has_suspect())
    }

    /// Whether a worker with this `offer` may have a task with these `needs`.
    pub fn takes(&self, id: &WorkerId, offer: &Offer, needs: Needs) -> bool {
        self.accepts(offer, needs)
            && (!self.health.keeps_from(id, needs) || self.health.is_due_for_probation(id, self.last_tick))
    }

    /// Gives a task that is done to a free worker, for more work with these `needs`.
    pub fn give(&mut self, id: &WorkerId, task: TaskId, needs: Needs) {
        let rank = self.rank(task);
        assert_eq!(self.tasks[rank].stored.state, State::Done);
        self.tasks[rank].stored.needs = needs;
        self.assign(id, rank);
    }

    /// Whether a task waits, and no worker here could do it.
    pub fn is_stranded(&self, task: TaskId) -> bool {
        let stored = &self.tasks[self.rank(task)].stored;
        matches!(stored.state, State::Waiting { .. }) && self.suitable(stored.needs).next().is_none()
    }

    /// The waiting tasks that have failed before.
    pub fn suspects(&self) -> impl Iterator<Item = TaskId> {
        self.suspects.groups().flat_map(|(_, group)| group).map(|&rank| self.tasks[rank].stored.id)
    }

    /// A worker that should get no new work, so that it becomes idle and can try a failed task again.
    pub fn worker_to_drain(&self) -> Option<WorkerId> {
        let task = &self.tasks[self.rank(self.suspects().next()?)];
        let can_retry = |worker: &JoinedWorker<'_>| {
            worker.connected
                && self.takes(worker.id, worker.offer, task.stored.needs)
                && self.may_retry_on(task, worker.offer.host)
        };
        self.workers().find(can_retry).map(|worker| worker.id.clone())
    }

    /// Whether a worker here takes nothing but solving.
    pub fn has_solving_worker(&self) -> bool {
        self.offers().any(|offer| offer.solves_only)
    }

    fn assign(&mut self, id: &WorkerId, rank: Rank) {
        let task = &mut self.tasks[rank];
        task.stored.attempt.0 += 1;
        task.expired = None;
        self.effects.push_back(Effect::Assign(id.clone(), task.lease()));
        self.set_state(rank, State::Running(id.clone()));
        self.health.on_assigned(id, self.last_tick);
    }

    /// How many tasks wait for each thing.
    pub fn blockers(&self) -> BTreeMap<Blocker, usize> {
        let fresh = self.waiting.iter().map(|(home, queue)| (queue, home.map_or(Blocker::FreeWorker, Blocker::Home)));
        let mut blockers = BTreeMap::new();
        for (queue, blocker) in fresh.chain([(&self.suspects, Blocker::Retry)]) {
            for (needs, group) in queue.groups() {
                let blocker = match blocker {
                    Blocker::Home(_) => blocker.clone(),
                    _ if self.suitable(needs).next().is_none() => self.missing_worker(needs),
                    _ if self.suitable(needs).all(|id| self.health.keeps_from(id, needs)) => Blocker::SoundWorker,
                    _ => blocker.clone(),
                };
                *blockers.entry(blocker).or_default() += group.len();
            }
        }
        blockers
    }

    /// Whether every waiting task needs a worker that is not here.
    pub fn lacks_workers(&self) -> bool {
        self.blockers().keys().all(|blocker| matches!(blocker, Blocker::Worker(_) | Blocker::AbsentHost(..)))
    }

    fn has_free_solver_for(&self, needs: Needs) -> bool {
        let is_free = |id| self.free_offer(id).is_some_and(|offer| offer.solves_only && self.takes(id, offer, needs));
        self.workers.keys().any(is_free)
    }

    fn missing_worker(&self, needs: Needs) -> Blocker {
        let in_place = self.offers().filter(|offer| offer.places().contains(&needs.place));
        match needs.place {
            Place::Host(host) if in_place.clone().next().is_none() => Blocker::AbsentHost(host, needs.stage),
            _ => Blocker::Worker(needs.describe(in_place)),
        }
    }

    fn next_for(&self, id: &WorkerId) -> Option<Rank> {
        let (offer, worker) = (self.free_offer(id)?, &self.workers[id]);
        let takes = |needs| self.takes(id, offer, needs);
        let first = |wanted: &dyn Fn(Needs) -> bool| {
            let first_from = |home| self.waiting.get(&home)?.first(|needs| wanted(needs) && takes(needs));
            [Some(offer.host), None].into_iter().filter_map(first_from).min()
        };
        let fresh = if offer.solves_only || !self.has_solving_worker() {
            first(&|_| true)
        } else {
            // A long solve would keep the host from timing, which only it can do.
            let times_nothing = worker.tasks.iter().all(|&rank| self.tasks[rank].stored.needs.stage == Stage::Solve);
            first(&|needs| needs.stage != Stage::Solve)
                .or_else(|| first(&|needs| times_nothing && !self.has_free_solver_for(needs)))
        };
        fresh.or_else(|| {
            let groups = self.suspects.groups().filter(|&(needs, _)| worker.tasks.is_empty() && takes(needs));
            groups.flat_map(|(_, group)| group).copied().find(|&rank| self.may_retry_on(&self.tasks[rank], offer.host))
        })
    }

    fn accepts(&self, offer: &Offer, needs: Needs) -> bool {
        match needs.suitability(offer) {
            Suitability::Whole => true,
            Suitability::Modelled => {
                !self.awaits_larger_worker(needs)
                    && self.offers().all(|other| needs.suitability(other) != Suitability::Whole)
            }
            Suitability::None => false,
        }
    }

    fn awaits_larger_worker(&self, needs: Needs) -> bool {
        self.expects_workers && needs.place == Place::Anywhere
    }

    /// The workers here that have what it takes.
    fn suitable(&self, needs: Needs) -> impl Iterator<Item = &WorkerId> {
        let suits = move |suitability| {
            suitability == Suitability::Whole
                || (suitability == Suitability::Modelled && !self.awaits_larger_worker(needs))
        };
        self.workers
            .iter()
            .filter(move |(_, worker)| worker.offer.is_some_and(|offer| suits(needs.suitability(&offer))))
            .map(|(id, _)| id)
    }

    /// A task goes back to a host that it failed on only if no other can try, so one broken host cannot fail it.
    fn may_retry_on(&self, task: &Task, host: HostId) -> bool {
        let able = self
            .workers
            .iter()
            .filter(|(id, worker)| worker.connected && !self.health.keeps_from(id, task.stored.needs));
        let mut others = able.filter_map(|(_, worker)| worker.offer.as_ref());
        !task.failed_on.contains(&host)
            || !others.any(|other| !task.failed_on.contains(&other.host) && self.accepts(other, task.stored.needs))
    }
}
