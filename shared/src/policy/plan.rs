//! Follows a schedule by its events, so that it still makes sense when jobs run early or late.
//!
//! A job is *released* once every job has ended that ends before it starts in the schedule. It is then *held back* for
//! its planned idle time. A plan that knows what to expect gives way in three cases:
//!
//! - A hold stretches and shrinks with the pace of the jobs that have ended.
//! - A hold is over once a job ends that was to end after it. The run has then passed that point of the schedule.
//! - While a job is overdue, free cores take any ready job, so that it holds up only its own successors.
//!
//! None of them arises in the expected run itself.

use super::priority::Priority;
use super::rule::Rule;
use crate::ids::{CoreId, JobId};
use crate::instance::Instance;
use crate::schedule::{CoreSequences, Release, Schedule, Slot};

/// A job is overdue once it has taken this many times as long as expected,
const OVERDUE_FACTOR: f64 = 1.25;
/// and this much more, which covers the start of a process.
const OVERDUE_MS: f64 = 10.0;

/// A schedule, and how far a run has come in it.
#[derive(Debug, Clone)]
pub struct Plan {
    /// By planned start.
    ready: Priority,
    jobs: Vec<PlannedJob>,
    by_end: Vec<JobId>,
    /// How many jobs from the front of `by_end` have all ended.
    ends: usize,
    /// The jobs that are not released yet, the last first.
    unreleased: Vec<Release>,
    /// The released jobs that have not started, the first first. They overlap in the schedule, so they are few.
    held: Vec<Held>,
    progress: Option<Progress>,
}

#[derive(Debug, Clone, Copy)]
struct PlannedJob {
    core: CoreId,
    started_ms: Option<f64>,
    has_ended: bool,
}

#[derive(Debug, Clone, Copy)]
struct Held {
    job: JobId,
    released_ms: f64,
    idle_ms: f64,
}

/// The run so far, against the expected one.
#[derive(Debug, Clone)]
struct Progress {
    expected: Vec<Slot>,
    /// The pace that is known beforehand.
    first_pace: f64,
    /// The total lengths of the jobs that have ended.
    ended_expected_ms: f64,
    ended_real_ms: f64,
    /// The latest expected end among them.
    reached_ms: f64,
}

impl Progress {
    /// How long a span of the expected run should take now. The jobs that have ended count by their lengths, and the
    /// first pace by the span's own, so that one short job does not rescale a long wait.
    fn paced_ms(&self, span_ms: f64) -> f64 {
        if span_ms <= 0.0 {
            return 0.0;
        }
        span_ms * ((self.ended_real_ms + span_ms * self.first_pace) / (self.ended_expected_ms + span_ms))
    }

    fn length_ms(&self, job: JobId) -> f64 {
        self.expected[job.index()].end_ms - self.expected[job.index()].start_ms
    }
}

impl Plan {
    pub(super) fn new(schedule: &Schedule) -> Self {
        let CoreSequences { by_end, cores } = CoreSequences::new(schedule);
        let mut unreleased = cores.concat();
        unreleased.sort_by(|a, b| b.after_ends.cmp(&a.after_ends).then(b.idle_ms.total_cmp(&a.idle_ms)));
        let unstarted = |slot: &Slot| PlannedJob { core: slot.core, started_ms: None, has_ended: false };
        let mut plan = Self {
            ready: Priority::new(schedule.jobs_by(|slot| slot.start_ms)),
            jobs: schedule.slots.iter().map(unstarted).collect(),
            by_end,
            ends: 0,
            unreleased,
            held: Vec::new(),
            progress: None,
        };
        plan.release(0.0);
        plan
    }

    pub(super) fn keep_within(&mut self, instance: &Instance) {
        self.ready.keep_within(instance);
    }

    pub(super) fn expect(&mut self, run: &Schedule) {
        let expected = run.slots.clone();
        self.progress =
            Some(Progress { expected, first_pace: 1.0, ended_expected_ms: 0.0, ended_real_ms: 0.0, reached_ms: 0.0 });
    }

    pub(super) fn set_pace(&mut self, pace: f64) {
        self.progress.iter_mut().for_each(|progress| progress.first_pace = pace);
    }

    pub(super) fn awaited_by(&self, core: CoreId) -> Option<(JobId, f64)> {
        let is_due_there =
            |job: JobId| self.jobs[job.index()].core == core && self.jobs[job.index()].started_ms.is_none();
        if self.held.iter().any(|held| is_due_there(held.job)) {
            return None;
        }
        let next = self.unreleased.iter().rfind(|release| is_due_there(release.job))?;
        let awaited = self.by_end[..next.after_ends].iter().rfind(|job| !self.jobs[job.index()].has_ended)?;
        Some((*awaited, self.expected_ms(*awaited)?))
    }

