//! The partial order on an instance's jobs, and the configurations that it allows.

use std::sync::Arc;

use crate::ids::JobId;
use crate::limits::MAX_TABLE_JOBS;

crate::word_enum! {
    /// The kind of an instance's order: a row of the paper's tables.
    pub enum OrderKind as "order" {
        /// No job waits for another.
        None = "none",
        /// One job, then many, then one.
        OneManyOne = "one-many-one",
        /// Each job follows each earlier one with probability 1/2.
        Random = "random",
        /// Each job follows its parent in a binary tree.
        BinaryTree = "binary-tree",
        /// The user's own, from a file or from `after`.
        Given = "given",
    }
}

/// Why a list of edges is not a partial order.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum OrderError {
    /// An edge names a job past the last.
    #[error("the order names job {}, which does not exist", .0.0)]
    NoSuchJob(JobId),
    /// Each of these jobs runs after the next, and the last after the first.
    #[error("the order has a cycle of {} jobs", .0.len())]
    Cycle(Vec<JobId>),
}

impl OrderError {
    /// The message with the jobs' names, and the fix.
    pub fn describe<'a>(&self, name: impl Fn(JobId) -> &'a str) -> String {
        const SHOWN: usize = 12;
        let Self::Cycle(cycle) = self else { return self.to_string() };
        let mut names: Vec<_> = cycle.iter().take(SHOWN).map(|&job| format!("`{}`", name(job))).collect();
        if cycle.len() > SHOWN {
            names.push("…".into());
        }
        names.push(names[0].clone());
        format!("the order has a cycle: {}; remove one of these links", names.join(" after "))
    }
}

/// An order has more configurations than the caller allowed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("there are too many configurations to list (the limits are {limit} configurations and {MAX_TABLE_JOBS} jobs)")]
pub struct TooManyConfigurations {
    /// The most that were allowed.
    pub limit: usize,
}

/// Precedence between jobs. It is acyclic, and need not be transitively closed or reduced. Clones share their data.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Order {
    predecessors: Neighbours,
    successors: Neighbours,
    topological: Arc<[JobId]>,
}

/// A list of jobs for each job, all in one block: solvers visit them in no order, and a block stays in the cache.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Neighbours {
    /// Where each job's list begins, and where the last one ends.
    bounds: Arc<[usize]>,
    jobs: Arc<[JobId]>,
}

impl Neighbours {
    /// The lists of `jobs` jobs from `(job, neighbour)` pairs. Repeated pairs count once.
    fn new(jobs: usize, mut pairs: Vec<(JobId, JobId)>) -> Self {
        pairs.sort_unstable();
        pairs.dedup();
        let bounds = (0..=jobs).map(|job| pairs.partition_point(|pair| pair.0.index() < job)).collect();
        Self { bounds, jobs: pairs.into_iter().map(|(_, neighbour)| neighbour).collect() }
    }

    fn of(&self, job: JobId) -> &[JobId] {
        &self.jobs[self.bounds[job.index()]..self.bounds[job.index() + 1]]
    }
}

impl Order {
    /// An order on `jobs` jobs from `(before, after)` pairs. Repeated pairs count once.
    pub fn new(jobs: usize, edges: impl IntoIterator<Item = (JobId, JobId)>) -> Result<Self, OrderError> {
        let edges: Vec<_> = edges.into_iter().collect();
        if let Some(job) = edges.iter().map(|&(before, after)| before.max(after)).find(|job| job.index() >= jobs) {
            return Err(OrderError::NoSuchJob(job));
        }
        let mut order = Self {
            predecessors: Neighbours::new(jobs, edges.iter().map(|&(before, after)| (after, before)).collect()),
            successors: Neighbours::new(jobs, edges),
            topological: Arc::default(),
        };
        order.topological = order.sort_topologically()?.into();
        Ok(order)
    }

    /// The order in which no job waits for another.
    pub fn none(jobs: usize) -> Self {
        Self::new(jobs, []).expect("no edges make no cycle")
    }

    fn sort_topologically(&self) -> Result<Vec<JobId>, OrderError> {
        let mut sorted: Vec<_> = (0..self.jobs()).map(JobId::new).collect();
        let mut waiting: Vec<usize> = sorted.iter().map(|&job| self.predecessors(job).len()).collect();
        sorted.retain(|job| waiting[job.index()] == 0);
        let mut next = 0;
        while let Some(&job) = sorted.get(next) {
            next += 1;
            for &successor in self.successors.of(job) {
                waiting[successor.index()] -= 1;
                if waiting[successor.index()] == 0 {
                    sorted.push(successor);
                }
            }
        }
        match waiting.iter().position(|&count| count > 0) {
            Some(stuck) => Err(OrderError::Cycle(self.cycle_behind(JobId::new(stuck), &waiting))),
            None => Ok(sorted),
        }
    }

