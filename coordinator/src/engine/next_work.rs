//! Joins the agenda to the dispatcher: what each attempt does, and what follows it.

use shared::measurement::Origin;
use shared::message::{TaskId, WorkerId};

use super::Engine;
use crate::dispatch::{JoinedWorker, Offer, Stage, State, Suitability};
use crate::plan::agenda::{self, Progress, Work};
use crate::store::{Batch, StoreFault};

impl Engine {
    /// What `worker` is to do of a task that it has just been given.
    pub(super) fn work_for(&self, batch: &Batch<'_>, worker: &WorkerId, task: TaskId) -> Result<Work, StoreFault> {
        let (rank, stage, planned) =
            (self.dispatch.rank(task), self.dispatch.task(task).needs.stage, self.planned(task));
        if let Some(budget) = &self.budget {
            return Ok(budget.work(&self.plan, rank, stage));
        }
        let progress = if stage == Stage::Whole { Progress::default() } else { batch.progress(task)? };
        // Solving on modelled speeds would be wasted on a worker that is about to measure them.
        let can_measure = || self.plan.needs_at(rank).suitability(&self.peers[worker].offer) == Suitability::Whole;
        let measures = stage == Stage::Whole
            || (progress.speeds.is_some_and(|speeds| speeds.origin == Origin::Modelled) && can_measure());
        let leaves_solving = || {
            self.plan.spec.every_host.is_none()
                && Work::has_slow_solver(&self.plan, planned)
                && self.dispatch.has_solving_worker()
        };
        let stage = match measures {
            true if leaves_solving() => Stage::Measure,
            true => Stage::Whole,
            false => stage,
        };
        Ok(Work::at(stage, &self.plan, planned, &progress))
    }

    /// Looks at what is stored of a task that no worker has, and tells the dispatcher what is left.
    pub(super) fn go_on(&mut self, batch: &Batch<'_>, task: TaskId) -> Result<(), StoreFault> {
        if matches!(self.dispatch.task(task).state, State::Running(_) | State::Failed) {
            return Ok(());
        }
        let (rank, progress) = (self.dispatch.rank(task), batch.progress(task)?);
        let (needs, state) = match &mut self.budget {
            Some(budget) => budget.on_returned(&self.plan, rank, progress),
            None => agenda::next(&self.plan, self.planned(task), self.plan.needs_at(rank), &progress),
        };
        let is_done = matches!(state, State::Done | State::Modelled);
        self.estimate.set_left(&self.plan, rank, !is_done);
        self.dispatch.go_on(task, needs, state);
        batch.set_done(task, is_done)
    }

    /// In an adaptive campaign, takes back the failed tasks that no worker is left to try again.
    pub(super) fn take_back_stranded(&mut self, batch: &Batch<'_>) -> Result<(), StoreFault> {
        let is_stranded = |&task: &TaskId| self.budget.is_some() && self.dispatch.is_stranded(task);
        Vec::from_iter(self.dispatch.suspects().filter(is_stranded))
            .into_iter()
            .try_for_each(|task| self.go_on(batch, task))
    }

    /// Gives the workers that have room what an adaptive campaign still has time for.
    pub(super) fn spend_budget(&mut self, batch: &Batch<'_>) -> Result<(), StoreFault> {
        let Some(budget) = self.budget.as_mut().filter(|_| !self.plan.instances.is_empty()) else { return Ok(()) };
        let solving =
            self.plan.narrowed(&self.plan.instances[0], self.plan.needs(&self.plan.instances[0]), Stage::Solve);
        let is_of_use = |worker: &JoinedWorker<'_>| {
            self.dispatch.takes(worker.id, worker.offer, solving)
                && !(worker.offer.solves_only && self.plan.spec.every_host.is_some())
        };
        budget.on_workers(self.dispatch.workers().filter(is_of_use).map(|worker| worker.offer));
        let draining = self.dispatch.worker_to_drain();
        for worker in Vec::from_iter(self.peers.keys().filter(|&id| Some(id) != draining.as_ref()).cloned()) {
            while let Some((offer, budget)) = self.dispatch.free_offer(&worker).zip(self.budget.as_mut()) {
                let (dispatch, now) = (&self.dispatch, self.started.elapsed().as_secs_f64());
                let takes = |needs| dispatch.takes(&worker, offer, needs);
                let Some((rank, needs)) = budget.next(&self.plan, offer, &takes, now) else { break };
                self.dispatch.give(&worker, self.dispatch.task_at(rank).id, needs);
                self.apply_effects(batch)?;
            }
        }
        Ok(())
    }

    /// With `every_host`, gives a host that joins for the first time its own copy of each instance.
    pub(super) fn copy_instances_for(&mut self, batch: &Batch<'_>, offer: &Offer) -> Result<(), StoreFault> {
        if self.plan.spec.every_host.is_none() || offer.solves_only || self.plan.hosts.contains(&offer.host) {
            return Ok(());
        }
        let tasks = batch.register_host(&mut self.plan, offer.host)?;
        if let Some(budget) = &mut self.budget {
            budget.extend(&self.plan, tasks.iter().map(|_| (Progress::default(), false)));
        }
        self.estimate.add_instances(&self.plan);
        tasks.into_iter().for_each(|task| self.dispatch.add(task));
        Ok(())
    }
}
