//! The costlier bounds of `search`, and its stages, against the optima of the plain branch and bound.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::answer::{OPTIMALITY_GAP, Status};
use shared::fitted::{Curves, FittedSpeeds, Model, Profile};
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::solver::Solver;
use shared::speeds::SpeedTable;
use solvers::BuiltIn;
use solvers::bound::refined_in_full_ms;

use crate::awkward::{self, AMPLE, encloses, solve, within};
use crate::generate::{ORDERS, Recipe, Slowdown, Times};
use crate::plain;

/// The bound's share of the optimum, which must not be above 1.
fn assert_true_bound(instance: &Instance, seed: u64) -> f64 {
    let (bound_ms, optimum_ms) = (refined_in_full_ms(instance), plain::optimum_ms(instance));
    assert!(bound_ms <= optimum_ms * (1.0 + OPTIMALITY_GAP / 10.0), "seed {seed}: {bound_ms} is above {optimum_ms}");
    bound_ms / optimum_ms
}

/// `shape` with fitted speeds: some jobs share a program, some gain from company, and some timings beat the formula.
fn with_fitted_speeds(shape: &Instance, seed: u64) -> Instance {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let jobs = shape.jobs().len();
    let scale = random.random_range(0.5..6.0) / shape.cores() as f64;
    let mut up_to = |most: f64| if random.random_ratio(1, 8) { 0.0 } else { random.random_range(0.0..most) };
    let curves = Curves { bus_sharpness: 1.0 + up_to(20.0), cache_sharpness: 0.25 + up_to(4.0) };
    let profile = |_| Profile {
        demand: up_to(scale),
        sensitivity: up_to(1.5),
        footprint: up_to(scale),
        cache_sensitivity: up_to(1.0) - up_to(0.5),
    };
    let model = Model { curves, profiles: (0..jobs).map(profile).collect() };
    let programs: Vec<usize> = (0..jobs).map(|job| if random.random_ratio(1, 5) { 0 } else { job }).collect();
    let mut timed = SpeedTable::default();
    if jobs > 1 && random.random() {
        let speed = random.random_range(0.3..3.0);
        timed.insert([(JobId(0), speed), (JobId(1), speed)]);
    }
    let fitted = FittedSpeeds::new(model, programs, timed).unwrap();
    Instance::with_fitted(shape.cores(), shape.jobs().to_vec(), shape.order().clone(), fitted).unwrap()
}

/// `shape` with fitted speeds, where the jobs run three programs in turn, and timings scatter far from the formula.
fn with_three_programs(shape: &Instance, seed: u64) -> Instance {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let model = with_fitted_speeds(shape, seed).fitted().unwrap().model().clone();
    let mut timed = SpeedTable::default();
    for jobs in [&[0, 1][..], &[0, 2], &[2, 5], &[1, 2, 4]] {
        let by_program = [(); 3].map(|()| random.random_range(0.2..2.5));
        timed.insert(jobs.iter().map(|&job| (JobId::new(job), by_program[job % 3])));
    }
    let fitted = FittedSpeeds::new(model, (0..shape.jobs().len()).map(|job| job % 3).collect(), timed).unwrap();
    Instance::with_fitted(shape.cores(), shape.jobs().to_vec(), shape.order().clone(), fitted).unwrap()
}

/// The same speeds as a table.
fn tabulated(instance: &Instance) -> Instance {
    let mut table = SpeedTable::default();
    for jobs in instance.order().configurations(instance.cores(), usize::MAX).unwrap() {
        table.insert(jobs.iter().copied().zip(instance.speeds().of(&jobs)));
    }
    Instance::new(instance.cores(), instance.jobs().to_vec(), instance.order().clone(), Some(table)).unwrap()
}

#[test]
fn the_window_bound_is_true_on_awkward_instances() {
    awkward::instances(1500).for_each(|(seed, instance)| _ = assert_true_bound(&instance, seed));
}

