//! Runs a solver in a child process, which keeps to the limits whatever HiGHS or a user's program does.
//!
//! The child is this executable again, below a keeper. It reads a [`Request`] from its standard input and writes an
//! [`Answer`] to its standard output. Its `TMPDIR` is a scratch folder of its own.

mod inside;

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub use inside::run_if_child;
use serde::{Deserialize, Serialize};
use shared::answer::{Answer, Status};
use shared::format::json;
use shared::instance::Instance;
use shared::solver::Solver;

use super::{exit_report, no_schedule};
use crate::cancel::Cancel;
use crate::supervisor::{Launch, Limits, Order, Outcome, Scratch};

/// The only argument of a child.
const CHILD_ARGUMENT: &str = "--solver-child";

/// A child that has not stopped itself this long after its time limit is killed.
const PATIENCE: Duration = Duration::from_secs(20);

/// Slurm and systemd send SIGTERM to all of a worker's processes, so a child may die before its parent is cancelled.
/// That is no failure of the solver, and must not be stored as one.
const CANCEL_LAG: Duration = Duration::from_millis(500);

const POLL: Duration = Duration::from_millis(2);

static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

#[derive(Serialize, Deserialize)]
struct Request {
    solver: Solver,
    instance: String,
}

/// Names the program to start as a child, for a test harness, whose `main` cannot call [`run_if_child`].
pub fn use_child_program(program: impl Into<PathBuf>) {
    PROGRAM.get_or_init(|| program.into());
}

pub(super) fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    let request = Request { solver: solver.clone(), instance: json::write_instance(instance) };
    let answer = match ask(&request, cancel) {
        Ok(Some(answer)) => answer,
        Ok(None) => no_schedule(instance, Status::Failed, "cancelled"),
        Err(error) => no_schedule(instance, Status::Failed, format!("the solver's process failed: {error}")),
    };
    let ended = Instant::now();
    while answer.status == Status::Failed && !cancel.is_cancelled() && ended.elapsed() < CANCEL_LAG {
        std::thread::sleep(POLL);
    }
    answer
}

/// The child's answer; none if it was cancelled.
fn ask(request: &Request, cancel: &Cancel) -> io::Result<Option<Answer>> {
    let mut scratch = Scratch::new("solver")?;
    let [input, output] = ["request", "result"].map(|name| scratch.path().join(name));
    fs::write(&input, serde_json::to_vec(request)?)?;
    let launch = Launch {
        // This path still works when an upgrade has replaced the executable.
        program: PROGRAM.get().map_or("/proc/self/exe".into(), Into::into),
        env: vec![("TMPDIR".into(), scratch.path().into())],
        stdin: Some(input.into()),
        stdout: Some(output.clone().into()),
        limits: Limits { time: Some(request.solver.time_limit.saturating_add(PATIENCE)), ..Limits::default() },
        ..Launch::new([std::env::args_os().next().unwrap_or_default(), CHILD_ARGUMENT.into()])
    };
    let report = scratch.keeper.run(launch, &mut || cancel.is_cancelled().then_some(Order::Stop))?;
    if matches!(report.outcome, Outcome::Stopped | Outcome::Terminated) {
        return Ok(None);
    }
    let answer = serde_json::from_reader(BufReader::new(File::open(output)?));
    answer.map(Some).map_err(|_| io::Error::other(exit_report::describe(&report)))
}
