//! Writes the steps of a task: its measurement, its answers and their executions.

use std::collections::HashMap;
use std::time::Duration;

use rusqlite::params;
use shared::answer::Answer;
use shared::domains::Domains;
use shared::measurement::{Execution, Interval, Measurement};
use shared::message::TaskId;

use super::columns::{flag_words, joined, to_json};
use super::records::NewRow;
use super::snapshot::TaskRecord;
use super::sql::Named;
use super::{Batch, StoreFault, fits, resources, task_rows};
use crate::dispatch::HostId;

/// The row of one instance on one host.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TaskRow(i64);

fn ends(interval: Option<Interval>) -> (Option<f64>, Option<f64>) {
    interval.map(|interval| (interval.low, interval.high)).unzip()
}

impl Batch<'_> {
    /// What is stored about `task` on `host`, or with `None` the results that count.
    pub fn stored_steps(
        &self,
        task: TaskId,
        host: Option<HostId>,
    ) -> Result<Option<(TaskRow, TaskRecord)>, StoreFault> {
        let row = match host {
            Some(host) => self.0.maybe("find_task", [task.0, host.0], |row| row.get(0))?,
            None => self.0.maybe("chosen_task", [task.0], |row| row.get(0))?,
        };
        Ok(row.map(|row| task_rows::read(self.0, row, |_| 0).map(|record| (TaskRow(row), record))).transpose()?)
    }

    /// Makes `row` the results that count for `task`. Those from other hosts stay in the database.
    pub fn choose(&self, task: TaskId, row: TaskRow) -> Result<(), StoreFault> {
        Ok(self.0.run("choose_task", params![task.0, row.0])?)
    }

    /// Stores an instance's numbers on `host`. They take the place of modelled ones from there, and of their answers.
    pub fn add_measurement(
        &self,
        task: TaskId,
        host: HostId,
        measurement: &Measurement,
    ) -> Result<TaskRow, StoreFault> {
        let Measurement { instance, origin, flags, .. } = measurement;
        let (origin, has_table, flags) = (origin.as_str(), instance.table().is_some(), flag_words(flags));
        let row = match self.0.maybe("find_task", [task.0, host.0], |row| row.get(0))? {
            Some(row) => {
                self.0.all("run_ids", [row], |run| run.get(0))?.into_iter().try_for_each(|run| self.retire(run))?;
                self.0.run("delete_jobs", [row])?;
                self.0.run("remeasure_task", params![row, origin, has_table, flags])?;
                self.0.run("count_remeasured_task", [])?;
                row
            }
            None => {
                self.0.run("insert_task", params![task.0, host.0, origin, has_table, flags])?;
                self.0.last_insert_rowid()
            }
        };
        let mut insert = self.0.named("insert_job")?;
        for (job, id) in instance.jobs().iter().zip(instance.job_ids()) {
            let intervals = measurement.jobs.get(id.index()).copied().unwrap_or_default();
            let (solo, bus) = (ends(intervals.solo_ms), ends(intervals.bus_percent));
            insert.execute(params![
                row,
                id.0,
                job.name,
                job.solo_ms,
                solo.0,
                solo.1,
                job.bus_percent,
                bus.0,
                bus.1,
                intervals.timed_passes
            ])?;
        }
        resources::write(self.0, row, instance.resources())?;
        let sizes = instance.domains().map(Domains::sizes).unwrap_or_default();
        self.0.run("set_domains", params![row, to_json(&sizes)])?;
        self.add_speeds(row, measurement)?;
        match instance.fitted() {
            Some(fitted) => fits::write(self.0, row, fitted, measurement.fit.as_ref())?,
            // The timings that were stored along the way have now arrived again, as the measurement's samples.
            None => self.0.run("delete_timings", [task.0, host.0])?,
        }
        for sample in &measurement.samples {
            NewRow::of(sample).with("task_id", row).insert(self.0, "samples")?;
        }
        Ok(TaskRow(row))
    }

    fn add_speeds(&self, row: i64, measurement: &Measurement) -> Result<(), StoreFault> {
        let evidence: HashMap<_, _> =
            measurement.configurations.iter().map(|evidence| (&evidence.jobs[..], evidence)).collect();
        let mut insert = self.0.named("insert_speed")?;
        for (jobs, speeds) in measurement.instance.listed_speeds().iter().flat_map(|table| table.iter()) {
            let configuration = joined(jobs.iter().map(|job| job.0), ",");
            let evidence = evidence.get(jobs);
            let rounds = evidence.map(|evidence| evidence.rounds);
            let flags = evidence.map(|evidence| flag_words(&evidence.flags)).unwrap_or_default();
            for (index, (job, speed)) in jobs.iter().zip(speeds).enumerate() {
                let (low, high) = ends(evidence.and_then(|evidence| evidence.intervals.get(index).copied()));
                let predicted = evidence.and_then(|evidence| evidence.predicted.get(index));
                insert.execute(params![row, configuration, job.0, speed, low, high, rounds, predicted, flags])?;
            }
        }
        Ok(())
    }

    /// Moves a run that was never executed to `replaced_runs`.
    fn retire(&self, run: i64) -> rusqlite::Result<()> {
        ["keep_replaced_run", "delete_planned_jobs", "delete_run"].iter().try_for_each(|name| self.0.run(name, [run]))
    }

    /// Stores the answer of the solver at position `solver` in the spec, which `host` found within `time_limit`. It
    /// takes the place of a shorter try.
    pub fn add_answer(
        &self,
        row: TaskRow,
        solver: usize,
        (host, time_limit): (HostId, Duration),
        answer: &Answer,
        replayed_ms: Option<f64>,
    ) -> Result<(), StoreFault> {
        if let Some(shorter_try) = self.0.maybe("find_run", params![row.0, solver as u32], |row| row.get(0))? {
            self.retire(shorter_try)?;
        }
        let solver_id: i64 = self.0.one("solver_at", [solver as u32], |row| row.get(0))?;
        NewRow::of(&Answer { schedule: None, ..answer.clone() })
            .without("schedule")
            .with("task_id", row.0)
            .with("solver_id", solver_id)
            .with("host_id", host.0)
            .with("time_limit_seconds", time_limit.as_secs_f64())
            .with("planned_ms", answer.makespan_ms())
            .with("replayed_ms", replayed_ms)
            .insert(self.0, "runs")?;
        let run = self.0.last_insert_rowid();
        let mut insert = self.0.named("insert_planned_job")?;
        for (slot, job) in answer.schedule.iter().flat_map(|schedule| &schedule.slots).zip(0..) {
            insert.execute(params![run, job, slot.core.0, slot.start_ms, slot.end_ms])?;
        }
        Ok(())
    }

    /// Stores one repeat of the schedule of the solver at position `solver` in the spec.
    pub fn add_execution(&self, row: TaskRow, solver: usize, execution: &Execution) -> Result<(), StoreFault> {
        let run: i64 = self.0.one("find_run", params![row.0, solver as u32], |row| row.get(0))?;
        let row = NewRow::of(execution).with("run_id", run).with("measured_ms", execution.measured_ms());
        row.insert(self.0, "executions")?;
        let mut insert = self.0.named("insert_executed_job")?;
        for (slot, job) in execution.observed.slots.iter().zip(0..) {
            insert.execute(params![run, execution.repeat, job, slot.core.0, slot.start_ms, slot.end_ms])?;
        }
        Ok(())
    }
}
