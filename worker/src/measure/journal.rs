//! The raw timings of one task. They are sent to the coordinator in batches, and a later attempt goes on from them.

use std::collections::BTreeMap;

use shared::ids::JobId;
use shared::measurement::Timing;
use shared::message::Timed;
use shared::program::Program;
use shared::task::Workload;

use super::series::Round;
use super::shortening::Length;

/// Each batch wakes the connection and the coordinator's database, often on the very cores that are being timed. So
/// they leave at most this often.
const BATCH_MS: f64 = 2000.0;

/// The timings of one task on this host, from this attempt and earlier ones.
pub(crate) struct Journal {
    /// Timings name a program by the first job that runs it.
    first_jobs: BTreeMap<Program, JobId>,
    /// The share of each job's work that a shortened timing runs.
    timed_shares: Vec<f64>,
    timings: Vec<Timing>,
    /// How many of them the coordinator has been sent.
    sent: usize,
    sent_at_ms: Option<f64>,
    spent_ms: f64,
    stage: String,
    timings_left: f64,
    /// How many timings are expected after the current stage.
    pub(super) timings_later: f64,
}

/// Where a session's timings go.
pub(crate) struct Recorder<'a> {
    pub journal: &'a mut Journal,
    /// Whether each timing also becomes samples, whose size grows with the square of the cores.
    pub keeps_samples: bool,
    /// Takes a batch, and a line of progress.
    pub send: &'a mut dyn FnMut(Timed, String),
}

impl Journal {
    /// A journal that goes on from the `stored` timings of `workload`.
    pub(crate) fn new(workload: &Workload, stored: &[Timing]) -> Self {
        let jobs = workload.jobs.iter().enumerate().rev();
        let first_jobs = jobs.map(|(index, job)| (job.program.clone(), JobId::new(index))).collect();
        let timings = stored.to_vec();
        let (sent, spent_ms, stage) = (timings.len(), timings.iter().map(Timing::length_ms).sum(), String::new());
        let timed_shares = workload.jobs.iter().map(|job| Length::Round.share_of(&job.program)).collect();
        let (sent_at_ms, timings_left, timings_later) = Default::default();
        Self { first_jobs, timed_shares, timings, sent, sent_at_ms, spent_ms, stage, timings_left, timings_later }
    }

    pub(crate) fn timings(&self) -> &[Timing] {
        &self.timings
    }

    /// Each job's round in `timing`, with the time of the whole job.
    fn rounds(&self, timing: &Timing) -> Vec<Round> {
        let round = |(job, elapsed_ms): (&JobId, &f64)| Round {
            value: elapsed_ms / if timing.is_shortened { self.timed_shares[job.index()] } else { 1.0 },
            at_ms: timing.at_unix_ms,
            cost_ms: timing.length_ms(),
            flags: timing.flags.clone(),
        };
        timing.jobs.iter().zip(&timing.elapsed_ms).map(round).collect()
    }

    /// The first job of each program; none if one of them is not of this workload.
    pub(super) fn jobs<'p>(&self, programs: impl IntoIterator<Item = &'p Program>) -> Option<Vec<JobId>> {
        programs.into_iter().map(|program| self.first_jobs.get(program).copied()).collect()
    }

    /// Says what is being timed now, and about how many timings remain in that stage.
    pub(super) fn set_stage(&mut self, stage: String, timings_left: f64) {
        (self.stage, self.timings_left) = (stage, timings_left);
    }

    /// The timings that have not been sent, with a line of progress.
    pub(crate) fn take_unsent(&mut self) -> (Timed, String) {
        let timings = self.timings[std::mem::replace(&mut self.sent, self.timings.len())..].to_vec();
        let (taken, left) = (self.timings.len(), (self.timings_left + self.timings_later).ceil());
        let seconds_left = left * self.spent_ms / taken.max(1) as f64 / 1e3;
        (Timed { timings, seconds_left }, format!("{}: {taken} of about {} timings", self.stage, taken as f64 + left))
    }
}

impl Recorder<'_> {
    /// Adds one timing of `programs`, which has just ended. Any of its rounds says when, and what disturbed it.
    pub(super) fn record<'p>(
        &mut self,
        programs: impl IntoIterator<Item = &'p Program>,
        round: &Round,
        elapsed_ms: Vec<f64>,
        is_shortened: bool,
    ) {
        let (journal, Round { at_ms, cost_ms, flags, .. }) = (&mut *self.journal, round);
        journal.timings_left = (journal.timings_left - 1.0).max(0.0);
        if let Some(jobs) = journal.jobs(programs) {
            journal.timings.push(Timing { at_unix_ms: *at_ms, jobs, elapsed_ms, is_shortened, flags: flags.clone() });
            journal.spent_ms += cost_ms;
        }
        let now_ms = at_ms + cost_ms;
        if now_ms - *journal.sent_at_ms.get_or_insert(*at_ms) >= BATCH_MS {
            journal.sent_at_ms = Some(now_ms);
            let (timed, progress) = journal.take_unsent();
            (self.send)(timed, progress);
        }
    }
}

/// A journal's timings at one moment, arranged so that those of a mix are found quickly.
#[derive(Default)]
pub(super) struct EarlierTimings(BTreeMap<Vec<JobId>, Vec<JobsAndRounds>>);

/// One timing: its jobs in the order in which it ran them, and the round of each.
type JobsAndRounds = (Vec<JobId>, Vec<Round>);

impl EarlierTimings {
    pub fn of(journal: &Journal) -> Self {
        let mut by_jobs = BTreeMap::<_, Vec<_>>::new();
        for timing in &journal.timings {
            by_jobs.entry(sorted(timing.jobs.clone())).or_default().push((timing.jobs.clone(), journal.rounds(timing)));
        }
        Self(by_jobs)
    }

    /// Takes out the timings of these jobs side by side.
    pub fn take_coruns(&mut self, jobs: Vec<JobId>) -> Vec<JobsAndRounds> {
        self.0.remove(&sorted(jobs)).unwrap_or_default()
    }

    /// The timing of `job` alone that is nearest to `at_ms`.
    pub fn solo_near(&self, job: JobId, at_ms: f64) -> Option<Round> {
        let distance_ms = |round: &Round| (round.at_ms - at_ms).abs();
        let solos = self.0.get(&[job][..])?.iter().flat_map(|(_, rounds)| rounds);
        solos.min_by(|a, b| distance_ms(a).total_cmp(&distance_ms(b))).cloned()
    }
}

fn sorted(mut jobs: Vec<JobId>) -> Vec<JobId> {
    jobs.sort_unstable();
    jobs
}
