//! Reads how far an instance has come, without its numbers.

use shared::message::TaskId;

use super::columns::Columns;
use super::sql::Named;
use super::{Batch, StoreFault, task_rows};
use crate::dispatch::{HostId, ProcessorId};
use crate::plan::agenda::{Progress, RunProgress, Speeds};

impl Batch<'_> {
    /// The stored steps that count for `task`.
    pub fn progress(&self, task: TaskId) -> Result<Progress, StoreFault> {
        let stored = self.0.maybe("speeds_progress", [task.0], |row| {
            let (host, origin) = (HostId(row.get(1)?), row.word(2)?);
            let (is_settled, serial_seconds, has_domains) = (row.get(3)?, row.get(4)?, row.get(5)?);
            Ok((row.get::<_, i64>(0)?, Speeds { host, origin, is_settled, has_domains, serial_seconds }))
        })?;
        let Some((row, speeds)) = stored else { return Ok(Progress::default()) };
        let runs = self.0.all("runs_progress", (row, speeds.host.0), |row| {
            Ok(RunProgress {
                solver: row.count(0)?,
                processor: processor(self.0, HostId(row.get(1)?))?,
                limit: task_rows::time_limit(row)?,
                status: row.word(2)?,
                seconds: row.get(3)?,
                executed: row.get(4)?,
            })
        })?;
        Ok(Progress { speeds: Some(speeds), runs })
    }

    /// The model of `host`'s processor.
    pub fn processor(&self, host: HostId) -> Result<ProcessorId, StoreFault> {
        Ok(processor(self.0, host)?)
    }
}

fn processor(connection: &rusqlite::Connection, host: HostId) -> rusqlite::Result<ProcessorId> {
    connection.one("first_host_with_processor_of", [host.0], |row| row.get(0).map(ProcessorId))
}
