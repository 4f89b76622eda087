//! Reads the raw timings of programs that ran alone.

use report::compare::SoloTiming;
use rusqlite::Row;
use shared::program::Program;

use super::Reader;
use crate::store::columns::Columns;
use crate::store::sql::Named;
use crate::store::{StoreError, on_file};

impl Reader {
    /// Those that were taken for the current spec's instances, in no order.
    pub fn solo_timings(&self) -> Result<Vec<SoloTiming>, StoreError> {
        let timing = |row: &Row<'_>, program| {
            Ok(SoloTiming { host: row.get(0)?, at_unix_ms: row.get(1)?, program, elapsed_ms: row.get(3)? })
        };
        on_file(&self.path, || {
            let mut all = self.connection.all("solo_samples", [], |row| timing(row, row.get(2)?))?;
            all.extend(
                self.connection.all("solo_timings", [], |row| timing(row, what_ran(row.json(2)?, row.get(4)?)))?,
            );
            Ok(all)
        })
    }
}

/// The label that a sample of this timing would have.
fn what_ran(mut program: Program, is_shortened: bool) -> String {
    let share = if is_shortened { worker::measure::timed_share(&program) } else { 1.0 };
    if let Program::Kernel(kernel) = &mut program {
        kernel.passes = (f64::from(kernel.passes) * share).round() as u32;
    }
    program.to_string()
}
