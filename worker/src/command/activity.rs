//! Looks at a running command now and then, to see whether it waits, and whether its threads crowd its core.

use nix::unistd::Pid;

use crate::supervisor::descendants::{self, Process};

/// Fewer samples say nothing.
const FEWEST_SAMPLES: usize = 3;

/// For each sample, the most threads of one process that were running or waiting for the core.
#[derive(Debug, Default)]
pub(crate) struct Activity(Vec<u32>);

impl Activity {
    /// Looks at the processes below `keeper`.
    pub(super) fn sample(&mut self, keeper: Pid) {
        let runnable = |process: &Process| process.threads().filter(Process::is_runnable).count() as u32;
        self.0.extend(descendants::below(keeper).iter().map(runnable).max());
    }

    /// The share of the samples at which nothing wanted the core.
    pub(crate) fn waiting_share(&self) -> Option<f64> {
        let idle = self.0.iter().filter(|&&threads| threads == 0).count();
        (self.0.len() >= FEWEST_SAMPLES).then(|| idle as f64 / self.0.len() as f64)
    }

    /// The number of threads that a quarter of the samples reach. Many programs have helper threads that seldom run.
    pub(crate) fn threads(&self) -> u32 {
        let mut counts = self.0.clone();
        counts.sort_unstable();
        if counts.len() >= FEWEST_SAMPLES { counts[counts.len() * 3 / 4].max(1) } else { 1 }
    }
}
