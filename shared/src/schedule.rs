//! When and where each job runs, and the rule by which the executor follows such a schedule.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use crate::domains::Domains;
use crate::ids::{CoreId, JobId};

/// Two times closer than this share of the makespan are one moment. It covers rounding in sums of durations.
const SAME_MOMENT: f64 = 1e-12;

/// One job's place in a schedule.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Slot {
    /// The core that it runs on.
    pub core: CoreId,
    /// Its start, from the start of the schedule.
    pub start_ms: f64,
    /// Its end.
    pub end_ms: f64,
}

/// A slot for each job, planned or observed. [`crate::replay::verify`] says whether it is valid.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Schedule {
    /// Indexed by [`JobId`].
    pub slots: Vec<Slot>,
}

impl Schedule {
    /// Algorithm 2: puts each job, given by its `(start_ms, end_ms)`, on the lowest core that is free at its start.
    pub fn from_times(times: &[(f64, f64)]) -> Self {
        let slots = times.iter().map(|&(start_ms, end_ms)| Slot { core: CoreId(0), start_ms, end_ms }).collect();
        let mut schedule = Self { slots };
        let moment_ms = schedule.moment_ms();
        let mut free = BinaryHeap::new();
        // Times are not negative, so their bits sort as they do.
        let mut busy: BinaryHeap<Reverse<(u64, CoreId)>> = BinaryHeap::new();
        for job in schedule.jobs_by(|slot| slot.start_ms) {
            let slot = &mut schedule.slots[job.index()];
            while let Some(&Reverse((end, core))) = busy.peek()
                && f64::from_bits(end) <= slot.start_ms + moment_ms
            {
                busy.pop();
                free.push(Reverse(core));
            }
            slot.core = free.pop().map_or(CoreId::new(busy.len()), |Reverse(core)| core);
            busy.push(Reverse((slot.end_ms.to_bits(), slot.core)));
        }
        schedule
    }

    /// Algorithm 2 on a sequence of configurations with their durations: a job runs from the start of the first one
    /// that holds it to the end of the last. Configurations of no length are skipped.
    pub fn from_configurations<'a>(jobs: usize, sequence: impl IntoIterator<Item = (&'a [JobId], f64)>) -> Self {
        let mut times = vec![None; jobs];
        let mut now_ms = 0.0;
        for (configuration, duration_ms) in sequence.into_iter().filter(|&(_, duration_ms)| duration_ms > 0.0) {
            for job in configuration {
                times[job.index()].get_or_insert((now_ms, now_ms)).1 = now_ms + duration_ms;
            }
            now_ms += duration_ms;
        }
        Self::from_times(&times.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>())
    }

    /// One job's slot.
    pub fn slot(&self, job: JobId) -> Slot {
        self.slots[job.index()]
    }

    /// The end of the last job.
    pub fn makespan_ms(&self) -> f64 {
        self.slots.iter().map(|slot| slot.end_ms).fold(0.0, f64::max)
    }

    /// The longest time that still counts as one moment.
    pub fn moment_ms(&self) -> f64 {
        self.makespan_ms() * SAME_MOMENT
    }

    /// The configurations that it passes through, each with its jobs ascending and how long it lasts.
    pub fn configurations(&self) -> Vec<(Vec<JobId>, f64)> {
        self.configurations_on(|_| true)
    }

    /// As [`Self::configurations`], but each of the `domains` has its own.
    pub fn configurations_in(&self, domains: Option<&Domains>) -> Vec<(Vec<JobId>, f64)> {
        let Some(domains) = domains else { return self.configurations() };
        (0..domains.count()).flat_map(|domain| self.configurations_on(|core| domains.of(core) == domain)).collect()
    }

    fn configurations_on(&self, is_chosen: impl Fn(CoreId) -> bool) -> Vec<(Vec<JobId>, f64)> {
        let (moment_ms, mut jobs) = (self.moment_ms(), self.jobs_by(|slot| slot.start_ms));
        jobs.retain(|&job| is_chosen(self.slot(job).core));
        let slots = jobs.iter().map(|&job| self.slot(job));
        let mut moments_ms: Vec<f64> = slots.flat_map(|slot| [slot.start_ms, slot.end_ms]).collect();
        moments_ms.sort_by(f64::total_cmp);
        let mut starts = jobs.into_iter().peekable();
        let (mut running, mut found) = (Vec::new(), Vec::new());
        for span_ms in moments_ms.windows(2).filter(|span_ms| span_ms[1] - span_ms[0] > moment_ms) {
            running.extend(std::iter::from_fn(|| starts.next_if(|&job| self.slot(job).start_ms <= span_ms[0])));
            running.retain(|&job| self.slot(job).end_ms > span_ms[0]);
            running.sort_unstable();
            found.extend((!running.is_empty()).then(|| (running.clone(), span_ms[1] - span_ms[0])));
        }
        found
    }

    /// The jobs by one of their times, earliest first; ties go to the job that ends first, then to the lowest id.
    pub fn jobs_by(&self, time: impl Fn(&Slot) -> f64) -> Vec<JobId> {
        let mut jobs: Vec<_> = (0..self.slots.len()).map(JobId::new).collect();
        jobs.sort_by(|a, b| {
            let (a, b) = (&self.slots[a.index()], &self.slots[b.index()]);
            time(a).total_cmp(&time(b)).then(a.end_ms.total_cmp(&b.end_ms))
        });
        jobs
    }
}

