//! Small instances of every kind that could break a bound or a symmetry rule. `CORUN_SEEDS` asks for more of them.

use std::path::Path;
use std::time::Duration;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::answer::{Answer, OPTIMALITY_GAP};
use shared::cancel::Cancel;
use shared::format::{ReadOptions, read_instance};
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::solver::Solver;
use shared::speeds::SpeedTable;
use solvers::BuiltIn;

use crate::generate::{ORDERS, Recipe, Slowdown, Times};

/// More than any test needs, even on a loaded machine.
pub const AMPLE: Duration = Duration::from_secs(600);

const SLOWDOWNS: [Slowdown; 10] = [
    Slowdown::Between(0.2, 1.0),
    Slowdown::Between(0.85, 1.0),
    Slowdown::Between(1.0, 1.0),
    Slowdown::Between(0.5, 0.5),
    Slowdown::Between(0.5, 2.0),
    Slowdown::Between(0.01, 30.0),
    Slowdown::PerJob(0.03, 0.02),
    Slowdown::Bus(0, 100),
    Slowdown::Bus(0, 40),
    Slowdown::NoisyBus(0, 100, 0.05),
];

/// Instances of one to seven jobs on one to five cores, each with its seed.
pub fn instances(count: u64) -> impl Iterator<Item = (u64, Instance)> {
    (0..seeds(count)).map(|seed| (seed, draw(seed)))
}

/// How many seeds to try.
pub fn seeds(usual: u64) -> u64 {
    std::env::var("CORUN_SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())
}

fn draw(seed: u64) -> Instance {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let recipe = Recipe {
        jobs: pick(random, &[1, 2, 3, 4, 5, 5, 6, 6, 6, 7]),
        cores: pick(random, &[1, 2, 2, 2, 3, 3, 3, 4, 5]),
        order: pick(random, &[ORDERS[0], ORDERS[0], ORDERS[0], ORDERS[1], ORDERS[2], ORDERS[3]]),
        slowdown: pick(random, &SLOWDOWNS),
        times: Times::Spread(pick(random, &[1.0, 2.0, 12.0, 12.0, 1e6])),
        copies: pick(random, &[0, 0, 0, 1, 2, 4, 7]),
    };
    vary(&recipe.instance(seed), random)
}

fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

/// Renumbers the jobs. It may also add edges, which part twins and layers, and make the times small whole numbers, so
/// that events coincide.
pub fn vary(instance: &Instance, random: &mut ChaCha8Rng) -> Instance {
    let mut ids: Vec<JobId> = instance.job_ids().collect();
    ids.shuffle(random);
    let whole = random.random_ratio(1, 4);
    let mut jobs = instance.jobs().to_vec();
    for (job, id) in instance.jobs().iter().zip(&ids) {
        let solo_ms = if whole { (job.solo_ms / 1000.0).round() } else { job.solo_ms };
        jobs[id.index()] = Job { solo_ms, ..job.clone() };
    }
    let density = pick(random, &[0.0, 0.0, 0.15]);
    let pairs = instance.job_ids().flat_map(|after| (0..after.0).map(move |before| (JobId(before), after)));
    let edges = instance.order().edges().chain(pairs.filter(|_| random.random_bool(density)));
    let order = Order::new(ids.len(), edges.map(|(before, after)| (ids[before.index()], ids[after.index()]))).unwrap();
    let table = instance.table().map(|old| {
        let mut table = SpeedTable::default();
        for (jobs, speeds) in old.iter() {
            table.insert(jobs.iter().zip(speeds).map(|(job, &speed)| (ids[job.index()], speed)));
        }
        table
    });
    Instance::new(instance.cores(), jobs, order, table).unwrap()
}

/// Its optimum is 50, with `b` starting at 10. Starting jobs only when another ends gives 60.
pub fn delayed_start() -> Instance {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../data/small/delayed-start.json");
    read_instance(Path::new(path), &ReadOptions::default()).unwrap().instance
}

pub fn within(solver: BuiltIn, time_limit: Duration) -> Solver {
    Solver { time_limit, ..solver.solver() }
}

/// The answer of the one entry point, which has replayed it.
pub fn solve(instance: &Instance, solver: &Solver) -> Answer {
    solvers::solve(instance, solver, &Cancel::default(), || unreachable!())
}

/// Whether the bound and the makespan of `answer` enclose the optimum.
pub fn encloses(answer: &Answer, optimum_ms: f64) -> bool {
    let gap_ms = OPTIMALITY_GAP * optimum_ms;
    answer.lower_bound_ms.is_some_and(|bound_ms| bound_ms <= optimum_ms + gap_ms)
        && answer.makespan_ms().is_some_and(|makespan_ms| makespan_ms >= optimum_ms - gap_ms)
}
