//! Runs a solver in a child process, which keeps to the limits whatever HiGHS or a user's program does.
//!
//! The child is this executable again. It reads a [`Request`] from its standard input and writes an [`Answer`] to its
//! standard output. The input then stays open as a lifeline: when it ends, because the parent has cancelled or has died
//! in any way, the child cleans up and leaves. Unlike a death signal, that does not depend on the spawning thread.

mod inside;

use std::io::{self, BufReader, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub use inside::run_if_child;
use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};
use shared::answer::{Answer, Status};
use shared::format::json;
use shared::instance::Instance;
use shared::solver::Solver;

use super::{exit_report, no_schedule};
use crate::cancel::Cancel;

/// The only argument of a child.
const CHILD_ARGUMENT: &str = "--solver-child";

/// A child that has not stopped itself this long after its time limit, or after being cancelled, is killed.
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
    let answer = ask(&request, cancel)
        .unwrap_or_else(|error| no_schedule(instance, Status::Failed, format!("the solver's process failed: {error}")));
    let ended = Instant::now();
    while answer.status == Status::Failed && !cancel.is_cancelled() && ended.elapsed() < CANCEL_LAG {
        std::thread::sleep(POLL);
    }
    answer
}

fn ask(request: &Request, cancel: &Cancel) -> io::Result<Answer> {
    let line = serde_json::to_string(request)? + "\n";
    let (mut output, mut errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
    // This path still works when an upgrade has replaced the executable. Our files, locks included, close on exec.
    let mut child = Command::new(PROGRAM.get().map_or(Path::new("/proc/self/exe"), PathBuf::as_path))
        .arg0(std::env::args_os().next().unwrap_or_default())
        .arg(CHILD_ARGUMENT)
        .stdin(Stdio::piped())
        .stdout(output.try_clone()?)
        .stderr(errors.try_clone()?)
        // A terminal sends Ctrl-C to its foreground group, and what stops then is for the parent to decide.
        .process_group(0)
        .spawn()?;
    if let Some(input) = &mut child.stdin {
        // This fails only if the child has died, and its exit status then says more.
        let _ = input.write_all(line.as_bytes());
    }
    let status = wait(&mut child, request.solver.time_limit, cancel)?;
    output.rewind()?;
    serde_json::from_reader(BufReader::new(output))
        .map_err(|_| io::Error::other(exit_report::describe(status, &mut errors)))
}

fn wait(child: &mut Child, time_limit: Duration, cancel: &Cancel) -> io::Result<ExitStatus> {
    let pid = Pid::from_raw(child.id() as i32);
    let started = Instant::now();
    let mut allowed = time_limit.saturating_add(PATIENCE);
    // The child is not reaped yet, so its id cannot pass to another process before its group is killed.
    let flags = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
    while waitid(Id::Pid(pid), flags) == Ok(WaitStatus::StillAlive) && started.elapsed() < allowed {
        if cancel.is_cancelled() && child.stdin.take().is_some() {
            allowed = started.elapsed() + PATIENCE;
        }
        std::thread::sleep((started.elapsed() / 16).clamp(POLL, 25 * POLL));
    }
    let _ = killpg(pid, Signal::SIGKILL);
    child.wait()
}
