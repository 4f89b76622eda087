//! What a policy leaves open: the choice among the ready jobs.

use crate::ids::{CoreId, JobId};

/// Chooses among the jobs whose predecessors have all ended.
pub trait Rule {
    /// Adds a job to those that are ready.
    fn admit(&mut self, job: JobId);

    /// Moves up to `free_cores` ready jobs to the end of `running`, which is ascending on entry. It may leave that
    /// empty only if it has a [`Self::wake_ms`].
    fn choose(&mut self, now_ms: f64, running: &mut Vec<JobId>, free_cores: usize);

    /// Whether its choices were made beforehand, so that they do not depend on which of two jobs ends first.
    fn follows_plan(&self) -> bool {
        false
    }

    /// The core that `job` gets if it is free. Otherwise it gets the lowest free one, as in the paper's Algorithm 2.
    fn core(&self, _job: JobId) -> Option<CoreId> {
        None
    }

    /// When it would choose a job for a free core, even if none ends until then.
    fn wake_ms(&self, _running: &[JobId]) -> Option<f64> {
        None
    }

    /// A job has ended, and its successors are admitted.
    fn end(&mut self, _job: JobId, _now_ms: f64) {}

    /// A job has failed, or depends on one that has, and so will never end well.
    fn give_up(&mut self, _job: JobId, _now_ms: f64) {}
}
