//! The dispatch policy: which job starts when, and on which core.
//!
//! It has no clock and starts no process. The simulator drives it in virtual time and the executor in real time, so
//! what is predicted, measured and run for real is the same thing.

mod fitting;
mod plan;
mod priority;
mod rank_set;
mod rule;

use self::plan::Plan;
pub use self::priority::Priority;
pub use self::rank_set::RankSet;
pub use self::rule::Rule;
use crate::domains::Domains;
use crate::ids::{CoreId, JobId};
use crate::instance::{Instance, Resources};
use crate::order::Order;
use crate::schedule::Schedule;

/// A job that starts now.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Start {
    /// Which.
    pub job: JobId,
    /// A free core. A job with several threads has more: see [`Policy::cores_of`].
    pub core: CoreId,
}

/// One run of a set of jobs. It keeps the order and the cores, and leaves the choice among ready jobs to its rule.
#[derive(Debug, Clone)]
pub struct Policy<R = Executable> {
    rule: R,
    order: Order,
    cores: usize,
    domains: Option<Domains>,
    free_cores: RankSet,
    /// Only if they bind. The rule then chooses only jobs that fit.
    resources: Option<Resources>,
    /// The cores that running jobs hold beyond their first.
    further_cores: Vec<(JobId, CoreId)>,
    jobs: Vec<JobState>,
    /// Ascending.
    running: Vec<JobId>,
    unstarted: usize,
    has_failure: bool,
    /// The last answer of [`Self::start`].
    starts: Vec<Start>,
}

#[derive(Debug, Clone, Copy)]
struct JobState {
    /// How many of its predecessors have not ended.
    waits_for: u32,
    /// Its core, once it has started.
    core: CoreId,
    is_skipped: bool,
}

impl<R: Rule> Policy<R> {
    /// A run of the jobs of `order` on `cores` cores, before its first start.
    pub fn new(order: &Order, cores: usize, mut rule: R) -> Self {
        let state = |job| {
            let waits_for = order.predecessors(job).len() as u32;
            if waits_for == 0 {
                rule.admit(job);
            }
            JobState { waits_for, core: CoreId(0), is_skipped: false }
        };
        let jobs = (0..order.jobs()).map(JobId::new).map(state).collect();
        let mut free_cores = RankSet::new(cores);
        (0..cores).for_each(|core| free_cores.insert(core));
        let (running, starts) = (Vec::with_capacity(cores), Vec::with_capacity(cores));
        Self {
            rule,
            order: order.clone(),
            cores,
            domains: None,
            free_cores,
            resources: None,
            further_cores: Vec::new(),
            jobs,
            running,
            unstarted: order.jobs(),
            has_failure: false,
            starts,
        }
    }

    /// On a machine with these `domains`, a job for which the rule has no free core goes where fewest jobs run, as
    /// Linux places a new process.
    pub fn across(self, domains: Option<&Domains>) -> Self {
        Self { domains: domains.cloned(), ..self }
    }

    /// The domains of its cores, if there are several.
    pub fn domains(&self) -> Option<&Domains> {
        self.domains.as_ref()
    }

    /// The most jobs that it runs at once. It uses the cores below this number.
    pub fn cores(&self) -> usize {
        self.cores
    }

    /// Whether it follows a schedule.
    pub fn follows_plan(&self) -> bool {
        self.rule.follows_plan()
    }

    /// The number of its jobs.
    pub fn jobs(&self) -> usize {
        self.jobs.len()
    }

    /// The jobs that have started and not ended, ascending.
    pub fn running(&self) -> &[JobId] {
        &self.running
    }

    /// The cores of a running job, one for each of its threads.
    pub fn cores_of(&self, job: JobId) -> Vec<CoreId> {
        let further = self.further_cores.iter().filter(|&&(holder, _)| holder == job).map(|&(_, core)| core);
        std::iter::once(self.jobs[job.index()].core).chain(further).collect()
    }

    fn free_core_count(&self) -> usize {
        self.cores - self.running.len() - self.further_cores.len()
    }

    /// Whether every job has been started or skipped.
    pub fn has_started_all(&self) -> bool {
        self.unstarted == 0
    }

