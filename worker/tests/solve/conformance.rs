//! What must hold between all solvers, on small seeded instances. `CORUN_SEEDS` asks for more of them.

use std::time::Duration;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::answer::{OPTIMALITY_GAP, Status};
use shared::format::ReadOptions;
use shared::format::json::{parse_instance, write_instance};
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::solver::Solver;
use shared::speeds::SpeedTable;
use worker::solve::BuiltIn;

use crate::fixture::{built_in, solve};

/// What an instance is drawn from.
#[derive(Clone, Copy)]
struct Family {
    jobs: (usize, usize),
    cores: (usize, usize),
    /// A job's solo time, from its index.
    solo_ms: fn(&mut ChaCha8Rng, usize) -> f64,
    /// A job's speed in a configuration of so many jobs; none for bus shares alone.
    speed: Option<fn(&mut ChaCha8Rng, usize) -> f64>,
}

const SLOWDOWN: Family = Family {
    jobs: (2, 4),
    cores: (2, 4),
    solo_ms: |random, _| random.random_range(10.0..100.0),
    speed: Some(|random, _| random.random_range(0.2..1.0)),
};

impl Family {
    fn draw(self, seed: u64) -> Instance {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let count = random.random_range(self.jobs.0..=self.jobs.1);
        let cores = random.random_range(self.cores.0..=self.cores.1);
        let job = |index| Job {
            name: format!("j{index}"),
            solo_ms: (self.solo_ms)(random, index),
            bus_percent: Some(random.random_range(0.0..100.0)),
        };
        let jobs = (0..count).map(job).collect();
        let mut ranked: Vec<_> = (0..count).map(JobId::new).collect();
        ranked.shuffle(random);
        let density = [0.0, 0.2, 0.5][seed as usize % 3];
        let pairs = (0..count).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let edges =
            pairs.filter(|_| random.random_bool(density)).map(|(earlier, later)| (ranked[earlier], ranked[later]));
        let order = Order::new(count, edges).unwrap();
        let table = self.speed.map(|speed| {
            let mut table = SpeedTable::default();
            for jobs in order.configurations(cores, usize::MAX).unwrap().iter().filter(|jobs| jobs.len() > 1) {
                table.insert(jobs.iter().map(|&job| (job, speed(random, jobs.len()))));
            }
            table
        });
        Instance::new(cores, jobs, order, table).unwrap()
    }

    fn check(self) {
        let seeds = std::env::var("CORUN_SEEDS").map_or(6, |seeds| seeds.parse().unwrap());
        (0..seeds).for_each(|seed| check(&self.draw(seed)));
    }
}

fn check(instance: &Instance) {
    let optimum_ms = solve(instance, &built_in(BuiltIn::Exact)).makespan_ms().unwrap();
    // Two proven optima may each be off by the gap.
    let slack_ms = 2.0 * OPTIMALITY_GAP * optimum_ms;
    for &name in BuiltIn::ALL {
        let solver = match name.descriptor().proves {
            true => built_in(name),
            false => Solver { time_limit: Duration::from_millis(10), ..built_in(name) },
        };
        let answer = solve(instance, &solver);
        let case = format!("{name} against {optimum_ms}: {answer:?}\n{}", write_instance(instance));
        if name.descriptor().proves {
            assert_eq!(answer.status, Status::Optimal, "{case}");
        }
        if answer.status == Status::Optimal {
            assert!((answer.makespan_ms().unwrap() - optimum_ms).abs() <= slack_ms, "{case}");
        }
        match answer.replayed_ms(instance) {
            Some(replayed_ms) => assert!(replayed_ms >= optimum_ms - slack_ms, "{case}"),
            // A loaded machine may not run a heuristic at all within its few milliseconds.
            None => assert_eq!(answer.status, Status::TimeLimit, "{case}"),
        }
        assert!(answer.lower_bound_ms.is_none_or(|bound_ms| bound_ms <= optimum_ms + slack_ms), "{case}");
        assert!(answer.cpu_seconds > 0.0, "{case}");
    }
}

#[test]
fn slowdown() {
    SLOWDOWN.check();
}

#[test]
fn bus_shares() {
    Family { speed: None, ..SLOWDOWN }.check();
}

#[test]
fn no_slowdown() {
    Family { speed: Some(|_, _| 1.0), ..SLOWDOWN }.check();
}

#[test]
fn speeds_above_one() {
    Family { speed: Some(|random, _| random.random_range(0.5..2.0)), ..SLOWDOWN }.check();
}

#[test]
fn speeds_that_rise_with_co_runners() {
    let speed = |random: &mut ChaCha8Rng, jobs| jobs as f64 * 0.3 + random.random_range(-0.1..0.1);
    Family { jobs: (3, 4), cores: (3, 4), speed: Some(speed), ..SLOWDOWN }.check();
}

#[test]
fn identical_jobs() {
    Family { solo_ms: |_, _| 40.0, speed: Some(|_, jobs| 1.1 - 0.15 * jobs as f64), ..SLOWDOWN }.check();
}

#[test]
fn one_job() {
    Family { jobs: (1, 1), cores: (1, 3), ..SLOWDOWN }.check();
}

#[test]
fn one_core() {
    Family { cores: (1, 1), ..SLOWDOWN }.check();
}

#[test]
fn times_that_span_six_orders_of_magnitude() {
    let solo_ms = |random: &mut ChaCha8Rng, index| match index {
        0 => 1e-2,
        1 => 1e4,
        _ => 10_f64.powf(random.random_range(-2.0..4.0)),
    };
    Family { jobs: (3, 4), solo_ms, ..SLOWDOWN }.check();
}

/// One run of HiGHS 1.16 on the compact model proves a makespan that is 3e-6 too long.
#[test]
fn an_optimum_that_rounding_hides() {
    let text = r#"{"cores": 2, "jobs": [
        {"name": "a", "solo_ms": 0.01, "bus_percent": 0}, {"name": "b", "solo_ms": 10000, "bus_percent": 0},
        {"name": "c", "solo_ms": 0.019153155871655198, "bus_percent": 0},
        {"name": "d", "solo_ms": 1.546817760249513, "bus_percent": 0}], "speeds": [
        {"a": 0.6472625921123238, "b": 0.662736494828059}, {"a": 0.21869541122501968, "c": 0.27448102164124216},
        {"a": 0.7354491303738793, "d": 0.8185251871811026}, {"b": 0.48640726208484236, "c": 0.2764922995626643},
        {"b": 0.31216076373552504, "d": 0.8138957452701236}, {"c": 0.2485093763855998, "d": 0.7621871621496439}]}"#;
    check(&parse_instance(text, &ReadOptions::default()).unwrap());
}

#[test]
fn times_in_a_very_small_or_large_unit() {
    Family { solo_ms: |random, _| random.random_range(1e-8..1e-7), ..SLOWDOWN }.check();
    Family { solo_ms: |random, _| random.random_range(1e13..1e14), ..SLOWDOWN }.check();
}
