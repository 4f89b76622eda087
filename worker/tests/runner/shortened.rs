//! Kernels of many passes are timed by a few of them, and executed whole.

use shared::feature::{Feature, Features};
use simulated::solo_ms;
use worker::measure::Forecast;

use super::resuming::{attempt, timings};
use super::*;

fn with_passes(passes: u32) -> Vec<Program> {
    let repeated = |program| match program {
        Program::Kernel(kernel) => Program::Kernel(Kernel { passes, ..kernel }),
        command => command,
    };
    six_kernels().into_iter().map(repeated).collect()
}

#[test]
fn more_passes_cost_no_more_to_measure_and_whole_jobs_run_as_planned() {
    let costs = [20, 100, 100_000].map(|passes| {
        let (programs, (runner, machine)) = (with_passes(passes), simulated(4, Conditions::default()));
        let task = with_solvers(task(4, &programs, &[]), &[BuiltIn::Exact], 3);
        let steps = steps(&runner, &task);
        let (found, Step::Solved { answer, .. }) = (measurement(&steps), &steps[1]) else { panic!("no answer") };
        for (job, program) in found.instance.jobs().iter().zip(&programs) {
            assert_near(job.solo_ms, solo_ms(program), 1e-9);
        }
        speeds_and_truths(&programs, found).into_iter().for_each(|(speed, truth, _)| assert_near(speed, truth, 1e-9));
        let mut executed_ms = 0.0;
        for (_, execution) in executions(&steps) {
            assert_near(execution.measured_ms(), answer.makespan_ms().unwrap() * execution.correction(), 1e-6);
            executed_ms += execution.measured_ms();
        }
        let mut forecast = Forecast::new(&task.measure, 4, |program| solo_ms(program) / 1e3);
        forecast.add(task.workload.as_ref().unwrap(), 0, 0);
        (machine.now_ms() - executed_ms, forecast.seconds())
    });
    costs.iter().for_each(|&(timing_ms, _)| assert_near(timing_ms, costs[0].0, 0.02));
    assert_eq!([costs[1].1, costs[2].1], [costs[0].1; 2]);
}

#[test]
fn what_is_stored_says_what_really_ran_and_a_later_attempt_goes_on_from_it() {
    let (programs, host) = (with_passes(100), || simulated(2, Conditions::default()).0);
    let task = task(2, &programs, &[]);
    let stored = timings(&attempt(&host(), &task, |batches| batches == 4).0);
    assert!(stored.len() > 20 && stored.iter().all(|timing| timing.is_shortened && timing.length_ms() < 400.0));

    let found = measure(&host(), &Task { timings: stored, ..task });
    speeds_and_truths(&programs, &found).into_iter().for_each(|(speed, truth, _)| assert_near(speed, truth, 1e-9));
    assert!(found.samples.iter().all(|sample| !sample.program.ends_with("x100")));
    let copies_alone = found.samples.iter().filter(|sample| sample.program == "copy-30Mx4" && sample.beside.is_empty());
    let times_ms = Vec::from_iter(copies_alone.map(|sample| sample.elapsed_ms.round()));
    assert!(times_ms.len() >= 5 && times_ms.iter().all(|&ms| ms == 96.0), "{times_ms:?}");
}

#[test]
fn an_older_coordinator_gets_timings_of_whole_jobs_and_a_newer_one_can_go_on_from_them() {
    let (programs, host) = (with_passes(100), || simulated(2, Conditions::default()).0);
    let task = task(2, &programs, &[]);
    let older = Task { features: Features::from_iter([Feature::FittedSpeeds]), ..task.clone() };
    let stored = timings(&attempt(&host(), &older, |batches| batches == 15).0);
    assert!(stored.len() >= 15 && stored.iter().all(|timing| !timing.is_shortened && timing.length_ms() > 1000.0));
    let found = measure(&host(), &Task { timings: stored, ..task });
    speeds_and_truths(&programs, &found).into_iter().for_each(|(speed, truth, _)| assert_near(speed, truth, 1e-9));
}
