//! Jobs' threads and memory, and the bound for waves of like jobs.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::answer::{AnswerError, OPTIMALITY_GAP, Status};
use shared::ids::JobId;
use shared::instance::{Instance, Job, Needs, Resources};
use shared::order::Order;
use solvers::BuiltIn;
use solvers::bound::refined_in_full_ms;

use crate::awkward::{self, AMPLE, encloses, solve, within};
use crate::generate::{ORDERS, Recipe, Slowdown};

const BRIEF: Duration = Duration::from_millis(2);

/// Jobs that do not slow each other.
fn plain(cores: usize, solos_ms: &[f64], edges: &[(usize, usize)]) -> Instance {
    let job = |(index, &solo_ms)| Job { name: format!("j{index}"), solo_ms, bus_percent: Some(0.0) };
    let order = Order::new(solos_ms.len(), edges.iter().map(|&(a, b)| (JobId::new(a), JobId::new(b)))).unwrap();
    Instance::new(cores, solos_ms.iter().enumerate().map(job).collect(), order, None).unwrap()
}

fn with_needs(instance: Instance, needs: &[(usize, u64)], memory_bytes: u64) -> Instance {
    let needs = needs.iter().map(|&(threads, memory_bytes)| Needs { threads, memory_bytes }).collect();
    instance.with_resources(Resources { needs, memory_bytes: Some(memory_bytes) }).unwrap()
}

fn with_random_needs(instance: Instance, seed: u64) -> Instance {
    let random = &mut ChaCha8Rng::seed_from_u64(!seed);
    let (most_threads, most_bytes) = (random.random_range(1..=instance.cores()), random.random_range(0..=12));
    let draw = |_| (random.random_range(1..=most_threads), random.random_range(0..=most_bytes));
    let needs: Vec<_> = instance.job_ids().map(draw).collect();
    with_needs(instance, &needs, 12)
}

/// Up to three layers of nearly equal jobs, most of which wait for most of the layer before.
fn layered(jobs: usize, seed: u64) -> Instance {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let lengths_ms = [(); 3].map(|()| random.random_range(1.0..20.0));
    let layers: Vec<usize> = (0..jobs).map(|_| [0, 1, 1, 1, 2][random.random_range(0..5)]).collect();
    let solos_ms: Vec<f64> = layers.iter().map(|&layer| lengths_ms[layer] + random.random_range(0.0..2.0)).collect();
    let pairs = (0..jobs).flat_map(|a| (0..jobs).map(move |b| (a, b)));
    let edges: Vec<_> = pairs.filter(|&(a, b)| layers[a] + 1 == layers[b] && random.random_bool(0.8)).collect();
    plain(random.random_range(2..=4), &solos_ms, &edges)
}

/// The optimum with no slowdown: it tries every order of starts after those in `started`, each as early as it can be.
fn optimum_ms(instance: &Instance, started: &mut Vec<(JobId, f64, f64)>) -> f64 {
    if started.len() == instance.jobs().len() {
        return started.iter().map(|run| run.2).fold(0.0, f64::max);
    }
    let (resources, mut best_ms) = (instance.resources().cloned(), f64::INFINITY);
    let needs = |job: JobId| resources.as_ref().map(|all| all.of(job)).unwrap_or_default();
    for job in instance.job_ids().filter(|&job| started.iter().all(|run| run.0 != job)).collect::<Vec<_>>() {
        let last_ms = started.last().map_or(0.0, |run| run.1);
        let can_start = |&at_ms: &f64| {
            let has_ended = |before: &JobId| started.iter().any(|run| run.0 == *before && run.2 <= at_ms);
            let running = || started.iter().filter(|run| run.2 > at_ms).map(|run| run.0).chain([job]).map(needs);
            at_ms >= last_ms
                && instance.order().predecessors(job).iter().all(has_ended)
                && running().map(|needs| needs.threads).sum::<usize>() <= instance.cores()
                && running().map(|needs| needs.memory_bytes).sum::<u64>() <= 12
        };
        if let Some(at_ms) = started.iter().map(|run| run.2).chain([last_ms]).filter(can_start).reduce(f64::min) {
            started.push((job, at_ms, at_ms + instance.job(job).solo_ms));
            best_ms = best_ms.min(optimum_ms(instance, started));
            started.pop();
        }
    }
    best_ms
}

#[test]
fn the_bound_on_waves_is_never_above_the_optimum_of_exact() {
    for seed in 0..awkward::seeds(300) {
        let instance = layered(4 + seed as usize % 6, seed);
        let answer = solve(&instance, &within(BuiltIn::Exact, AMPLE));
        let (bound_ms, optimum_ms) = (refined_in_full_ms(&instance), answer.makespan_ms().unwrap());
        assert_eq!(answer.status, Status::Optimal, "seed {seed}");
        assert!(bound_ms <= optimum_ms * (1.0 + OPTIMALITY_GAP), "seed {seed}: {bound_ms} is above {optimum_ms}");
    }
}

