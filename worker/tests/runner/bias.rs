//! Whether predictions lean one way, on simulated hosts.

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use shared::statistics::median;

use super::*;

/// The median deviations in percent of 120 optimal schedules: as predicted, and as planned. The host does not drift.
fn biases_percent(noise: f64) -> [f64; 2] {
    let kinds = [KernelKind::Copy, KernelKind::Axpy, KernelKind::Asum];
    let pool: Vec<_> = (0..15).map(|n| kernel(kinds[n % 3], 30_000_000 + 1_000_000 * n as u64)).collect();
    let (runner, _) = simulated(2, Conditions { noise, ..Conditions::default() });
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut deviations = Vec::new();
    for seed in 0..120 {
        let programs: Vec<_> = pool.sample(&mut random, 6).cloned().collect();
        let mut task = with_solvers(Task { seed, ..task(2, &programs, &[]) }, &[BuiltIn::Exact], 3);
        task.measure.max_rounds = 5;
        let steps = steps(&runner, &task);
        let Step::Solved { answer, .. } = &steps[1] else { panic!("no answer") };
        let middle = |of: fn(&Execution) -> f64| median(executions(&steps).iter().map(|(_, run)| of(run))).unwrap();
        let planned = answer.makespan_ms().unwrap() / middle(Execution::measured_ms);
        deviations.push([planned * middle(Execution::correction), planned].map(|ratio| 100.0 * (ratio - 1.0)));
    }
    [0, 1].map(|column| median(deviations.iter().map(|pair| pair[column])).unwrap())
}

#[test]
fn noise_makes_optimal_schedules_optimistic_but_not_their_predictions() {
    let [predicted, planned] = biases_percent(0.1);
    println!("bias of the predictions {predicted:.2}%, of the plans {planned:.2}%");
    assert!(planned < -3.0 && predicted.abs() < 1.5);
}
