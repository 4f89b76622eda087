//! `exact` against the plain version, which has none of its pruning rules, and at its limits.

use std::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use shared::answer::{Answer, Status};
use shared::cancel::Cancel;
use shared::format::json::write_instance;
use shared::instance::Instance;
use shared::order::OrderKind;
use shared::solver::Solver;
use solvers::BuiltIn;
use solvers::exact::{self, Strategy, Trees};

use crate::awkward::{self, AMPLE, delayed_start, encloses, solve, within};
use crate::generate::{ORDERS, Recipe, Slowdown};
use crate::plain;

fn assert_proves(instance: &Instance, answer: &Answer, optimum_ms: f64, case: &str) {
    let proves = answer.verify(instance).is_ok() && answer.status == Status::Optimal && encloses(answer, optimum_ms);
    assert!(proves, "{case}: the optimum is {optimum_ms}, not {answer:?}\n{}", write_instance(instance));
}

/// Each tree is tried alone too: together, another tree or the local search could find an optimum that one cuts off.
/// The small tree may give up, so this returns whether that one has a proof.
fn assert_all_ways_prove(instance: &Instance, seed: u64) -> bool {
    let (optimum_ms, solver) = (plain::optimum_ms(instance), within(BuiltIn::Exact, AMPLE));
    for trees in [Trees::All, Trees::Large, Trees::Only(Strategy::ByTime), Trees::Only(Strategy::ByCores)] {
        let answer = exact::solve_with(instance, &solver, &Cancel::default(), trees);
        assert_proves(instance, &answer, optimum_ms, &format!("seed {seed}, {trees:?}"));
    }
    let answer = exact::solve_with(instance, &solver, &Cancel::default(), Trees::Small);
    assert!(answer.verify(instance).is_ok() && encloses(&answer, optimum_ms), "seed {seed}, small tree: {answer:?}");
    answer.status == Status::Optimal
}

#[test]
fn it_starts_a_job_when_no_other_ends() {
    let instance = delayed_start();
    let answer = solve(&instance, &within(BuiltIn::Exact, AMPLE));
    assert_proves(&instance, &answer, 50.0, "delayed start");
    assert!((answer.schedule.unwrap().slots[1].start_ms - 10.0).abs() < 1e-6);
}

#[test]
fn it_agrees_with_the_plain_version_on_awkward_instances() {
    let proofs = awkward::instances(1500).map(|(seed, instance)| f64::from(assert_all_ways_prove(&instance, seed)));
    let share = shared::statistics::mean(proofs).unwrap();
    assert!(share > 0.99, "the small tree proves only a share of {share}");
}

#[test]
fn it_agrees_with_the_plain_version_on_more_jobs_in_a_tight_order() {
    for (seed, jobs) in (0..).zip([9, 11, 12, 14, 16, 18]) {
        let recipe = Recipe::new(jobs, 2, OrderKind::Random, Slowdown::Between(0.3, 1.1));
        assert_eq!(assert_all_ways_prove(&recipe.instance(seed), seed), jobs <= 12);
    }
}

/// Only from about eight jobs on are several inserted into moments that decisions have thinned out.
#[test]
fn it_agrees_with_the_plain_version_on_eight_and_nine_jobs() {
    let slowdowns = [Slowdown::Between(0.2, 1.1), Slowdown::Between(0.5, 2.0), Slowdown::NoisyBus(35, 100, 0.1)];
    for seed in 0..awkward::seeds(4800) / 100 {
        let turn = seed as usize;
        let (order, copies) = (ORDERS[turn % 4], [0, 2, 0, 4, 1][turn % 5]);
        let jobs = if order == OrderKind::None { 8 } else { 9 };
        let recipe = Recipe { copies, ..Recipe::new(jobs, 2 + turn / 12 % 2, order, slowdowns[turn % 3]) };
        assert_all_ways_prove(&awkward::vary(&recipe.instance(seed), &mut ChaCha8Rng::seed_from_u64(seed)), seed);
    }
}

/// Under weak slowdown the loads rule out most packings, and the tree that does not pack knows nothing of them.
#[test]
fn both_trees_agree_where_loads_decide() {
    let slowdowns = [Slowdown::PerJob(0.03, 0.02), Slowdown::Between(0.97, 1.05), Slowdown::PerJob(0.1, 0.0)];
    for seed in 0..awkward::seeds(4800) / 100 {
        let turn = seed as usize;
        let recipe =
            Recipe::new(9 + turn % 2, 2 + turn / 12 % 3, ORDERS[[0, 1, 0, 3][turn / 3 % 4]], slowdowns[turn % 3]);
        let recipe = Recipe { copies: [0, 3, 0, 1, 5][turn % 5], ..recipe };
        let instance = awkward::vary(&recipe.instance(seed), &mut ChaCha8Rng::seed_from_u64(seed));
        let [by_time, by_cores] = [Trees::Only(Strategy::ByTime), Trees::Only(Strategy::ByCores)]
            .map(|only| exact::solve_with(&instance, &within(BuiltIn::Exact, AMPLE), &Cancel::default(), only));
        assert_proves(&instance, &by_cores, by_time.makespan_ms().unwrap(), &format!("seed {seed}"));
    }
}

