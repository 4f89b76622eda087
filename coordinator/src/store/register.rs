//! Makes a plan the campaign's current one, and works out what is left to do. Nothing that was measured is deleted.

use rusqlite::params;
use shared::digest::Digest;
use shared::measurement::Origin;
use shared::message::{Attempt, TaskId, WorkerId};
use shared::solver::Solver;
use worker::solve::BuiltIn;

use super::columns::{Columns, to_json};
use super::sql::Named;
use super::{Batch, StoreFault};
use crate::dispatch::{HostId, State, StoredTask};
use crate::plan::{Content, Plan, PlannedInstance};

/// Where a campaign stands as it starts.
#[derive(Debug)]
pub struct Registration {
    /// The current spec's row.
    pub spec: i64,
    /// One task for each of the plan's instances, in their order.
    pub tasks: Vec<StoredTask>,
    /// How the plan differs from the one that was run before, if there was one and it does.
    pub changes: Option<Changes>,
}

/// What an edit of the spec means for the stored results.
#[derive(Debug, Default)]
pub struct Changes {
    /// Instances that keep their stored results.
    pub kept: usize,
    /// Instances that have none.
    pub new: usize,
    /// Instances with results that the spec no longer has.
    pub left_out: usize,
    /// Solvers that are new, or have new settings.
    pub new_solvers: Vec<String>,
    /// Solvers that the spec no longer has with their old settings.
    pub left_out_solvers: Vec<String>,
}

impl Batch<'_> {
    /// Takes the optional baselines out of `plan` if the campaign began without them, so that it stays complete.
    pub fn keep_baselines_as_they_were(&self, plan: &mut Plan) -> Result<(), StoreFault> {
        let before: Vec<Solver> = self.0.all("current_solvers", [], |row| row.json(0))?;
        if before.iter().any(|solver| BuiltIn::List.is(solver)) {
            plan.spec.solvers.retain(|choice| {
                !choice.is_optional || before.iter().any(|solver| solver.method == choice.solver.method)
            });
        }
        Ok(())
    }

    /// Registers `plan`. With `retry_failed`, instances and solvers that have failed get new attempts.
    pub fn register(&self, plan: &Plan, retry_failed: bool) -> Result<Registration, StoreFault> {
        let keys: Vec<String> = plan.instances.iter().map(|planned| plan.key(planned).key()).collect();
        let solvers: Vec<&Solver> = plan.spec.solvers.iter().map(|choice| &choice.solver).collect();
        let portable: Vec<Solver> = solvers.iter().map(|solver| solver.portable()).collect();
        let digest = Digest::of(&(&plan.spec.toml, &portable, &keys)).key();
        let version = env!("CARGO_PKG_VERSION");
        let before = self
            .0
            .maybe("current_spec", [], |row| Ok((row.get(0)?, row.text(3)? == digest, row.text(6)? == version)))?;
        let old_solvers: Vec<Solver> = self.0.all("current_solvers", [], |row| row.json(0))?;
        let spec = match before {
            Some((id, true, true)) => id,
            _ => {
                self.replace_plan(plan, &keys)?;
                let spec = &plan.spec;
                let values = params![spec.name, spec.toml, digest, spec.measure.confidence, spec.repeats, version];
                self.0.one("insert_spec", values, |row| row.get(0))?
            }
        };
        let path = std::path::absolute(&plan.spec.path)?;
        self.0.run("set_spec_file", params![spec, path.to_str(), plan.spec.text])?;
        if retry_failed {
            ["forgive_attempts", "reopen_failed", "delete_failed_runs"]
                .iter()
                .try_for_each(|name| self.0.run(name, []))?;
        }
        self.0.run("hand_back_orphans", [&digest])?;
        let (mut tasks, mut kept) = (Vec::with_capacity(keys.len()), 0);
        for (planned, key) in plan.instances.iter().zip(&keys) {
            let (task, has_results) = self.stored_task(plan, planned, key)?;
            tasks.push(task);
            kept += usize::from(has_results);
        }
        let changes = Changes {
            kept,
            new: tasks.len() - kept,
            left_out: self.0.one("count_retired", [], |row| row.count(0))?,
            new_solvers: solvers.iter().filter(|new| !old_solvers.contains(new)).map(|new| new.name.clone()).collect(),
            left_out_solvers: old_solvers
                .iter()
                .filter(|old| !solvers.contains(old))
                .map(|old| old.name.clone())
                .collect(),
        };
        Ok(Registration { spec, tasks, changes: matches!(before, Some((_, false, _))).then_some(changes) })
    }

    fn replace_plan(&self, plan: &Plan, keys: &[String]) -> Result<(), StoreFault> {
        self.0.run("retire_solvers", [])?;
        for (choice, position) in plan.spec.solvers.iter().zip(0..) {
            self.0.run("upsert_solver", params![choice.solver.name, to_json(&choice.solver), position])?;
        }
        self.0.run("retire_instances", [])?;
        for (planned, key) in plan.instances.iter().zip(keys) {
            let programs = match &planned.content {
                Content::Programs(jobs, _) => Some(to_json(&jobs.iter().map(AsRef::as_ref).collect::<Vec<_>>())),
                Content::Imported(..) => None,
            };
            let (jobs, cores, order) = (planned.jobs() as u32, planned.cores as u32, planned.order_kind.as_str());
            let edges = to_json(&planned.edges());
            self.0.run(
                "upsert_instance",
                params![key, planned.name, jobs, order, cores, planned.replicate, programs, edges],
            )?;
        }
        Ok(())
    }

    /// An instance's state, judged by its stored steps, and whether it has any.
    fn stored_task(&self, plan: &Plan, planned: &PlannedInstance, key: &str) -> Result<(StoredTask, bool), StoreFault> {
        let (id, gave_up, results, attempt, failures, worker) = self.0.one("instance_progress", [key], |row| {
            let task: Option<i64> = row.get(2)?;
            let results =
                task.map(|task| Ok::<_, rusqlite::Error>((task, HostId(row.get(3)?), row.word::<Origin>(4)?)));
            let worker = row.get::<_, Option<String>>(7)?.map(|worker| WorkerId(worker.into()));
            Ok((
                TaskId(row.get(0)?),
                row.text(1)? == "failed",
                results.transpose()?,
                Attempt(row.get(5)?),
                row.get(6)?,
                worker,
            ))
        })?;
        let complete = match results {
            Some((task, _, origin)) => {
                let repeats = if origin == Origin::Modelled { 0 } else { plan.spec.repeats };
                let complete = self.0.all("complete_runs", params![task, repeats], |row| row.count(0))?;
                let begun = self.0.all("begun_runs", [task], |row| row.count(0))?;
                let is_due = |position: &usize| !plan.spec.solvers[*position].is_optional || begun.contains(position);
                plan.solvers_for(planned)
                    .map(|(position, _)| position)
                    .filter(is_due)
                    .all(|position| complete.contains(&position))
            }
            None => false,
        };
        let modelled = matches!(results, Some((_, _, Origin::Modelled)));
        let state = match worker {
            Some(worker) => State::Running(worker),
            None if complete && modelled && !gave_up => State::Modelled,
            None if complete && !modelled => State::Done,
            None if gave_up => State::Failed,
            None => State::Waiting { home: results.filter(|_| !modelled).map(|(_, host, _)| host) },
        };
        if state != State::Failed {
            self.set_done(id, matches!(state, State::Modelled | State::Done))?;
        }
        Ok((StoredTask { id, needs: plan.needs(planned), attempt, failures, state }, results.is_some()))
    }
}
