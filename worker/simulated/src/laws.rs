//! Invented hosts with many cores, each with its own law of slowdown. Only `SoftKnee` is the fitted formula itself.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::bus;
use shared::order::Order;
use shared::program::{Kernel, KernelKind, Program};
use shared::task::{Workload, WorkloadJob};

use crate::{Conditions, Truth};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Law {
    /// A bus that fills gradually.
    SoftKnee,
    /// No slowdown until the bus is full, and then in proportion.
    SharpKnee,
    /// A slowdown that grows with a root of the others' demand, from the first neighbour on.
    Slope,
    /// A gentle slope, and then a sharp knee.
    SlopeAndKnee,
    /// Misses begin once the footprints exceed the cache. They have nothing to do with the jobs' demands.
    SharedCache,
    /// A soft knee, on a host where light jobs run up to a fifth faster in company.
    FasterInCompany,
    /// The paper's Algorithm 1.
    FairShare,
}

pub const LAWS: [Law; 7] = [
    Law::SoftKnee,
    Law::SharpKnee,
    Law::Slope,
    Law::SlopeAndKnee,
    Law::SharedCache,
    Law::FasterInCompany,
    Law::FairShare,
];

#[derive(Debug, Clone, Copy)]
struct Traits {
    solo_ms: f64,
    /// The share of the whole bus, and of the whole cache.
    demand: f64,
    footprint: f64,
    sensitivity: f64,
}

/// A host with its jobs. A third of them are hungry, and come first, as the steps of one stage of a workflow do.
#[derive(Debug)]
pub struct Invented {
    law: Law,
    jobs: Vec<Traits>,
}

/// The program of job `index`. Its size only tells it from the others.
pub fn program(index: usize) -> Program {
    Program::Kernel(Kernel { kind: KernelKind::Asum, size: index as u64 + 1, passes: 1 })
}

pub fn index_of(program: &Program) -> usize {
    let Program::Kernel(kernel) = program else { panic!("not an invented program") };
    kernel.size as usize - 1
}

/// Jobs that each have a program of their own.
pub fn workload(order: Order, cores: usize) -> Workload {
    let job = |index| WorkloadJob { name: format!("j{index}"), program: program(index) };
    Workload { cores, jobs: (0..order.jobs()).map(job).collect(), order }
}

impl Invented {
    pub fn new(law: Law, jobs: usize, cores: usize, seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let traits = |index| {
            let (demand, sensitivity) = if 3 * index < jobs { (2.5..4.0, 0.9..1.3) } else { (0.05..0.3, 0.05..0.3) };
            Traits {
                solo_ms: random.random_range(40.0..120.0),
                demand: (random.random_range(demand) / cores as f64).min(1.0),
                footprint: random.random_range(0.1..4.0) / cores as f64,
                sensitivity: random.random_range(sensitivity),
            }
        };
        Self { law, jobs: (0..jobs).map(traits).collect() }
    }

    pub fn with_noise(self, noise: f64, seed: u64) -> Conditions {
        Conditions { truth: Arc::new(self), noise, seed, ..Conditions::default() }
    }
}

impl Truth for Invented {
    fn solo_ms(&self, program: &Program) -> f64 {
        self.jobs[index_of(program)].solo_ms
    }

    fn speeds(&self, programs: &[&Program]) -> Vec<f64> {
        let running: Vec<_> = programs.iter().map(|program| self.jobs[index_of(program)]).collect();
        let demand: f64 = running.iter().map(|job| job.demand).sum();
        let footprint: f64 = running.iter().map(|job| job.footprint).sum();
        let share = bus::fair_share(running.iter().map(|job| 100.0 * job.demand));
        let speed = |job: &Traits| {
            let past = |load: fn(f64) -> f64| load(demand) / load(job.demand) - 1.0;
            let (soft, sharp) = (past(|x| (1.0 + x.powi(3)).cbrt()), past(|x| x.max(1.0)));
            let others = (demand - job.demand).max(0.0);
            let missed = |footprint: f64| 1.0 - 1.0 / footprint.max(1.0);
            let by = |loss: f64| 1.0 / (1.0 + job.sensitivity * loss);
            match self.law {
                Law::SoftKnee => by(soft),
                Law::SharpKnee => by(sharp),
                Law::Slope => by(0.5 * others.powf(0.7)),
                Law::SlopeAndKnee => by(0.2 * others + sharp),
                Law::SharedCache => by(1.5 * (missed(footprint) - missed(job.footprint))),
                Law::FasterInCompany => {
                    by(soft) * (1.0 + 0.2 * (1.0 - job.sensitivity).max(0.0) * (1.0 - 1.0 / running.len() as f64))
                }
                Law::FairShare => bus::speed(100.0 * job.demand, share),
            }
        };
        running.iter().map(speed).collect()
    }
}

/// One domain of a real server, on which every program is a copy of one stream.
#[derive(Debug)]
pub struct Curve {
    /// The bandwidth of one copy, of two together, and so on up to the domain's cores.
    pub gb_per_second: Vec<f64>,
}

impl Truth for Curve {
    /// The time for a gigabyte.
    fn solo_ms(&self, _: &Program) -> f64 {
        1e3 / self.gb_per_second[0]
    }

    fn speeds(&self, programs: &[&Program]) -> Vec<f64> {
        let copies = programs.len();
        programs.iter().map(|_| self.gb_per_second[copies - 1] / (copies as f64 * self.gb_per_second[0])).collect()
    }
}
