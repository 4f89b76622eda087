//! Stores the versions of commands' files, and the commands' habits.

use rusqlite::{Connection, params};
use shared::digest::Digest;
use shared::habits::Habits;
use shared::ids::JobId;
use shared::message::TaskId;
use shared::program::{Command, Setup};

use super::columns::{Columns, to_json};
use super::snapshot::JobHabits;
use super::sql::Named;
use super::{Batch, StoreFault};
use crate::dispatch::HostId;
use crate::plan::file_versions::Versions;

/// The versions of one command's files.
#[derive(Debug, Default)]
pub struct CommandFiles {
    /// The files as they were when the campaign first saw each.
    pub first: Versions,
    /// The files as they were at the campaign's latest run.
    pub latest: Versions,
}

/// The key of a command's row, which is the same for all revisions of its files.
fn key(command: &Command) -> String {
    let setup = Setup { revision: None, ..command.setup.clone() };
    Digest::of(&Command { setup, ..command.clone() }.identity()).key()
}

pub(super) fn files(connection: &Connection, command: &Command) -> Result<CommandFiles, StoreFault> {
    let files = connection
        .maybe("command_files", [key(command)], |row| Ok(CommandFiles { first: row.json(0)?, latest: row.json(1)? }));
    Ok(files?.unwrap_or_default())
}

pub(super) fn habits(connection: &Connection) -> Result<Vec<JobHabits>, StoreFault> {
    Ok(connection.all("habits", [], |row| {
        let habits = Habits {
            job: JobId(row.get(2)?),
            runs: row.get(3)?,
            failures: row.get(4)?,
            first_ms: row.get(5)?,
            waiting_share: row.get(6)?,
            threads: row.get(7)?,
            contested_file: row.get(8)?,
        };
        Ok(JobHabits { name: row.get(0)?, solo_ms: row.get(1)?, habits })
    })?)
}

impl Batch<'_> {
    /// What is stored about the files of `command`.
    pub fn command_files(&self, command: &Command) -> Result<CommandFiles, StoreFault> {
        files(self.0, command)
    }

    /// Replaces what is stored about the files of `command`.
    pub fn set_command_files(&self, command: &Command, files: &CommandFiles) -> Result<(), StoreFault> {
        Ok(self.0.run("upsert_command_files", [key(command), to_json(&files.first), to_json(&files.latest)])?)
    }

    /// Stores the habits of the jobs of `task` on `host`.
    pub fn add_habits(&self, task: TaskId, host: HostId, habits: &[Habits]) -> Result<(), StoreFault> {
        for Habits { job, runs, failures, first_ms, waiting_share, threads, contested_file } in habits {
            let values =
                params![task.0, host.0, job.0, runs, failures, first_ms, waiting_share, threads, contested_file];
            self.0.run("upsert_habits", values)?;
        }
        Ok(())
    }
}
