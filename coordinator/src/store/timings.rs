//! Keeps the raw timings of an instance from the moment that they are taken.

use rusqlite::params;
use shared::measurement::Timing;
use shared::message::TaskId;

use super::columns::{Columns, flag_words, to_json};
use super::sql::Named;
use super::{Batch, StoreFault};
use crate::dispatch::HostId;

impl Batch<'_> {
    /// Stores timings of `task` on `host`. Those that are stored already are passed over.
    pub fn add_timings(&self, task: TaskId, host: HostId, timings: &[Timing]) -> Result<(), StoreFault> {
        let mut insert = self.0.named("insert_timing")?;
        for Timing { at_unix_ms, jobs, elapsed_ms, is_shortened, flags } in timings {
            insert.execute(params![
                task.0,
                host.0,
                at_unix_ms,
                to_json(jobs),
                to_json(elapsed_ms),
                flag_words(flags),
                is_shortened
            ])?;
        }
        Ok(())
    }

    /// The timings of `task` on `host`, oldest first.
    pub fn timings(&self, task: TaskId, host: HostId) -> Result<Vec<Timing>, StoreFault> {
        Ok(self.0.all("timings", [task.0, host.0], |row| {
            Ok(Timing {
                at_unix_ms: row.get(0)?,
                jobs: row.json(1)?,
                elapsed_ms: row.json(2)?,
                flags: row.list(3)?,
                is_shortened: row.get(4)?,
            })
        })?)
    }
}
