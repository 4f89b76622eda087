//! Describes the engine's state for people.

use std::collections::BTreeMap;
use std::time::Duration;

use super::estimate::WorkerTotals;
use super::{Ending, Engine};
use crate::dispatch::{Blocker, Counts, JoinedWorker, Stage};
use crate::plan::agenda::Tally;
use crate::status::{BudgetStatus, Status, Wait, WorkerStatus};
use crate::store::{Batch, StoreFault};

/// The engine serves nobody while it forecasts the work.
const LONGEST_FORECAST: Duration = Duration::from_secs(1);

impl Engine {
    pub(super) fn publish_status(&mut self, batch: &Batch<'_>, ending: Option<Ending>) -> Result<(), StoreFault> {
        let counts = self.counts();
        if self.budget.is_none() {
            self.estimate.set_totals(&self.plan, self.totals(), LONGEST_FORECAST);
        }
        let failures = match std::mem::take(&mut self.new_failures) {
            true => batch.failures()?,
            false => self.status.borrow().failures.clone(),
        };
        let status = Status {
            name: self.plan.spec.name.clone(),
            active: true,
            instances: self.plan.instances.len(),
            done: counts.done,
            failed: counts.failed,
            running: counts.running,
            waiting: counts.waiting,
            eta_seconds: self.seconds_left(),
            budget: self.budget.as_ref().zip(self.plan.spec.time_budget).map(|(budget, length)| {
                let left = length.saturating_sub(self.started.elapsed());
                let Tally { measured, modelled, slow_runs, .. } = budget.tally();
                let seconds_left = if ending.is_some() { 0 } else { left.as_secs() };
                BudgetStatus { seconds_left, measured, modelled, slow_runs }
            }),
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

    fn totals(&self) -> WorkerTotals {
        let hosts: BTreeMap<_, _> = self.dispatch.offers().map(|offer| (offer.host, offer)).collect();
        WorkerTotals {
            workers: hosts.len(),
            slots: hosts.values().map(|offer| offer.slots).sum(),
            cores: hosts.values().filter(|offer| !offer.solves_only).map(|offer| offer.cores).max().unwrap_or(0),
        }
    }

    fn seconds_left(&self) -> Option<f64> {
        let seconds_spent = self.first_assigned.filter(|_| self.budget.is_none())?.elapsed().as_secs_f64();
        let running = self.assignments.iter().map(|(lease, held)| (self.dispatch.rank(lease.task), &held.cost));
        let left = self.estimate.seconds_left_with(running)?;
        self.estimate.is_trustworthy(&self.plan, seconds_spent, left).then_some(left)
    }

    /// In an adaptive campaign, an instance that has had its first step is done, whatever else it is given.
    pub(super) fn counts(&self) -> Counts {
        let counts = self.dispatch.counts();
        let Some(budget) = &self.budget else { return counts };
        let sound = self.plan.instances.len() - counts.failed;
        let without_answers = self.assignments.values().filter(|held| held.is_between_speeds_and_answers()).count();
        let done = budget.tally().begun.saturating_sub(without_answers).min(sound);
        let waiting = counts.waiting.min(sound - done);
        Counts { done, waiting, running: sound - done - waiting, ..counts }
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
                Blocker::AbsentHost(host, Stage::Execute) if self.plan.spec.every_host.is_none() => format!(
                    "{}, which measured them, to execute the new schedules (--measure-again lets another host take over)",
                    batch.host_name(host)?
                ),
                Blocker::AbsentHost(host, _) => format!("{}, whose own copies they are", batch.host_name(host)?),
                Blocker::SoundWorker => "a worker that is not set aside".to_owned(),
                Blocker::Worker(description) => description,
            };
            Ok(Wait { instances, reason })
        };
        self.dispatch.blockers().into_iter().map(wait).collect()
    }
}