    fn expected_ms(&self, job: JobId) -> Option<f64> {
        self.progress.as_ref().map(|progress| progress.paced_ms(progress.length_ms(job)))
    }

    fn release(&mut self, now_ms: f64) {
        while let Some(Release { job, idle_ms, .. }) = self.unreleased.pop_if(|next| next.after_ends <= self.ends) {
            if self.jobs[job.index()].started_ms.is_none() {
                self.held.push(Held { job, released_ms: now_ms, idle_ms });
            }
        }
    }

    fn mark_ended(&mut self, job: JobId, now_ms: f64) {
        self.jobs[job.index()].has_ended = true;
        while self.by_end.get(self.ends).is_some_and(|job| self.jobs[job.index()].has_ended) {
            self.ends += 1;
        }
        self.release(now_ms);
    }

    /// The released jobs that are ready and fit beside the `running` ones, each with the end of its hold.
    fn holds(&self, running: &[JobId]) -> impl Iterator<Item = (JobId, f64)> {
        self.held.iter().filter(|held| self.ready.is_ready(held.job) && self.ready.fits(held.job, running)).map(
            |held| {
                let idle_ms = match &self.progress {
                    None => held.idle_ms,
                    Some(progress) if progress.reached_ms > progress.expected[held.job.index()].start_ms => 0.0,
                    Some(progress) => progress.paced_ms(held.idle_ms),
                };
                // Threads read the clock in any order, and a job without a hold must not wait for that.
                (held.job, if idle_ms > 0.0 { held.released_ms + idle_ms } else { 0.0 })
            },
        )
    }

    /// When the first of the `running` jobs is overdue.
    fn overdue_ms(&self, running: &[JobId]) -> Option<f64> {
        let overdue_ms = |&job: &JobId| {
            Some(self.jobs[job.index()].started_ms? + self.expected_ms(job)? * OVERDUE_FACTOR + OVERDUE_MS)
        };
        self.progress.as_ref().and_then(|_| running.iter().filter_map(overdue_ms).reduce(f64::min))
    }

    fn take(&mut self, job: JobId, now_ms: f64) {
        self.ready.remove(job);
        self.jobs[job.index()].started_ms = Some(now_ms);
    }
}

impl Rule for Plan {
    fn admit(&mut self, job: JobId) {
        self.ready.admit(job);
    }

    fn choose(&mut self, now_ms: f64, running: &mut Vec<JobId>, free_cores: usize) {
        let cores = running.len() + free_cores;
        while running.len() < cores {
            let Some((job, _)) = self.holds(running).find(|&(_, until_ms)| until_ms <= now_ms) else { break };
            self.take(job, now_ms);
            running.push(job);
        }
        while running.len() < cores
            && let Some(job) = self.ready.first(running)
        {
            // Jobs shorter than a moment may be listed against their order, and would wait for each other.
            let is_stuck = running.is_empty() && self.holds(running).next().is_none();
            if !is_stuck && self.overdue_ms(running).is_none_or(|overdue_ms| now_ms < overdue_ms) {
                break;
            }
            self.take(job, now_ms);
            running.push(job);
        }
        self.held.retain(|held| self.jobs[held.job.index()].started_ms.is_none());
    }

    fn core(&self, job: JobId) -> Option<CoreId> {
        Some(self.jobs[job.index()].core)
    }

    fn wake_ms(&self, running: &[JobId]) -> Option<f64> {
        self.ready.first(running)?;
        self.holds(running).map(|(_, until_ms)| until_ms).chain(self.overdue_ms(running)).reduce(f64::min)
    }

    fn end(&mut self, job: JobId, now_ms: f64) {
        if let Some(progress) = &mut self.progress {
            progress.ended_expected_ms += progress.length_ms(job);
            progress.ended_real_ms += now_ms - self.jobs[job.index()].started_ms.expect("it was running");
            progress.reached_ms = progress.reached_ms.max(progress.expected[job.index()].end_ms);
        }
        self.mark_ended(job, now_ms);
    }

    /// Nothing waits for it any longer, and its time says nothing of the pace.
    fn give_up(&mut self, job: JobId, now_ms: f64) {
        self.jobs[job.index()].started_ms.get_or_insert(now_ms);
        self.mark_ended(job, now_ms);
    }
}
