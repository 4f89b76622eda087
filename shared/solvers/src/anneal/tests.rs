//! Ties the annealers' tuned inner loops to the simulator, on seeded random instances.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::replay;
use shared::schedule::Schedule;

use super::bus_simulation::{Jobs, Simulation};

/// Instances with bus shares, each with the generator that made it. A job's predecessors are listed before it.
pub(super) fn instances(has_order: bool) -> impl Iterator<Item = (Instance, Xoshiro256PlusPlus)> {
    (0..200).map(move |seed| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (count, cores) = (random.random_range(1..40), random.random_range(1..12));
        let job = |index: usize| Job {
            name: index.to_string(),
            solo_ms: random.random_range(1.0..100.0),
            bus_percent: Some(random.random_range(-20.0..120.0_f64).clamp(0.0, 100.0)),
        };
        let jobs = (0..count).map(job).collect();
        let edges = (0..count).map(|job| (random.random_range(0..2 * count), job));
        let edges =
            edges.filter(|(before, job)| has_order && before < job).map(|(a, b)| (JobId::new(a), JobId::new(b)));
        let order = Order::new(count, Vec::from_iter(edges)).unwrap();
        (Instance::new(cores, jobs, order, None).unwrap(), random)
    })
}

/// Checks that the simulator, given these starts, ends each job at its time. They must also keep the order and cores.
#[track_caller]
pub(super) fn assert_simulates_to(instance: &Instance, times: &[(f64, f64)]) {
    let schedule = Schedule::from_times(times);
    assert_eq!(replay::verify_placement(instance, &schedule), Ok(()));
    let simulated = replay::simulate(instance, instance.speeds(), &schedule);
    for (own, simulated) in schedule.slots.iter().zip(&simulated.slots) {
        assert!((own.end_ms - simulated.end_ms).abs() < 1e-6, "{own:?} against {simulated:?}");
    }
}

#[test]
fn the_bus_simulation_agrees_with_the_simulator_when_starts_fall_between_ends() {
    for (instance, mut random) in instances(false) {
        let jobs = Jobs::new(&instance, instance.bus_percents().unwrap());
        let (mut simulation, mut times) = (Simulation::new(&jobs), Vec::<(f64, f64)>::new());
        while times.len() < jobs.facts.len() || !simulation.running.is_empty() {
            if times.len() < jobs.facts.len() && simulation.has_room(jobs.cores, random.random_range(0.0..400.0)) {
                simulation.start(JobId::new(times.len()), jobs.facts[times.len()]);
                times.push((simulation.totals.now_ms, f64::NAN));
            } else if let Some(ended) = simulation.advance(random.random_range(0.0..30.0)).ended {
                times[ended.index()].1 = simulation.totals.now_ms;
            }
        }
        assert_simulates_to(&instance, &times);
    }
}
