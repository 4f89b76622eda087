//! What the dispatcher does when something happens.

use std::time::Instant;

use shared::message::{BROKEN_JOBS, Lease, WorkerId};

use super::health::Strike;
use super::queue::Rank;
use super::{Dispatch, Effect, ExpiredLease, Offer, Outcome, State, Suitability, Worker};

impl Dispatch {
    /// A worker connects, or connects again, and says which leases it believes that it has.
    pub fn on_join(&mut self, id: &WorkerId, offer: Offer, held: &[Lease], now: Instant) {
        let tasks = self.workers.remove(id).map(|worker| worker.tasks).unwrap_or_default();
        let worker =
            Worker { offer: Some(offer), connected: true, deadline: now + self.policy.lease, tasks: tasks.clone() };
        self.workers.insert(id.clone(), worker);
        self.open_history(id, offer, now);
        // These were sent on a connection that broke, and never arrived.
        for rank in tasks {
            if !held.contains(&self.tasks[rank].lease()) {
                self.end(rank, Outcome::HandedBack);
            }
        }
        for &lease in held {
            if !self.holds(id, lease) && !self.revive(id, lease) {
                self.effects.push_back(Effect::Revoke(id.clone(), lease));
            }
        }
        self.reopen(|needs| needs.suitability(&offer) == Suitability::Whole);
        self.to_serve.insert(id.clone());
    }

    /// Any message shows that its worker is alive.
    pub fn on_heard(&mut self, id: &WorkerId, now: Instant) {
        if let Some(worker) = self.workers.get_mut(id) {
            worker.deadline = now + self.policy.lease;
        }
    }

    /// A worker's connection breaks. It keeps its leases until they run out, as it may only be the network.
    pub fn on_disconnected(&mut self, id: &WorkerId) {
        if let Some(worker) = self.workers.get_mut(id) {
            worker.connected = false;
            self.serve_all();
        }
    }

    /// All the steps of a lease are stored.
    pub fn on_finished(&mut self, id: &WorkerId, lease: Lease) {
        if self.holds(id, lease) {
            self.end(self.rank(lease.task), Outcome::Finished);
            self.note_success(id);
        }
    }

    /// All the steps of a lease are stored, but a solver has failed, for this reason.
    pub fn on_solver_failed(&mut self, id: &WorkerId, lease: Lease, reason: String) {
        if self.holds(id, lease) {
            self.end(self.rank(lease.task), Outcome::Finished);
            self.note_failure(id, vec![Strike::SolverFailed(lease)], reason);
        }
    }

    /// An attempt fails.
    pub fn on_failed(&mut self, id: &WorkerId, lease: Lease, reason: String) {
        if self.holds(id, lease) {
            self.effects.push_back(Effect::Revoke(id.clone(), lease));
            self.end(self.rank(lease.task), Outcome::Failed(reason.clone()));
            self.note_failure(id, vec![Strike::Failed(lease)], reason);
        }
    }

    /// A worker hands back its tasks and goes.
    pub fn on_leave(&mut self, id: &WorkerId) {
        self.remove(id, &Outcome::HandedBack);
    }

    /// A worker's process is known to have ended, so there is no need to wait for its leases.
    pub fn on_died(&mut self, id: &WorkerId, reason: String) {
        let Some(worker) = self.workers.get(id) else { return };
        let strikes = worker.tasks.iter().map(|&rank| Strike::Failed(self.tasks[rank].lease())).collect();
        self.remove(id, &Outcome::Failed(reason.clone()));
        self.health.on_died(id);
        self.note_failure(id, strikes, reason);
    }

    /// Says whether more workers may join. While none will, tasks that none of these can measure are modelled.
    pub fn on_expecting(&mut self, more_workers: bool) {
        if std::mem::replace(&mut self.expects_workers, more_workers) && !more_workers {
            self.release_homes();
            self.serve_all();
        }
    }

