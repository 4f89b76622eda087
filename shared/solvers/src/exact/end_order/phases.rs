//! What a node of the small tree has decided about a schedule, and the columns that such a schedule may still use.
//!
//! The first jobs to end are fixed, in order. A phase is the time from one of these ends to the next, and all time after
//! the last is the future. Each rule here removes only columns that no schedule with these decisions can use, whatever
//! its speeds.

use std::array::from_fn;
use std::ops::Range;

use super::columns::{ColumnSet, Columns};
use crate::exact::job_set::JobSet;
use crate::exact::leaf::Phase;

/// One branch.
#[derive(Debug, Clone, Copy)]
pub(super) enum Decision {
    /// The job is the next to end.
    EndsNext(usize),
    /// `job` starts strictly before `phase` ends.
    StartsBy { job: usize, phase: usize },
    /// `job` does not start before `phase` ends.
    StartsAfter { job: usize, phase: usize },
    /// `first` starts no later than `second`.
    StartsFirst { first: usize, second: usize },
}

/// The decisions so far on an instance with at most `N` jobs.
#[derive(Clone, Copy)]
pub(super) struct Phases<const N: usize> {
    /// There is one phase for each of these jobs.
    pub ended: JobSet,
    phases: [Phase; N],
    /// For each phase, the jobs that may run in it, and its columns.
    possible: [JobSet; N],
    columns: [ColumnSet; N],
    future: ColumnSet,
}

impl<const N: usize> Phases<N> {
    /// No decision yet.
    pub fn new(columns: &Columns<'_, N>) -> Self {
        Self {
            ended: JobSet::EMPTY,
            phases: [Phase::default(); N],
            possible: [JobSet::EMPTY; N],
            columns: [ColumnSet::default(); N],
            future: columns.leaving_free(0),
        }
    }

    pub fn fixed(&self) -> &[Phase] {
        &self.phases[..self.ended.len()]
    }

    /// The jobs known to be running as `phase` begins.
    #[inline(always)]
    pub fn carried_into(&self, phase: usize) -> JobSet {
        self.phases[..phase].last().map_or(JobSet::EMPTY, |before| before.running.without(before.last.into()))
    }

    /// The columns that are allowed at any time.
    #[inline(always)]
    pub fn allowed(&self) -> ColumnSet {
        self.columns.iter().fold(self.future, |all, &columns| all | columns)
    }

    /// The last phase that allows `column`, or `None` if the future does.
    #[inline(always)]
    pub fn last_phase_of(&self, column: usize) -> Option<usize> {
        let phases = if self.future.contains(column) { 0 } else { self.ended.len() };
        self.columns[..phases].iter().rposition(|columns| columns.contains(column))
    }

    /// Takes a decision. Returns whether a schedule may still exist. If not, these phases are of no further use.
    #[inline(always)]
    pub fn decide(&mut self, columns: &Columns<'_, N>, decision: Decision) -> bool {
        match decision {
            Decision::EndsNext(job) => return self.end_next(columns, job),
            Decision::StartsBy { job, phase } => {
                return self.until_end_of(job, phase).all(|phase| self.run_at_end_of(columns, phase, job));
            }
            Decision::StartsAfter { job, phase } => {
                (0..=phase).for_each(|phase| self.keep_out(columns, phase, JobSet::only(job)));
            }
            Decision::StartsFirst { first, second } => {
                let overtaking = columns.holding(second) & !columns.holding(first);
                self.until_end_of(first, 0).for_each(|phase| self.columns[phase] &= !overtaking);
            }
        }
        true
    }

    /// The phases from `first` on, up to the end of `job`.
    #[inline(always)]
    fn until_end_of(&self, job: usize, first: usize) -> Range<usize> {
        let own = self.fixed().iter().position(|phase| usize::from(phase.last) == job);
        first..own.map_or(self.ended.len(), |phase| phase + 1)
    }

    /// Opens a phase. Its columns hold every job that runs into it, and the future's no longer hold `job`.
    #[inline(always)]
    fn end_next(&mut self, columns: &Columns<'_, N>, job: usize) -> bool {
        let (indexed, phase, ended) = (columns.indexed, self.ended.len(), self.ended);
        let (carried, left) = (self.carried_into(phase), indexed.jobs - ended);
        self.phases[phase] = Phase { last: job as u8, running: carried };
        self.possible[phase] = left;
        self.columns[phase] = carried.iter().fold(self.future, |kept, other| kept & columns.holding(other));
        self.future &= !columns.holding(job);
        self.ended = ended.with(job);
        let fitting = carried.iter().fold(left, |fitting, other| fitting & indexed.partners[other].with(other));
        let ready = fitting.iter().filter(|&other| (indexed.ancestors[other] & left).is_empty()).collect();
        self.keep_out(columns, phase, left - ready);
        self.run_at_end_of(columns, phase, job)
    }

    #[inline(always)]
    fn keep_out(&mut self, columns: &Columns<'_, N>, phase: usize, jobs: JobSet) {
        (jobs & self.possible[phase]).iter().for_each(|job| self.columns[phase] &= !columns.holding(job));
        self.possible[phase] = self.possible[phase] - jobs;
    }

    /// Within a phase jobs only start, so each of its columns is part of the configuration at its end.
    #[inline(always)]
    fn run_at_end_of(&mut self, columns: &Columns<'_, N>, phase: usize, job: usize) -> bool {
        let (running, carried) = (self.phases[phase].running, self.carried_into(phase));
        if carried.contains(job) {
            self.columns[phase] &= columns.holding(job);
        }
        if running.contains(job) {
            return true;
        }
        if !self.possible[phase].contains(job) || running.len() == columns.indexed.cores {
            return false;
        }
        self.phases[phase].running = running.with(job);
        self.keep_out(columns, phase, self.possible[phase] - columns.indexed.partners[job].with(job));
        self.columns[phase] &= with_room_for(columns, running.with(job) - carried);
        true
    }
}

/// The columns that have a free core for each of the `starting` jobs that they lack. There is at least one such job.
#[inline(always)]
fn with_room_for<const N: usize>(columns: &Columns<'_, N>, starting: JobSet) -> ColumnSet {
    // Entry n: the columns that leave n cores free once the jobs seen so far have joined them.
    let mut leaving: [ColumnSet; N] = from_fn(|free| columns.leaving_free(free));
    for (seen, job) in starting.iter().enumerate() {
        for free in 0..starting.len() - seen {
            leaving[free] = leaving[free] & columns.holding(job) | leaving.get(free + 1).copied().unwrap_or_default();
        }
    }
    leaving[0]
}
