//! Carries out what the dispatcher decides.

use std::time::Instant;

use prost::Message;
use shared::limits::MAX_MESSAGE_BYTES;
use shared::message::{Lease, TaskId, ToWorker, WorkerId};

use super::{Engine, Presence};
use crate::dispatch::{Effect, Outcome, Stage, State};
use crate::plan::PlannedInstance;
use crate::plan::agenda::Work;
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
                Effect::Reopened(task) if self.budget.is_some() => {
                    self.new_failures = true;
                    self.go_on(batch, task)?;
                }
                Effect::Reopened(task) => {
                    batch.set_done(task, false)?;
                    self.new_failures = true;
                    self.estimate.set_left(&self.plan, self.dispatch.rank(task), true);
                }
                Effect::Lost(worker) => {
                    self.forget(&worker);
                    self.take_back_stranded(batch)?;
                }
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
        self.first_assigned.get_or_insert_with(Instant::now);
        let work = self.work_for(batch, worker, lease.task)?;
        let peer = &self.peers[worker];
        let is_whole = work == Work::whole(&self.plan, self.planned(lease.task));
        batch.start_attempt(lease, self.spec_row, (peer.offer.host, &peer.join), (!is_whole).then_some(&work))?;
        let assignment = self.load_assignment(batch, lease, (peer.offer.host, &peer.join), &work)?;
        if let Some(budget) = &mut self.budget {
            let now = self.started.elapsed().as_secs_f64();
            budget.on_started(&self.plan, self.dispatch.rank(lease.task), peer.offer.host, &work, now);
        }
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
        let rank = self.dispatch.rank(lease.task);
        self.budget.iter_mut().for_each(|budget| budget.on_ended(rank, self.started.elapsed().as_secs_f64()));
        if let Outcome::Failed(reason) = outcome {
            self.console.print(format!("an attempt at {} failed: {reason}", self.planned(lease.task).name));
        }
        match (outcome, assignment) {
            (Outcome::Finished, Some(assignment)) if self.budget.is_none() => {
                self.estimate.learn(&self.plan, rank, &assignment.cost, assignment.cost.elapsed_seconds());
                // Work that was given whole leaves nothing, even if its worker did without the optional baselines.
                let is_reopened = matches!(self.dispatch.task(lease.task).state, State::Waiting { .. });
                if assignment.stage != Stage::Whole && !is_reopened {
                    return self.go_on(batch, lease.task);
                }
                self.estimate.set_left(&self.plan, rank, false);
                batch.set_done(lease.task, true)
            }
            _ if self.budget.is_none() => Ok(()),
            // The dispatcher tries it again, and counts its failures.
            (Outcome::Failed(_), _) if !self.dispatch.is_stranded(lease.task) => Ok(()),
            _ => self.go_on(batch, lease.task),
        }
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