#[test]
fn the_window_bound_is_true_and_close_on_ordered_jobs_that_fill_the_bus() {
    let shares = (0..awkward::seeds(1500) / 10).map(|seed| {
        let recipe = Recipe::new(8, 2 + seed as usize % 3, ORDERS[1 + seed as usize / 3 % 3], Slowdown::Bus(20, 100));
        let recipe = Recipe { times: Times::Between(1000.0, 7000.0), copies: seed as usize % 4, ..recipe };
        assert_true_bound(&awkward::vary(&recipe.instance(seed), &mut ChaCha8Rng::seed_from_u64(seed)), seed)
    });
    assert!(shared::statistics::mean(shares).unwrap() > 0.97);
}

#[test]
fn the_window_bound_counts_the_time_in_which_the_order_leaves_the_bus_idle() {
    // A light job, then four that each fill the bus, then a light one.
    let job = |(number, percent)| Job { name: format!("j{number}"), solo_ms: 10.5, bus_percent: Some(percent) };
    let jobs = [10.0, 100.0, 100.0, 100.0, 100.0, 10.0].into_iter().enumerate().map(job).collect();
    let order = Order::new(6, (1..5).flat_map(|job| [(JobId(0), JobId(job)), (JobId(job), JobId(5))])).unwrap();
    assert!((refined_in_full_ms(&Instance::new(4, jobs, order, None).unwrap()) - 63.0).abs() < 1e-9);
}

#[test]
fn the_packing_bound_is_true_and_close_with_few_jobs_for_each_core() {
    let slowdowns = [Slowdown::Bus(0, 0), Slowdown::Between(1.1, 1.1), Slowdown::Bus(0, 26)];
    let shares = (0..awkward::seeds(1500) / 10).map(|seed| {
        let turn = seed as usize;
        let recipe = Recipe::new(6 + turn / 3 % 2, 3 + turn / 6 % 2, OrderKind::None, slowdowns[turn % 3]);
        let recipe = Recipe { times: Times::Between(2000.0, 9000.0), copies: turn % 4, ..recipe };
        assert_true_bound(&awkward::vary(&recipe.instance(seed), &mut ChaCha8Rng::seed_from_u64(seed)), seed)
    });
    assert!(shared::statistics::median(shares).unwrap() > 0.995);
}

#[test]
fn the_packing_bound_sees_that_loads_cannot_be_even() {
    // Even loads would be 12. But either a 10 is joined by a 4, or the four 4s share a core.
    let job = |(number, solo_ms)| Job { name: format!("j{number}"), solo_ms, bus_percent: Some(0.0) };
    let jobs = [10.0, 10.0, 4.0, 4.0, 4.0, 4.0].into_iter().enumerate().map(job).collect();
    assert_eq!(refined_in_full_ms(&Instance::new(3, jobs, Order::none(6), None).unwrap()), 14.0);
}

#[test]
fn the_margin_bound_is_true_and_often_passes_the_bus_work_and_the_longest_job() {
    let passes = (0..awkward::seeds(1500) / 5).map(|seed| {
        let (turn, jobs) = (seed as usize, 3 + seed as usize % 4);
        let (low, high) = [(0, 280), (120, 160), (140, 140)][turn / 32 % 3];
        let slowdown = Slowdown::Bus(low / jobs as u32, high / jobs as u32);
        let recipe = Recipe::new(jobs, jobs - turn / 8 % 2, OrderKind::None, slowdown);
        let instance = Recipe { times: Times::Between([20.0, 80.0][turn / 16 % 2], 140.0), copies: turn % 3, ..recipe }
            .instance(seed);
        assert_true_bound(&instance, seed);
        let solos_ms = || instance.jobs().iter().map(|job| job.solo_ms);
        let bus_ms = instance.jobs().iter().map(|job| job.solo_ms * job.bus_percent.unwrap() / 100.0).sum();
        let has_a_core_for_each = instance.cores() == jobs;
        f64::from(has_a_core_for_each && refined_in_full_ms(&instance) > 1.001 * solos_ms().fold(bus_ms, f64::max))
    });
    let share = shared::statistics::mean(passes).unwrap();
    assert!(share > 0.1, "{share}");
}

