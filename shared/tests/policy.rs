//! The dispatch policy, driven by the simulator.

use proptest::prelude::*;
use shared::ids::JobId;
use shared::instance::{Instance, Job, Needs, Resources};
use shared::order::Order;
use shared::policy::Policy;
use shared::schedule::Schedule;
use shared::speeds::Speeds;
use shared::{replay, simulator};

fn on_bus(cores: usize, jobs: &[(f64, f64)], edges: &[(u32, u32)]) -> Instance {
    let job = |(index, &(solo_ms, percent))| Job { name: format!("{index}"), solo_ms, bus_percent: Some(percent) };
    let order = Order::new(jobs.len(), edges.iter().map(|&(a, b)| (JobId(a), JobId(b)))).unwrap();
    Instance::new(cores, (0_usize..).zip(jobs).map(job).collect(), order, None).unwrap()
}

/// Jobs that do not slow each other, on two cores.
fn instance(solos_ms: &[f64], edges: &[(u32, u32)]) -> Instance {
    on_bus(2, &Vec::from_iter(solos_ms.iter().map(|&ms| (ms, 0.0))), edges)
}

/// The policy for a schedule of such jobs.
fn following(times: &[(f64, f64)], edges: &[(u32, u32)]) -> Policy {
    let solos_ms: Vec<_> = times.iter().map(|(start_ms, end_ms)| end_ms - start_ms).collect();
    Policy::following(&Schedule::from_times(times), &instance(&solos_ms, edges))
}

fn starts_ms(policy: &Policy, solos_ms: &[f64]) -> Vec<f64> {
    let run = simulator::run(policy.clone(), solos_ms.into(), |jobs, out| Speeds::NO_SLOWDOWN.fill(jobs, out));
    run.slots.iter().map(|slot| slot.start_ms).collect()
}

#[test]
fn the_baselines_fill_a_core_the_moment_that_it_is_free() {
    let instance = instance(&[20.0, 30.0, 10.0, 40.0], &[(2, 3)]);
    assert_eq!(starts_ms(&Policy::first_ready(&instance), &[20.0, 30.0, 10.0, 40.0]), [0.0, 0.0, 20.0, 30.0]);
    assert_eq!(starts_ms(&Policy::first_ready(&instance), &[90.0, 5.0, 10.0, 40.0]), [0.0, 0.0, 5.0, 15.0]);
    assert_eq!(starts_ms(&Policy::longest_chain(&instance), &[20.0, 30.0, 10.0, 40.0]), [30.0, 0.0, 0.0, 10.0]);
}

#[test]
fn a_held_back_start_waits_at_the_known_pace_but_not_beyond_the_job_beside_it() {
    let policy = following(&[(0.0, 300.0), (100.0, 500.0), (300.0, 500.0)], &[(0, 2)]);
    assert_eq!(starts_ms(&policy, &[300.0, 400.0, 200.0]), [0.0, 100.0, 300.0]);
    assert_eq!(starts_ms(&policy, &[30.0, 40.0, 20.0]), [0.0, 30.0, 30.0]);
    assert_eq!(starts_ms(&policy.at_pace(2.0), &[600.0, 800.0, 400.0]), [0.0, 200.0, 600.0]);
}

#[test]
fn a_hold_follows_the_pace_of_the_jobs_that_have_ended() {
    let policy = following(&[(0.0, 300.0), (300.0, 700.0), (400.0, 700.0)], &[(0, 1), (0, 2)]);
    let hold_ms = |first_ms: f64| starts_ms(&policy, &[first_ms, 400.0, 300.0])[2] - first_ms;
    assert_eq!([hold_ms(100.0), hold_ms(300.0), hold_ms(700.0)], [50.0, 100.0, 200.0]);
}

#[test]
fn one_short_job_does_not_rescale_a_long_hold() {
    let policy = following(&[(0.0, 1.0), (1.0, 900.0), (400.0, 900.0)], &[(0, 1), (0, 2)]);
    assert!(starts_ms(&policy, &[5.0, 899.0, 500.0])[2] < 410.0);
}

#[test]
fn an_overdue_job_holds_up_only_its_successors() {
    let policy = following(&[(0.0, 100.0), (0.0, 200.0), (100.0, 200.0), (200.0, 300.0)], &[(0, 2)]);
    assert_eq!(starts_ms(&policy, &[900.0, 200.0, 100.0, 100.0]), [0.0, 0.0, 900.0, 200.0]);
    // No end wakes the free core here.
    let policy = following(&[(0.0, 100.0), (100.0, 200.0), (100.0, 200.0)], &[(0, 1)]);
    assert_eq!(starts_ms(&policy, &[900.0, 100.0, 100.0]), [0.0, 900.0, 135.0]);
}

#[test]
fn jobs_shorter_than_a_moment_keep_their_order() {
    let instance = instance(&[1e9, 1e-9, 1e-9], &[(0, 2), (2, 1)]);
    let schedule = Schedule::from_times(&[(0.0, 1e9), (1e9, 1e9), (1e9, 1e9)]);
    assert_eq!(Policy::following(&schedule, &instance).predict(&instance), schedule);
}

fn with_needs(instance: Instance, needs: impl IntoIterator<Item = (usize, u64)>, total: u64) -> Instance {
    let needs = needs.into_iter().map(|(threads, memory_bytes)| Needs { threads, memory_bytes }).collect();
    instance.with_resources(Resources { needs, memory_bytes: Some(total) }).unwrap()
}

