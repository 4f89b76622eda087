//! A task that a worker is doing: what was asked, and how much of it is stored.

use std::time::Duration;

use shared::feature::{Feature, Features};
use shared::habits::Habits;
use shared::measurement::{Measurement, Origin};
use shared::message::{Join, Lease, TaskId, Timed};
use shared::solver::Solver;
use shared::task::{Run, Step, Task};
use worker::solve::BuiltIn;

use super::Engine;
use super::check::{self, Novelty, Refusal};
use super::estimate::Cost;
use crate::dispatch::{HostId, Stage};
use crate::plan::agenda::{self, Work};
use crate::plan::{Content, PlannedInstance};
use crate::store::snapshot::TaskRecord;
use crate::store::{Batch, StoreFault, TaskRow};

pub(super) struct Assignment {
    id: TaskId,
    host: HostId,
    pub(super) stage: Stage,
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
    /// The task of `lease` for `work` on `host`, with its stored steps. A worker without the features for the optional
    /// baselines does without them.
    pub(super) fn load_assignment(
        &self,
        batch: &Batch<'_>,
        lease: Lease,
        (host, worker): (HostId, &Join),
        work: &Work,
    ) -> Result<Assignment, StoreFault> {
        let (planned, spec) = (self.planned(lease.task), &self.plan.spec);
        let cores = self.plan.cores_on(&worker.host, worker.features);
        let (row, record) = stored_steps(batch, (lease.task, planned), (host, cores), work.stage)?.unzip();
        let run = |&(position, time_limit): &(usize, Duration)| {
            let stored = record.iter().flat_map(|record| &record.runs).find(|run| run.solver == position);
            let stored = stored.filter(|run| {
                let seconds = run.answer.wall_seconds.unwrap_or(run.answer.cpu_seconds);
                run.time_limit >= time_limit || !agenda::is_cut_off(run.answer.status, seconds, run.time_limit)
            });
            let solver = Solver { time_limit, ..spec.solvers[position].solver.clone() };
            let executed = stored.map_or(0, |run| run.executions.len() as u32);
            (position, Run { solver, answer: stored.map(|run| run.answer.clone()), executed })
        };
        let is_understood = |(_, run): &(usize, Run)| {
            !BuiltIn::matches(&run.solver, |its| its.feature.is_some_and(|feature| !worker.features.has(feature)))
        };
        let (positions, runs) = work.solvers.iter().map(run).filter(is_understood).unzip();
        let known = match &planned.content {
            Content::Imported(instance, origin) => Some((instance.as_ref().clone(), *origin)),
            Content::Programs(..) => record.map(|record| (record.measurement.instance, record.measurement.origin)),
        };
        let mut timings = if known.is_none() { batch.timings(lease.task, host)? } else { Vec::new() };
        timings.retain(|timing| !timing.is_shortened || worker.features.has(Feature::ShortenedTimings));
        let task = Task {
            name: planned.name.clone(),
            workload: (work.stage != Stage::Solve).then(|| planned.workload()).flatten(),
            known,
            runs,
            repeats: if matches!(work.stage, Stage::Whole | Stage::Execute) { spec.repeats } else { 0 },
            measure: spec.measure,
            seed: shared::digest::Digest::of(&(spec.seed, &planned.name)).seed(),
            features: if self.plan.spans_domains() { Features::ALL } else { Features::ALL.without(Feature::Domains) },
            timings,
            only_models: work.stage == Stage::Model,
        };
        let (stage, doing, cost) = (work.stage, String::new(), Cost::start());
        Ok(Assignment { id: lease.task, host, stage, task, positions, row, doing, cost })
    }
}

/// The stored steps that work at `stage` goes on from. Speeds mean nothing on another machine, so it times only with
/// those of its own `host`.
fn stored_steps(
    batch: &Batch<'_>,
    (task, planned): (TaskId, &PlannedInstance),
    (host, host_cores): (HostId, usize),
    stage: Stage,
) -> Result<Option<(TaskRow, TaskRecord)>, StoreFault> {
    let is_begun = || Ok::<_, StoreFault>(batch.progress(task)?.speeds.is_some_and(|speeds| speeds.is_settled));
    if stage == Stage::Solve && (!planned.is_imported() || is_begun()?) {
        return batch.stored_steps(task, None);
    }
    let measures = matches!(stage, Stage::Whole | Stage::Measure) && planned.cores <= host_cores;
    let stored = batch.stored_steps(task, Some(host))?;
    Ok(stored.filter(|(_, record)| !(measures && record.measurement.origin == Origin::Modelled)))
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

    /// Whether it has stored new speeds, but not yet every answer that goes with them.
    pub(super) fn is_between_speeds_and_answers(&self) -> bool {
        self.stage == Stage::Measure && self.task.known.is_some() && check::complete(&self.task).is_err()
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
                self.cost.add_execution(&execution, self.task.workload.as_ref().expect("checked"));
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
