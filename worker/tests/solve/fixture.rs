//! The instances, solvers and processes that the tests share.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use shared::answer::Answer;
use shared::format::{ReadOptions, read_instance};
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::solver::{Formulation, Method, Solver};
use worker::cancel::Cancel;
use worker::solve::BuiltIn;

pub const WORKER: &str = env!("CARGO_BIN_EXE_worker");

/// Its optimum is 50, with `b` starting at 10.
pub const DELAYED_START: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/small/delayed-start.json");

/// More than any test needs, even on a loaded machine.
pub const AMPLE: Duration = Duration::from_secs(600);

pub fn delayed_start() -> Instance {
    read_instance(Path::new(DELAYED_START), &ReadOptions::default()).unwrap().instance
}

/// Jobs in no order on three cores. From eight jobs on, neither MILP proves the optimum within minutes.
pub fn unordered(jobs: usize) -> Instance {
    let job = |index: usize| Job {
        name: format!("j{index}"),
        solo_ms: 100.0 + (index * index * 37 % 211) as f64,
        bus_percent: Some((index * 7 % 30) as f64 + 10.0),
    };
    Instance::new(3, (0..jobs).map(job).collect(), Order::none(jobs), None).unwrap()
}

pub fn built_in(solver: BuiltIn) -> Solver {
    Solver { time_limit: AMPLE, ..solver.solver() }
}

pub fn own(arguments: &[&str], model: Formulation) -> Solver {
    let arguments = arguments.iter().map(|&argument| argument.to_owned()).collect();
    Solver { name: "own".into(), method: Method::Command { arguments, model }, ..built_in(BuiltIn::Milp) }
}

pub fn solve(instance: &Instance, solver: &Solver) -> Answer {
    solve_until(instance, solver, &Cancel::default())
}

pub fn solve_until(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    worker::solve::use_child_program(WORKER);
    let answer = worker::solve::solve(instance, solver, cancel);
    assert_eq!(answer.verify(instance), Ok(()), "{answer:?}");
    answer
}

pub fn message(answer: &Answer) -> &str {
    answer.message.as_deref().unwrap_or_default()
}

pub fn worker_solve(file: impl AsRef<Path>, options: &[&str]) -> Command {
    let mut command = Command::new(WORKER);
    command.arg("solve").arg(file.as_ref()).args(options);
    command
}

/// The exit status, standard output and standard error.
pub fn outcome(command: &mut Command) -> (i32, String, String) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    (status.code().unwrap(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

pub fn write(folder: &tempfile::TempDir, name: &str, text: &str) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, text).unwrap();
    path
}

pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(started.elapsed() < Duration::from_secs(60), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The parent and the group of a process that has not ended.
pub fn parent_and_group(id: u32) -> Option<(u32, u32)> {
    let stat = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let fields: Vec<_> = stat.rsplit_once(')')?.1.split_whitespace().collect();
    (fields[0] != "Z").then_some((fields[1].parse().ok()?, fields[2].parse().ok()?))
}