#[test]
fn twenty_like_jobs_on_sixteen_cores_take_two_rounds() {
    let (mut solos_ms, mut edges) = (Vec::new(), Vec::new());
    for first in [0, 18] {
        solos_ms.extend((0..10).map(|job| 50.0 + f64::from(job) / 10.0).chain([40.0]).chain([100.0; 7]));
        edges.extend((first..first + 10).map(|job| (job, first + 10)));
        edges.extend((first + 11..first + 18).map(|job| (first + 10, job)));
    }
    // Four cores run two each, at best of the eight shortest. The join and a last job follow.
    assert!((refined_in_full_ms(&plain(16, &solos_ms, &edges)) - (100.3 + 40.0 + 100.0)).abs() < 1e-9);
}

#[test]
fn jobs_of_which_two_fit_take_as_many_rounds_as_on_two_cores() {
    for needs in [(3, 0), (1, 5)] {
        let instance = with_needs(plain(8, &[10.5; 5], &[]), &[needs; 5], 12);
        let answer = solve(&instance, &within(BuiltIn::Search, AMPLE));
        assert_eq!((answer.status, answer.makespan_ms()), (Status::Optimal, Some(31.5)));
    }
}

#[test]
fn search_keeps_a_core_idle_for_a_wide_job() {
    // A list would start the long job at once, and the wide one, which heads the longest chain, would wait for it.
    let instance = with_needs(plain(2, &[1.0, 1.0, 9.0, 8.0], &[(0, 1), (1, 2)]), &[(1, 0), (2, 0), (1, 0), (1, 0)], 1);
    assert_eq!(solve(&instance, &within(BuiltIn::LongestChain, AMPLE)).makespan_ms(), Some(18.0));
    let answer = solve(&instance, &within(BuiltIn::Search, AMPLE));
    assert_eq!((answer.status, answer.makespan_ms()), (Status::Optimal, Some(11.0)));
}

#[test]
fn with_resources_search_and_its_bound_enclose_the_optimum() {
    for seed in 0..awkward::seeds(300) {
        let instance = with_random_needs(layered(2 + seed as usize % 6, seed), seed);
        let (optimum_ms, bound_ms) = (optimum_ms(&instance, &mut Vec::new()), refined_in_full_ms(&instance));
        assert!(bound_ms <= optimum_ms * (1.0 + OPTIMALITY_GAP), "seed {seed}: {bound_ms} is above {optimum_ms}");
        let answer = solve(&instance, &within(BuiltIn::Search, BRIEF));
        assert!(encloses(&answer, optimum_ms), "seed {seed}: the optimum is {optimum_ms}, not {answer:?}");
    }
}

#[test]
fn under_any_slowdown_each_solver_keeps_to_resources_or_refuses() {
    let large =
        (0..8).map(|seed| (seed, Recipe::new(40, 4, ORDERS[seed as usize % 4], Slowdown::Bus(0, 60)).instance(seed)));
    for (seed, instance) in awkward::instances(150).chain(large) {
        let instance = with_random_needs(instance, seed);
        let bound_ms = refined_in_full_ms(&instance);
        for &solver in BuiltIn::ALL.iter().filter(|_| instance.binding_resources().is_some()) {
            let time_limit = if solver == BuiltIn::Search { BRIEF * instance.jobs().len() as u32 } else { AMPLE };
            let answer = solve(&instance, &within(solver, time_limit));
            if solver == BuiltIn::Search || solver.descriptor().is_baseline {
                let makespan_ms = answer.makespan_ms().unwrap_or_else(|| panic!("seed {seed}, {solver}: {answer:?}"));
                assert!(bound_ms <= makespan_ms * (1.0 + OPTIMALITY_GAP), "seed {seed}, {solver}");
            } else {
                assert!(answer.message.unwrap().ends_with("threads and memory: use `search`"), "{solver}");
            }
        }
    }
}

#[test]
fn a_schedule_that_ignores_resources_is_refused() {
    let free = plain(2, &[1.0, 1.0], &[]);
    let answer = solve(&free, &within(BuiltIn::List, AMPLE));
    for needs in [(2, 0), (1, 7)] {
        let verdict = answer.verify(&with_needs(free.clone(), &[needs; 2], 12));
        assert!(matches!(verdict, Err(AnswerError::Resources { .. })), "{verdict:?}");
    }
    assert_eq!(answer.verify(&with_needs(free, &[(1, 6); 2], 12)), Ok(()));
}
