//! Makes a plan the campaign's current one, and works out what is left to do. Nothing that was measured is deleted.

use rusqlite::params;
use shared::digest::Digest;
use shared::message::{Attempt, Lease, TaskId, WorkerId};
use shared::solver::Solver;
use worker::solve::BuiltIn;

use super::columns::{Columns, to_json};
use super::sql::Named;
use super::{Batch, StoreFault};
use crate::dispatch::{HostId, State, StoredTask};
use crate::plan::agenda::{self, Progress};
use crate::plan::{Content, Plan};

/// Where a campaign stands as it starts.
#[derive(Debug)]
pub struct Registration {
    /// The current spec's row.
    pub spec: i64,
    /// One task for each of the plan's instances, in their order.
    pub tasks: Vec<StoredTask>,
    /// In an adaptive campaign, what is stored about each.
    pub progress: Vec<Progress>,
    /// How the plan differs from the one that was run before, if there was one and it does.
    pub changes: Option<Changes>,
}

/// What the user wants done again.
#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub struct Redo {
    /// Try again the instances and solvers that have failed
    #[arg(long)]
    pub retry_failed: bool,
    /// If new schedules wait for the absent host that measured their instance, let another host start it again
    #[arg(long)]
    pub measure_again: bool,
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

    /// Registers `plan`. With `every_host`, that gives it the copies of the hosts that have joined before.
    pub fn register(&self, plan: &mut Plan, redo: Redo) -> Result<Registration, StoreFault> {
        let mut keys = keys_from(plan, 0);
        let solvers: Vec<Solver> = plan.spec.solvers.iter().map(|choice| choice.solver.clone()).collect();
        let portable: Vec<Solver> = solvers.iter().map(Solver::portable).collect();
        let digest = Digest::of(&(&plan.spec.toml, &portable, &keys)).key();
        if plan.spec.every_host.is_some() {
            plan.keep_for_hosts();
            let hosts =
                self.0.all("hosts_with_copies", [], |row| Ok((HostId(row.get(0)?), row.get::<_, String>(1)?)))?;
            hosts.iter().for_each(|(host, name)| plan.copy_for(*host, name));
            keys = keys_from(plan, 0);
        }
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
        if redo.retry_failed {
            ["forgive_attempts", "reopen_failed", "delete_failed_runs"]
                .iter()
                .try_for_each(|name| self.0.run(name, []))?;
        }
        self.0.run("hand_back_orphans", [&digest])?;
        let (mut tasks, mut progress, mut kept) = (Vec::with_capacity(keys.len()), Vec::new(), 0);
        for (rank, key) in keys.iter().enumerate() {
            let (task, stored) = self.stored_task(plan, rank, key, redo)?;
            tasks.push(task);
            kept += usize::from(stored.speeds.is_some());
            progress.extend(plan.spec.is_adaptive.then_some(stored));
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
        Ok(Registration { spec, tasks, progress, changes: matches!(before, Some((_, false, _))).then_some(changes) })
    }

    /// Gives `plan` its copies for a new `host`, and registers them.
    pub fn register_host(&self, plan: &mut Plan, host: HostId) -> Result<Vec<StoredTask>, StoreFault> {
        let first = plan.instances.len();
        plan.copy_for(host, &self.host_name(host)?);
        let keys = keys_from(plan, first);
        self.add_instances(plan, first, &keys)?;
        (first..).zip(&keys).map(|(rank, key)| Ok(self.stored_task(plan, rank, key, Redo::default())?.0)).collect()
    }

    fn replace_plan(&self, plan: &Plan, keys: &[String]) -> Result<(), StoreFault> {
        self.0.run("retire_solvers", [])?;
        for (choice, position) in plan.spec.solvers.iter().zip(0..) {
            self.0.run("upsert_solver", params![choice.solver.name, to_json(&choice.solver), position])?;
        }
        self.0.run("retire_instances", [])?;
        self.add_instances(plan, 0, keys)
    }

    fn add_instances(&self, plan: &Plan, first: usize, keys: &[String]) -> Result<(), StoreFault> {
        for (rank, key) in (first..).zip(keys) {
            let (planned, host) = (&plan.instances[rank], plan.host_of(rank).map(|host| host.0));
            let programs = match &planned.content {
                Content::Programs(jobs, _) => Some(to_json(&jobs.iter().map(AsRef::as_ref).collect::<Vec<_>>())),
                Content::Imported(..) => None,
            };
            let (jobs, cores, order) = (planned.jobs() as u32, planned.cores as u32, planned.order_kind.as_str());
            let edges = to_json(&planned.edges());
            self.0.run(
                "upsert_instance",
                params![key, planned.name, jobs, order, cores, planned.replicate, programs, edges, host],
            )?;
        }
        Ok(())
    }

    /// The state of the instance at `rank`, judged by its stored steps, and those steps.
    fn stored_task(
        &self,
        plan: &Plan,
        rank: usize,
        key: &str,
        redo: Redo,
    ) -> Result<(StoredTask, Progress), StoreFault> {
        let (id, gave_up, has_results, attempt, failures, worker) = self.0.one("instance_state", [key], |row| {
            let worker = row.get::<_, Option<String>>(5)?.map(|worker| WorkerId(worker.into()));
            Ok((TaskId(row.get(0)?), row.text(1)? == "failed", row.get(2)?, Attempt(row.get(3)?), row.get(4)?, worker))
        })?;
        let mut progress = if has_results { self.progress(id)? } else { Progress::default() };
        if let Some(speeds) = progress.speeds.as_mut().filter(|speeds| redo.measure_again && speeds.allow_executing()) {
            speeds.is_settled = false;
        }
        let (planned, whole) = (&plan.instances[rank], plan.needs_at(rank));
        let (needs, state) = match (worker, agenda::next(plan, planned, whole, &progress)) {
            (Some(worker), _) => {
                let work = self.attempt(Lease { task: id, attempt })?.1;
                (
                    work.map_or(whole, |work| agenda::needs(plan, planned, whole, &progress, work.stage)),
                    State::Running(worker),
                )
            }
            (None, (needs, state)) if gave_up && (state != State::Done || plan.spec.is_adaptive) => {
                (needs, State::Failed)
            }
            (None, next) => next,
        };
        if state != State::Failed {
            self.set_done(id, matches!(state, State::Modelled | State::Done))?;
        }
        Ok((StoredTask { id, needs, attempt, failures, state }, progress))
    }
}

/// The keys of the plan's instances from the rank `first` on.
fn keys_from(plan: &Plan, first: usize) -> Vec<String> {
    plan.instances[first..].iter().map(|planned| plan.key(planned).key()).collect()
}
