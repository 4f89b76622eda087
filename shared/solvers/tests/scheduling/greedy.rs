//! Algorithm 3 and the baselines. Each fault of the printed algorithm has a test that it would fail.

use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::replay;
use shared::schedule::Schedule;
use shared::speeds::SpeedModel;
use solvers::{baseline, greedy};

use crate::generate::{ORDERS, Recipe, Slowdown, Times};
use crate::literal;

/// Jobs are `(solo_ms, bus_percent)`, and edges `(before, after)`.
fn instance(cores: usize, jobs: &[(f64, f64)], edges: &[(u32, u32)]) -> Instance {
    let order = Order::new(jobs.len(), edges.iter().map(|&(before, after)| (JobId(before), JobId(after)))).unwrap();
    let job = |(index, &(solo_ms, percent))| Job { name: format!("j{index}"), solo_ms, bus_percent: Some(percent) };
    Instance::new(cores, jobs.iter().enumerate().map(job).collect(), order, None).unwrap()
}

fn times(schedule: &Schedule) -> Vec<(f64, f64)> {
    schedule.slots.iter().map(|slot| (slot.start_ms, slot.end_ms)).collect()
}

fn greedy_times(cores: usize, jobs: &[(f64, f64)]) -> Vec<(f64, f64)> {
    times(&greedy::schedule(&instance(cores, jobs, &[])).unwrap())
}

#[test]
fn it_fills_the_bus_as_closely_as_it_can_and_then_takes_the_lightest_job() {
    let jobs = [(10.0, 20.0), (10.0, 35.0), (10.0, 70.0), (10.0, 5.0), (10.0, 60.0)];
    let first: Vec<bool> = greedy_times(3, &jobs).iter().map(|&(start_ms, _)| start_ms == 0.0).collect();
    assert_eq!(first, [false, true, true, true, false]);
}

#[test]
fn step_4_gives_full_speed_to_a_job_that_needs_no_bus() {
    assert_eq!(greedy_times(2, &[(10.0, 0.0), (30.0, 100.0)]), [(0.0, 10.0), (0.0, 30.0)]);
}

#[test]
fn step_7_subtracts_the_work_done_not_its_share_of_the_job() {
    assert_eq!(greedy_times(2, &[(10.0, 100.0), (30.0, 100.0)]), [(0.0, 20.0), (0.0, 40.0)]);
}

#[test]
fn step_7_carries_all_unfinished_jobs_into_one_configuration() {
    let jobs = [(10.0, 10.0), (20.0, 10.0), (30.0, 10.0), (5.0, 5.0)];
    assert_eq!(greedy_times(3, &jobs), [(0.0, 10.0), (0.0, 20.0), (0.0, 30.0), (10.0, 15.0)]);
}

#[test]
fn ties_go_to_the_lowest_index() {
    let second = |jobs: &[(f64, f64)]| greedy_times(2, jobs).iter().rposition(|&(start_ms, _)| start_ms == 0.0);
    assert_eq!(second(&[(1.0, 70.0), (1.0, 40.0), (1.0, 20.0)]), Some(1), "step 1, from above");
    assert_eq!(second(&[(1.0, 70.0), (1.0, 20.0), (1.0, 40.0), (1.0, 20.0)]), Some(1), "step 1, from below");
    assert_eq!(second(&[(1.0, 100.0), (1.0, 0.0), (1.0, -0.0)]), Some(1), "step 2");
}

#[test]
fn step_6_ends_jobs_together_that_only_rounding_parts() {
    // Were the first job left running for a moment, the one that fits beside it would take the free core.
    let jobs = [(0.1 + 0.2, 60.0), (0.3, 40.0), (1.0, 40.0), (1.0, 30.0), (1.0, 70.0)];
    let times = times(&greedy::schedule(&instance(2, &jobs, &[(1, 2), (1, 3), (1, 4)])).unwrap());
    assert_eq!(times[..2], [(0.0, 0.3); 2]);
    assert_eq!((times[2].0, times[3].0, times[4].0), (1.3, 0.3, 0.3));
}

#[test]
fn it_needs_bus_shares() {
    assert_eq!(greedy::schedule(&Recipe::new(3, 2, OrderKind::None, Slowdown::Between(0.5, 1.0)).instance(0)), None);
}

#[test]
fn it_equals_the_literal_transcription() {
    for seed in 0..600 {
        let slowdown = [Slowdown::Bus(0, 100), Slowdown::Bus(0, 12), Slowdown::Bus(45, 55)][seed % 3];
        let recipe = Recipe::new(1 + seed % 41, 1 + seed % 7, ORDERS[seed % 4], slowdown);
        let instance = Recipe { copies: seed % 5 * 4, ..recipe }.instance(seed as u64);
        let schedule = greedy::schedule(&instance).unwrap();
        assert_eq!(replay::verify(&instance, instance.speeds_by(SpeedModel::Bus).unwrap(), &schedule), Ok(()));
        assert!(literal::identical(&schedule, &literal::greedy(&instance)), "seed {seed}");
    }
}

#[test]
fn the_baselines_take_ready_jobs_in_their_given_order_whatever_they_slow() {
    let instance = instance(2, &[(10.0, 0.0), (10.0, 100.0), (10.0, 100.0), (5.0, 0.0)], &[(2, 0)]);
    assert_eq!(times(&baseline::serial(&instance)), [(20.0, 30.0), (0.0, 10.0), (10.0, 20.0), (30.0, 35.0)]);
    assert_eq!(times(&baseline::list(&instance)), [(20.0, 30.0), (0.0, 20.0), (0.0, 20.0), (20.0, 25.0)]);
}

#[test]
fn the_baselines_pass_the_replay_under_the_table() {
    for seed in 0..60 {
        let recipe = Recipe::new(1 + seed % 9, 1 + seed % 5, ORDERS[seed % 4], Slowdown::NoisyBus(0, 100, 0.3));
        let instance = Recipe { times: Times::Spread(1e6), ..recipe }.instance(seed as u64);
        for schedule in [baseline::serial(&instance), baseline::list(&instance)] {
            assert_eq!(replay::verify(&instance, instance.speeds(), &schedule), Ok(()), "seed {seed}");
        }
    }
}
