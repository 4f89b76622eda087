//! Carries out what the dispatcher decides.

use prost::Message;
use shared::limits::MAX_MESSAGE_BYTES;
use shared::message::{Lease, TaskId, ToWorker, WorkerId};

use super::{Engine, Presence};
use crate::dispatch::{Effect, Outcome};
use crate::plan::PlannedInstance;
use crate::store::{Batch, StoreFault};

impl Engine {
    pub(super) fn apply_effects(&mut self, batch: &Batch<'_>) -> Result<(), StoreFault> {
        while let Some(effect) = self.dispatch.poll_effect() {
            self.log(batch, &effect)?;
            match effect {
                Effect::Assign(worker, lease) => self.assign(batch, &worker, lease)?,
                Effect::Revoke(worker, lease) => self.reply(&worker, (&ToWorker::Revoke(lease)).into()),
                Effect::Ended(lease, outcome) => self.end(batch, lease, &outcome)?,
                Effect::Revived(lease) => batch.set_outcome(lease, None)?,
                Effect::GivenUp(task, reason) => {
                    batch.give_up(task, &reason)?;
                    self.new_failures = true;
                    self.estimate.set_left(&self.plan, self.dispatch.rank(task), false);
                    self.console.print(format!("{} is given up", self.planned(task).name));
                }
                Effect::Reopened(task) => {
                    batch.set_done(task, false)?;
                    self.new_failures = true;
                    self.estimate.set_left(&self.plan, self.dispatch.rank(task), true);
                }
                Effect::Lost(worker) => self.forget(&worker),
                Effect::SetAside(_, host, reason) => self.console.print(format!(
                    "a worker on {} is set aside, as it keeps failing where others succeed: {reason}",
                    batch.host_name(host)?
                )),
                Effect::Reinstated(_, host) => {
                    self.console.print(format!("a worker on {} is no longer set aside", batch.host_name(host)?))
                }
                Effect::Forgiven(lease) => batch.forgive(lease)?,
            }
        }
        Ok(())
    }

    pub(super) fn planned(&self, task: TaskId) -> &PlannedInstance {
        &self.plan.instances[self.dispatch.rank(task)]
    }

    fn assign(&mut self, batch: &Batch<'_>, worker: &WorkerId, lease: Lease) -> Result<(), StoreFault> {
        let peer = &self.peers[worker];
        batch.start_attempt(lease, self.spec_row, peer.host, &peer.join)?;
        let assignment = self.load_assignment(batch, lease, peer.host, peer.join.features)?;
        let message = proto::ToWorker::from(&ToWorker::Assign(lease, Box::new(assignment.task.clone())));
        if message.encoded_len() > MAX_MESSAGE_BYTES {
            let reason = format!("it is larger than {} MiB, the most that can be sent", MAX_MESSAGE_BYTES >> 20);
            self.dispatch.on_failed(worker, lease, reason);
        } else {
            self.assignments.insert(lease, assignment);
            self.reply(worker, message);
        }
        Ok(())
    }

    fn end(&mut self, batch: &Batch<'_>, lease: Lease, outcome: &Outcome) -> Result<(), StoreFault> {
        batch.set_outcome(lease, Some(outcome))?;
        let assignment = self.assignments.remove(&lease);
        let planned = &self.plan.instances[self.dispatch.rank(lease.task)];
        match outcome {
            Outcome::Finished => {
                batch.set_done(lease.task, true)?;
                let rank = self.dispatch.rank(lease.task);
                self.estimate.set_left(&self.plan, rank, false);
                if let Some(cost) = assignment.map(|assignment| assignment.cost) {
                    self.estimate.learn(&self.plan, rank, &cost, cost.elapsed_seconds());
                }
            }
            Outcome::Failed(reason) => self.console.print(format!("an attempt at {} failed: {reason}", planned.name)),
            Outcome::HandedBack => {}
        }
        Ok(())
    }

    fn forget(&mut self, worker: &WorkerId) {
        if let Some(peer) = self.peers.remove(worker) {
            self.connections.remove(&peer.connection);
            self.roster.send_modify(|roster| _ = roster.insert(worker.clone(), Presence::Lost));
            self.console.print(format!("a worker on {} is gone", peer.host_name));
            self.update_expected_workers();
        }
    }

    fn reply(&mut self, worker: &WorkerId, message: proto::ToWorker) {
        if let Some((_, outbox)) = self.peers.get(worker).and_then(|peer| self.connections.get(&peer.connection)) {
            self.replies.push((outbox.clone(), message));
        }
    }
}