/// Eight jobs on eight cores fill the small tree's sets of columns and of jobs, and nine have too many columns for it.
#[test]
fn the_small_tree_agrees_with_the_large_ones_up_to_its_limits() {
    for (seed, (jobs, cores, fits)) in (0..).zip([(4, 4, true), (8, 8, true), (10, 3, true), (9, 5, false)]) {
        let instance = Recipe::new(jobs, cores, OrderKind::None, Slowdown::Between(0.2, 1.1)).instance(seed);
        let [small, large] = [Trees::Small, Trees::Large]
            .map(|trees| exact::solve_with(&instance, &within(BuiltIn::Exact, AMPLE), &Cancel::default(), trees));
        assert_eq!(small.status == Status::Optimal, fits, "{jobs} jobs on {cores} cores");
        assert!(encloses(&small, large.makespan_ms().unwrap()), "{jobs} jobs on {cores} cores: {small:?}");
    }
}

#[test]
fn it_takes_as_many_jobs_as_it_says() {
    let instance = Recipe::new(32, 3, OrderKind::Random, Slowdown::Between(0.5, 1.1)).instance(0);
    let solver = within(BuiltIn::Exact, AMPLE);
    let optimum_ms = solve(&instance, &solver).makespan_ms().unwrap();
    let alone = exact::solve_with(&instance, &solver, &Cancel::default(), Trees::Only(Strategy::ByTime));
    assert_proves(&instance, &alone, optimum_ms, "32 jobs");
}

#[test]
fn a_proof_repeats_exactly() {
    let instance = Recipe::new(9, 3, OrderKind::None, Slowdown::Between(0.85, 1.0)).instance(0);
    let [first, second] = [(); 2].map(|()| solve(&instance, &within(BuiltIn::Exact, AMPLE)));
    assert_eq!(first.status, Status::Optimal);
    assert_eq!(first.schedule, second.schedule);
}

#[test]
fn wherever_it_is_stopped_its_schedule_and_bound_enclose_the_optimum() {
    let mut stopped = 0;
    for (seed, order) in (0..).zip(ORDERS) {
        let instance = Recipe::new(9, 3, order, Slowdown::Between(0.8, 1.0)).instance(seed);
        let optimum_ms = solve(&instance, &within(BuiltIn::Exact, AMPLE)).makespan_ms().unwrap();
        for micros in [0, 100, 1000, 3000, 10_000] {
            let answer = solve(&instance, &within(BuiltIn::Exact, Duration::from_micros(micros)));
            assert!(matches!(answer.status, Status::Optimal | Status::TimeLimit), "{answer:?}");
            assert!(encloses(&answer, optimum_ms), "seed {seed}: {answer:?}");
            stopped += usize::from(answer.status == Status::TimeLimit);
        }
    }
    assert!(stopped > 0);
}

#[test]
fn each_limit_leaves_a_schedule_and_a_bound() {
    let instance = Recipe::new(24, 3, OrderKind::None, Slowdown::Between(0.85, 1.0)).instance(0);
    let (ample, cancel) = (within(BuiltIn::Exact, AMPLE), Cancel::default());
    cancel.cancel();
    for (answer, status) in [
        (solve(&instance, &within(BuiltIn::Exact, Duration::from_millis(50))), Status::TimeLimit),
        (solve(&instance, &Solver { memory_limit_bytes: 1 << 18, ..ample.clone() }), Status::MemoryLimit),
        (solvers::solve(&instance, &ample, &cancel, || unreachable!()), Status::TimeLimit),
    ] {
        assert_eq!(answer.status, status);
        assert!(answer.lower_bound_ms.unwrap() < answer.makespan_ms().unwrap());
    }
}

#[test]
fn too_many_jobs_or_configurations_are_refused_with_a_solver_that_fits() {
    for (jobs, cores) in [(33, 2), (30, 16), (20_000, 8)] {
        let instance = Recipe::new(jobs, cores, OrderKind::None, Slowdown::Bus(20, 90)).instance(0);
        let answer = solve(&instance, &within(BuiltIn::Exact, AMPLE));
        assert_eq!(answer.status, Status::TooLarge);
        assert!(answer.message.unwrap().contains("use `search`"));
        assert!(solve(&instance, &within(BuiltIn::Search, Duration::from_millis(20))).schedule.is_some());
    }
}