    /// Time passes. Call this several times per lease, and only after the messages that have arrived.
    pub fn on_tick(&mut self, now: Instant) {
        let gap = now.saturating_duration_since(std::mem::replace(&mut self.last_tick, now));
        if gap > self.policy.lease / 2 {
            // The coordinator itself stood still, and could not have heard anyone.
            self.workers.values_mut().for_each(|worker| worker.deadline = worker.deadline.max(now + self.policy.lease));
        }
        let silent: Vec<_> =
            self.workers.iter().filter(|(_, worker)| worker.deadline < now).map(|(id, _)| id.clone()).collect();
        for id in silent {
            let worker = &self.workers[&id];
            // A worker that has not come back since the coordinator restarted says nothing about its tasks.
            let counts = worker.offer.is_some();
            for &rank in &worker.tasks {
                self.tasks[rank].expired = Some(ExpiredLease { worker: id.clone(), counted_as_failure: counts });
            }
            let reason = format!("its worker was silent for {}", humantime::format_duration(self.policy.lease));
            self.remove(&id, &if counts { Outcome::Failed(reason) } else { Outcome::HandedBack });
        }
        self.to_serve.extend(self.health.due_for_probation(now));
        if !self.expects_workers || self.homes_expected_until <= now {
            self.release_homes();
        }
    }

    fn remove(&mut self, id: &WorkerId, outcome: &Outcome) {
        let Some(worker) = self.workers.get(id) else { return };
        for rank in worker.tasks.clone() {
            self.end(rank, outcome.clone());
        }
        self.workers.remove(id);
        self.effects.push_back(Effect::Lost(id.clone()));
        self.serve_all();
    }

    fn end(&mut self, rank: Rank, outcome: Outcome) {
        // Broken jobs may work on another host, but a new attempt on the same one would only run them again.
        let is_hopeless =
            matches!(&outcome, Outcome::Failed(reason) if reason.contains(BROKEN_JOBS)) && self.has_one_host();
        let task = &mut self.tasks[rank];
        let State::Running(worker) = &task.stored.state else {
            unreachable!("only a running task has an attempt to end")
        };
        let offer = self.workers[worker].offer;
        let (needs, failures) = (task.stored.needs, task.stored.failures);
        self.effects.push_back(Effect::Ended(task.lease(), outcome.clone()));
        match outcome {
            Outcome::Finished if offer.is_some_and(|offer| needs.suitability(&offer) == Suitability::Modelled) => {
                self.change(rank, State::Modelled, 0);
                if !self.reopen_if_measurable(needs) {
                    return;
                }
            }
            Outcome::Finished => return self.change(rank, State::Done, 0),
            Outcome::HandedBack => self.set_state(rank, State::Waiting { home: None }),
            Outcome::Failed(reason) if is_hopeless || failures + 1 >= self.policy.max_failures => {
                let reason = format!("given up after failed attempt {}: {reason}", failures + 1);
                self.effects.push_back(Effect::GivenUp(task.stored.id, reason));
                return self.change(rank, State::Failed, failures + 1);
            }
            Outcome::Failed(_) => {
                task.failed_on.extend(offer.map(|offer| offer.host));
                self.change(rank, State::Waiting { home: None }, failures + 1);
            }
        }
        self.serve_all();
    }

    fn has_one_host(&self) -> bool {
        let mut hosts = self.offers().map(|offer| offer.host);
        hosts.next().is_some_and(|first| hosts.all(|host| host == first))
    }

    /// Gives a lease back to the worker that lost it by silence, if nobody has taken the task since.
    fn revive(&mut self, id: &WorkerId, lease: Lease) -> bool {
        let Some(rank) = self.current(lease) else { return false };
        let task = &mut self.tasks[rank];
        let waits = matches!(task.stored.state, State::Waiting { .. });
        let Some(expired) = task.expired.take_if(|expired| waits && expired.worker == *id) else { return false };
        if expired.counted_as_failure {
            task.failed_on.pop();
        }
        let failures = task.stored.failures.saturating_sub(expired.counted_as_failure.into());
        self.change(rank, State::Running(id.clone()), failures);
        self.effects.push_back(Effect::Revived(lease));
        true
    }

    /// Lets anyone have the tasks whose home host has no worker that can do them.
    fn release_homes(&mut self) {
        let mut released = Vec::new();
        self.waiting.retain(|home, queue| {
            if let Some(home) = home {
                let offers = self.workers.iter().filter_map(|(id, worker)| Some((id, worker.offer?)));
                let at_home: Vec<_> = offers.filter(|(_, offer)| offer.host == *home).collect();
                released.extend(queue.take(|needs| {
                    at_home.iter().all(|(id, offer)| {
                        needs.suitability(offer) != Suitability::Whole || self.health.keeps_from(id, needs)
                    })
                }));
            }
            !queue.is_empty()
        });
        for &rank in &released {
            self.set_state(rank, State::Waiting { home: None });
        }
        if !released.is_empty() {
            self.serve_all();
        }
    }
}
