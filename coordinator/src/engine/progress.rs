//! Describes the engine's state for people.

use super::Engine;
use super::estimate::WorkerTotals;
use crate::dispatch::{Blocker, JoinedWorker};
use crate::status::{Status, Wait, WorkerStatus};
use crate::store::{Batch, StoreFault};

impl Engine {
    pub(super) fn publish_status(&mut self, batch: &Batch<'_>) -> Result<(), StoreFault> {
        let counts = self.dispatch.counts();
        let totals =
            self.dispatch.workers().fold(WorkerTotals::default(), |totals, JoinedWorker { offer, .. }| WorkerTotals {
                workers: totals.workers + 1,
                slots: totals.slots + offer.slots,
                cores: totals.cores.max(offer.cores),
            });
        self.estimate.set_totals(&self.plan, totals);
        let failures = match std::mem::take(&mut self.new_failures) {
            true => batch.failures()?,
            false => self.status.borrow().failures.clone(),
        };
        let running = self.assignments.iter().map(|(lease, held)| (self.dispatch.rank(lease.task), &held.cost));
        let status = Status {
            name: self.plan.spec.name.clone(),
            active: true,
            instances: self.plan.instances.len(),
            done: counts.done,
            failed: counts.failed,
            running: counts.running,
            waiting: counts.waiting,
            eta_seconds: self.estimate.seconds_left_with(running),
            workers: self.workers(),
            waits: self.waits(batch)?,
            failures,
            notices: self.notices.values().flatten().cloned().collect(),
        };
        if *self.status.borrow() != status {
            self.status.send_replace(status);
        }
        Ok(())
    }

    fn workers(&self) -> Vec<WorkerStatus> {
        let doing = |lease: shared::message::Lease| {
            let name = &self.planned(lease.task).name;
            match self.assignments.get(&lease).filter(|assignment| !assignment.doing.is_empty()) {
                Some(assignment) => format!("{name}: {}", assignment.doing),
                None => name.clone(),
            }
        };
        let workers = self.dispatch.workers().map(|JoinedWorker { id, offer, connected, leases }| WorkerStatus {
            host: self.peers[id].host_name.clone(),
            cores: offer.cores,
            connected,
            set_aside: self.dispatch.why_set_aside(id).map(str::to_owned),
            doing: leases.into_iter().map(doing).collect(),
        });
        workers.collect()
    }

    fn waits(&self, batch: &Batch<'_>) -> Result<Vec<Wait>, StoreFault> {
        let wait = |(blocker, instances)| {
            let reason = match blocker {
                Blocker::FreeWorker => "a free worker".to_owned(),
                Blocker::Retry => "an idle worker, to be tried again alone after a failed attempt".to_owned(),
                Blocker::Home(host) => format!("{}, which did their earlier steps", batch.host_name(host)?),
                Blocker::SoundWorker => "a worker that is not set aside".to_owned(),
                Blocker::Worker(description) => description,
            };
            Ok(Wait { instances, reason })
        };
        self.dispatch.blockers().into_iter().map(wait).collect()
    }
}
