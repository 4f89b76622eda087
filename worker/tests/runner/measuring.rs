//! Measuring recovers the truth of a simulated host.

use shared::measurement::{Flag, Flags, Interval, Origin};
use shared::program::Command;
use simulated::{bus_percent, solo_ms};
use worker::measure::{Extremes, Forecast};

use super::*;

const EXACT: f64 = 1e-9;

#[test]
fn a_perfect_host_gives_its_true_solo_times_speeds_and_bus_shares() {
    let mut programs = six_kernels();
    programs.push(programs[0].clone());
    for (cores, configurations) in [(2, 20), (3, 20 + 30), (4, 20 + 30 + 25)] {
        let found = measure(&simulated(4, Conditions::default()).0, &task(cores, &programs, &[(0, 1)]));
        assert_eq!(
            (found.origin, found.configurations.len(), &found.flags),
            (Origin::Measured, configurations, &Flags::new())
        );
        for (job, program) in found.instance.jobs().iter().zip(&programs) {
            assert_near(job.solo_ms, solo_ms(program), EXACT);
            // Four QRs do not fill the bus, so theirs comes from step 2.
            assert_near(job.bus_percent.unwrap(), bus_percent(program), EXACT);
        }
        speeds_and_truths(&programs, &found).into_iter().for_each(|(speed, truth, _)| assert_near(speed, truth, EXACT));
    }
}

#[test]
fn with_drift_and_noise_every_speed_is_within_two_percent() {
    let (programs, (runner, _)) = (six_kernels(), simulated(4, Conditions::drifting(1)));
    let mut task = task(4, &programs, &[]);
    task.measure = MeasureSettings { precision: 0.01, max_rounds: 160, ..task.measure };
    let found = measure(&runner, &task);
    speeds_and_truths(&programs, &found).into_iter().for_each(|(speed, truth, _)| assert_near(speed, truth, 0.02));
    for (job, program) in found.instance.jobs().iter().zip(&programs) {
        assert!((job.bus_percent.unwrap() - bus_percent(program)).abs() < 2.0, "{job:?}");
    }
}

#[test]
fn intervals_cover_the_truth_as_often_as_they_claim() {
    let programs = &six_kernels()[..4];
    let covers =
        |interval: Option<Interval>, truth| interval.is_some_and(|ends| (ends.low..=ends.high).contains(&truth));
    let share = |hits: &[bool]| hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64;
    for (confidence, precision) in [(0.95, 0.03), (0.95, 0.5), (0.8, 0.02)] {
        let (mut speeds, mut shares) = (Vec::new(), Vec::new());
        for seed in 0..80 {
            let mut task = Task { seed, ..task(4, programs, &[]) };
            task.measure = MeasureSettings { confidence, precision, ..task.measure };
            let found = measure(&simulated(4, Conditions::drifting(seed)).0, &task);
            speeds.extend(speeds_and_truths(programs, &found).into_iter().map(|(_, truth, ends)| covers(ends, truth)));
            shares.extend(
                found.jobs.iter().zip(programs).map(|(job, program)| covers(job.bus_percent, bus_percent(program))),
            );
        }
        let (speeds, shares) = (share(&speeds), share(&shares));
        assert!((speeds - confidence).abs() < (1.0 - confidence) / 2.0, "{speeds} of the speeds at {confidence}");
        assert!(shares > confidence - (1.0 - confidence) * 0.6, "{shares} of the bus shares at {confidence}");
    }
}

#[test]
fn timings_are_interleaved_by_the_seed_and_all_kept() {
    let samples = |seed| {
        measure(&simulated(2, Conditions::default()).0, &Task { seed, ..task(2, &six_kernels()[..2], &[]) }).samples
    };
    let first = samples(1);
    assert_eq!(first, samples(1));
    assert_ne!(first, samples(2));
    // Each of five rounds has two solo timings, and three mixes of two.
    assert_eq!(first.len(), 5 * (2 + 3 * 2));
    assert!(first.chunks(8).all(|round| round.iter().filter(|sample| sample.beside.is_empty()).count() == 2));
}

#[test]
fn a_later_instance_reuses_speeds_but_gets_fresh_solo_times() {
    let slower_after_a_minute = |ms| if ms < 60e3 { 1.0 } else { 1.3 };
    let (runner, machine) = simulated(2, Conditions { drift: slower_after_a_minute, ..Conditions::default() });
    let mut programs = six_kernels();
    measure(&runner, &task(2, &programs, &[]));
    programs.reverse();
    let again = measure(&runner, &task(2, &programs, &[(0, 1)]));
    assert_eq!(again.samples.iter().map(|sample| sample.beside.len()).collect::<Vec<_>>(), [0; 6]);
    speeds_and_truths(&programs, &again).into_iter().for_each(|(speed, truth, _)| assert_near(speed, truth, EXACT));

    machine.wait(60e3);
    let later = measure(&runner, &task(2, &programs, &[]));
    assert_near(later.instance.jobs()[0].solo_ms, 1.3 * solo_ms(&programs[0]), EXACT);
    assert!(later.samples.iter().all(|sample| sample.beside.is_empty()));
}

#[test]
fn other_settings_reuse_nothing() {
    let (runner, _) = simulated(2, Conditions::default());
    let mut task = task(2, &six_kernels()[..2], &[]);
    assert_eq!(measure(&runner, &task).configurations[0].rounds, 5);
    task.measure.min_rounds = 7;
    assert_eq!(measure(&runner, &task).configurations[0].rounds, 7);
}