#[test]
fn the_margin_bound_sees_that_the_bus_cannot_be_full_at_both_ends() {
    // The bus needs 21.6 in all. Between margins of 4, each job does at least 12, for which the bus needs 14.4.
    let job = |(number, solo_ms)| Job { name: format!("j{number}"), solo_ms, bus_percent: Some(60.0) };
    let jobs = [20.0, 16.0].into_iter().enumerate().map(job).collect();
    assert!((refined_in_full_ms(&Instance::new(2, jobs, Order::none(2), None).unwrap()) - 22.4).abs() < 1e-9);
}

#[test]
fn the_bound_for_fitted_speeds_is_true() {
    for (seed, shape) in awkward::instances(400) {
        let instance = with_fitted_speeds(&shape, seed);
        let (bound_ms, optimum_ms) = (refined_in_full_ms(&instance), plain::optimum_ms(&tabulated(&instance)));
        assert!(bound_ms <= optimum_ms * (1.0 + OPTIMALITY_GAP / 10.0), "seed {seed}: {bound_ms} > {optimum_ms}");
    }
}

#[test]
fn listed_prices_are_true_and_close_where_jobs_share_programs_and_timings_scatter() {
    let shares = (0..awkward::seeds(1500) / 10).flat_map(|seed| {
        let turn = seed as usize;
        let recipe = Recipe::new(6, 2 + turn % 2, ORDERS[turn / 2 % 4], Slowdown::Bus(0, 0));
        let shape = Recipe { times: Times::Between(20.0, 140.0), copies: turn % 3, ..recipe }.instance(seed);
        let fitted = with_three_programs(&shape, seed);
        let table = tabulated(&fitted);
        let optimum_ms = plain::optimum_ms(&table);
        [fitted, table].map(|instance| (refined_in_full_ms(&instance) / optimum_ms, seed))
    });
    let shares = shares.inspect(|(share, seed)| assert!(*share <= 1.0 + OPTIMALITY_GAP / 10.0, "seed {seed}: {share}"));
    let median = shared::statistics::median(shares.map(|(share, _)| share)).unwrap();
    assert!(median > 0.92, "{median}");
}

#[test]
fn prices_by_program_are_those_by_job_where_each_program_has_many_jobs() {
    // Here no job is long enough to have to run beside itself, so both linear programs have one optimum.
    for seed in 0..awkward::seeds(1500) / 100 {
        let recipe = Recipe::new(30, 2 + seed as usize % 2, OrderKind::None, Slowdown::Bus(0, 0));
        let fitted = with_three_programs(&Recipe { times: Times::Between(80.0, 140.0), ..recipe }.instance(seed), seed);
        let [by_program_ms, by_job_ms] = [&fitted, &tabulated(&fitted)].map(refined_in_full_ms);
        assert!((by_program_ms / by_job_ms - 1.0).abs() < 1e-5, "seed {seed}: {by_program_ms} and {by_job_ms}");
    }
}

#[test]
fn listed_prices_see_that_a_fast_pair_lasts_only_as_long_as_the_job_that_makes_it_fast() {
    // Only a pair with the first job runs at full speed, and that job ends after 10. Every other pair halves both speeds.
    let job = |number| Job { name: format!("j{number}"), solo_ms: 10.0, bus_percent: None };
    let mut table = SpeedTable::default();
    for pair in Order::none(40).configurations(2, usize::MAX).unwrap().into_iter().filter(|jobs| jobs.len() == 2) {
        table.insert(pair.iter().map(|&job| (job, if pair[0] == JobId(0) { 1.0 } else { 0.5 })));
    }
    let instance = Instance::new(2, (0..40).map(job).collect(), Order::none(40), Some(table)).unwrap();
    assert!((refined_in_full_ms(&instance) - 390.0).abs() < 1e-4);
}

