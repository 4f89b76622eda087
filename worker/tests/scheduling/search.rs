//! What `search` promises at any time limit. How close it comes in a given time is for the benchmark.

use std::time::Duration;

use shared::answer::Status;
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::solver::Solver;
use worker::solve::BuiltIn;

use crate::awkward::{self, AMPLE, delayed_start, encloses, solve, within};
use crate::generate::{ORDERS, Recipe, Slowdown};

/// Jobs are `(solo_ms, bus_percent)`.
fn unordered(cores: usize, jobs: impl IntoIterator<Item = (f64, f64)>) -> Instance {
    let job = |(index, (solo_ms, percent))| Job { name: format!("j{index}"), solo_ms, bus_percent: Some(percent) };
    let jobs: Vec<Job> = jobs.into_iter().enumerate().map(job).collect();
    let order = Order::none(jobs.len());
    Instance::new(cores, jobs, order, None).unwrap()
}

fn assert_no_worse_than_greedy(instance: &Instance, limit: Duration, case: &str) {
    let answer = solve(instance, &within(BuiltIn::Search, limit));
    let makespan_ms = answer.makespan_ms().unwrap_or_else(|| panic!("{case}: {answer:?}"));
    // A loaded machine may leave no time for the greedy schedule, and then the status says so.
    if answer.status != Status::TimeLimit {
        let greedy_ms = solve(instance, &within(BuiltIn::Greedy, AMPLE)).replayed_ms(instance).unwrap();
        assert!(makespan_ms <= greedy_ms * (1.0 + 1e-9), "{case}: {makespan_ms} against {greedy_ms}");
    }
}

#[test]
fn its_schedule_and_bound_enclose_the_optimum() {
    for (seed, instance) in awkward::instances(500) {
        let optimum_ms = solve(&instance, &within(BuiltIn::Exact, AMPLE)).makespan_ms().unwrap();
        let answer = solve(&instance, &within(BuiltIn::Search, Duration::from_millis(2)));
        assert!(encloses(&answer, optimum_ms), "seed {seed}: the optimum is {optimum_ms}, not {answer:?}");
    }
}

#[test]
fn it_is_never_worse_than_greedy_even_with_no_time() {
    for seed in 0..120 {
        let (jobs, slowdown) = match seed % 3 {
            0 => (1 + seed % 14, Slowdown::NoisyBus(0, 100, 0.4)),
            _ => (1 + 3 * seed, Slowdown::Bus(0, 60)),
        };
        let instance = Recipe::new(jobs, 1 + seed % 5, ORDERS[seed % 4], slowdown).instance(seed as u64);
        for millis in [0, 5] {
            assert_no_worse_than_greedy(&instance, Duration::from_millis(millis), &format!("seed {seed}"));
        }
    }
}

#[test]
fn it_takes_a_huge_instance_and_says_when_time_was_too_short_for_greedy() {
    let instance = Recipe::new(50_000, 8, OrderKind::Random, Slowdown::Bus(0, 60)).instance(0);
    assert_no_worse_than_greedy(&instance, Duration::from_secs(1), "one second");
    let answer = solve(&instance, &within(BuiltIn::Search, Duration::ZERO));
    assert_eq!(answer.status, Status::TimeLimit);
    assert!(answer.message.unwrap().contains("raise the time limit"));
}

#[test]
fn it_leaves_a_core_idle_where_that_pays() {
    let instance = delayed_start();
    let limits = (0..12).map(|doublings| Duration::from_millis(10 << doublings));
    let mut makespans_ms = limits.map(|limit| solve(&instance, &within(BuiltIn::Search, limit)).makespan_ms().unwrap());
    assert!(makespans_ms.any(|makespan_ms| makespan_ms < 50.01));
}

#[test]
fn it_stops_at_a_proof_with_a_schedule_that_depends_on_the_seed_alone() {
    // Longest first takes 19 on these jobs.
    let instance = unordered(5, [9, 9, 8, 8, 7, 7, 6, 6, 5, 5, 5].map(|ms| (f64::from(ms), 0.0)));
    let [first, again, other] =
        [1, 1, 2].map(|seed| solve(&instance, &Solver { seed, ..within(BuiltIn::Search, AMPLE) }));
    assert_eq!((first.status, first.makespan_ms()), (Status::Optimal, Some(15.0)));
    assert_eq!(first.schedule, again.schedule);
    assert_ne!(first.schedule, other.schedule);
}