#[test]
fn too_few_cores_give_modelled_speeds_that_are_never_executed_and_need_the_host_once() {
    let (runner, machine) = simulated(2, Conditions::default());
    for cores in [3, 4] {
        let steps = steps(&runner, &with_solvers(task(cores, &six_kernels(), &[]), &[BuiltIn::Greedy], 3));
        let found = measurement(&steps);
        assert_eq!((found.origin, found.instance.table(), found.configurations.len()), (Origin::Modelled, None, 0));
        assert_near(found.instance.bus_percents().unwrap()[0], 80.0, EXACT);
        assert!(matches!(steps[1..], [Step::Solved { .. }]));
    }
    assert_eq!(machine.sessions(), 1);
}

#[test]
fn a_task_that_asks_only_for_a_model_times_no_configuration_and_a_later_one_adds_them() {
    let (runner, machine) = simulated(4, Conditions::default());
    let task = task(4, &six_kernels(), &[]);
    let found = measure(&runner, &Task { only_models: true, ..task.clone() });
    assert_eq!((found.origin, found.configurations.len()), (Origin::Modelled, 0));
    assert_near(found.instance.bus_percents().unwrap()[3], 15.0, EXACT);
    let modelled_ms = machine.now_ms();
    assert_eq!(measure(&runner, &task).origin, Origin::Measured);
    assert!(modelled_ms < machine.now_ms() / 3.0);
}

#[test]
fn step_2_is_redone_when_a_hungrier_program_turns_up() {
    let (runner, _) = simulated(4, Conditions::default());
    let [copy, _, _, qr, ..] = &six_kernels()[..] else { unreachable!() };
    let share_of = |program: &Program| {
        let found = measure(&runner, &task(2, std::slice::from_ref(program), &[]));
        (found.instance.bus_percents().unwrap()[0], found.jobs[0].bus_percent.unwrap().high)
    };
    assert_eq!(share_of(qr), (0.0, 25.0));
    share_of(copy);
    assert_near(share_of(qr).0, 15.0, EXACT);
}

#[test]
fn a_host_with_one_core_claims_to_know_no_bus_share() {
    let (runner, _) = simulated(1, Conditions::default());
    for (cores, origin, flags) in [(1, Origin::Measured, vec![]), (2, Origin::Modelled, vec![Flag::Imprecise])] {
        let found = measure(&runner, &task(cores, &six_kernels(), &[]));
        assert_eq!((found.origin, Vec::from_iter(found.flags)), (origin, flags));
        assert_eq!(found.instance.bus_percents().unwrap(), [0.0; 6]);
        assert_eq!(found.jobs[0].bus_percent, Some(Interval { low: 0.0, high: 100.0 }));
    }
}

#[test]
fn buffers_beyond_the_memory_are_refused_before_any_timing() {
    let (runner, machine) = simulated(4, Conditions { memory_bytes: Some(3 << 29), ..Conditions::default() });
    let error = try_steps(&runner, &task(3, &six_kernels(), &[])).unwrap_err();
    let start = "`axpy-40M` needs 1.79 GiB of buffers on 3 core(s), but this host allows 1.50 GiB";
    assert!(error.is_bad_input() && error.to_string().starts_with(start), "{error}");
    assert_eq!(machine.sessions(), 0);
    let fitting = measure(&runner, &task(2, &six_kernels(), &[]));
    assert!(fitting.samples.iter().all(|sample| sample.beside.len() < 2));
}

#[test]
fn the_forecast_is_near_the_runs_that_happen_and_their_time() {
    fn end<T>(is_most: bool, extremes: Extremes<T>) -> T {
        if is_most { extremes.most } else { extremes.least }
    }
    // Simulated commands do not slow each other, which is what the forecast of time assumes.
    let command = |length| Command::new(vec!["x".into(); length], std::time::Duration::MAX);
    let programs: Vec<_> = (1..=6).map(|length| Program::Command(command(length))).collect();
    let tasks =
        [task(2, &programs[..4], &[]), task(3, &programs, &[(0, 1)]), task(5, &programs, &[]), task(2, &programs, &[])];
    for (noise, precision) in [(0.0, 0.02), (0.02, 0.001)] {
        let (runner, machine) = simulated(4, Conditions { noise, ..Conditions::default() });
        let settings = MeasureSettings { precision, max_rounds: 20, ..MeasureSettings::default() };
        let (mut forecast, mut runs) = (Forecast::new(&settings, 4, |program| solo_ms(program) / 1e3), 0);
        for task in tasks.clone() {
            forecast.add(task.workload.as_ref().unwrap(), 2, 3);
            let steps =
                steps(&runner, &with_solvers(Task { measure: settings, ..task }, &[BuiltIn::Greedy, BuiltIn::List], 3));
            runs += measurement(&steps).samples.len();
            runs += executions(&steps).iter().map(|(_, execution)| execution.observed.slots.len()).sum::<usize>();
        }
        let expected: u64 = forecast.runs().values().map(|&runs| end(noise > 0.0, runs)).sum();
        assert_near(runs as f64, expected as f64, 0.25);
        assert_near(machine.now_ms() / 1e3, end(noise > 0.0, forecast.seconds()), 0.25);
    }
}
