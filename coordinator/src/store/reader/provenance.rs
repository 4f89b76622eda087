//! Records when results were made, and by which build.

use report::provenance::Provenance;
use rusqlite::params;
use shared::message::Lease;

use super::Reader;
use crate::store::sql::Named;
use crate::store::{Batch, StoreError, StoreFault, on_file, records};

/// The commit that this program was built from, if `build.rs` found it.
pub const COMMIT: Option<&str> = option_env!("CORUN_COMMIT");

impl Batch<'_> {
    pub(in crate::store) fn record_commit(&self, lease: Lease) -> Result<(), StoreFault> {
        Ok(self.0.run("record_commit", params![lease.task.0, lease.attempt.0, COMMIT])?)
    }
}

impl Reader {
    /// Each host and build that has worked on the current spec's instances, the earliest first.
    pub fn provenance(&self) -> Result<Vec<Provenance>, StoreError> {
        on_file(&self.path, || Ok(self.connection.all("provenance", [], records::read)?))
    }
}
