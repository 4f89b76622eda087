//! Real threads, kernels and commands. The machine may be busy, so nothing here expects a time to be short.

use std::time::{Duration, Instant};

use shared::host::Host;
use shared::ids::CoreId;
use shared::instance::{Instance, Job};
use shared::measurement::{Flag, Origin};
use shared::policy::Policy;
use shared::program::Command;
use shared::replay;
use shared::schedule::Schedule;
use tempfile::TempDir;
use worker::host::{HostLock, HostOptions};
use worker::kernel::Library;
use worker::machine::{Machine, Real};

use super::*;

/// This machine with a lock of its own, posing as `cores` cores by using its CPUs several times if need be.
fn machine(cores: usize) -> (Real, TempDir) {
    let (library, folder) = (Library::built_in(), TempDir::new().unwrap());
    let host = library.describe_host(&HostOptions::default()).unwrap();
    let lock = HostLock::at(folder.path(), &host.cpus).unwrap();
    let cpus = host.cpus.iter().copied().cycle().take(cores).collect();
    (Real::new(Host { cpus, cores: Vec::new(), ..host }, library, lock), folder)
}

fn shell(script: &str) -> Program {
    Program::Command(Command::new(["sh", "-c", script].map(String::from).into(), Duration::from_secs(60)))
}

fn briefly(task: Task) -> Task {
    Task { measure: MeasureSettings { min_rounds: 2, max_rounds: 2, ..task.measure }, ..task }
}

#[test]
fn kernels_and_commands_are_measured_solved_and_executed_from_two_threads() {
    let (machine, _lock) = machine(2);
    let runner = TaskRunner::on(Arc::new(machine));
    let programs = [kernel(KernelKind::Copy, 50_000), kernel(KernelKind::Qr, 30), shell("sleep 0.01")];
    let task = with_solvers(briefly(task(2, &programs, &[(0, 1)])), &[BuiltIn::Greedy, BuiltIn::Serial], 2);
    let check = || {
        let steps = steps(&runner, &task);
        let found = measurement(&steps);
        assert_eq!((found.origin, found.configurations.len(), executions(&steps).len()), (Origin::Measured, 2, 4));
        assert!(found.instance.jobs()[2].solo_ms >= 10.0);
        for (_, execution) in executions(&steps) {
            assert_eq!(replay::verify_placement(&found.instance, &execution.observed), Ok(()));
            assert!(execution.measured_ms() >= 10.0);
        }
    };
    std::thread::scope(|scope| _ = [scope.spawn(check), scope.spawn(check)]);
}

#[test]
fn four_cores_keep_to_earlier_ends_and_idle_times_when_jobs_overrun() {
    let times = [(0.0, 5.0), (0.0, 2.0), (0.0, 1.0), (0.0, 9.0), (5.0, 6.0), (25.0, 26.0), (5.0, 7.0)];
    let (schedule, slow, quick) = (Schedule::from_times(&times), shell("sleep 0.04"), kernel(KernelKind::Asum, 1000));
    let programs = [&quick, &slow, &quick, &quick, &quick, &quick, &quick];
    let (machine, _lock) = machine(4);
    let mut session = machine.exclusive(&Cancel::default()).unwrap();
    session.prepare(4, &programs).unwrap();
    let observed = session.execute(&programs, &Policy::as_written(&schedule, &Order::none(7))).unwrap().value;

    let jobs = (0..7).map(|job| Job { name: job.to_string(), solo_ms: 1.0, bus_percent: Some(0.0) }).collect();
    let edges = [(0, 4), (1, 4), (2, 4), (1, 6), (3, 5), (4, 5), (6, 5)].map(|(a, b)| (JobId(a), JobId(b)));
    let waits = Instance::new(4, jobs, Order::new(7, edges).unwrap(), None).unwrap();
    assert_eq!(replay::verify_placement(&waits, &observed), Ok(()));
    assert!(observed.slots[1].end_ms >= 40.0);
    assert!(observed.slots[5].start_ms >= observed.slots[6].end_ms + 16.0);
}

#[test]
fn a_short_job_runs_again_and_again_until_the_long_one_ends() {
    let (machine, folder) = machine(2);
    let log = folder.path().join("log").display().to_string();
    let short = shell(&format!("echo >> '{log}'"));
    let long = shell(&format!("until [ -e '{log}' ] && [ $(wc -l < '{log}') -ge 4 ]; do sleep 0.01; done"));
    let mut session = machine.exclusive(&Cancel::default()).unwrap();
    session.prepare(2, &[&short, &long]).unwrap();
    let times_ms = session.time(&[(CoreId(1), &short), (CoreId(0), &long)]).unwrap().value;
    assert!(times_ms[0] < times_ms[1], "{times_ms:?}");
}

#[test]
fn two_kernels_on_one_cpu_are_seen_as_disturbed() {
    let (library, folder) = (Library::built_in(), TempDir::new().unwrap());
    let host = library.describe_host(&HostOptions::default()).unwrap();
    let lock = HostLock::at(folder.path(), &host.cpus).unwrap();
    let machine = Real::new(Host { cpus: vec![host.cpus[0]; 2], cores: Vec::new(), ..host }, library, lock);
    let mut session = machine.exclusive(&Cancel::default()).unwrap();
    let program = Program::Kernel(Kernel { kind: KernelKind::Copy, size: 1_000_000, passes: 200 });
    session.prepare(2, &[&program]).unwrap();
    let flags = session.time(&[(CoreId(0), &program), (CoreId(1), &program)]).unwrap().flags;
    assert!(!flags.is_empty() && !flags.contains(&Flag::Drift), "{flags:?}");
}

#[test]
fn a_failing_command_ends_the_other_cores_and_shows_its_error() {
    let programs = [&shell("sleep 50"), &shell("echo no such input >&2; exit 3"), &shell("true")];
    let (machine, _lock) = machine(3);
    let mut session = machine.exclusive(&Cancel::default()).unwrap();
    session.prepare(3, &programs).unwrap();
    let (start, mut schedule) = (Instant::now(), Schedule::from_times(&[(0.0, 9.0), (0.0, 1.0), (1.0, 2.0)]));
    schedule.slots[2].core = CoreId(2);
    let error = session.execute(&programs, &Policy::as_written(&schedule, &Order::none(3))).unwrap_err();
    assert!(error.to_string().contains("no such input"), "{error}");
    assert!(start.elapsed() < Duration::from_secs(50));
}

#[test]
fn cancelling_ends_a_running_job() {
    let (machine, folder) = machine(1);
    let (runner, cancel, started) =
        (TaskRunner::on(Arc::new(machine)), Cancel::default(), folder.path().join("started"));
    let task = task(1, &[shell(&format!("touch '{}'; sleep 100", started.display()))], &[]);
    std::thread::scope(|scope| {
        let run = scope.spawn(|| runner.run(&task, &cancel, &mut |event| assert!(!matches!(event, Event::Step(_)))));
        while !started.exists() && !run.is_finished() {
            std::thread::sleep(Duration::from_millis(5));
        }
        cancel.cancel();
        assert!(matches!(run.join().unwrap(), Err(TaskError::Cancelled)));
    });
}
