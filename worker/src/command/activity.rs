//! Looks at a running command now and then, to see whether it waits, and whether its threads crowd its core.

use std::fs;

use super::descendants::{children_of, numbered_entries};

/// Fewer samples say nothing.
const FEWEST_SAMPLES: usize = 3;

/// For each sample, the most threads of one process that were running or waiting for the core.
#[derive(Debug, Default)]
pub(crate) struct Activity(Vec<u32>);

impl Activity {
    /// Looks at the processes below `keeper`.
    pub(super) fn sample(&mut self, keeper: i32) {
        let (mut processes, mut most) = (children_of(keeper), None);
        while let Some(process) = processes.pop() {
            let threads = numbered_entries(&format!("/proc/{process}/task")).into_iter().flatten();
            most = most.max(Some(threads.filter(|&thread| is_runnable(process, thread)).count() as u32));
            processes.extend(children_of(process));
        }
        self.0.extend(most);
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

fn is_runnable(process: i32, thread: i32) -> bool {
    let stat = fs::read(format!("/proc/{process}/task/{thread}/stat")).unwrap_or_default();
    // The state follows the name, which is in brackets and may hold anything.
    stat.iter().rposition(|&byte| byte == b')').is_some_and(|end| stat.get(end + 2) == Some(&b'R'))
}
