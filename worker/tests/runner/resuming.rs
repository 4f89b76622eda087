//! A task that is cut short while it measures goes on from its stored timings.

use shared::measurement::Timing;
use shared::message::Timed;
use simulated::laws::Law;

use super::fitted::{host, many_jobs};
use super::*;

/// The batches of timings that a task sends until `stop` says so for their count, and its measurement if it got there.
pub fn attempt(runner: &TaskRunner, task: &Task, stop: impl Fn(usize) -> bool) -> (Vec<Timed>, Option<Measurement>) {
    let (cancel, mut batches, mut found) = (Cancel::default(), Vec::new(), None);
    _ = runner.run(task, &cancel, &mut |event| match event {
        Event::Timed(timed) => {
            batches.push(timed);
            if stop(batches.len()) {
                cancel.cancel();
            }
        }
        Event::Step(Step::Measured(measurement)) => found = Some(*measurement),
        _ => {}
    });
    (batches, found)
}

pub fn timings(batches: &[Timed]) -> Vec<Timing> {
    batches.iter().flat_map(|batch| batch.timings.clone()).collect()
}

fn coruns(batches: &[Timed]) -> usize {
    timings(batches).iter().filter(|timing| timing.jobs.len() > 1).count()
}

fn assert_same_speeds(found: &Measurement, expected: &Measurement) {
    let [found, expected] = [found, expected].map(|it| it.instance.listed_speeds().unwrap());
    assert!(found.iter().map(|(jobs, _)| jobs).eq(expected.iter().map(|(jobs, _)| jobs)));
    for ((_, found), (_, expected)) in found.iter().zip(expected.iter()) {
        found.iter().zip(expected).for_each(|(&found, &expected)| assert_near(found, expected, 1e-9));
    }
}

#[test]
fn a_fitted_instance_repeats_no_stored_timing_wherever_it_is_cut() {
    let mut task = many_jobs(&[], 0);
    task.measure.max_checks = 0;
    let (whole, expected) = attempt(&host(Law::SharpKnee, 0.0).0, &task, |_| false);
    for cut in [1, whole.len() / 2, whole.len() - 1] {
        let (before, found) = attempt(&host(Law::SharpKnee, 0.0).0, &task, |batches| batches == cut);
        assert!(found.is_none() && coruns(&before) > 0);
        let again = Task { timings: timings(&before), ..task.clone() };
        let (after, found) = attempt(&host(Law::SharpKnee, 0.0).0, &again, |_| false);
        assert_eq!(coruns(&before) + coruns(&after), coruns(&whole));
        assert_same_speeds(&found.unwrap(), expected.as_ref().unwrap());
    }
}

#[test]
fn an_instance_that_is_timed_whole_goes_on_too_and_keeps_every_sample() {
    let task = task(4, &six_kernels(), &[]);
    let (whole, expected) = attempt(&simulated(4, Conditions::default()).0, &task, |_| false);
    let (before, _) = attempt(&simulated(4, Conditions::default()).0, &task, |batches| batches == whole.len() / 2);
    let again = Task { timings: timings(&before), ..task };
    let (found, expected) = (measure(&simulated(4, Conditions::default()).0, &again), expected.unwrap());
    let in_company = |found: &Measurement| found.samples.iter().filter(|sample| !sample.beside.is_empty()).count();
    assert!(coruns(&before) > 50);
    assert_eq!(in_company(&found), in_company(&expected));
    assert_same_speeds(&found, &expected);
}

#[test]
fn the_time_left_falls_while_measuring_and_is_near_the_truth() {
    let (runner, machine) = host(Law::SoftKnee, 0.0);
    let mut task = many_jobs(&[], 0);
    task.measure.max_checks = 0;
    let (batches, _) = attempt(&runner, &task, |_| false);
    assert!(batches.len() > 10);
    for batch in &batches[2..batches.len() * 3 / 4] {
        let left_ms = machine.now_ms() - batch.timings.last().unwrap().at_unix_ms;
        assert_near(batch.seconds_left, left_ms / 1e3, 0.25);
    }
}
