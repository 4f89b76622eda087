//! Searches for the best list under learned speeds.
//!
//! `search` would also hold jobs back, and stops by the clock. A list adapts by itself to a job that runs late, and
//! counted work makes the same record give the same plan.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use shared::fitted::{Model, Response};
use shared::ids::JobId;
use shared::instance::Instance;
use shared::policy::{Policy, Priority};
use shared::schedule::{Schedule, Slot};
use shared::simulator;

/// A simulation takes about this long for each job, and the second number more for each core.
const MS_PER_JOB: (f64, f64) = (2e-4, 1.5e-5);
/// More tries than this for each pair of jobs find nothing.
const TRIES_PER_PAIR: usize = 20;

/// Simulates a batch under a learned model, or without slowdown.
pub(super) struct Forecast<'a> {
    batch: &'a Instance,
    model: Option<&'a Model>,
    responses: Vec<Response>,
    domain_of_core: &'a [usize],
    domains: Vec<usize>,
}

impl<'a> Forecast<'a> {
    pub fn new(batch: &'a Instance, model: Option<&'a Model>, domain_of_core: &'a [usize]) -> Self {
        let responses = |model: &Model| model.profiles.iter().map(|profile| model.curves.response(profile)).collect();
        let responses = model.map_or_else(Vec::new, responses);
        let mut domains: Vec<_> = (0..batch.cores()).map(|core| *domain_of_core.get(core).unwrap_or(&0)).collect();
        domains.sort_unstable();
        domains.dedup();
        Self { batch, model, responses, domain_of_core, domains }
    }

    pub fn has_domains(&self) -> bool {
        self.domains.len() > 1
    }

    pub fn run(&self, policy: Policy) -> Schedule {
        let fill = |running: &[JobId], slots: &[Slot], speeds: &mut Vec<f64>| {
            speeds.resize(running.len(), 1.0);
            let Some(model) = self.model else { return };
            for domain in &self.domains {
                let is_here =
                    |job: &JobId| self.domain_of_core.get(slots[job.index()].core.index()).unwrap_or(&0) == domain;
                let crowding = model.crowding(running.iter().copied().filter(is_here).map(JobId::index));
                for (job, speed) in running.iter().zip(&mut *speeds).filter(|(job, _)| is_here(job)) {
                    *speed = self.responses[job.index()].slowdown(crowding).recip();
                }
            }
        };
        let solos_ms = self.batch.jobs().iter().map(|job| job.solo_ms).collect();
        simulator::run_placed(policy, solos_ms, fill, |_| false).expect("it is never stopped")
    }

    /// Other solo times give another seed. So the jobs' company varies among equally good lists, as the next fit needs.
    fn random(&self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.batch.jobs().iter().map(|job| job.solo_ms).sum::<f64>().to_bits())
    }

    /// The jobs in a random order.
    pub fn shuffled(&self) -> Vec<JobId> {
        let mut list = Vec::from_iter(self.batch.job_ids());
        list.shuffle(&mut self.random());
        list
    }

    /// Improves `list` for about `effort_ms`, and returns it with its makespan.
    pub fn improve(&self, mut list: Vec<JobId>, effort_ms: f64) -> (Vec<JobId>, f64) {
        let makespan_ms =
            |list: &[JobId]| self.run(Policy::by_list(self.batch, Priority::new(list.to_vec()))).makespan_ms();
        let (jobs, mut best_ms, mut random) = (list.len(), makespan_ms(&list), self.random());
        let try_ms = jobs as f64 * (MS_PER_JOB.0 + MS_PER_JOB.1 * self.batch.usable_cores() as f64);
        for _ in 0..((effort_ms / try_ms) as usize).min(TRIES_PER_PAIR * jobs * jobs) {
            let (mut tried, from, to) = (list.clone(), random.random_range(0..jobs), random.random_range(0..jobs));
            if random.random() {
                tried.swap(from, to);
            } else {
                let job = tried.remove(from);
                tried.insert(to, job);
            }
            let tried_ms = makespan_ms(&tried);
            if tried_ms <= best_ms {
                (list, best_ms) = (tried, tried_ms);
            }
        }
        (list, best_ms)
    }
}
