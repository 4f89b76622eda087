//! Workers on one host share their timings.

use std::path::Path;

use shared::measurement::Origin;
use shared::program::Command;
use worker::measure::SharedTimings;

use super::*;

fn worker_of(campaign: &str, machine: &Arc<Simulated>, folder: &Path) -> TaskRunner {
    let runner = TaskRunner::on(machine.clone());
    runner.share_timings(SharedTimings::at(folder, &campaign));
    runner
}

fn coruns(found: &Measurement) -> usize {
    found.samples.iter().filter(|sample| !sample.beside.is_empty()).count()
}

#[test]
fn three_workers_and_restarts_take_exactly_the_timings_of_one_and_find_the_same() {
    let (folder, programs) = (tempfile::tempdir().unwrap(), six_kernels());
    let (alone, its_machine) = simulated(4, Conditions::drifting(3));
    let machine = Arc::new(Simulated::under(4, Conditions::drifting(3)));
    let mut workers = [(); 3].map(|()| worker_of("a", &machine, folder.path()));
    for turn in 0..12 {
        let task = task(2 + turn % 4, &programs[turn % 3..][..4], &[]);
        let task = with_solvers(Task { seed: turn as u64, ..task }, &[BuiltIn::Exact], 2);
        workers[0] = worker_of("a", &machine, folder.path());
        let [found, expected] = [&workers[turn % 3], &alone].map(|runner| steps(runner, &task));
        assert_eq!(measurement(&found).instance, measurement(&expected).instance, "task {turn}");
        assert_eq!(executions(&found), executions(&expected), "task {turn}");
    }
    assert_eq!((machine.now_ms(), machine.sessions()), (its_machine.now_ms(), its_machine.sessions()));
}

#[test]
fn a_later_worker_takes_the_speeds_but_times_the_jobs_alone_at_todays_pace() {
    let (folder, task) = (tempfile::tempdir().unwrap(), task(2, &six_kernels(), &[]));
    let slower_after_an_hour = |ms| if ms < 3600e3 { 1.0 } else { 1.1 };
    let machine = Arc::new(Simulated::under(2, Conditions { drift: slower_after_an_hour, ..Conditions::default() }));
    let first = measure(&worker_of("a", &machine, folder.path()), &task);
    machine.wait(3600e3);
    let later = measure(&worker_of("a", &machine, folder.path()), &task);
    assert_eq!((coruns(&later), later.instance.table()), (0, first.instance.table()));
    assert_near(later.instance.jobs()[0].solo_ms, 1.1 * first.instance.jobs()[0].solo_ms, 1e-9);
}

#[test]
fn another_campaign_other_settings_and_an_unusable_folder_share_nothing() {
    let (folder, task) = (tempfile::tempdir().unwrap(), task(2, &six_kernels()[..2], &[]));
    let machine = Arc::new(Simulated::new(2));
    let worker = worker_of("a", &machine, folder.path());
    let all = coruns(&measure(&worker, &task));
    let careful = Task { measure: MeasureSettings { precision: 0.01, ..task.measure }, ..task.clone() };
    assert_eq!(coruns(&measure(&worker_of("a", &machine, folder.path()), &careful)), all);
    worker.share_timings(SharedTimings::at(folder.path(), &"b"));
    assert_eq!(coruns(&measure(&worker, &task)), all);
    let homeless = worker_of("a", &machine, Path::new("/dev/null/timings"));
    assert_eq!([(); 2].map(|()| coruns(&measure(&homeless, &task))), [all, 0]);
}

/// Commands fill the bus, and kernels do not slow their own copies.
#[derive(Debug)]
struct HungryCommands;

impl simulated::Truth for HungryCommands {
    fn solo_ms(&self, _: &Program) -> f64 {
        50.0
    }

    fn speeds(&self, programs: &[&Program]) -> Vec<f64> {
        let is_loaded = programs.len() > 1 && programs.iter().any(|program| program.command().is_some());
        vec![if is_loaded { 0.6 } else { 1.0 }; programs.len()]
    }
}

#[test]
fn a_worker_never_runs_a_command_that_only_another_was_given() {
    let folder = tempfile::tempdir().unwrap();
    let conditions = Conditions { truth: Arc::new(HungryCommands), ..Conditions::default() };
    let machine = Arc::new(Simulated::under(2, conditions));
    let [allowed, other] = [(); 2].map(|()| worker_of("a", &machine, folder.path()));
    let command = Program::Command(Command::new(vec!["hungry".into()], std::time::Duration::MAX));
    measure(&allowed, &task(2, &[command], &[]));
    let runs_it = |runner| {
        let found = measure(runner, &task(2, &six_kernels()[..1], &[]));
        assert_eq!(found.origin, Origin::Measured);
        found.samples.iter().any(|sample| sample.program == "hungry")
    };
    assert_eq!([runs_it(&other), runs_it(&allowed)], [false, true]);
}