    /// Whether every job has ended well.
    pub fn is_done(&self) -> bool {
        self.has_started_all() && !self.has_failure && self.running.is_empty()
    }

    /// The jobs that start now. Ask at time 0, after each end, and at [`Self::wake_ms`].
    #[inline]
    pub fn start(&mut self, now_ms: f64) -> &[Start] {
        let (continuing, free_cores) = (self.running.len(), self.free_core_count());
        self.rule.choose(now_ms, &mut self.running, free_cores);
        self.starts.clear();
        for place in continuing..self.running.len() {
            let job = self.running[place];
            let core = self.free_core(self.rule.core(job));
            self.free_cores.remove(core.index());
            self.jobs[job.index()].core = core;
            self.starts.push(Start { job, core });
            let sorted_place = self.running[..place].partition_point(|&other| other < job);
            self.running.copy_within(sorted_place..place, sorted_place + 1);
            self.running[sorted_place] = job;
        }
        if let Some(resources) = &self.resources {
            for &Start { job, core: first } in &self.starts {
                for _ in 1..resources.of(job).threads {
                    // From the top of its domain, since a plan names the lowest cores.
                    let top = self.domains().map_or(self.cores, |domains| domains.cores_of(domains.of(first)).end);
                    let below = |top: usize| self.free_cores.last_below(top.min(self.cores));
                    let core = below(top).or_else(|| below(self.cores)).expect("the job fits");
                    self.free_cores.remove(core);
                    self.further_cores.push((job, CoreId::new(core)));
                }
            }
        }
        self.unstarted -= self.starts.len();
        &self.starts
    }

    /// The `wanted` core, or else one in its domain, or else the lowest in the domain with the most free cores.
    #[inline]
    fn free_core(&self, wanted: Option<CoreId>) -> CoreId {
        let is_free = |core: &usize| *core < self.cores && self.free_cores.contains(*core);
        let elsewhere = || {
            let Some(domains) = self.domains() else { return self.free_cores.first_from(0) };
            let free_in = |domain| domains.cores_of(domain).filter(is_free);
            let idlest = || (0..domains.count()).rev().max_by_key(|&domain| free_in(domain).count());
            wanted.and_then(|core| free_in(domains.of(core)).next()).or_else(|| free_in(idlest()?).next())
        };
        CoreId::new(wanted.map(CoreId::index).filter(is_free).or_else(elsewhere).expect("a free core"))
    }

    /// When a job may start even if none ends until then. It holds from a call of [`Self::start`] to the next end.
    #[inline]
    pub fn wake_ms(&self) -> Option<f64> {
        if self.free_core_count() > 0 { self.rule.wake_ms(&self.running) } else { None }
    }

    /// A running job has ended well.
    #[inline]
    pub fn end(&mut self, job: JobId, now_ms: f64) {
        self.vacate(job);
        for &successor in self.order.successors(job) {
            self.jobs[successor.index()].waits_for -= 1;
            if self.jobs[successor.index()].waits_for == 0 {
                self.rule.admit(successor);
            }
        }
        self.rule.end(job, now_ms);
    }

    /// A running job has failed, and the run goes on. Returns the jobs that are skipped because of it, ascending,
    /// without those that an earlier failure has skipped.
    pub fn fail(&mut self, job: JobId, now_ms: f64) -> Vec<JobId> {
        self.vacate(job);
        self.has_failure = true;
        let (mut skipped, mut lost) = (Vec::new(), vec![job]);
        while let Some(job) = lost.pop() {
            self.rule.give_up(job, now_ms);
            for &successor in self.order.successors(job) {
                if !std::mem::replace(&mut self.jobs[successor.index()].is_skipped, true) {
                    skipped.push(successor);
                    lost.push(successor);
                }
            }
        }
        self.unstarted -= skipped.len();
        skipped.sort_unstable();
        skipped
    }

    #[inline]
    fn vacate(&mut self, job: JobId) {
        self.running.remove(self.running.binary_search(&job).expect("a running job"));
        self.free_cores.insert(self.jobs[job.index()].core.index());
        for (_, core) in self.further_cores.extract_if(.., |&mut (holder, _)| holder == job) {
            self.free_cores.insert(core.index());
        }
    }
}

