//! Matches waiting tasks with free workers, and explains the tasks that stay waiting.

use std::collections::BTreeMap;

use shared::message::WorkerId;

use super::queue::Rank;
use super::{Dispatch, Effect, HostId, Needs, Offer, State, Suitability, Task};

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
    /// A worker that is not here, described.
    Worker(String),
}

impl Dispatch {
    /// The next thing to do. Tasks are assigned here, after all the events before the call.
    pub fn poll_effect(&mut self) -> Option<Effect> {
        while self.effects.is_empty() {
            let id = self.to_serve.pop_first()?;
            while let Some(rank) = self.next_for(&id) {
                let task = &mut self.tasks[rank];
                task.stored.attempt.0 += 1;
                task.expired = None;
                self.effects.push_back(Effect::Assign(id.clone(), task.lease()));
                self.set_state(rank, State::Running(id.clone()));
                self.health.on_assigned(&id, self.last_tick);
            }
        }
        self.effects.pop_front()
    }

    /// How many tasks wait for each thing.
    pub fn blockers(&self) -> BTreeMap<Blocker, usize> {
        let fresh = self.waiting.iter().map(|(home, queue)| (queue, home.map_or(Blocker::FreeWorker, Blocker::Home)));
        let mut blockers = BTreeMap::new();
        for (queue, blocker) in fresh.chain([(&self.suspects, Blocker::Retry)]) {
            for (needs, group) in queue.groups() {
                let blocker = match blocker {
                    Blocker::Home(_) => blocker.clone(),
                    _ if self.suitable(needs).next().is_none() => Blocker::Worker(needs.describe(self.offers())),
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
        self.blockers().keys().all(|blocker| matches!(blocker, Blocker::Worker(_)))
    }

    fn next_for(&self, id: &WorkerId) -> Option<Rank> {
        let worker = self.workers.get(id).filter(|worker| worker.connected)?;
        let offer = worker.offer.as_ref()?;
        if worker.tasks.len() >= offer.slots || worker.tasks.iter().any(|&rank| self.tasks[rank].is_suspect()) {
            return None;
        }
        let is_on_probation = self.health.is_due_for_probation(id, self.last_tick);
        let takes = |needs| self.accepts(offer, needs) && (is_on_probation || !self.health.keeps_from(id, needs));
        let first_from = |home| self.waiting.get(&home)?.first(takes);
        let fresh = [Some(offer.host), None].into_iter().filter_map(first_from).min();
        fresh.or_else(|| {
            let groups = self.suspects.groups().filter(|&(needs, _)| worker.tasks.is_empty() && takes(needs));
            groups.flat_map(|(_, group)| group).copied().find(|&rank| self.may_retry_on(&self.tasks[rank], offer.host))
        })
    }

    fn accepts(&self, offer: &Offer, needs: Needs) -> bool {
        match needs.suitability(offer) {
            Suitability::Whole => true,
            Suitability::Modelled => {
                !self.expects_workers && self.offers().all(|other| needs.suitability(other) != Suitability::Whole)
            }
            Suitability::None => false,
        }
    }

    /// The workers here that have what it takes.
    fn suitable(&self, needs: Needs) -> impl Iterator<Item = &WorkerId> {
        let suits = move |suitability| {
            suitability == Suitability::Whole || (suitability == Suitability::Modelled && !self.expects_workers)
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
