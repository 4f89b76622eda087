//! Expands a spec into its instances, in the order in which they should be worked on.

pub mod agenda;
pub mod file_versions;
mod grid;
mod import;
pub mod nominal_costs;
mod orders;
mod outlook;
pub mod overview;

use std::collections::HashMap;
use std::sync::Arc;

use shared::digest::Digest;
use shared::feature::{Feature, Features};
use shared::host::Host;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::limits::MAX_TASKS;
use shared::measurement::Origin;
use shared::order::{Order, OrderKind};
use shared::program::Program;
use shared::solver::{Method, Solver};
use shared::task::{Workload, WorkloadJob};
use worker::solve::{BuiltIn, Call};

use crate::dispatch::{HostId, Needs, Place, Stage};
use crate::spec::{Fixed, Grid, Source, Spec, SpecError};

/// A spec with its instances.
#[derive(Debug)]
pub struct Plan {
    /// The spec.
    pub spec: Spec,
    /// The instances: replicate by replicate, so that every cell of the tables has data early.
    pub instances: Vec<PlannedInstance>,
    /// With `every_host`, the instances of which each host gets a copy.
    originals: Vec<PlannedInstance>,
    /// The hosts that have their copies.
    pub hosts: Vec<HostId>,
}

/// One instance of a campaign.
#[derive(Debug, Clone)]
pub struct PlannedInstance {
    /// Unique within the campaign.
    pub name: String,
    /// The kind of its order.
    pub order_kind: OrderKind,
    /// Its number of cores.
    pub cores: usize,
    /// Which job set it has, from 0.
    pub replicate: u32,
    /// Its jobs.
    pub content: Content,
}

/// What an instance is made of.
#[derive(Debug, Clone)]
pub enum Content {
    /// Programs that have yet to be measured. Instances share their parts, as a campaign may have a million.
    Programs(Arc<[Arc<WorkloadJob>]>, Arc<Order>),
    /// A file's numbers.
    Imported(Box<Instance>, Origin),
}

impl Plan {
    /// Expands `spec`, and reads the files that it imports.
    pub fn new(spec: Spec) -> Result<Self, SpecError> {
        check_measurable(&spec)?;
        let mut instances = match &spec.source {
            Source::Grid(grid) => grid::expand(&spec, grid)?,
            Source::Fixed(fixed) => expand_fixed(&spec, fixed),
            Source::Import(import) => import::read(&spec, import)?,
        };
        if spec.is_adaptive && matches!(spec.source, Source::Import(_)) {
            draw_replicates(spec.seed, &mut instances);
        }
        instances.retain(|planned| spec.solvers.iter().any(|choice| choice.covers(planned.jobs(), planned.replicate)));
        if instances.is_empty() {
            return Err(spec.error("solvers", "no solver covers any instance: raise `max_jobs`"));
        }
        instances.sort_by_key(|planned| (planned.replicate, planned.cores, planned.jobs(), planned.order_kind));
        Ok(Self { spec, instances, originals: Vec::new(), hosts: Vec::new() })
    }

    /// Sets the instances aside, if the spec has `every_host`. From then on they come from [`Self::copy_for`].
    pub fn keep_for_hosts(&mut self) {
        if self.spec.every_host.is_some() {
            self.originals = std::mem::take(&mut self.instances);
        }
    }

    /// Adds a copy of each instance for `host`, named `INSTANCE@NAME`.
    pub fn copy_for(&mut self, host: HostId, name: &str) {
        let copy =
            |planned: &PlannedInstance| PlannedInstance { name: format!("{}@{name}", planned.name), ..planned.clone() };
        self.instances.extend(self.originals.iter().map(copy));
        self.hosts.push(host);
    }

    /// The one host that the instance at `rank` is for, if it is a copy.
    pub fn host_of(&self, rank: usize) -> Option<HostId> {
        Some(self.hosts[rank.checked_div(self.originals.len())?])
    }

