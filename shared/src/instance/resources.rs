//! What jobs hold while they run, beyond one core each.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::ids::JobId;
use crate::schedule::Schedule;

/// What one job holds from its start to its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Needs {
    /// Its number of cores. They may be any; a schedule names the first.
    pub threads: usize,
    /// Its peak memory.
    pub memory_bytes: u64,
}

impl Default for Needs {
    fn default() -> Self {
        Self { threads: 1, memory_bytes: 0 }
    }
}

/// Each job's needs, and the memory that they share. Clones share their data.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Resources {
    /// Indexed by [`JobId`].
    pub needs: Arc<[Needs]>,
    /// The total, if there is a limit.
    pub memory_bytes: Option<u64>,
}

/// More than a host has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Excess {
    #[error("{needed} cores, and there are {cores}")]
    Cores { needed: usize, cores: usize },
    #[error("{} MB of memory, and there are {} MB", *needed as f64 / 1e6, *total as f64 / 1e6)]
    Memory { needed: u128, total: u64 },
}

/// The sum of some jobs' needs.
#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    threads: usize,
    memory_bytes: u128,
}

impl Usage {
    /// With one more job.
    pub fn with(self, needs: Needs) -> Self {
        let memory_bytes = self.memory_bytes + u128::from(needs.memory_bytes);
        Self { threads: self.threads.saturating_add(needs.threads), memory_bytes }
    }

    /// Without one of its jobs.
    pub fn without(self, needs: Needs) -> Self {
        Self { threads: self.threads - needs.threads, memory_bytes: self.memory_bytes - u128::from(needs.memory_bytes) }
    }
}

impl Resources {
    /// One job's needs.
    pub fn of(&self, job: JobId) -> Needs {
        self.needs[job.index()]
    }

    /// What `usage` takes beyond `cores` and the memory.
    pub fn excess(&self, usage: Usage, cores: usize) -> Option<Excess> {
        if usage.threads > cores {
            return Some(Excess::Cores { needed: usage.threads, cores });
        }
        let total = self.memory_bytes.filter(|&total| usage.memory_bytes > u128::from(total))?;
        Some(Excess::Memory { needed: usage.memory_bytes, total })
    }

    /// Whether they can keep a job from a free core: some job has several threads, or `cores` jobs can fill the memory.
    pub fn can_bind(&self, cores: usize) -> bool {
        let mut hungriest = self.needs.to_vec();
        hungriest.sort_unstable_by_key(|needs| std::cmp::Reverse(needs.memory_bytes));
        let most = hungriest.into_iter().take(cores).fold(Usage::default(), Usage::with);
        self.needs.iter().any(|needs| needs.threads > 1) || self.excess(most, cores).is_some()
    }

    /// The first job at whose start `schedule` takes too much. Its times must be valid.
    pub fn first_excess(&self, schedule: &Schedule, cores: usize) -> Option<(JobId, Excess)> {
        let moment_ms = schedule.moment_ms();
        let mut ends = schedule.jobs_by(|slot| slot.end_ms).into_iter().peekable();
        let (mut usage, mut is_counted) = (Usage::default(), vec![false; schedule.slots.len()]);
        schedule.jobs_by(|slot| slot.start_ms).into_iter().find_map(|job| {
            let has_ended = |other: &JobId| schedule.slot(*other).end_ms <= schedule.slot(job).start_ms + moment_ms;
            while let Some(ended) = ends.next_if(has_ended) {
                if is_counted[ended.index()] {
                    usage = usage.without(self.of(ended));
                }
            }
            // A job that is shorter than a moment holds nothing.
            if !has_ended(&job) {
                (usage, is_counted[job.index()]) = (usage.with(self.of(job)), true);
            }
            Some((job, self.excess(usage, cores)?))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resources(needs: &[(usize, u64)], memory_bytes: Option<u64>) -> Resources {
        Resources {
            needs: needs.iter().map(|&(threads, memory_bytes)| Needs { threads, memory_bytes }).collect(),
            memory_bytes,
        }
    }

    #[test]
    fn memory_binds_only_if_the_jobs_that_the_cores_hold_can_exceed_it() {
        let three = resources(&[(1, 4), (1, 6), (1, 1)], Some(10));
        assert!(!three.can_bind(2) && three.can_bind(3));
        assert!(!resources(&[(1, u64::MAX); 2], None).can_bind(2) && resources(&[(2, 0)], None).can_bind(2));
    }

    #[test]
    fn a_schedule_may_hand_over_at_an_end_but_not_before() {
        let two = resources(&[(2, 6), (1, 6)], Some(10));
        let excess = |start_ms, cores| two.first_excess(&Schedule::from_times(&[(0.0, 5.0), (start_ms, 9.0)]), cores);
        assert_eq!(excess(5.0, 2), None);
        assert_eq!(excess(4.9, 2), Some((JobId(1), Excess::Cores { needed: 3, cores: 2 })));
        assert_eq!(excess(4.9, 3), Some((JobId(1), Excess::Memory { needed: 12, total: 10 })));
    }
}
