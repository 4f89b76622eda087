//! Runs a user's command once: pinned, in a scratch folder, within its time limit, and leaving no process behind.

mod activity;
pub(crate) mod descendants;
mod error;
mod invocation;
mod keeper;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use activity::Activity;
pub use error::{CommandError, Failure};
pub(crate) use invocation::Invocation;
use keeper::{Outcome, Report};
use nix::errno::Errno;
use nix::sched::{sched_getaffinity, sched_setaffinity};
use nix::sys::wait::waitpid;
use nix::unistd::Pid;
use shared::program::Command;
use tempfile::TempDir;

/// How often a waiting thread asks whether to stop. Each time it takes a few microseconds of the command's core.
const POLL: Duration = Duration::from_millis(5);

/// Runs `command` on the calling thread's core, and returns the time from its start to its exit.
///
/// `None` means that `stop` said so first.
pub fn run(command: &Command, stop: &dyn Fn() -> bool) -> Result<Option<Duration>, CommandError> {
    PreparedCommand::new(command, WorkingFolder::Own)?.run(stop)
}

/// A temporary folder with its keeper, which removes it even if the worker is killed.
#[derive(Debug)]
pub(crate) struct Scratch {
    keeper: Pid,
    channel: UnixStream,
    /// This removes it if the keeper was killed.
    folder: TempDir,
}

impl Scratch {
    pub(crate) fn new() -> io::Result<Self> {
        Self::with_keeper(Self::folder()?, None)
    }

    fn folder() -> io::Result<TempDir> {
        tempfile::Builder::new().prefix("corun-job-").tempdir()
    }

    fn with_keeper(folder: TempDir, command: Option<(Invocation, Duration)>) -> io::Result<Self> {
        let (keeper, channel) = keeper::start(command, folder.path())?;
        let mut scratch = Self { keeper, channel, folder };
        scratch.channel.read_exact(&mut [0]).map(|()| scratch)
    }

    pub(crate) fn path(&self) -> &Path {
        self.folder.path()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = self.channel.shutdown(Shutdown::Both);
        while waitpid(self.keeper, None) == Err(Errno::EINTR) {}
    }
}

/// Where a command runs.
#[derive(Debug, Clone, Copy)]
pub enum WorkingFolder<'a> {
    /// In a new folder.
    Own,
    /// In a new folder, and a failure shows its standard output too. That costs time if it prints much.
    OwnWithOutput,
    /// In a folder that other jobs use too.
    Shared(&'a Path),
}

/// One run of a command with its set-up done, so that the set-up stays outside a timing. Dropping it cleans up.
#[derive(Debug)]
pub struct PreparedCommand {
    command: Command,
    scratch: Scratch,
    folder: PathBuf,
    printed_bytes: u64,
}

impl PreparedCommand {
    /// Makes the scratch folder, and the process that will start and watch the command.
    pub fn new(command: &Command, place: WorkingFolder<'_>) -> Result<Self, CommandError> {
        Self::set_up(command, place).map_err(|failure| CommandError::new(command, failure))
    }

    fn set_up(command: &Command, place: WorkingFolder<'_>) -> Result<Self, Failure> {
        if command.arguments.is_empty() {
            return Err(Failure::Empty);
        }
        let scratch = Scratch::folder().map_err(Failure::Scratch)?;
        let inside = |name| {
            let path = scratch.path().join(name);
            std::fs::create_dir(&path).map(|()| path).map_err(Failure::Scratch)
        };
        let (folder, temporary) = match place {
            WorkingFolder::Shared(folder) => (folder.to_owned(), scratch.path().to_owned()),
            // Temporary files are not handed on.
            _ if command.setup.shares_files() => (inside("work")?, inside("tmp")?),
            _ => (scratch.path().to_owned(), scratch.path().to_owned()),
        };
        let mut invocation = Invocation::new(command, &folder, Some(&temporary))?;
        invocation.process.stderr(Stdio::piped());
        if matches!(place, WorkingFolder::OwnWithOutput) {
            invocation.process.stdout(Stdio::piped());
        }
        let scratch = Scratch::with_keeper(scratch, Some((invocation, command.time_limit)))?;
        Ok(Self { command: command.clone(), scratch, folder, printed_bytes: 0 })
    }

    pub(crate) fn command(&self) -> &Command {
        &self.command
    }

    /// The folder that it runs in.
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// How much it has printed in [`WorkingFolder::OwnWithOutput`].
    pub(crate) fn printed_bytes(&self) -> u64 {
        self.printed_bytes
    }

    /// As [`run`], and only once. When it returns, the command and all that it started have ended.
    pub fn run(&mut self, stop: &dyn Fn() -> bool) -> Result<Option<Duration>, CommandError> {
        if stop() {
            return Ok(None);
        }
        let report = self.start_and_wait(stop).map_err(|cause| CommandError::new(&self.command, cause.into()))?;
        self.printed_bytes = report.printed.piped_bytes;
        let failure = match report.outcome {
            Outcome::Exited { status: 0, elapsed } => return Ok(Some(elapsed)),
            Outcome::Stopped => return Ok(None),
            Outcome::Exited { status, .. } => Failure::Exit(ExitStatus::from_raw(status)),
            Outcome::TimeLimit => Failure::TimeLimit(self.command.time_limit),
            Outcome::NotStarted(reason) => Failure::Start(reason),
        };
        Err(CommandError::new(&self.command, failure).with(&report.printed))
    }

    /// Runs it while looking at its threads, which takes too much of its core for a timing.
    pub(crate) fn run_with_activity(&mut self, stop: &dyn Fn() -> bool) -> Result<Activity, CommandError> {
        let (activity, keeper) = (RefCell::new(Activity::default()), self.scratch.keeper.as_raw());
        self.run(&|| {
            activity.borrow_mut().sample(keeper);
            stop()
        })?;
        Ok(activity.into_inner())
    }

    fn start_and_wait(&mut self, stop: &dyn Fn() -> bool) -> io::Result<Report> {
        let Scratch { keeper, channel, .. } = &mut self.scratch;
        sched_setaffinity(*keeper, &sched_getaffinity(Pid::from_raw(0))?)?;
        channel.write_all(&[0])?;
        while !keeper::wait_readable([Some(channel.as_fd())], POLL)?[0] {
            if stop() {
                channel.write_all(&[0])?;
                break;
            }
        }
        let mut line = String::new();
        BufReader::new(channel).read_line(&mut line)?;
        serde_json::from_str(&line).map_err(|_| io::Error::other("the process that watches it ended early"))
    }
}