    /// The solvers for one instance, each with its position in the spec.
    pub fn solvers_for<'a>(&'a self, planned: &PlannedInstance) -> impl Iterator<Item = (usize, &'a Solver)> + use<'a> {
        let (jobs, replicate) = (planned.jobs(), planned.replicate);
        let chosen = self.spec.solvers.iter().enumerate().filter(move |(_, choice)| choice.covers(jobs, replicate));
        chosen.map(|(position, choice)| (position, &choice.solver))
    }

    /// An instance's identity. Solvers, repeats and measuring budgets are not part of it, so editing them keeps its
    /// stored steps.
    pub fn key(&self, planned: &PlannedInstance) -> Digest {
        let edges = planned.edges();
        match &planned.content {
            Content::Programs(jobs, _) => {
                let jobs: Vec<_> = jobs.iter().map(|job| (&job.name, identity(&job.program))).collect();
                Digest::of(&(&planned.name, planned.cores, jobs, edges, self.spec.measure.backend))
            }
            Content::Imported(instance, _) => {
                let jobs: Vec<_> =
                    instance.jobs().iter().map(|job| (&job.name, job.solo_ms, job.bus_percent)).collect();
                let table: Option<Vec<_>> = instance.table().map(|table| table.iter().collect());
                match instance.fitted().is_some() || instance.resources().is_some() || instance.domains().is_some() {
                    true => Digest::of(&(&planned.name, shared::format::json::write_instance(instance))),
                    false => Digest::of(&(&planned.name, planned.cores, jobs, edges, table)),
                }
            }
        }
    }

    /// Whether an instance that is wider than one memory domain takes several. A grid's solvers know only one bus, and
    /// an adaptive campaign may send an instance to be solved by a worker that does not know domains.
    pub fn spans_domains(&self) -> bool {
        matches!(self.spec.source, Source::Fixed(_)) && !self.spec.is_adaptive
    }

    /// The most cores that an instance can have on `host`, under a worker with these `features`.
    pub fn cores_on(&self, host: &Host, features: Features) -> usize {
        if self.spans_domains() && features.has(Feature::Domains) { host.all_cpus().len() } else { host.cpus.len() }
    }

    /// What a worker must have to do all of an instance.
    pub fn needs(&self, planned: &PlannedInstance) -> Needs {
        let whole = Needs {
            bytes_per_core: planned.programs().map(worker::kernel::buffer_bytes).max().unwrap_or(0),
            commands: self.has_own_solver(planned) || planned.programs().any(|program| program.command().is_some()),
            features: self.features(planned),
            ..Needs::plain(planned.cores)
        };
        if planned.is_imported() { self.narrowed(planned, whole, Stage::Solve) } else { whole }
    }

    /// As [`Self::needs`] for the instance at `rank`, which may be for one host alone.
    pub fn needs_at(&self, rank: usize) -> Needs {
        Needs { place: self.host_of(rank).map_or(Place::Anywhere, Place::Host), ..self.needs(&self.instances[rank]) }
    }

    /// What is left of an instance's `whole` needs at `stage`.
    pub fn narrowed(&self, planned: &PlannedInstance, whole: Needs, stage: Stage) -> Needs {
        match stage {
            Stage::Solve => {
                Needs { stage, cores: 1, bytes_per_core: 0, commands: self.has_own_solver(planned), ..whole }
            }
            _ => Needs { stage, ..whole },
        }
    }

    fn has_own_solver(&self, planned: &PlannedInstance) -> bool {
        self.solvers_for(planned).any(|(_, solver)| matches!(solver.method, Method::Command { .. }))
    }

    /// What a worker's build must understand to do an instance.
    fn features(&self, planned: &PlannedInstance) -> Features {
        let is_needed = |feature: &Feature| match feature {
            Feature::FittedSpeeds => self.is_fitted(planned),
            Feature::SolverThreads => self.solvers_for(planned).any(|(_, solver)| solver.threads > 1),
            Feature::Domains => matches!(&planned.content, Content::Imported(it, _) if it.domains().is_some()),
            Feature::Pipelines => {
                planned.programs().filter_map(Program::command).any(|command| !command.setup.is_empty())
            }
            Feature::Resources => {
                matches!(&planned.content, Content::Imported(instance, _) if instance.resources().is_some())
            }
            _ => false,
        };
        let named = self.solvers_for(planned).filter(|&(position, _)| !self.spec.solvers[position].is_optional);
        let for_solvers = named.filter_map(|(_, solver)| BuiltIn::of(solver)?.descriptor().feature);
        Feature::ALL.iter().copied().filter(is_needed).chain(for_solvers).collect()
    }

    /// Whether an instance has fitted speeds on a host with enough cores.
    pub fn is_fitted(&self, planned: &PlannedInstance) -> bool {
        match &planned.content {
            Content::Programs(_, order) => self.spec.measure.calls_for_a_fit(order, planned.cores),
            Content::Imported(instance, _) => instance.fitted().is_some(),
        }
    }

    /// How many tasks a worker takes at once. Each may be in a solver, so their limits must fit in its memory together.
    pub fn slots(&self, cores: usize, memory_bytes: Option<u64>) -> usize {
        let solvers_that_fit = memory_bytes.and_then(|bytes| bytes.checked_div(self.solver_bytes()));
        solvers_that_fit.map_or(cores, |solvers| solvers.clamp(1, cores as u64) as usize)
    }

    /// The most memory that one solve may take. Solvers that run inside the worker need next to none.
    fn solver_bytes(&self) -> u64 {
        let builds_model = |solver: &&Solver| {
            matches!(solver.method, Method::Command { .. })
                || BuiltIn::matches(solver, |its| matches!(its.call, Call::Milp(_)))
        };
        let solvers = self.spec.solvers.iter().map(|choice| &choice.solver);
        solvers.filter(builds_model).map(|solver| solver.memory_limit_bytes).max().unwrap_or(0)
    }
}

