//! How closely `search` certifies large schedules in a second.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::answer::Answer;
use shared::instance::{Instance, Job};
use shared::order::OrderKind;
use worker::solve::BuiltIn;

use crate::generate::{ORDERS, Slowdown};
use crate::reach::instance;
use crate::{draws, largest, mean, report, solve, within};

const SHAPES: [(usize, usize); 8] =
    [(50, 8), (50, 64), (100, 16), (100, 64), (200, 8), (200, 64), (1000, 8), (1000, 64)];

/// How far the bound is below the makespan.
pub fn gap_percent(answer: &Answer) -> f64 {
    100.0 * (1.0 - answer.lower_bound_ms.expect("a bound") / answer.makespan_ms().expect("a schedule"))
}

pub fn gaps() {
    println!("the worst gap in percent, for (jobs, cores) of {SHAPES:?}");
    for shares in [Some((35, 100)), Some((5, 60)), Some((0, 20)), None] {
        match shares {
            Some((low, high)) => println!("bus shares of {low}-{high}%"),
            None => println!("bus shares from 0 up, that on average just fill the bus when all cores are busy"),
        }
        for order in ORDERS {
            let gap_of = |(jobs, cores): (usize, usize), seed| {
                let (low, high) = shares.unwrap_or((0, 200_u32.div_ceil(cores as u32)));
                let instance = instance((jobs, cores, order), Slowdown::Bus(low, high), seed);
                gap_percent(&solve(&instance, &within(BuiltIn::Search, 1.0)))
            };
            let gaps = SHAPES.map(|shape| largest(draws(1).map(|seed| gap_of(shape, seed))));
            let most = if matches!(order, OrderKind::None | OrderKind::BinaryTree) { 1.0 } else { 3.0 };
            let figure = gaps.map(|gap| format!("{gap:5.2}")).join(" ");
            report(&format!("  {:12}", order.as_str()), figure, &format!("{most}%"), largest(gaps.into_iter()) <= most);
        }
    }
}

/// The shapes with the widest gaps that we know: several bounds are about equal, and none sees the others.
pub fn corner() {
    let families = [
        ((50, 32, OrderKind::None), (0, 8)),
        ((80, 64, OrderKind::None), (0, 4)),
        ((100, 64, OrderKind::None), (0, 4)),
        ((110, 64, OrderKind::None), (0, 3)),
        ((50, 8, OrderKind::BinaryTree), (5, 20)),
    ];
    for (shape @ (jobs, cores, order), (low, high)) in families {
        let gap_of = |seed| {
            let instance = instance(shape, Slowdown::Bus(low, high), seed);
            gap_percent(&solve(&instance, &within(BuiltIn::Search, 1.0)))
        };
        let gaps = Vec::from_iter(draws(8).map(gap_of));
        let worst = largest(gaps.iter().copied());
        let figure = format!("mean {:.2}%, worst {worst:.2}%", mean(gaps.into_iter()));
        report(&format!("{jobs} jobs, {cores} cores, {order}, shares of {low}-{high}%"), figure, "1%", worst <= 1.0);
    }
    let gap_of = |seed| gap_percent(&solve(&drawn_from_corner(seed), &within(BuiltIn::Search, 1.0)));
    let gaps = Vec::from_iter(draws(120).map(gap_of));
    let (wide, worst) = (gaps.iter().filter(|&&gap| gap > 1.0).count(), largest(gaps.iter().copied()));
    let figure =
        format!("{wide} of {} above 1%, mean {:.2}%, worst {worst:.2}%", gaps.len(), mean(gaps.iter().copied()));
    report("drawn shapes", figure, "1%", wide == 0);
}

/// Unordered jobs, 1.3 to 2.7 for each of 20 to 64 cores. With all cores busy they ask for 85 to 140% of the bus.
fn drawn_from_corner(seed: u64) -> Instance {
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    let cores: usize = random.random_range(20..=64);
    let jobs = ((cores as f64 * random.random_range(1.3..2.7)) as usize).max(50);
    let scale = 2.0 * random.random_range(0.85..1.4) / cores as f64;
    let shape = instance((jobs, cores, OrderKind::None), Slowdown::Bus(0, 100), seed);
    let scaled = |job: &Job| Job { bus_percent: job.bus_percent.map(|percent| scale * percent), ..job.clone() };
    Instance::new(cores, shape.jobs().iter().map(scaled).collect(), shape.order().clone(), None).expect("valid shares")
}
