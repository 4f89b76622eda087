//! Seeded random instances of each kind that the solvers must handle.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::speeds::{SpeedTable, Speeds};

/// The paper's four orders.
pub const ORDERS: [OrderKind; 4] = [OrderKind::None, OrderKind::OneManyOne, OrderKind::Random, OrderKind::BinaryTree];

/// How jobs slow each other.
#[derive(Debug, Clone, Copy)]
pub enum Slowdown {
    /// A table with each speed drawn from this range, whatever the number of co-runners.
    Between(f64, f64),
    /// Whole-numbered bus shares from this range, and no table.
    Bus(u32, u32),
    /// Such bus shares, and a table of their speeds, each off by up to the given share: what measuring gives.
    NoisyBus(u32, u32, f64),
    /// A table of speeds that fall by the first number for each running job, each off by up to the second.
    PerJob(f64, f64),
}

/// How solo times are drawn.
#[derive(Debug, Clone, Copy)]
pub enum Times {
    /// The longest is at most this many times the shortest, and their logarithms are uniform.
    Spread(f64),
    /// Uniformly from this range of milliseconds.
    Between(f64, f64),
}

/// The kind of an instance.
#[derive(Debug, Clone, Copy)]
pub struct Recipe {
    pub jobs: usize,
    pub cores: usize,
    pub order: OrderKind,
    pub slowdown: Slowdown,
    pub times: Times,
    /// How many jobs are copies of others, in time, bus share and speeds.
    pub copies: usize,
}

impl Recipe {
    /// Jobs that all differ, with times as far apart as the paper's.
    pub fn new(jobs: usize, cores: usize, order: OrderKind, slowdown: Slowdown) -> Self {
        Self { jobs, cores, order, slowdown, times: Times::Spread(12.0), copies: 0 }
    }

    pub fn instance(&self, seed: u64) -> Instance {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let distinct = self.jobs.saturating_sub(self.copies).max(1);
        let originals: Vec<_> = (0..distinct).map(|_| self.original(&mut random)).collect();
        let kinds: Vec<usize> =
            (0..self.jobs).map(|job| if job < distinct { job } else { random.random_range(0..distinct) }).collect();
        let job = |(index, &kind): (usize, &usize)| Job { name: format!("j{index}"), ..originals[kind].clone() };
        let jobs: Vec<Job> = kinds.iter().enumerate().map(job).collect();
        let order = self.order(&mut random);
        let table = self.table(&jobs, &kinds, &order, random.random());
        Instance::new(self.cores, jobs, order, table).unwrap()
    }

    fn original(&self, random: &mut ChaCha8Rng) -> Job {
        let bus_percent = match self.slowdown {
            Slowdown::Between(..) | Slowdown::PerJob(..) => None,
            Slowdown::Bus(low, high) | Slowdown::NoisyBus(low, high, _) => Some(random.random_range(low..=high).into()),
        };
        let solo_ms = match self.times {
            Times::Spread(spread) => 1300.0 * spread.powf(random.random()),
            Times::Between(low_ms, high_ms) => random.random_range(low_ms..=high_ms),
        };
        Job { name: String::new(), solo_ms, bus_percent }
    }

    fn order(&self, random: &mut ChaCha8Rng) -> Order {
        /// Keeps the random order of a huge instance linear in size.
        const REACH: usize = 16;
        let last = self.jobs - 1;
        let edges: Vec<(usize, usize)> = match self.order {
            OrderKind::None | OrderKind::Given => Vec::new(),
            OrderKind::OneManyOne => (1..last).flat_map(|job| [(0, job), (job, last)]).collect(),
            OrderKind::BinaryTree => (1..=last).map(|job| ((job - 1) / 2, job)).collect(),
            OrderKind::Random => (1..=last)
                .flat_map(|job| (job.saturating_sub(REACH)..job).map(move |before| (before, job)))
                .filter(|_| random.random())
                .collect(),
        };
        Order::new(self.jobs, edges.into_iter().map(|(before, after)| (JobId::new(before), JobId::new(after)))).unwrap()
    }

    fn table(&self, jobs: &[Job], kinds: &[usize], order: &Order, salt: u64) -> Option<SpeedTable> {
        let (low, high) = match self.slowdown {
            Slowdown::Between(low, high) => (low, high),
            Slowdown::NoisyBus(_, _, noise) | Slowdown::PerJob(_, noise) => (1.0 - noise, 1.0 + noise),
            Slowdown::Bus(..) => return None,
        };
        let percents: Vec<f64> = jobs.iter().map(|job| job.bus_percent.unwrap_or(0.0)).collect();
        let mut table = SpeedTable::default();
        for configuration in order.configurations(self.cores, usize::MAX).unwrap() {
            // A speed depends on kinds alone, so that copies are alike in every configuration.
            let mut company: Vec<usize> = configuration.iter().map(|job| kinds[job.index()]).collect();
            company.sort_unstable();
            let factor = |job: JobId| {
                let key = company.iter().chain([&kinds[job.index()]]);
                let seed = key.fold(salt, |seed, &kind| seed.wrapping_mul(1_000_003).wrapping_add(kind as u64));
                ChaCha8Rng::seed_from_u64(seed).random_range(low..=high)
            };
            let crowding = match self.slowdown {
                Slowdown::PerJob(loss, _) => 1.0 - loss * configuration.len() as f64,
                _ => 1.0,
            };
            let speeds = configuration.iter().zip(Speeds::Bus(&percents).of(&configuration));
            table.insert(speeds.map(|(&job, speed)| (job, speed * crowding * factor(job))));
        }
        Some(table)
    }
}
