//! Lets one thread for each core take its jobs from a rule that decides as they run.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use shared::ids::JobId;
use shared::online::Online;

/// An end wakes the free cores at once. Besides, they look this often for a halt, or for a job that is overdue.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// A rule that several threads share; none once it is stopped.
pub(crate) struct SharedRule {
    rule: Mutex<Option<Online>>,
    changed: Condvar,
}

impl SharedRule {
    pub(crate) fn new(rule: Online) -> Self {
        Self { rule: Mutex::new(Some(rule)), changed: Condvar::new() }
    }

    /// Waits for the calling core's next job. There is none once all have started, or after a stop or a halt.
    pub(crate) fn take(&self, now_ms: &dyn Fn() -> f64, is_halted: &dyn Fn() -> bool) -> Option<JobId> {
        let mut guard = self.rule();
        loop {
            let rule = guard.as_mut().filter(|rule| !rule.has_started_all() && !is_halted())?;
            if let Some(job) = rule.start(now_ms()) {
                // That may be the last job, or the one that the next was waiting behind.
                self.changed.notify_all();
                return Some(job);
            }
            guard = self.changed.wait_timeout(guard, POLL_INTERVAL).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// A job has ended well. Its core goes on to [`Self::take`], which wakes the others if there is work.
    pub(crate) fn end(&self, job: JobId, now_ms: f64) {
        self.rule().iter_mut().for_each(|rule| rule.end(job, now_ms));
    }

    /// Gives out no more jobs.
    pub(crate) fn stop(&self) {
        *self.rule() = None;
        self.changed.notify_all();
    }

    fn rule(&self) -> MutexGuard<'_, Option<Online>> {
        self.rule.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
