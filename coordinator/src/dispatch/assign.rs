//! Matches waiting tasks with free workers, and explains the tasks that stay waiting.

use std::collections::BTreeMap;

use shared::message::WorkerId;

use super::queue::Rank;
use super::{Dispatch, Effect, Fit, HostId, Needs, Offer, State, Task};

/// What a waiting task waits for.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Blocker {
    /// A suitable worker is here, but busy.
    Turn,
    /// It has failed before, so it needs a worker that has nothing else to do.
    Retry,
    /// The host that has its earlier steps.
    Home(HostId),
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
                task.lapsed = None;
                self.effects.push_back(Effect::Assign(id.clone(), task.lease()));
                self.set_state(rank, State::Running(id.clone()));
            }
        }
        self.effects.pop_front()
    }

    /// How many tasks wait for each thing.
    pub fn blockers(&self) -> BTreeMap<Blocker, usize> {
        let fresh = self.waiting.iter().map(|(home, queue)| (queue, home.map_or(Blocker::Turn, Blocker::Home)));
        let mut blockers = BTreeMap::new();
        for (queue, blocker) in fresh.chain([(&self.suspects, Blocker::Retry)]) {
            for (needs, group) in queue.groups() {
                let absent = !matches!(blocker, Blocker::Home(_)) && !self.anyone_accepts(needs);
                let blocker = if absent { Blocker::Worker(needs.describe(self.offers())) } else { blocker.clone() };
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
        let first_from = |home| self.waiting.get(&home)?.first(|needs| self.accepts(offer, needs));
        let fresh = [Some(offer.host), None].into_iter().filter_map(first_from).min();
        fresh.or_else(|| {
            let groups =
                self.suspects.groups().filter(|&(needs, _)| worker.tasks.is_empty() && self.accepts(offer, needs));
            groups.flat_map(|(_, group)| group).copied().find(|&rank| self.may_retry_on(&self.tasks[rank], offer.host))
        })
    }

    fn accepts(&self, offer: &Offer, needs: Needs) -> bool {
        match needs.fit(offer) {
            Fit::Whole => true,
            Fit::Modelled => !self.expects_workers && self.offers().all(|other| needs.fit(other) != Fit::Whole),
            Fit::None => false,
        }
    }

    /// Whether [`Self::accepts`] holds for some worker.
    fn anyone_accepts(&self, needs: Needs) -> bool {
        self.offers()
            .map(|offer| needs.fit(offer))
            .any(|fit| fit == Fit::Whole || (fit == Fit::Modelled && !self.expects_workers))
    }

    /// A task goes back to a host that it failed on only if no other can try, so one broken host cannot fail it.
    fn may_retry_on(&self, task: &Task, host: HostId) -> bool {
        let mut others =
            self.workers.values().filter(|worker| worker.connected).filter_map(|worker| worker.offer.as_ref());
        !task.failed_on.contains(&host)
            || !others.any(|other| !task.failed_on.contains(&other.host) && self.accepts(other, task.stored.needs))
    }
}
