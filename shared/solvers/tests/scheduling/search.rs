//! What `search` promises at any time limit. How close it comes in a given time is for the benchmark.

use std::time::Duration;

use shared::answer::{Answer, Status};
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::solver::Solver;
use solvers::BuiltIn;
use solvers::bound::refined_in_full_ms;

use crate::awkward::{self, AMPLE, delayed_start, encloses, solve, within};
use crate::generate::{ORDERS, Recipe, Slowdown, Times};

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

/// The first answer with ever more time that is shorter than `most_ms` or proven. Each is replayed.
fn first_below(instance: &Instance, threads: usize, most_ms: f64) -> Option<Answer> {
    let solver = |doublings: u32| Solver { threads, ..within(BuiltIn::Search, Duration::from_millis(20 << doublings)) };
    let mut answers = (0..10).map(|doublings| solve(instance, &solver(doublings)));
    answers.find(|answer| {
        answer.status == Status::Optimal || answer.makespan_ms().unwrap_or_else(|| panic!("{answer:?}")) < most_ms
    })
}

#[test]
fn on_many_jobs_it_keeps_the_bus_from_slowing_the_longest() {
    // Beside more than two of the short jobs the long one slows down, so five of the eight cores must stay idle.
    let instance = unordered(8, std::iter::repeat_n((5.0, 25.0), 40).chain([(100.0, 50.0)]));
    let answer = first_below(&instance, 1, 100.001).unwrap();
    assert_eq!((answer.status, answer.makespan_ms().map(f64::round)), (Status::Optimal, Some(100.0)));
}

#[test]
fn on_few_jobs_for_each_core_it_fills_the_bus_to_the_very_end() {
    // The bus work is the optimum only if it is full until the last moment, so many jobs must end at once. With unrelated
    // solo times, that takes starts at which no job ends.
    for seed in 0..awkward::seeds(1500) / 300 {
        let recipe = Recipe::new(90, 64, OrderKind::None, Slowdown::Bus(2, 4));
        let instance = Recipe { times: Times::Between(20.0, 140.0), ..recipe }.instance(seed);
        let bus_ms: f64 = instance.jobs().iter().map(|job| job.solo_ms * job.bus_percent.unwrap() / 100.0).sum();
        let answer = first_below(&instance, 1 + seed as usize % 2, bus_ms * 1.0001).unwrap();
        assert!(answer.makespan_ms().unwrap() < bus_ms * 1.0001, "seed {seed}: {answer:?}");
    }
}

#[test]
fn on_many_jobs_with_any_bus_shares_it_improves_on_list_scheduling() {
    for seed in 0..awkward::seeds(1500) / 25 {
        let turn = seed as usize;
        let (cores, order) = ([2, 5, 16, 100][turn / 3 % 4], ORDERS[[0, 3, 1][turn % 3]]);
        let recipe = Recipe::new(40 + turn % 60, cores, order, Slowdown::Bus(0, 100));
        let times = Times::Spread([1.5, 12.0, 1e6][turn / 12 % 3]);
        let shape = Recipe { times, copies: turn % 5 * 7, ..recipe }.instance(seed);
        // Thirds and sevenths fill the bus but for rounding.
        let share = |percent: f64| [percent, percent / 7.0, 100.0 / 3.0, 100.0 / 7.0, -0.0][turn % 5];
        let jobs = shape.jobs().iter().map(|job| Job { bus_percent: job.bus_percent.map(share), ..job.clone() });
        let instance = Instance::new(cores, jobs.collect(), shape.order().clone(), None).unwrap();
        let lists = [BuiltIn::Greedy, BuiltIn::LongestChain].map(|list| solve(&instance, &within(list, AMPLE)));
        let list_ms = lists.iter().flat_map(Answer::makespan_ms).fold(f64::INFINITY, f64::min);
        let near_bound_ms = 1.01 * refined_in_full_ms(&instance);
        assert!(first_below(&instance, 1 + turn % 2, list_ms.max(near_bound_ms)).is_some(), "seed {seed}");
    }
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
