//! Stores the threads and memory of a task's jobs.

use rusqlite::{Connection, Result, params};
use shared::instance::{Needs, Resources};

use super::columns::Columns;
use super::sql::Named;

/// The task's jobs must be stored already.
pub(super) fn write(connection: &Connection, task: i64, resources: Option<&Resources>) -> Result<()> {
    let Some(Resources { needs, memory_bytes }) = resources else { return Ok(()) };
    for (needs, job) in needs.iter().zip(0..) {
        connection.run("set_job_needs", params![task, job, needs.threads as u32, needs.memory_bytes.cast_signed()])?;
    }
    connection.run("set_task_memory", params![task, memory_bytes.map(u64::cast_signed)])
}

pub(super) fn read(connection: &Connection, task: i64) -> Result<Option<Resources>> {
    let needs = connection.all("job_needs", [task], |row| {
        Ok(Needs { threads: row.count(0)?, memory_bytes: row.get::<_, i64>(1)?.cast_unsigned() })
    })?;
    if needs.is_empty() {
        return Ok(None);
    }
    let memory_bytes: Option<i64> = connection.one("task_memory", [task], |row| row.get(0))?;
    Ok(Some(Resources { needs: needs.into(), memory_bytes: memory_bytes.map(i64::cast_unsigned) }))
}
