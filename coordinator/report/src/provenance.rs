//! When results were made, and by which build.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The work of one build on one host. `None` means unknown, as in the results of earlier releases.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub host: String,
    /// When it began, in UTC.
    pub first_at: String,
    /// When it ended, in UTC. Earlier releases recorded only when its last instance began.
    pub last_at: String,
    pub coordinator_version: String,
    pub coordinator_commit: Option<String>,
    pub worker_version: String,
    /// That of the worker, which is what solves.
    pub highs_version: Option<String>,
}

/// A build of corun, in words.
pub fn build(version: &str, commit: Option<&str>) -> String {
    format!("corun {version} (commit {})", commit.unwrap_or("unknown"))
}

impl fmt::Display for Provenance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, first_at, last_at, worker_version, .. } = self;
        let build = build(&self.coordinator_version, self.coordinator_commit.as_deref());
        let highs = self.highs_version.as_deref().unwrap_or("unknown");
        write!(f, "Host {host}, from {first_at} to {last_at} UTC: {build}, worker {worker_version}, HiGHS {highs}.")
    }
}
