//! Runs a user's command once for a timing: pinned, in a scratch folder, and printing into pipes as in a real run.

mod activity;
mod error;
mod launch;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use activity::Activity;
pub use error::{CommandError, Failure};
pub(crate) use launch::launch;
pub use launch::program_in_folder;
use shared::program::Command;

use crate::supervisor::{Order, Outcome, Report, Scratch};

/// Runs `command` on the calling thread's core, and returns the time from its start to its exit.
///
/// `None` means that `stop` said so first.
pub fn run(command: &Command, stop: &dyn Fn() -> bool) -> Result<Option<Duration>, CommandError> {
    PreparedCommand::new(command, WorkingFolder::Own)?.run(stop)
}

/// Where a command runs.
#[derive(Debug, Clone, Copy)]
pub enum WorkingFolder<'a> {
    /// In a new folder.
    Own,
    /// In a folder that other jobs use too.
    Shared(&'a Path),
}

/// One run of a command with its set-up done, so that the set-up stays outside a timing. Dropping it cleans up.
#[derive(Debug)]
pub struct PreparedCommand {
    command: Command,
    scratch: Scratch,
    folder: PathBuf,
    /// Its `TMPDIR`, until it has run.
    temporary: Option<PathBuf>,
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
        let scratch = Scratch::new("job").map_err(Failure::Scratch)?;
        let inside = |name| {
            let path = scratch.path().join(name);
            std::fs::create_dir(&path).map(|()| path).map_err(Failure::Scratch)
        };
        let (folder, temporary) = match place {
            WorkingFolder::Shared(folder) => (folder.to_owned(), scratch.path().to_owned()),
            // Temporary files are not handed on.
            WorkingFolder::Own if command.setup.shares_files() => (inside("work")?, inside("tmp")?),
            WorkingFolder::Own => (scratch.path().to_owned(), scratch.path().to_owned()),
        };
        Ok(Self { command: command.clone(), scratch, folder, temporary: Some(temporary) })
    }

    pub(crate) fn command(&self) -> &Command {
        &self.command
    }

    /// The folder that it runs in.
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// As [`run`], and only once. When it returns, the command and all that it started have ended.
    pub fn run(&mut self, stop: &dyn Fn() -> bool) -> Result<Option<Duration>, CommandError> {
        if stop() {
            return Ok(None);
        }
        let report = self.start_and_wait(stop).map_err(|cause| CommandError::new(&self.command, cause.into()))?;
        if report.outcome == Outcome::Stopped {
            return Ok(None);
        }
        match Failure::of(report.outcome, &self.command) {
            None => Ok(Some(report.elapsed)),
            Some(failure) => Err(CommandError::new(&self.command, failure).with(&report.printed)),
        }
    }

    /// Runs it while looking at its threads, which takes too much of its core for a timing.
    pub(crate) fn run_with_activity(&mut self, stop: &dyn Fn() -> bool) -> Result<Activity, CommandError> {
        let (activity, keeper) = (RefCell::new(Activity::default()), self.scratch.keeper.id());
        self.run(&|| {
            activity.borrow_mut().sample(keeper);
            stop()
        })?;
        Ok(activity.into_inner())
    }

    fn start_and_wait(&mut self, stop: &dyn Fn() -> bool) -> io::Result<Report> {
        let temporary = self.temporary.take().ok_or_else(|| io::Error::other("its folder has been used"))?;
        let mut launch = launch(&self.command, &self.folder)?;
        launch.env.insert(0, ("TMPDIR".into(), temporary.into()));
        self.scratch.keeper.move_here()?;
        self.scratch.keeper.run(launch, &mut || stop().then_some(Order::Stop))
    }
}