impl Policy {
    /// As `make -j` does: a free core takes the first ready job.
    pub fn first_ready(instance: &Instance) -> Self {
        Self::by_list(instance, Priority::as_listed(instance))
    }

    /// A free core takes the ready job with the longest remaining chain, by solo times.
    pub fn longest_chain(instance: &Instance) -> Self {
        Self::by_list(instance, Priority::longest_chain(instance))
    }

    /// A free core takes the first ready job of `list` whose threads and memory fit beside the running jobs.
    pub fn by_list(instance: &Instance, mut list: Priority) -> Self {
        list.keep_within(instance);
        Self::within(instance, Executable::List(list))
    }

    /// As [`Self::as_written`], but a job also holds its threads and memory.
    pub(crate) fn as_written_for(schedule: &Schedule, instance: &Instance) -> Self {
        if instance.binding_resources().is_none() {
            return Self::as_written(schedule, instance.order()).across(instance.domains());
        }
        let mut plan = Plan::new(schedule);
        plan.keep_within(instance);
        Self::within(instance, Executable::Plan(Box::new(plan)))
    }

    fn within(instance: &Instance, rule: Executable) -> Self {
        let resources = instance.binding_resources().cloned();
        Self { resources, ..Self::new(instance.order(), instance.usable_cores(), rule) }.across(instance.domains())
    }

    /// Keeps to a verified `schedule` whatever happens: a job waits for every job that ends before it starts there,
    /// and then for its planned idle time.
    pub fn as_written(schedule: &Schedule, order: &Order) -> Self {
        let cores = schedule.slots.iter().map(|slot| slot.core.index() + 1).max().unwrap_or(0);
        Self::new(order, cores, Executable::Plan(Box::new(Plan::new(schedule))))
    }

    /// Lets a plan give way where the run departs from the `expected` one.
    pub(crate) fn expecting(mut self, expected: &Schedule) -> Self {
        if let Executable::Plan(plan) = &mut self.rule {
            plan.expect(expected);
        }
        self
    }

    /// For a host on which jobs are known to take `pace` times as long as when they were measured.
    pub fn at_pace(mut self, pace: f64) -> Self {
        if let Executable::Plan(plan) = &mut self.rule {
            plan.set_pace(pace);
        }
        self
    }

    /// The job whose end a plan expects to release the next job of `core`, and how long that job should take at the
    /// pace so far.
    pub fn awaited_by(&self, core: CoreId) -> Option<(JobId, f64)> {
        match &self.rule {
            Executable::List(_) => None,
            Executable::Plan(plan) => plan.awaited_by(core),
        }
    }
}

/// The rules by which jobs are really run.
#[derive(Debug, Clone)]
pub enum Executable {
    /// A list baseline.
    List(Priority),
    /// A solver's schedule.
    Plan(Box<Plan>),
}

impl Rule for Executable {
    fn admit(&mut self, job: JobId) {
        match self {
            Self::List(list) => list.admit(job),
            Self::Plan(plan) => plan.admit(job),
        }
    }

    fn choose(&mut self, now_ms: f64, running: &mut Vec<JobId>, free_cores: usize) {
        match self {
            Self::List(list) => list.choose(now_ms, running, free_cores),
            Self::Plan(plan) => plan.choose(now_ms, running, free_cores),
        }
    }

    fn follows_plan(&self) -> bool {
        matches!(self, Self::Plan(_))
    }

    fn core(&self, job: JobId) -> Option<CoreId> {
        if let Self::Plan(plan) = self { plan.core(job) } else { None }
    }

    fn wake_ms(&self, running: &[JobId]) -> Option<f64> {
        if let Self::Plan(plan) = self { plan.wake_ms(running) } else { None }
    }

    fn end(&mut self, job: JobId, now_ms: f64) {
        if let Self::Plan(plan) = self {
            plan.end(job, now_ms);
        }
    }

    fn give_up(&mut self, job: JobId, now_ms: f64) {
        if let Self::Plan(plan) = self {
            plan.give_up(job, now_ms);
        }
    }
}
