//! Works out how an order of starts runs, from the place where it differs from the current one.

use shared::ids::JobId;

use super::processor::{Jobs, Processor};
use crate::solve::deadline::Deadline;

/// An end this many times the softness before the last adds nothing to the soft maximum.
const FADED: f64 = 8.0;
/// The most snapshots, which keeps their memory small beside a huge instance's.
const MOST_SNAPSHOTS: usize = 1000;

/// One job's start. It comes after the start before it, once its predecessors have ended and a core is free.
#[derive(Clone, Copy)]
pub(super) struct Start {
    pub job: JobId,
    /// The job also waits until the running jobs' bus shares add up to less than this.
    pub limit: f32,
}

/// The current starts, and how they run.
pub(super) struct Timeline {
    pub starts: Vec<Start>,
    /// By job: its place in `starts`, its `(start_ms, end_ms)`, and its heir: the job whose start its end released.
    pub places: Vec<usize>,
    pub times: Vec<(f64, f64)>,
    pub heirs: Vec<Option<JobId>>,
    pub softness_ms: f64,
    /// softness · ln Σ exp(end / softness) over the last jobs' ends: a little above the makespan, and smooth.
    soft_ms: f64,
    /// The processor before every `stride`-th start.
    snapshots: Vec<Processor>,
    stride: usize,
    processor: Processor,
    is_running: Vec<bool>,
    last_ends_ms: Vec<f64>,
}

impl Timeline {
    /// With no starts yet.
    pub fn new(jobs: &Jobs<'_>) -> Self {
        let count = jobs.work.len();
        let stride = (jobs.cores / 8).max(count.div_ceil(MOST_SNAPSHOTS)).max(2);
        Self {
            starts: Vec::new(),
            places: vec![0; count],
            times: vec![(0.0, 0.0); count],
            heirs: vec![None; count],
            softness_ms: jobs.mean_ms,
            soft_ms: f64::INFINITY,
            snapshots: vec![Processor::new(jobs); count.div_ceil(stride)],
            stride,
            processor: Processor::new(jobs),
            is_running: vec![false; count],
            last_ends_ms: Vec::new(),
        }
    }

    /// Whether `trial`, which is the same before the place `from`, raises the soft maximum by less than `slack_ms`.
    #[inline(always)]
    pub fn is_within(
        &mut self,
        jobs: &Jobs<'_>,
        trial: &[Start],
        from: usize,
        slack_ms: f64,
        deadline: &mut Deadline<'_>,
    ) -> bool {
        let most_ms = self.soft_ms + slack_ms;
        self.run::<false>(jobs, trial, from, most_ms, deadline).is_some_and(|soft_ms| soft_ms < most_ms)
    }

    /// Makes `trial` the current starts, and returns their makespan. If the deadline passes first, they are of no use.
    #[inline(always)]
    pub fn record(
        &mut self,
        jobs: &Jobs<'_>,
        trial: &[Start],
        from: usize,
        deadline: &mut Deadline<'_>,
    ) -> Option<f64> {
        self.soft_ms = self.run::<true>(jobs, trial, from, f64::INFINITY, deadline)?;
        self.starts.truncate(from);
        self.starts.extend(&trial[from..]);
        Some(self.processor.totals.now_ms)
    }

    /// The soft maximum of `starts`, or `None` once their makespan is surely above `most_ms`.
    #[inline(always)]
    fn run<const RECORD: bool>(
        &mut self,
        jobs: &Jobs<'_>,
        starts: &[Start],
        from: usize,
        most_ms: f64,
        deadline: &mut Deadline<'_>,
    ) -> Option<f64> {
        self.processor.running.iter().for_each(|job| self.is_running[job.index()] = false);
        self.processor.copy_from(&self.snapshots[from / self.stride]);
        self.processor.running.iter().for_each(|job| self.is_running[job.index()] = true);
        for (place, &Start { job, limit }) in starts.iter().enumerate().skip(from - from % self.stride) {
            if RECORD && place.is_multiple_of(self.stride) {
                self.snapshots[place / self.stride].copy_from(&self.processor);
            }
            let mut last_ended = None;
            for before in jobs.order.predecessors(job) {
                while self.is_running[before.index()] {
                    last_ended = Some(self.end_next::<RECORD>());
                }
            }
            while !self.processor.has_room(jobs.cores, limit) {
                last_ended = Some(self.end_next::<RECORD>());
            }
            let (totals, work) = (self.processor.totals, jobs.work[job.index()]);
            let left_ms = most_ms - totals.now_ms;
            let is_late = work.chain_ms > left_ms
                || totals.bus_work_ms > left_ms
                || totals.core_work_ms > left_ms * jobs.cores as f64;
            if is_late || deadline.passed_after(8 + self.processor.running.len() / 4) {
                return None;
            }
            self.processor.start(job, work);
            self.is_running[job.index()] = true;
            if RECORD {
                (self.places[job.index()], self.times[job.index()].0) = (place, totals.now_ms);
                last_ended.into_iter().for_each(|ended| self.heirs[ended.index()] = Some(job));
            }
        }
        self.last_ends_ms.clear();
        while !self.processor.running.is_empty() {
            self.end_next::<RECORD>();
            let totals = self.processor.totals;
            if totals.now_ms + totals.bus_work_ms > most_ms || deadline.passed_after(self.processor.running.len() / 4) {
                return None;
            }
            self.last_ends_ms.push(totals.now_ms);
        }
        let makespan_ms = self.processor.totals.now_ms;
        let powers = self.last_ends_ms.iter().rev().map(|end_ms| (end_ms - makespan_ms) / self.softness_ms);
        let sum: f32 = powers.take_while(|&power| power > -FADED).map(|power| (power as f32).exp()).sum();
        Some(makespan_ms + self.softness_ms * f64::from(sum.ln()))
    }

    #[inline(always)]
    fn end_next<const RECORD: bool>(&mut self) -> JobId {
        let job = self.processor.end_next();
        self.is_running[job.index()] = false;
        if RECORD {
            (self.times[job.index()].1, self.heirs[job.index()]) = (self.processor.totals.now_ms, None);
        }
        job
    }
}
