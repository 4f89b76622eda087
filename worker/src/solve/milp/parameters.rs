//! An instance in the paper's terms: configurations K, solo times s, speeds v, the order a, and T_max.

use shared::ids::JobId;
use shared::instance::Instance;
use shared::order::TooManyConfigurations;

pub(super) struct Parameters<'a> {
    pub(super) instance: &'a Instance,
    /// The models count time in this unit.
    pub(super) unit_ms: f64,
    /// K. Configuration 0 is the paper's zero configuration, which holds no job.
    pub(super) configurations: Vec<Vec<JobId>>,
    /// For each job, the configurations that hold it, ascending, with its speed there.
    holding: Vec<Vec<(usize, f64)>>,
}

impl<'a> Parameters<'a> {
    /// Fails if there are more than `limit` configurations.
    pub(super) fn new(instance: &'a Instance, unit_ms: f64, limit: usize) -> Result<Self, TooManyConfigurations> {
        let mut configurations = instance.order().configurations(instance.cores(), limit)?;
        configurations.insert(0, Vec::new());
        let mut holding = vec![Vec::new(); instance.jobs().len()];
        for (k, jobs) in configurations.iter().enumerate() {
            for (job, speed) in jobs.iter().zip(instance.speeds().of(jobs)) {
                holding[job.index()].push((k, speed));
            }
        }
        Ok(Self { instance, unit_ms, configurations, holding })
    }

    /// m.
    pub(super) fn jobs(&self) -> usize {
        self.holding.len()
    }

    /// s_p.
    pub(super) fn solo(&self, job: JobId) -> f64 {
        self.instance.job(job).solo_ms / self.unit_ms
    }

    /// Each k with q_pk = 1, and v_pk.
    pub(super) fn holding(&self, job: JobId) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        self.holding[job.index()].iter().copied()
    }

    /// T_max, which the paper does not give. A configuration lasts no longer than until its first job is done, and no
    /// optimum is longer than running the jobs one at a time.
    pub(super) fn longest_duration(&self) -> f64 {
        let mut until_first_end = vec![f64::INFINITY; self.configurations.len()];
        for job in self.instance.job_ids() {
            for (k, speed) in self.holding(job) {
                until_first_end[k] = until_first_end[k].min(self.solo(job) / speed);
            }
        }
        let serial = self.instance.job_ids().map(|job| self.solo(job)).sum();
        until_first_end[1..].iter().copied().fold(0.0, f64::max).min(serial)
    }

    /// Each (k₁, k₂) with a_{k₁,k₂} = 1: some job of k₁ waits for some job of k₂, directly or through others.
    pub(super) fn later_and_earlier(&self) -> impl Iterator<Item = (usize, usize)> {
        let closure = self.instance.order().closure();
        self.configurations.iter().enumerate().flat_map(move |(earlier, jobs)| {
            let waits = |&job: &JobId| jobs.iter().any(|&before| closure.precedes(before, job));
            let waiting = self.instance.job_ids().filter(waits);
            let mut later: Vec<_> = waiting.flat_map(|job| self.holding(job)).map(|(k, _)| (k, earlier)).collect();
            later.sort_unstable();
            later.dedup();
            later
        })
    }
}
