//! A valid scheduling problem: jobs, their order, cores and speeds.

mod resources;

use std::collections::HashSet;
use std::ops::RangeInclusive;

pub use self::resources::{Excess, Needs, Resources, Usage};
use crate::domains::Domains;
use crate::fitted::{FittedSpeeds, InvalidModel};
use crate::ids::JobId;
use crate::limits::{MAX_CONFIGURATIONS, MAX_CORES, MAX_JOBS};
use crate::order::{Order, TooManyConfigurations};
use crate::speeds::{SpeedModel, SpeedTable, Speeds};

/// Solo times outside this range would overflow or vanish in the solvers' sums.
const SOLO_MS: RangeInclusive<f64> = 1e-9..=1e15;
/// Likewise for speeds.
const SPEED: RangeInclusive<f64> = 1e-6..=1e6;

/// One job of an instance.
#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    /// Unique within the instance.
    pub name: String,
    /// Its run time with the host to itself.
    pub solo_ms: f64,
    /// The share of the memory bus that it takes when alone.
    pub bus_percent: Option<f64>,
}

/// Why some parts do not make an instance. Each message says how to fix it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum InstanceError {
    #[error("`cores` is {0}: give a number from 1 to {MAX_CORES}")]
    Cores(usize),
    #[error("the largest domain has {largest} cores, but the speeds are for {cores}")]
    Domains { largest: usize, cores: usize },
    #[error("there are {0} jobs: give from 1 to {MAX_JOBS}")]
    JobCount(usize),
    #[error("the order or the speeds name jobs that the instance does not have")]
    OtherJobs,
    #[error("job {} has no name: give it one", .0.0 + 1)]
    EmptyName(JobId),
    #[error("two jobs are named `{0}`: rename one")]
    RepeatedName(String),
    #[error("job `{job}` has a solo time of {ms:?} ms: give a positive, finite time (from 1e-9 to 1e15)")]
    SoloTime { job: String, ms: f64 },
    #[error("job `{job}` has a bus share of {percent:?}: give a percentage from 0 to 100")]
    BusShare { job: String, percent: f64 },
    #[error("job `{0}` has no `bus_percent` but others do: give one to every job, or to none")]
    MissingBusShare(String),
    #[error("there are no speeds: add `speeds`, or give every job a `bus_percent` (0 if it slows nothing)")]
    NoSpeeds,
    #[error("job `{job}` has speed {speed:?} in {configuration}: give a positive, finite speed (from 1e-6 to 1e6)")]
    Speed { job: String, configuration: String, speed: f64 },
    #[error(
        "the speeds miss the configuration {0}: add it, use fewer cores, put these jobs in an order, or fill the gaps \
         with `--predict` (in a spec, `import.predict`)"
    )]
    MissingConfiguration(String),
    #[error("{0}: use bus shares in place of a speed table, fewer cores, or `--predict`")]
    TooManyConfigurations(#[from] TooManyConfigurations),
    #[error("job `{0}` has 0 `threads`: give at least 1")]
    NoThreads(String),
    #[error("job `{job}` can never run, as it needs {excess}: give it less, or the instance more")]
    NeverFits { job: String, excess: Excess },
    #[error("in the fitted model, {0}")]
    Model(#[from] InvalidModel),
}

/// A scheduling problem. It has a complete speed table or a fitted model, bus shares for all jobs, or both.
#[derive(Debug, Clone, PartialEq)]
pub struct Instance {
    cores: usize,
    domains: Option<Domains>,
    jobs: Vec<Job>,
    order: Order,
    table: Option<SpeedTable>,
    fitted: Option<Box<FittedSpeeds>>,
    bus_percents: Option<Vec<f64>>,
    resources: Option<Resources>,
    resources_bind: bool,
}

impl Instance {
    /// Checks the parts. Table entries that the order or the core count forbid are dropped. Without bus shares the
    /// table may be left out only if no two jobs can run together.
    pub fn new(cores: usize, jobs: Vec<Job>, order: Order, table: Option<SpeedTable>) -> Result<Self, InstanceError> {
        let mut instance = Self::without_speeds(cores, jobs, order)?;
        instance.table = match table {
            Some(table) => Some(instance.complete(&table)?),
            None if instance.bus_percents.is_some() => None,
            None => Some(instance.complete(&SpeedTable::default()).map_err(|_| InstanceError::NoSpeeds)?),
        };
        Ok(instance)
    }

    /// Checks the parts of an instance with fitted speeds. Its configurations are never listed.
    pub fn with_fitted(
        cores: usize,
        jobs: Vec<Job>,
        order: Order,
        fitted: FittedSpeeds,
    ) -> Result<Self, InstanceError> {
        let instance = Self::without_speeds(cores, jobs, order)?;
        if fitted.profile_indices().len() != instance.jobs.len() {
            return Err(InstanceError::OtherJobs);
        }
        instance.check_speeds(fitted.timed())?;
        Ok(Self { fitted: Some(Box::new(fitted)), ..instance })
    }

    /// Gives the jobs threads and memory. Resources that say nothing are dropped.
    pub fn with_resources(self, resources: Resources) -> Result<Self, InstanceError> {
        if resources.needs.len() != self.jobs.len() {
            return Err(InstanceError::OtherJobs);
        }
        for (job, &needs) in self.jobs.iter().zip(&*resources.needs) {
            if needs.threads == 0 {
                return Err(InstanceError::NoThreads(job.name.clone()));
            }
            if let Some(excess) = resources.excess(Usage::default().with(needs), self.cores) {
                return Err(InstanceError::NeverFits { job: job.name.clone(), excess });
            }
        }
        let resources = Some(resources).filter(|all| all.needs.iter().any(|&needs| needs != Needs::default()));
        let resources_bind = resources.as_ref().is_some_and(|resources| resources.can_bind(self.cores));
        Ok(Self { resources, resources_bind, ..self })
    }

    /// Widens an instance on the cores of the largest of `domains` to all of them. Its speeds then hold within each.
    pub fn with_domains(self, domains: Option<Domains>) -> Result<Self, InstanceError> {
        let Some(domains) = domains else { return Ok(self) };
        let (cores, largest) = (domains.cores(), domains.largest());
        if cores > MAX_CORES {
            return Err(InstanceError::Cores(cores));
        }
        if largest != self.cores {
            return Err(InstanceError::Domains { largest, cores: self.cores });
        }
        let resources_bind = self.resources.as_ref().is_some_and(|resources| resources.can_bind(cores));
        Ok(Self { cores, domains: Some(domains), resources_bind, ..self })
    }

    /// The same jobs on the largest domain alone, without their threads and memory.
    pub fn in_one_domain(&self) -> Self {
        Self { cores: self.cores_per_domain(), domains: None, resources: None, resources_bind: false, ..self.clone() }
    }

    fn without_speeds(cores: usize, jobs: Vec<Job>, order: Order) -> Result<Self, InstanceError> {
        if !(1..=MAX_CORES).contains(&cores) {
            return Err(InstanceError::Cores(cores));
        }
        check_jobs(&jobs)?;
        if order.jobs() != jobs.len() {
            return Err(InstanceError::OtherJobs);
        }
        let bus_percents = jobs.iter().map(|job| job.bus_percent).collect();
        Ok(Self {
            cores,
            domains: None,
            jobs,
            order,
            table: None,
            fitted: None,
            bus_percents,
            resources: None,
            resources_bind: false,
        })
    }

    fn check_speeds(&self, table: &SpeedTable) -> Result<(), InstanceError> {
        for (jobs, speeds) in table.iter() {
            if jobs.iter().any(|job| job.index() >= self.jobs.len()) {
                return Err(InstanceError::OtherJobs);
            }
            if let Some((&job, &speed)) = jobs.iter().zip(speeds).find(|(_, speed)| !SPEED.contains(speed)) {
                let job = self.job(job).name.clone();
                return Err(InstanceError::Speed { job, configuration: self.describe(jobs), speed });
            }
        }
        Ok(())
    }

    /// The entries of `table` for exactly this instance's configurations.
    fn complete(&self, table: &SpeedTable) -> Result<SpeedTable, InstanceError> {
        self.check_speeds(table)?;
        let mut complete = SpeedTable::default();
        for jobs in self.configurations()?.into_iter().filter(|jobs| jobs.len() > 1) {
            let speeds = table.get(&jobs).ok_or_else(|| InstanceError::MissingConfiguration(self.describe(&jobs)))?;
            complete.insert(jobs.into_iter().zip(speeds.iter().copied()));
        }
        Ok(complete)
    }

    /// The number of cores.
    pub fn cores(&self) -> usize {
        self.cores
    }

    /// Its memory domains, if it has several.
    pub fn domains(&self) -> Option<&Domains> {
        self.domains.as_ref()
    }

    /// The cores of its largest domain: the most jobs that can feel each other.
    pub fn cores_per_domain(&self) -> usize {
        self.domains().map_or(self.cores, Domains::largest)
    }

    /// The number of cores, but within one domain no more than all jobs together take.
    pub fn usable_cores(&self) -> usize {
        if self.domains.is_some() {
            return self.cores;
        }
        let threads = |resources: &Resources| resources.needs.iter().map(|needs| needs.threads).sum();
        self.cores.min(self.binding_resources().map_or(self.jobs.len(), threads))
    }

    /// The jobs' threads and memory, if any has more than one thread or states its memory.
    pub fn resources(&self) -> Option<&Resources> {
        self.resources.as_ref()
    }

    /// The same, but only if they can keep a job from a free core. Otherwise a schedule may ignore them.
    pub fn binding_resources(&self) -> Option<&Resources> {
        self.resources().filter(|_| self.resources_bind)
    }

    /// The jobs, indexed by [`JobId`].
    pub fn jobs(&self) -> &[Job] {
        &self.jobs
    }

    /// One job.
    pub fn job(&self, job: JobId) -> &Job {
        &self.jobs[job.index()]
    }

    /// Every job's id, ascending.
    pub fn job_ids(&self) -> impl DoubleEndedIterator<Item = JobId> + ExactSizeIterator + Clone + use<> {
        (0..self.jobs.len()).map(JobId::new)
    }

    /// The precedence between jobs.
    pub fn order(&self) -> &Order {
        &self.order
    }

    /// The speed table, if there is one.
    pub fn table(&self) -> Option<&SpeedTable> {
        self.table.as_ref()
    }

    /// The fitted model, if there is one.
    pub fn fitted(&self) -> Option<&FittedSpeeds> {
        self.fitted.as_deref()
    }

    /// The configurations that have speeds of their own: a whole table, or those that a model was fitted to.
    pub fn listed_speeds(&self) -> Option<&SpeedTable> {
        self.table().or(self.fitted().map(FittedSpeeds::timed))
    }

    /// Each job's bus share, if the jobs have them.
    pub fn bus_percents(&self) -> Option<&[f64]> {
        self.bus_percents.as_deref()
    }

    /// The speeds under `model`, if the instance has them.
    pub fn speeds_by(&self, model: SpeedModel) -> Option<Speeds<'_>> {
        match model {
            SpeedModel::Table => self.table().map(Speeds::Table),
            SpeedModel::Bus => self.bus_percents().map(Speeds::Bus),
            SpeedModel::Fitted => self.fitted().map(Speeds::Fitted),
        }
    }

    /// The best speeds that the instance has: its table or fitted model, else Algorithm 1 on its bus shares.
    pub fn speeds(&self) -> Speeds<'_> {
        let best_first = [SpeedModel::Table, SpeedModel::Fitted, SpeedModel::Bus];
        best_first.into_iter().find_map(|model| self.speeds_by(model)).expect("checked in `new`")
    }

    /// Every configuration, as [`Order::configurations`] lists them.
    pub fn configurations(&self) -> Result<Vec<Vec<JobId>>, TooManyConfigurations> {
        self.order.configurations(self.cores_per_domain(), MAX_CONFIGURATIONS)
    }

    /// A set of jobs by name, for messages.
    pub fn describe(&self, jobs: &[JobId]) -> String {
        format!("{{{}}}", jobs.iter().map(|&job| self.job(job).name.as_str()).collect::<Vec<_>>().join(", "))
    }
}

fn check_jobs(jobs: &[Job]) -> Result<(), InstanceError> {
    if !(1..=MAX_JOBS).contains(&jobs.len()) {
        return Err(InstanceError::JobCount(jobs.len()));
    }
    let any_bus_share = jobs.iter().any(|job| job.bus_percent.is_some());
    let mut names = HashSet::with_capacity(jobs.len());
    for (index, job) in jobs.iter().enumerate() {
        let name = || job.name.clone();
        if job.name.is_empty() {
            return Err(InstanceError::EmptyName(JobId::new(index)));
        }
        if !names.insert(&job.name) {
            return Err(InstanceError::RepeatedName(name()));
        }
        if !SOLO_MS.contains(&job.solo_ms) {
            return Err(InstanceError::SoloTime { job: name(), ms: job.solo_ms });
        }
        match job.bus_percent {
            Some(percent) if !(0.0..=100.0).contains(&percent) => {
                return Err(InstanceError::BusShare { job: name(), percent });
            }
            None if any_bus_share => return Err(InstanceError::MissingBusShare(name())),
            _ => {}
        }
    }
    Ok(())
}
