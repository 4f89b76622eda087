//! A task that a worker is doing: what was asked, and how much of it is stored.

use shared::feature::Features;
use shared::habits::Habits;
use shared::measurement::Measurement;
use shared::message::{Lease, TaskId, Timed};
use shared::task::{Run, Step, Task};
use worker::solve::BuiltIn;

use super::Engine;
use super::check::{self, Novelty, Refusal};
use super::estimate::Cost;
use crate::dispatch::HostId;
use crate::plan::Content;
use crate::store::{Batch, StoreFault, TaskRow};

pub(super) struct Assignment {
    id: TaskId,
    host: HostId,
    /// The task with every stored step filled in.
    pub(super) task: Task,
    /// The position in the spec of each of the task's solvers.
    positions: Vec<usize>,
    row: Option<TaskRow>,
    /// What the worker last said that it is doing.
    pub(super) doing: String,
    pub(super) cost: Cost,
}

impl Engine {
    /// The task of `lease` for `host`, with the steps that are stored from that host and no other. A worker without the
    /// `features` for the optional baselines does without them.
    pub(super) fn load_assignment(
        &self,
        batch: &Batch<'_>,
        lease: Lease,
        host: HostId,
        features: Features,
    ) -> Result<Assignment, StoreFault> {
        let planned = self.planned(lease.task);
        let (row, record) = batch.stored_steps(lease.task, host)?.unzip();
        let run = |(position, solver): (usize, &shared::solver::Solver)| {
            let stored = record.iter().flat_map(|record| &record.runs).find(|run| run.solver == position);
            let executed = stored.map_or(0, |run| run.executions.len() as u32);
            (position, Run { solver: solver.clone(), answer: stored.map(|run| run.answer.clone()), executed })
        };
        let is_understood = |(_, solver): &(usize, &shared::solver::Solver)| {
            !BuiltIn::matches(solver, |its| its.feature.is_some_and(|feature| !features.has(feature)))
        };
        let (positions, runs) = self.plan.solvers_for(planned).filter(is_understood).map(run).unzip();
        let known = match &planned.content {
            Content::Imported(instance, origin) => Some((instance.as_ref().clone(), *origin)),
            Content::Programs(..) => record.map(|record| (record.measurement.instance, record.measurement.origin)),
        };
        let spec = &self.plan.spec;
        let timings = if known.is_none() { batch.timings(lease.task, host)? } else { Vec::new() };
        let task = Task {
            name: planned.name.clone(),
            workload: planned.workload(),
            known,
            runs,
            repeats: spec.repeats,
            measure: spec.measure,
            seed: shared::digest::Digest::of(&(spec.seed, &planned.name)).seed(),
            features: Features::ALL,
            timings,
            only_models: false,
        };
        Ok(Assignment { id: lease.task, host, task, positions, row, doing: String::new(), cost: Cost::start() })
    }
}

impl Assignment {
    /// Checks a step from a worker with `host_cores` cores, and stores it unless it is stored already.
    pub(super) fn record(
        &mut self,
        batch: &Batch<'_>,
        step: Step,
        host_cores: usize,
    ) -> Result<Result<(), Refusal>, StoreFault> {
        match check::step(&self.task, &step, host_cores) {
            Ok(Novelty::New) => self.store(batch, step).map(Ok),
            verdict => Ok(verdict.map(drop)),
        }
    }

    /// Checks and stores timings of an instance that is still being measured.
    pub(super) fn record_timings(
        &mut self,
        batch: &Batch<'_>,
        timed: &Timed,
    ) -> Result<Result<(), Refusal>, StoreFault> {
        match check::timings(&self.task, &timed.timings) {
            Ok(Novelty::New) => {
                self.cost.add_timings(timed);
                batch.add_timings(self.id, self.host, &timed.timings).map(Ok)
            }
            verdict => Ok(verdict.map(drop)),
        }
    }

    pub(super) fn record_habits(&self, batch: &Batch<'_>, habits: &[Habits]) -> Result<(), StoreFault> {
        batch.add_habits(self.id, self.host, habits)
    }

    /// Checks that every step is stored.
    pub(super) fn finish(&mut self, batch: &Batch<'_>) -> Result<Result<(), Refusal>, StoreFault> {
        let verdict = check::complete(&self.task);
        if verdict.is_ok() {
            self.chosen_row(batch)?;
        }
        Ok(verdict)
    }

    fn store(&mut self, batch: &Batch<'_>, step: Step) -> Result<(), StoreFault> {
        let index_of =
            |task: &Task, name: &str| task.runs.iter().position(|run| run.solver.name == name).expect("checked");
        match step {
            Step::Measured(measurement) => {
                self.row = Some(batch.add_measurement(self.id, self.host, &measurement)?);
                self.chosen_row(batch)?;
                self.cost.add_measurement(&measurement);
                self.task.known = Some((measurement.instance, measurement.origin));
            }
            Step::Solved { solver, answer } => {
                let (index, row) = (index_of(&self.task, &solver), self.chosen_row(batch)?);
                let replayed_ms = self.task.known.as_ref().and_then(|(instance, _)| answer.replayed_ms(instance));
                let found = (self.host, self.task.runs[index].solver.time_limit);
                batch.add_answer(row, self.positions[index], found, &answer, replayed_ms)?;
                self.cost.add_answer(self.positions[index], &answer);
                self.task.runs[index].answer = Some(answer);
            }
            Step::Executed { solver, execution } => {
                let index = index_of(&self.task, &solver);
                batch.add_execution(self.chosen_row(batch)?, self.positions[index], &execution)?;
                self.cost.add_execution(&execution);
                self.task.runs[index].executed += 1;
            }
        }
        Ok(())
    }

    /// The task's row, which from now on holds the results that count. An imported instance gets it here, as its
    /// worker measures nothing.
    fn chosen_row(&mut self, batch: &Batch<'_>) -> Result<TaskRow, StoreFault> {
        let row = match self.row {
            Some(row) => row,
            None => {
                let (instance, origin) = self.task.known.clone().expect("checked");
                *self.row.insert(batch.add_measurement(self.id, self.host, &Measurement::bare(instance, origin))?)
            }
        };
        batch.choose(self.id, row).map(|()| row)
    }
}
