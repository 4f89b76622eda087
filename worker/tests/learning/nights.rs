//! A batch that runs again and again on an invented host, and plans each run from those before.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::fitted::from_runs::Seen;
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::policy::Policy;
use shared::schedule::{Schedule, Slot};
use shared::simulator;
use simulated::Truth;
use simulated::laws::{Invented, Law, program};
use solvers::learning::{NextRun, as_seen, next_run};

pub const CORES: usize = 8;
/// As many as `coordinator execute` reads.
const REMEMBERED: usize = 20;

pub struct Nights {
    /// None if nothing slows anything.
    host: Option<Invented>,
    pub solos_ms: Vec<f64>,
    domain_of_core: Vec<usize>,
    noise: f64,
    random: ChaCha8Rng,
    pub runs: Vec<Vec<Seen>>,
}

impl Nights {
    pub fn new(law: Option<Law>, domains: usize, noise: f64, seed: u64) -> Self {
        const JOBS: usize = 24;
        let host = Invented::new(law.unwrap_or(Law::SoftKnee), JOBS, CORES / domains, seed);
        Self {
            solos_ms: (0..JOBS).map(|job| host.solo_ms(&program(job))).collect(),
            host: law.map(|_| host),
            domain_of_core: (0..CORES).map(|core| core % domains).collect(),
            noise,
            random: ChaCha8Rng::seed_from_u64(seed + 1000),
            runs: Vec::new(),
        }
    }

    /// The batch, with its true solo times.
    pub fn batch(&self) -> Instance {
        let job = |(job, &solo_ms)| Job { name: format!("j{job}"), solo_ms, bus_percent: Some(0.0) };
        let jobs = self.solos_ms.iter().enumerate().map(job).collect();
        Instance::new(CORES, jobs, Order::none(self.solos_ms.len()), None).unwrap()
    }

    pub fn plan(&self) -> Option<NextRun> {
        next_run(&self.batch(), &self.domain_of_core, &self.runs[self.runs.len().saturating_sub(REMEMBERED)..])
    }

    /// Runs the batch as planned, records it, and returns its length.
    pub fn night(&mut self) -> f64 {
        let policy = self.plan().map_or_else(|| Policy::first_ready(&self.batch()), |plan| plan.policy);
        let run = self.run(policy);
        self.runs.push(as_seen(&run, &self.domain_of_core));
        run.makespan_ms()
    }

    /// The mean length of some runs that are not recorded.
    pub fn mean_ms(&mut self, policy: fn(&Instance) -> Policy) -> f64 {
        (0..5).map(|_| self.run(policy(&self.batch())).makespan_ms()).sum::<f64>() / 5.0
    }

    fn run(&mut self, policy: Policy) -> Schedule {
        let mut uniform = || 1.0 - self.random.random::<f64>();
        let mut normal = || (-2.0 * uniform().ln()).sqrt() * (TAU * uniform()).cos();
        let solos_ms = self.solos_ms.iter().map(|ms| ms * (self.noise * normal()).exp()).collect();
        let fill = |running: &[JobId], slots: &[Slot], speeds: &mut Vec<f64>| {
            let domain = |job: JobId| self.domain_of_core[slots[job.index()].core.index()];
            let speed = |&job: &JobId| {
                let others = running.iter().copied().filter(|&other| other != job && domain(other) == domain(job));
                let programs: Vec<_> = [job].into_iter().chain(others).map(|job| program(job.index())).collect();
                self.host.as_ref().map_or(1.0, |host| host.speeds(&Vec::from_iter(&programs))[0])
            };
            *speeds = running.iter().map(speed).collect();
        };
        simulator::run_placed(policy, solos_ms, fill, |_| false).unwrap()
    }
}