/// What one job waits for before it starts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Release {
    /// The job.
    pub job: JobId,
    /// It waits until this many jobs from the front of [`CoreSequences::by_end`] have all ended.
    pub after_ends: usize,
    /// Then it waits this long.
    pub idle_ms: f64,
}

/// A schedule as the executor follows it: each core has a sequence, and a job waits for every job that ends before it
/// starts in the schedule, then for its planned idle time.
#[derive(Debug, Clone, PartialEq)]
pub struct CoreSequences {
    /// The jobs in the order of their planned ends.
    pub by_end: Vec<JobId>,
    /// Each core's jobs in order, up to the last core that the schedule uses.
    pub cores: Vec<Vec<Release>>,
}

impl CoreSequences {
    /// The sequences for a verified schedule.
    pub fn new(schedule: &Schedule) -> Self {
        let by_end = schedule.jobs_by(|slot| slot.end_ms);
        let moment_ms = schedule.moment_ms();
        let used = schedule.slots.iter().map(|slot| slot.core.index() + 1).max().unwrap_or(0);
        let mut cores = vec![Vec::new(); used];
        for (rank, &job) in by_end.iter().enumerate() {
            let slot = schedule.slot(job);
            // Looking only at earlier ends keeps a job shorter than a moment from waiting for itself.
            let after_ends =
                by_end[..rank].partition_point(|&other| schedule.slot(other).end_ms <= slot.start_ms + moment_ms);
            let released_ms = by_end[..after_ends].last().map_or(0.0, |&last| schedule.slot(last).end_ms);
            let idle_ms = Some(slot.start_ms - released_ms).filter(|&idle_ms| idle_ms > moment_ms).unwrap_or(0.0);
            cores[slot.core.index()].push(Release { job, after_ends, idle_ms });
        }
        Self { by_end, cores }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn algorithm_2_sums_each_duration_ends_the_last_jobs_and_skips_empty_configurations() {
        let [a, b, c] = [0, 1, 2].map(JobId);
        let sequence: [(&[JobId], f64); 4] = [(&[c], 0.0), (&[a, b], 3.0), (&[b], 4.0), (&[b, c], 5.0)];
        let slots = Schedule::from_configurations(3, sequence).slots;
        let slots: Vec<_> = slots.iter().map(|slot| (slot.core.0, slot.start_ms, slot.end_ms)).collect();
        assert_eq!(slots, [(0, 0.0, 3.0), (1, 0.0, 12.0), (0, 7.0, 12.0)]);
    }

    #[test]
    fn configurations_change_at_each_start_and_end_and_leave_out_idle_time() {
        let [a, b, c] = [0, 1, 2].map(JobId);
        let found = Schedule::from_times(&[(0.0, 30.0), (10.0, 30.0), (35.0, 50.0)]).configurations();
        assert_eq!(found, [(vec![a], 10.0), (vec![a, b], 20.0), (vec![c], 15.0)]);
    }

    #[test]
    fn a_job_waits_for_earlier_ends_and_then_its_idle_time() {
        let sequences = CoreSequences::new(&Schedule::from_times(&[(0.0, 30.0), (10.0, 50.0), (35.0, 50.0)]));
        let release = |job, after_ends, idle_ms| Release { job: JobId(job), after_ends, idle_ms };
        assert_eq!(sequences.cores, [vec![release(0, 0, 0.0), release(2, 1, 5.0)], vec![release(1, 0, 10.0)]]);
    }
}