impl PlannedInstance {
    /// Its order.
    pub fn order(&self) -> &Order {
        match &self.content {
            Content::Programs(_, order) => order,
            Content::Imported(instance, _) => instance.order(),
        }
    }

    /// Its order's `(before, after)` pairs.
    pub fn edges(&self) -> Vec<(JobId, JobId)> {
        self.order().edges().collect()
    }

    /// Whether its numbers come from a file.
    pub fn is_imported(&self) -> bool {
        matches!(self.content, Content::Imported(..))
    }

    /// Its number of jobs.
    pub fn jobs(&self) -> usize {
        self.order().jobs()
    }

    /// What its jobs run; nothing if it is imported.
    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        let jobs = match &self.content {
            Content::Programs(jobs, _) => &jobs[..],
            Content::Imported(..) => &[],
        };
        jobs.iter().map(|job| &job.program)
    }

    /// What a worker has to measure, unless it is imported.
    pub fn workload(&self) -> Option<Workload> {
        let Content::Programs(jobs, order) = &self.content else { return None };
        let jobs = jobs.iter().map(|job| WorkloadJob::clone(job)).collect();
        Some(Workload { cores: self.cores, jobs, order: Order::clone(order) })
    }
}

/// Numbers the imported instances of each job count, order and core count by the seed. An adaptive campaign takes the
/// first ones as its sample, and files' names often go by their content. Those with the same jobs draw the same lot.
fn draw_replicates(seed: u64, instances: &mut [PlannedInstance]) {
    instances.sort_by_cached_key(|planned| match &planned.content {
        Content::Imported(instance, _) => {
            let names = Vec::from_iter(instance.jobs().iter().map(|job| &job.name));
            Some((Digest::of(&(seed, names)).0, Digest::of(&(seed, &planned.name)).0))
        }
        Content::Programs(..) => None,
    });
    let mut counts = HashMap::new();
    for planned in instances {
        let count = counts.entry((planned.jobs(), planned.order_kind, planned.cores)).or_insert(0);
        planned.replicate = *count;
        *count += 1;
    }
}

/// What makes a program the same program. A command's time limit does not.
fn identity(program: &Program) -> serde_json::Value {
    match program {
        Program::Kernel(kernel) => serde_json::json!([kernel.kind, kernel.size, kernel.passes]),
        Program::Command(command) => command.identity(),
    }
}

/// Measuring gives each job one core, and runs any jobs together. It would time a job of several threads wrongly, and
/// could run the host out of memory.
fn check_measurable(spec: &Spec) -> Result<(), SpecError> {
    let (Source::Grid(Grid { pool: jobs, .. }) | Source::Fixed(Fixed { jobs, .. })) = &spec.source else {
        return Ok(());
    };
    for job in jobs {
        let Some(command) = job.program.command() else { continue };
        let (key, reason) = match (command.setup.threads, command.setup.memory_bytes) {
            (Some(2..), _) => ("threads", "measures every job on one core"),
            (_, Some(_)) => ("memory", "measures jobs together whatever memory they take"),
            _ => continue,
        };
        let fix = "run the spec with `coordinator execute`, which learns from its own runs, or remove the key";
        return Err(spec.error("jobs", format!("job `{}` has `{key}`, but a campaign {reason}: {fix}", job.name)));
    }
    Ok(())
}

fn expand_fixed(spec: &Spec, fixed: &Fixed) -> Vec<PlannedInstance> {
    let jobs: Arc<[_]> = fixed.jobs.iter().cloned().map(Arc::new).collect();
    let order = Arc::new(fixed.order.clone());
    let planned = |&cores| PlannedInstance {
        name: format!("{}-c{cores}", spec.name),
        order_kind: OrderKind::Given,
        cores,
        replicate: 0,
        content: Content::Programs(jobs.clone(), order.clone()),
    };
    fixed.cores.iter().map(planned).collect()
}

fn check_count(spec: &Spec, key: &str, count: u128) -> Result<(), SpecError> {
    if count > MAX_TASKS as u128 {
        return Err(
            spec.error(key, format!("this makes {count} instances: split it into campaigns of at most {MAX_TASKS}"))
        );
    }
    Ok(())
}
