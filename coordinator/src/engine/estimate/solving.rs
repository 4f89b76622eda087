//! What a solver is expected to take, by job count.

use std::collections::BTreeMap;
use std::time::Duration;

/// With one job count to go by, the time is taken to grow with this power of the jobs.
const USUAL_POWER: f64 = 2.0;

pub(super) struct SolverTimes {
    limit_seconds: f64,
    /// The runs so far and their total seconds.
    by_jobs: BTreeMap<usize, (u32, f64)>,
}

impl SolverTimes {
    pub fn new(time_limit: Duration) -> Self {
        Self { limit_seconds: time_limit.as_secs_f64(), by_jobs: BTreeMap::new() }
    }

    pub fn add(&mut self, jobs: usize, seconds: f64) {
        let (runs, total_seconds) = self.by_jobs.entry(jobs).or_default();
        *runs += 1;
        *total_seconds += seconds;
    }

    pub fn has_run(&self, jobs: usize) -> bool {
        self.by_jobs.contains_key(&jobs)
    }

    /// The mean so far. For a new job count, a power law through the smallest and the largest, up to the time limit.
    pub fn seconds(&self, jobs: usize) -> f64 {
        let mean = |(&jobs, &(runs, seconds)): (&usize, &(u32, f64))| (jobs as f64, seconds / f64::from(runs));
        if let Some(known) = self.by_jobs.get_key_value(&jobs) {
            return mean(known).1;
        }
        let ends = self.by_jobs.first_key_value().map(mean).zip(self.by_jobs.last_key_value().map(mean));
        let Some(((few, few_seconds), (many, many_seconds))) = ends else { return 0.0 };
        let power = (many_seconds / few_seconds).ln() / (many / few).ln();
        let power = if power.is_finite() { power.max(0.0) } else { USUAL_POWER };
        (many_seconds * (jobs as f64 / many).powf(power)).min(self.limit_seconds)
    }
}
