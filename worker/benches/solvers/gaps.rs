//! How closely `search` certifies large schedules in a second.

use shared::answer::Answer;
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
}
