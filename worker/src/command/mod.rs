//! Runs a user's command once: pinned, in a scratch folder, within its time limit, and leaving no process behind.

pub(crate) mod descendants;
mod keeper;
#[cfg(test)]
mod tests;

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use keeper::{Outcome, Report};
use nix::errno::Errno;
use nix::sched::{sched_getaffinity, sched_setaffinity};
use nix::sys::wait::waitpid;
use nix::unistd::Pid;
use shared::program::Command;
use tempfile::TempDir;

/// How often a waiting thread asks whether to stop. Each time it takes a few microseconds of the command's core.
const POLL: Duration = Duration::from_millis(5);

/// A run that gave no timing.
#[derive(Debug, thiserror::Error)]
#[error("the command `{line}` {failure}{}", quote(stderr))]
pub struct CommandError {
    line: String,
    failure: Failure,
    /// The end of its standard error.
    stderr: String,
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("names no program")]
    Empty,
    #[error("got no scratch folder: {0}; set TMPDIR to a folder that you can write to")]
    Scratch(io::Error),
    #[error("could not be started: {0}; the program must be on this host's PATH, or be given with its folder")]
    Start(String),
    #[error("failed ({0})")]
    Exit(ExitStatus),
    #[error("ran beyond its time limit of {}; raise its `time_limit`", humantime::format_duration(*.0))]
    TimeLimit(Duration),
    #[error("could not be supervised: {0}")]
    Keeper(#[from] io::Error),
}

fn quote(stderr: &str) -> String {
    if stderr.is_empty() { String::new() } else { format!(". Its standard error ends with:\n{stderr}") }
}

/// Runs `command` on the calling thread's core, and returns the time from its start to its exit.
///
/// `None` means that `stop` said so first.
pub fn run(command: &Command, stop: &dyn Fn() -> bool) -> Result<Option<Duration>, CommandError> {
    Ready::new(command)?.run(stop)
}

/// One run of a command with its set-up done, so that the set-up stays outside a timing. Dropping it cleans up.
#[derive(Debug)]
pub struct Ready {
    command: Command,
    keeper: Pid,
    channel: UnixStream,
    /// The keeper removes it, so that it also goes when the worker is killed. This is for a keeper that was killed.
    _scratch: TempDir,
}

impl Ready {
    /// Makes the scratch folder, and the process that will start and watch the command.
    pub fn new(command: &Command) -> Result<Self, CommandError> {
        Self::set_up(command).map_err(|failure| error(command, failure, String::new()))
    }

    fn set_up(command: &Command) -> Result<Self, Failure> {
        let (program, arguments) = command.arguments.split_first().ok_or(Failure::Empty)?;
        let scratch = tempfile::Builder::new().prefix("corun-job-").tempdir().map_err(Failure::Scratch)?;
        // A relative path means what it does in the worker's folder, not in the empty scratch folder.
        let program = if program.contains('/') { std::path::absolute(program)? } else { Path::new(program).into() };
        let mut process = std::process::Command::new(program);
        process.args(arguments).current_dir(scratch.path()).env("TMPDIR", scratch.path()).env("PWD", scratch.path());
        process.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
        let (keeper, channel) = keeper::start(process, command.time_limit, scratch.path())?;
        let mut ready = Self { command: command.clone(), keeper, channel, _scratch: scratch };
        ready.channel.read_exact(&mut [0])?;
        Ok(ready)
    }

    /// As [`run`]. It works once. When it returns, the command and all that it started have ended.
    pub fn run(&mut self, stop: &dyn Fn() -> bool) -> Result<Option<Duration>, CommandError> {
        if stop() {
            return Ok(None);
        }
        let report = self.start_and_wait(stop).map_err(|cause| error(&self.command, cause.into(), String::new()))?;
        let failure = match report.outcome {
            Outcome::Exited { status: 0, elapsed } => return Ok(Some(elapsed)),
            Outcome::Stopped => return Ok(None),
            Outcome::Exited { status, .. } => Failure::Exit(ExitStatus::from_raw(status)),
            Outcome::TimeLimit => Failure::TimeLimit(self.command.time_limit),
            Outcome::NotStarted(reason) => Failure::Start(reason),
        };
        Err(error(&self.command, failure, report.stderr))
    }

    fn start_and_wait(&mut self, stop: &dyn Fn() -> bool) -> io::Result<Report> {
        sched_setaffinity(self.keeper, &sched_getaffinity(Pid::from_raw(0))?)?;
        self.channel.write_all(&[0])?;
        while !keeper::wait_readable([Some(self.channel.as_fd())], POLL)?[0] {
            if stop() {
                self.channel.write_all(&[0])?;
                break;
            }
        }
        let mut line = String::new();
        BufReader::new(&self.channel).read_line(&mut line)?;
        serde_json::from_str(&line).map_err(|_| io::Error::other("the process that watches it ended early"))
    }
}

impl Drop for Ready {
    fn drop(&mut self) {
        let _ = self.channel.shutdown(Shutdown::Both);
        while waitpid(self.keeper, None) == Err(Errno::EINTR) {}
    }
}

fn error(command: &Command, failure: Failure, stderr: String) -> CommandError {
    CommandError { line: command.arguments.join(" "), failure, stderr }
}
