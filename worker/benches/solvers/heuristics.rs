//! How close `search` comes, and how fast `greedy` is.

use std::hint::black_box;

use shared::answer::{OPTIMALITY_GAP, Status};
use shared::instance::Instance;
use solvers::greedy;
use worker::solve::BuiltIn;

use crate::data::cases;
use crate::generate::{ORDERS, Recipe, Slowdown};
use crate::{largest, literal, mean, report, solve, timed, within};

/// One run of `search`.
struct Run {
    /// How far its makespan is above the expected one.
    above_percent: f64,
    /// How far its makespan is above its own bound.
    gap_percent: f64,
    proven: bool,
}

const ROUNDING_PERCENT: f64 = 100.0 * OPTIMALITY_GAP;

fn search(folder: &str, column: &str, seconds: f64) -> Vec<Run> {
    let runs = cases(folder).into_iter().map(|case| {
        let answer = solve(&case.instance, &within(BuiltIn::Search, seconds));
        let above = |other_ms: f64| 100.0 * (answer.makespan_ms().expect("a schedule") / other_ms - 1.0);
        Run {
            above_percent: above(case.expected_ms(column)),
            gap_percent: above(answer.lower_bound_ms.expect("a bound")),
            proven: answer.status == Status::Optimal,
        }
    });
    let runs: Vec<Run> = runs.collect();
    println!(
        "{} instances at {seconds} s: {} proven optimal; on average {:.3}% above its own bound",
        runs.len(),
        runs.iter().filter(|run| run.proven).count(),
        mean(runs.iter().map(|run| run.gap_percent))
    );
    runs
}

pub fn search_published() {
    let runs = search("published", "optimum_ms", 0.05);
    let above = || runs.iter().map(|run| run.above_percent);
    let figure = format!("{:.3}% on average, {:.2}% at worst", mean(above()), largest(above()));
    report("search above the optimum", figure, "0.5% on average", mean(above()) <= 0.5);
}

pub fn search_large() {
    let runs = search("large", "authors_genetic_ms", 1.0);
    let above = || runs.iter().map(|run| run.above_percent);
    let worse = above().filter(|&percent| percent > ROUNDING_PERCENT).count();
    let figure = format!("worse on {worse}; {:+.3}% on average, {:+.3}% at worst", mean(above()), largest(above()));
    report("search against the genetic algorithm", figure, "worse on none", worse == 0);
}

pub fn search_task_graphs() {
    let runs = search("stg", "optimum_ms", 1.0);
    let reached = runs.iter().filter(|run| run.above_percent.abs() <= ROUNDING_PERCENT).count();
    let below = runs.iter().filter(|run| run.above_percent < -ROUNDING_PERCENT).count();
    let figure = format!("at it on {reached} of {}, below it on {below}", runs.len());
    report("search and the optimum", figure, "90%, and none", 10 * reached >= 9 * runs.len() && below == 0);
}

pub fn greedy() {
    let mut instances: Vec<Instance> = cases("published").into_iter().map(|case| case.instance).collect();
    let same = |instance: &&Instance| {
        literal::identical(&greedy::schedule(instance).expect("bus shares"), &literal::greedy(instance))
    };
    let identical = instances.iter().filter(same).count();
    let figure = format!("{identical} of {}", instances.len());
    report("schedules identical to the transcription's", figure, "all", identical == instances.len());

    instances.retain(|instance| instance.jobs().len() == 10);
    let [ours, theirs] = least_seconds(
        300,
        [&|| instances.iter().for_each(|instance| drop(black_box(greedy::schedule(instance)))), &|| {
            instances.iter().for_each(|instance| drop(black_box(literal::greedy(instance))))
        }],
    )
    .map(|seconds| 1e6 * seconds / instances.len() as f64);
    report("10 jobs", format!("{ours:.2} µs against {theirs:.2} µs"), "no slower", ours <= theirs);

    for order in ORDERS {
        let [small, large] =
            [10_000, 100_000].map(|jobs| Recipe::new(jobs, 8, order, Slowdown::Bus(0, 60)).instance(0));
        let run = |instance| drop(black_box(greedy::schedule(instance)));
        let [small, large] = least_seconds(15, [&|| run(&small), &|| run(&large)]);
        let figure = format!("{:.2} ms to {:.1} ms, {:.1} times", 1e3 * small, 1e3 * large, large / small);
        report(&format!("10,000 to 100,000 jobs, {order}"), figure, "15 times at most", large <= 15.0 * small);
    }
}

/// The least CPU time of each of two runs. They take turns, so that drift meets both alike.
fn least_seconds(rounds: usize, runs: [&dyn Fn(); 2]) -> [f64; 2] {
    (0..rounds).fold([f64::INFINITY; 2], |least, _| [0, 1].map(|which| least[which].min(timed(runs[which]).1)))
}
