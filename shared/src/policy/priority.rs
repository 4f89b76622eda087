//! List scheduling: a free core takes the ready job that comes first in a fixed list.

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
}

impl Priority {
    /// The rule for a list that has each job once, the most urgent first.
    pub fn new(ranked: Vec<JobId>) -> Self {
        let mut ranks = vec![0; ranked.len()];
        (0..).zip(&ranked).for_each(|(rank, job)| ranks[job.index()] = rank);
        Self { ready: RankSet::new(ranked.len()), ranked, ranks }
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

    /// The most urgent ready job.
    #[inline]
    pub(super) fn first(&self) -> Option<JobId> {
        self.ready.first_from(0).map(|rank| self.ranked[rank])
    }

    pub(super) fn is_ready(&self, job: JobId) -> bool {
        self.ready.contains(self.ranks[job.index()] as usize)
    }

    #[inline]
    pub(super) fn remove(&mut self, job: JobId) {
        self.ready.remove(self.ranks[job.index()] as usize);
    }
}

impl Rule for Priority {
    #[inline]
    fn admit(&mut self, job: JobId) {
        self.ready.insert(self.ranks[job.index()] as usize);
    }

    #[inline]
    fn choose(&mut self, _: f64, running: &mut Vec<JobId>, free_cores: usize) {
        for _ in 0..free_cores {
            let Some(job) = self.first() else { return };
            self.remove(job);
            running.push(job);
        }
    }
}