#[test]
fn search_on_many_jobs_with_fitted_speeds_improves_on_list_scheduling_and_keeps_above_its_bound() {
    for (seed, order) in (0..12).zip(ORDERS.into_iter().cycle()) {
        let shape = Recipe::new(60, [3, 16, 100][seed as usize % 3], order, Slowdown::Bus(0, 50)).instance(seed);
        let instance = with_fitted_speeds(&shape, seed);
        let list_ms = solve(&instance, &within(BuiltIn::List, AMPLE)).makespan_ms().unwrap();
        let limits = (0..10).map(|doublings| Duration::from_millis(40 << doublings));
        let mut answers = limits.map(|limit| solve(&instance, &within(BuiltIn::Search, limit)));
        let answer = answers.find(|answer| answer.makespan_ms().unwrap() < list_ms || answer.status == Status::Optimal);
        assert!(answer.unwrap().makespan_ms().unwrap() >= refined_in_full_ms(&instance) * (1.0 - OPTIMALITY_GAP));
    }
}

/// The jobs of each part wait for all of the part before.
fn one_after_another(parts: &[Instance]) -> Instance {
    let (mut jobs, mut edges, mut table, mut previous) = (Vec::new(), Vec::new(), SpeedTable::default(), 0..0);
    for part in parts {
        let own = jobs.len()..jobs.len() + part.jobs().len();
        let id = |job: JobId| JobId::new(own.start + job.index());
        jobs.extend(
            own.clone().zip(part.jobs()).map(|(number, job)| Job { name: format!("j{number}"), ..job.clone() }),
        );
        edges.extend(part.order().edges().map(|(before, after)| (id(before), id(after))));
        edges.extend(previous.flat_map(|before| part.job_ids().map(move |job| (JobId::new(before), id(job)))));
        for (jobs, speeds) in part.table().into_iter().flat_map(SpeedTable::iter) {
            table.insert(jobs.iter().map(|&job| id(job)).zip(speeds.iter().copied()));
        }
        previous = own;
    }
    let order = Order::new(jobs.len(), edges).unwrap();
    Instance::new(parts[0].cores(), jobs, order, parts[0].table().map(|_| table)).unwrap()
}

#[test]
fn search_proves_the_sum_of_its_stages_optima() {
    let slowdowns = [Slowdown::Bus(0, 100), Slowdown::Between(0.2, 2.0), Slowdown::Between(1.0, 1.0)];
    for seed in 0..awkward::seeds(1500) / 50 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (cores, times) = (random.random_range(2..=4), Times::Spread([1.0, 12.0, 1e6][random.random_range(0..3)]));
        let part = |_| {
            let recipe = Recipe::new(random.random_range(3..=6), cores, OrderKind::None, slowdowns[seed as usize % 3]);
            let recipe = Recipe { times, copies: random.random_range(0..3), ..recipe };
            awkward::vary(&recipe.instance(random.random()), random)
        };
        let parts: Vec<Instance> = (0..12).map(part).collect();
        let optimum_ms = parts.iter().map(plain::optimum_ms).sum();
        let solver = Solver { threads: 1 + seed as usize % 2, ..within(BuiltIn::Search, AMPLE) };
        let answer = solve(&one_after_another(&parts), &solver);
        assert!(answer.status == Status::Optimal && encloses(&answer, optimum_ms), "seed {seed}: {answer:?}");
    }
}

#[test]
fn search_proves_stages_that_share_programs_and_timings_as_it_does_their_table() {
    for seed in 0..awkward::seeds(1500) / 50 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let cores = random.random_range(2..=4);
        let part = |_| {
            Recipe::new(random.random_range(3..=5), cores, OrderKind::None, Slowdown::Bus(0, 0))
                .instance(random.random())
        };
        let chain = one_after_another(&(0..12).map(part).collect::<Vec<_>>());
        let instance = with_three_programs(&chain, seed);
        let [fitted, table] =
            [&instance, &tabulated(&instance)].map(|each| solve(each, &within(BuiltIn::Search, AMPLE)));
        assert_eq!([fitted.status, table.status], [Status::Optimal; 2], "seed {seed}");
        assert!(encloses(&fitted, table.makespan_ms().unwrap()), "seed {seed}: {fitted:?}");
    }
}