#[test]
fn a_job_that_does_not_fit_waits_and_a_later_one_that_does_starts() {
    let instance = with_needs(on_bus(3, &[(10.0, 0.0); 4], &[]), [(1, 6), (1, 6), (3, 0), (2, 4)], 10);
    let mut policy = Policy::first_ready(&instance);
    assert_eq!(starts_ms(&policy, &[10.0; 4]), [0.0, 10.0, 20.0, 0.0]);
    policy.start(0.0);
    assert_eq!(Vec::from_iter(policy.cores_of(JobId(3)).iter().map(|core| core.0)), [1, 2]);
}

#[test]
fn a_failure_skips_only_what_depends_on_it() {
    let edges = [(0, 2), (1, 2), (2, 3)];
    let times = [(0.0, 10.0), (0.0, 10.0), (10.0, 20.0), (20.0, 30.0), (30.0, 40.0)];
    for mut policy in [following(&times, &edges), Policy::first_ready(&instance(&[10.0; 5], &edges))] {
        policy.start(0.0);
        assert_eq!(policy.fail(JobId(0), 1.0), [JobId(2), JobId(3)]);
        assert_eq!(policy.fail(JobId(1), 2.0), []);
        assert_eq!(Vec::from_iter(policy.start(2.0).iter().map(|start| start.job)), [JobId(4)]);
        policy.end(JobId(4), 12.0);
        assert!(policy.has_started_all() && policy.running().is_empty() && !policy.is_done());
    }
}

/// An instance, a schedule for it with held-back starts that knows nothing of the bus, and a factor for each job.
fn planned() -> impl Strategy<Value = (Instance, Schedule, Vec<f64>)> {
    let job = (1.0..200.0, 0.0..100.0, prop_oneof![Just(0.0), 0.0..50.0], 0.05..8.0, any::<u32>());
    (1..5_usize, prop::collection::vec(job, 1..14)).prop_map(|(cores, jobs)| {
        let (mut free_ms, mut times, mut edges) = (vec![0.0_f64; cores], Vec::<(f64, f64)>::new(), Vec::new());
        for (index, &(solo_ms, _, hold_ms, _, choice)) in (0..).zip(&jobs) {
            let before = Some(choice % 20).filter(|&before| before < index);
            edges.extend(before.map(|before| (before, index)));
            let free_ms = &mut free_ms[choice as usize / 20 % cores];
            let start_ms = free_ms.max(before.map_or(0.0, |before| times[before as usize].1)) + hold_ms;
            *free_ms = start_ms + solo_ms;
            times.push((start_ms, *free_ms));
        }
        let instance = on_bus(cores, &Vec::from_iter(jobs.iter().map(|job| (job.0, job.1))), &edges);
        (instance, Schedule::from_times(&times), jobs.iter().map(|job| job.3).collect())
    })
}

proptest! {
    #[test]
    fn no_policy_exceeds_the_threads_or_the_memory_however_wrong_the_times_are(
        (instance, _, factors) in planned(),
        needs in prop::collection::vec((0..4_usize, 0..=10_u64), 14),
    ) {
        let (cores, jobs) = (instance.cores(), instance.jobs().len());
        let instance = with_needs(instance, needs[..jobs].iter().map(|&(more, bytes)| (1 + more % cores, bytes)), 10);
        let schedule = Policy::longest_chain(&instance).predict(&instance);
        let plan = Policy::following(&schedule, &instance);
        prop_assert!((plan.clone().predict(&instance).makespan_ms() - schedule.makespan_ms()).abs() < 1e-5);
        for policy in [plan, Policy::first_ready(&instance)] {
            let solos_ms = instance.jobs().iter().zip(&factors).map(|(job, factor)| job.solo_ms * factor).collect();
            let run = simulator::run(policy, solos_ms, |jobs, out| instance.speeds().fill(jobs, out));
            prop_assert_eq!(replay::verify_placement(&instance, &run), Ok(()));
            prop_assert_eq!(instance.resources().and_then(|all| all.first_excess(&run, cores)), None);
        }
    }

    #[test]
    fn at_the_expected_speeds_a_plan_runs_as_written((instance, schedule, _) in planned()) {
        let replayed = replay::simulate(&instance, instance.speeds(), &schedule);
        prop_assert_eq!(&Policy::following(&schedule, &instance).predict(&instance), &replayed);
        let again = Policy::following(&replayed, &instance).predict(&instance);
        for (first, second) in replayed.slots.iter().zip(&again.slots) {
            prop_assert_eq!(first.core, second.core);
            prop_assert!((first.start_ms - second.start_ms).abs() + (first.end_ms - second.end_ms).abs() < 1e-6);
        }
    }

    #[test]
    fn every_policy_makes_a_valid_run_however_wrong_the_times_are((instance, schedule, factors) in planned()) {
        let wrong = |(job, factor): (&Job, &f64)| Job { solo_ms: job.solo_ms * factor, ..job.clone() };
        let jobs = instance.jobs().iter().zip(&factors).map(wrong).collect();
        let truth = Instance::new(instance.cores(), jobs, instance.order().clone(), None).unwrap();
        let plan = Policy::following(&schedule, &instance);
        for policy in [plan, Policy::first_ready(&instance), Policy::longest_chain(&instance)] {
            prop_assert_eq!(replay::verify(&truth, truth.speeds(), &policy.predict(&truth)), Ok(()));
        }
    }
}
