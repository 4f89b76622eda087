//! Identifiers of jobs and cores.

use serde::{Deserialize, Serialize};

/// A job's position in its instance, from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct JobId(pub u32);

impl JobId {
    /// The job at `index`. [`crate::limits::MAX_JOBS`] keeps every real index in range.
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// The position, for indexing.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// One of an instance's cores, from 0. The worker maps it to a CPU of its host.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct CoreId(pub u32);

impl CoreId {
    /// The core at `index`. [`crate::limits::MAX_CORES`] keeps every real index in range.
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// The position, for indexing.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}