    /// Walks back from a job that the sort never freed: each such job has such a predecessor, so the walk repeats.
    fn cycle_behind(&self, mut job: JobId, waiting: &[usize]) -> Vec<JobId> {
        let mut seen_at = vec![None; self.jobs()];
        let mut path = Vec::new();
        loop {
            if let Some(start) = seen_at[job.index()] {
                return path.split_off(start);
            }
            seen_at[job.index()] = Some(path.len());
            path.push(job);
            job = *self.predecessors(job).iter().find(|p| waiting[p.index()] > 0).expect("a stuck predecessor");
        }
    }

    /// The number of jobs.
    pub fn jobs(&self) -> usize {
        self.predecessors.bounds.len() - 1
    }

    /// The jobs that `job` directly waits for, ascending.
    pub fn predecessors(&self, job: JobId) -> &[JobId] {
        self.predecessors.of(job)
    }

    /// The jobs that directly wait for `job`, ascending.
    pub fn successors(&self, job: JobId) -> &[JobId] {
        self.successors.of(job)
    }

    /// All jobs, each after its predecessors.
    pub fn topological(&self) -> &[JobId] {
        &self.topological
    }

    /// The `(before, after)` pairs, ascending.
    pub fn edges(&self) -> impl Iterator<Item = (JobId, JobId)> + '_ {
        (0..self.jobs()).map(JobId::new).flat_map(|job| self.successors(job).iter().map(move |&after| (job, after)))
    }

    /// The transitive closure. It takes a bit for every pair of jobs.
    pub fn closure(&self) -> Closure {
        let words = self.jobs().div_ceil(64);
        let mut ancestors = vec![0u64; words * self.jobs()];
        for &job in self.topological() {
            let row = job.index() * words;
            for before in self.predecessors(job) {
                for word in 0..words {
                    ancestors[row + word] |= ancestors[before.index() * words + word];
                }
                ancestors[row + before.index() / 64] |= 1 << (before.index() % 64);
            }
        }
        Closure { words, ancestors }
    }

    /// Every configuration: each set of 1 to `cores` jobs of which none precedes another, with its jobs ascending.
    /// Smaller sets come first, so configuration `j` is job `j` alone.
    pub fn configurations(&self, cores: usize, limit: usize) -> Result<Vec<Vec<JobId>>, TooManyConfigurations> {
        if self.jobs() > limit.min(MAX_TABLE_JOBS) {
            return Err(TooManyConfigurations { limit });
        }
        let closure = self.closure();
        let mut found: Vec<Vec<JobId>> = (0..self.jobs()).map(|job| vec![JobId::new(job)]).collect();
        let mut next = 0;
        while next < found.len() && found[next].len() < cores {
            let smaller = found[next].clone();
            next += 1;
            for job in (smaller[smaller.len() - 1].index() + 1..self.jobs()).map(JobId::new) {
                if smaller.iter().all(|&other| closure.independent(job, other)) {
                    if found.len() == limit {
                        return Err(TooManyConfigurations { limit });
                    }
                    found.push([smaller.as_slice(), &[job]].concat());
                }
            }
        }
        Ok(found)
    }
}

/// Which jobs precede which, directly or through others.
#[derive(Debug, Clone)]
pub struct Closure {
    words: usize,
    ancestors: Vec<u64>,
}

impl Closure {
    /// Whether `before` must end before `after` starts.
    pub fn precedes(&self, before: JobId, after: JobId) -> bool {
        self.ancestors[after.index() * self.words + before.index() / 64] >> (before.index() % 64) & 1 == 1
    }

    /// Whether two different jobs may run side by side.
    pub fn independent(&self, a: JobId, b: JobId) -> bool {
        !self.precedes(a, b) && !self.precedes(b, a)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(jobs: usize, edges: &[(u32, u32)]) -> Result<Order, OrderError> {
        Order::new(jobs, edges.iter().map(|&(a, b)| (JobId(a), JobId(b))))
    }

    #[test]
    fn a_cycle_is_named_without_the_jobs_that_hang_from_it() {
        let error = order(4, &[(1, 2), (2, 3), (3, 1), (3, 0)]).unwrap_err();
        let message = error.describe(|job| ["a", "b", "c", "d"][job.index()]);
        assert_eq!(message, "the order has a cycle: `d` after `c` after `b` after `d`; remove one of these links");
        assert_eq!(order(1, &[(0, 0)]), Err(OrderError::Cycle(vec![JobId(0)])));
    }

    #[test]
    fn configurations_respect_indirect_precedence() {
        let found = order(4, &[(0, 1), (1, 2)]).unwrap().configurations(3, 100).unwrap();
        let found: Vec<Vec<u32>> = found.iter().map(|jobs| jobs.iter().map(|job| job.0).collect()).collect();
        assert_eq!(found, [&[0][..], &[1], &[2], &[3], &[0, 3], &[1, 3], &[2, 3]]);
    }

    #[test]
    fn configurations_are_counted_against_the_limit() {
        assert_eq!(Order::none(10).configurations(4, 385).unwrap().len(), 10 + 45 + 120 + 210);
        assert_eq!(Order::none(10).configurations(4, 384), Err(TooManyConfigurations { limit: 384 }));
    }
}
