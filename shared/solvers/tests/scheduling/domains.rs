//! Instances with memory domains.

use std::time::Duration;

use shared::answer::{Answer, Status};
use shared::cancel::Cancel;
use shared::domains::Domains;
use shared::format::ReadOptions;
use shared::format::json::{parse_instance, write_instance};
use shared::instance::{Instance, Job, Needs, Resources};
use shared::order::{Order, OrderKind};
use shared::replay;
use shared::solver::Solver;
use solvers::{BuiltIn, bound};

use crate::generate::{ORDERS, Recipe, Slowdown};

fn solve(instance: &Instance, built_in: BuiltIn, limit_ms: u64) -> Answer {
    let solver = Solver { time_limit: Duration::from_millis(limit_ms), ..built_in.solver() };
    solvers::solve(instance, &solver, &Cancel::default(), || unreachable!("it is refused before"))
}

fn across(instance: Instance, sizes: &[usize]) -> Instance {
    instance.with_domains(Domains::of_first(sizes.iter().sum(), sizes)).unwrap()
}

/// Spreading these in the listed order puts both streams on one bus.
const STREAMS: &str = r#"{"domains": [2, 2], "jobs": [
    {"name": "stream-1", "solo_ms": 100, "bus_percent": 100}, {"name": "sum-1", "solo_ms": 100, "bus_percent": 0},
    {"name": "stream-2", "solo_ms": 100, "bus_percent": 100}, {"name": "sum-2", "solo_ms": 100, "bus_percent": 0}]}"#;

fn streams() -> Instance {
    parse_instance(STREAMS, &ReadOptions::default()).unwrap()
}

#[test]
fn search_gives_each_stream_a_bus_of_its_own() {
    let (searched, spread) =
        (solve(&streams(), BuiltIn::Search, 60_000), solve(&streams(), BuiltIn::FirstReady, 60_000));
    assert_eq!((searched.status, searched.makespan_ms()), (Status::Optimal, Some(100.0)));
    let mut schedule = spread.schedule.unwrap();
    assert_eq!(Vec::from_iter(schedule.slots.iter().map(|slot| slot.core.0)), [0, 2, 1, 3]);
    assert_eq!(schedule.makespan_ms(), 200.0);
    schedule.slots.iter_mut().for_each(|slot| slot.end_ms = 100.0);
    assert!(replay::verify(&streams(), streams().speeds(), &schedule).is_err());
}

#[test]
fn the_runs_that_a_campaign_lends_to_learning_tell_their_domains() {
    let first_ready = &solvers::learning::runs_like(&streams())[1];
    assert_eq!(Vec::from_iter(first_ready.iter().map(|seen| seen.domain)), [0, 1, 0, 1]);
}

#[test]
fn a_solver_for_one_bus_names_one_for_several() {
    for built_in in [BuiltIn::Greedy, BuiltIn::Exact, BuiltIn::Milp] {
        let answer = solve(&streams(), built_in, 60_000);
        assert!(answer.status == Status::TooLarge && answer.message.unwrap().contains("use `search`"));
    }
}

#[test]
fn json_keeps_domains_and_fewer_cores_fill_the_first() {
    let with = |text: &str, cores| parse_instance(text, &ReadOptions { cores, ..ReadOptions::default() });
    assert_eq!(with(&write_instance(&streams()), None).unwrap(), streams());
    assert_eq!(with(STREAMS, Some(2)).unwrap(), streams().in_one_domain());
    assert_eq!(with(STREAMS, Some(3)).unwrap().domains().unwrap().sizes(), [2, 1]);
    assert!(format!("{:?}", with(STREAMS, Some(5))).contains("`domains` has 4 cores"));
    for bad in ["2", "[]", "[2, 0]", "[1.5]", "[18446744073709551615, 2]"] {
        assert!(format!("{:?}", with(&STREAMS.replace("[2, 2]", bad), None)).contains("such as [4, 4]"), "{bad}");
    }
}

#[test]
fn every_answer_passes_the_replay_whatever_the_order_and_the_speeds() {
    for (seed, order) in (0..).zip(ORDERS) {
        for slowdown in [Slowdown::Bus(0, 100), Slowdown::Between(0.3, 1.2)] {
            let instance = across(Recipe::new(11, 3, order, slowdown).instance(seed), &[2, 3, 1]);
            let baselines = BuiltIn::baselines().map(|baseline| solve(&instance, baseline, 60_000));
            let shortest_ms = baselines.map(|answer| answer.makespan_ms().unwrap()).fold(f64::INFINITY, f64::min);
            let searched = solve(&instance, BuiltIn::Search, 100);
            assert_ne!(searched.status, Status::Failed, "{:?}", searched.message);
            assert!(searched.lower_bound_ms.unwrap() <= shortest_ms * (1.0 + 1e-9));
        }
    }
}

#[test]
fn places_keep_to_threads_and_memory_too() {
    let instance = across(Recipe::new(12, 3, OrderKind::None, Slowdown::Bus(0, 100)).instance(1), &[3, 3]);
    let needs = (0..12).map(|job| Needs { threads: 1 + job % 4, memory_bytes: job as u64 }).collect();
    let instance = instance.with_resources(Resources { needs, memory_bytes: Some(20) }).unwrap();
    let answer = solve(&instance, BuiltIn::Search, 200);
    assert!(answer.schedule.is_some(), "{:?}", answer.message);
}

/// Without an order, the optimum is that of the best way to deal the jobs to the domains.
#[test]
fn the_bound_is_never_above_the_optimum() {
    for seed in 0..6 {
        let one = Recipe::new(6, 2, OrderKind::None, Slowdown::Bus(30, 100)).instance(seed);
        let optimum_ms = |set: usize| {
            let jobs: Vec<Job> = (0..6).filter(|job| set >> job & 1 == 1).map(|job| one.jobs()[job].clone()).collect();
            let part = Instance::new(2, jobs.clone(), Order::none(jobs.len()), None).unwrap();
            solve(&part, BuiltIn::Exact, 60_000).makespan_ms().unwrap()
        };
        let optimum_ms = (1..32).map(|set| optimum_ms(set).max(optimum_ms(63 - set))).fold(f64::INFINITY, f64::min);
        let instance = across(one.clone(), &[2, 2]);
        let bound_ms = bound::lower_bound_ms(&instance).max(bound::refined_in_full_ms(&instance));
        assert!((0.8 * optimum_ms..=optimum_ms * (1.0 + 1e-6)).contains(&bound_ms), "{bound_ms} {optimum_ms}");
    }
}
