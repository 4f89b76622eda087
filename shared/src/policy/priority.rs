//! List scheduling: a free core takes the ready job that comes first in a fixed list, among those that fit.

use super::fitting::Fitting;
use super::rank_set::RankSet;
use super::rule::Rule;
use crate::ids::JobId;
use crate::instance::Instance;

/// A list of all jobs, and which of them are ready.
#[derive(Debug, Clone)]
pub struct Priority {
    /// The most urgent first. A job's rank is its place here.
    ranked: Vec<JobId>,
    ranks: Vec<u32>,
    ready: RankSet,
    /// Only if threads or memory can keep a job from a free core.
    fitting: Option<Box<Fitting>>,
}

impl Priority {
    /// The rule for a list that has each job once, the most urgent first.
    pub fn new(ranked: Vec<JobId>) -> Self {
        let mut ranks = vec![0; ranked.len()];
        (0..).zip(&ranked).for_each(|(rank, job)| ranks[job.index()] = rank);
        Self { ready: RankSet::new(ranked.len()), ranked, ranks, fitting: None }
    }

    /// The jobs as the instance lists them.
    pub fn as_listed(instance: &Instance) -> Self {
        Self::new(instance.job_ids().collect())
    }

    /// The jobs by the solo time of the longest chain that starts with each.
    pub fn longest_chain(instance: &Instance) -> Self {
        let (order, mut chains_ms) = (instance.order(), vec![0.0; instance.jobs().len()]);
        for &job in order.topological().iter().rev() {
            let after_ms = order.successors(job).iter().map(|next| chains_ms[next.index()]).fold(0.0, f64::max);
            chains_ms[job.index()] = instance.job(job).solo_ms + after_ms;
        }
        let mut ranked = Vec::from_iter(instance.job_ids());
        ranked.sort_by(|a, b| chains_ms[b.index()].total_cmp(&chains_ms[a.index()]));
        Self::new(ranked)
    }

    /// Keeps to the instance's threads and memory from now on. No job is ready yet.
    pub(super) fn keep_within(&mut self, instance: &Instance) {
        self.fitting = instance.binding_resources().map(|all| Box::new(Fitting::new(all, instance.usable_cores())));
    }

    /// The most urgent ready job that fits beside the `running` ones, if a core is free.
    #[inline]
    pub(super) fn first(&self, running: &[JobId]) -> Option<JobId> {
        let rank = self.fitting.as_ref().map_or_else(|| self.ready.first_from(0), |fitting| fitting.first(running));
        rank.map(|rank| self.ranked[rank])
    }

    /// Whether `job` fits beside the `running` ones, if a core is free.
    pub(super) fn fits(&self, job: JobId, running: &[JobId]) -> bool {
        self.fitting.as_ref().is_none_or(|fitting| fitting.fits(job, running))
    }

    pub(super) fn is_ready(&self, job: JobId) -> bool {
        self.ready.contains(self.ranks[job.index()] as usize)
    }

    #[inline]
    pub(super) fn remove(&mut self, job: JobId) {
        let rank = self.ranks[job.index()] as usize;
        self.ready.remove(rank);
        self.fitting.iter_mut().for_each(|fitting| fitting.set(rank, None));
    }
}

impl Rule for Priority {
    #[inline]
    fn admit(&mut self, job: JobId) {
        let rank = self.ranks[job.index()] as usize;
        self.ready.insert(rank);
        self.fitting.iter_mut().for_each(|fitting| fitting.set(rank, Some(job)));
    }

    #[inline]
    fn choose(&mut self, _: f64, running: &mut Vec<JobId>, free_cores: usize) {
        for _ in 0..free_cores {
            let Some(job) = self.first(running) else { return };
            self.remove(job);
            running.push(job);
        }
    }
}
