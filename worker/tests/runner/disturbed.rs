//! Disturbances on a simulated host are noticed, and measured again or else flagged.

use shared::measurement::{Flag, Flags};

use super::*;

fn assert_true_speeds(found: &Measurement) {
    speeds_and_truths(&six_kernels(), found).into_iter().for_each(|(speed, truth, _)| assert_near(speed, truth, 1e-9));
}

#[test]
fn a_short_disturbance_is_measured_again_and_stays_in_the_raw_samples() {
    let (runner, _) =
        simulated(2, Conditions { disturbances: vec![(1000.0..1150.0, Flag::Steal)], ..Conditions::default() });
    let found = measure(&runner, &task(2, &six_kernels(), &[]));
    assert!(found.samples.iter().any(|sample| sample.flags.contains(&Flag::Steal)));
    assert_eq!(found.flags, Flags::new());
    assert!(found.configurations.iter().all(|evidence| evidence.rounds == 5));
    assert_true_speeds(&found);
}

#[test]
fn a_lasting_disturbance_reaches_every_row() {
    for flag in [Flag::Steal, Flag::ForeignLoad, Flag::Throttled] {
        let (runner, _) =
            simulated(2, Conditions { disturbances: vec![(0.0..f64::MAX, flag)], ..Conditions::default() });
        let steps = steps(&runner, &with_solvers(task(2, &six_kernels(), &[]), &[BuiltIn::List], 2));
        let (found, only) = (measurement(&steps), Flags::from([flag]));
        assert_eq!(found.flags, only);
        assert!(found.configurations.iter().all(|evidence| evidence.flags == only && evidence.rounds == 30));
        assert_eq!(executions(&steps).iter().map(|(_, execution)| &execution.flags).collect::<Vec<_>>(), [&only; 2]);
    }
}

#[test]
fn flagged_speeds_get_a_second_try_in_a_later_task() {
    let (runner, machine) =
        simulated(2, Conditions { disturbances: vec![(0.0..1e6, Flag::ForeignLoad)], ..Conditions::default() });
    let task = task(2, &six_kernels(), &[]);
    assert!(measure(&runner, &task).flags.contains(&Flag::ForeignLoad));
    machine.wait(1e6);
    assert!(measure(&runner, &task).configurations.iter().all(|evidence| evidence.flags.is_empty()));
}

#[test]
fn drift_is_flagged_only_when_pairing_cannot_keep_up_with_it() {
    let has_drift =
        |conditions| measure(&simulated(2, conditions).0, &task(2, &six_kernels(), &[])).flags.contains(&Flag::Drift);
    assert!(!has_drift(Conditions { noise: 0.03, ..Conditions::default() }));
    assert!(!has_drift(Conditions::drifting(3)));
    assert!(has_drift(Conditions { drift: |ms| 1.5 + (ms / 1000.0).sin(), ..Conditions::default() }));
}

#[test]
fn a_budget_too_small_for_the_precision_is_flagged() {
    let mut task = task(2, &six_kernels(), &[]);
    task.measure.budget = std::time::Duration::ZERO;
    let found = measure(&simulated(2, Conditions { noise: 0.05, ..Conditions::default() }).0, &task);
    assert!(
        found.configurations.iter().all(|evidence| evidence.rounds == 5 && evidence.flags.contains(&Flag::Imprecise))
    );
}

#[test]
fn what_was_timed_when_the_lock_was_lost_is_done_again() {
    let task = with_solvers(task(2, &six_kernels(), &[]), &[BuiltIn::List, BuiltIn::Serial], 3);
    let (runner, calm) = simulated(2, Conditions::default());
    steps(&runner, &task);
    let (measuring_ms, executing_ms) = (500.0, calm.now_ms() - 50.0);
    let (runner, machine) =
        simulated(2, Conditions { freezes_ms: vec![measuring_ms, executing_ms], ..Conditions::default() });
    let steps = steps(&runner, &task);
    assert_eq!(machine.sessions(), calm.sessions() + 2);
    assert_true_speeds(measurement(&steps));
    assert_eq!(
        executions(&steps).iter().map(|(_, execution)| execution.repeat).collect::<Vec<_>>(),
        [0, 0, 1, 1, 2, 2]
    );
}
