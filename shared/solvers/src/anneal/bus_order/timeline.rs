//! Works out how an order of starts runs, from the place where it differs from the current one.

use shared::ids::JobId;

use crate::anneal::bus_simulation::{Jobs, Simulation};
use crate::deadline::Deadline;

/// The soft maximum ignores an end that comes more than this many softnesses before the makespan.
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
    /// The simulation before every `stride`-th start.
    snapshots: Vec<Simulation>,
    stride: usize,
    simulation: Simulation,
    is_running: Vec<bool>,
    last_ends_ms: Vec<f64>,
}

impl Timeline {
    /// With no starts yet.
    pub fn new(jobs: &Jobs<'_>) -> Self {
        let count = jobs.facts.len();
        let stride = (jobs.cores / 8).max(count.div_ceil(MOST_SNAPSHOTS)).max(2);
        Self {
            starts: Vec::new(),
            places: vec![0; count],
            times: vec![(0.0, 0.0); count],
            heirs: vec![None; count],
            softness_ms: jobs.mean_ms,
            soft_ms: f64::INFINITY,
            snapshots: vec![Simulation::new(jobs); count.div_ceil(stride)],
            stride,
            simulation: Simulation::new(jobs),
            is_running: vec![false; count],
            last_ends_ms: Vec::new(),
        }
    }

    /// Whether `proposal`, which is the same before the place `from`, raises the soft maximum by less than `slack_ms`.
    #[inline(always)]
    pub fn is_within(
        &mut self,
        jobs: &Jobs<'_>,
        proposal: &[Start],
        from: usize,
        slack_ms: f64,
        deadline: &mut Deadline<'_>,
    ) -> bool {
        let most_ms = self.soft_ms + slack_ms;
        self.run::<false>(jobs, proposal, from, most_ms, deadline).is_some_and(|soft_ms| soft_ms < most_ms)
    }

    /// Makes `proposal` the current starts, and returns their makespan. If the deadline passes first, they are of no use.
    #[inline(always)]
    pub fn record(
        &mut self,
        jobs: &Jobs<'_>,
        proposal: &[Start],
        from: usize,
        deadline: &mut Deadline<'_>,
    ) -> Option<f64> {
        self.soft_ms = self.run::<true>(jobs, proposal, from, f64::INFINITY, deadline)?;
        self.starts.truncate(from);
        self.starts.extend(&proposal[from..]);
        Some(self.simulation.totals.now_ms)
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
        self.simulation.running.iter().for_each(|job| self.is_running[job.index()] = false);
        self.simulation.copy_from(&self.snapshots[from / self.stride]);
        self.simulation.running.iter().for_each(|job| self.is_running[job.index()] = true);
        for (place, &Start { job, limit }) in starts.iter().enumerate().skip(from - from % self.stride) {
            if RECORD && place.is_multiple_of(self.stride) {
                self.snapshots[place / self.stride].copy_from(&self.simulation);
            }
            let mut last_ended = None;
            for before in jobs.order.predecessors(job) {
                while self.is_running[before.index()] {
                    last_ended = Some(self.end_next::<RECORD>());
                }
            }
            while !self.simulation.has_room(jobs.cores, limit) {
                last_ended = Some(self.end_next::<RECORD>());
            }
            let (totals, facts) = (self.simulation.totals, jobs.facts[job.index()]);
            let left_ms = most_ms - totals.now_ms;
            let is_late = facts.chain_ms > left_ms
                || totals.bus_work_ms > left_ms
                || totals.core_work_ms > left_ms * jobs.cores as f64;
            if is_late || deadline.passed_after(8 + self.simulation.running.len() / 4) {
                return None;
            }
            self.simulation.start(job, facts);
            self.is_running[job.index()] = true;
            if RECORD {
                (self.places[job.index()], self.times[job.index()].0) = (place, totals.now_ms);
                last_ended.into_iter().for_each(|ended| self.heirs[ended.index()] = Some(job));
            }
        }
        self.last_ends_ms.clear();
        while !self.simulation.running.is_empty() {
            self.end_next::<RECORD>();
            let totals = self.simulation.totals;
            if totals.now_ms + totals.bus_work_ms > most_ms || deadline.passed_after(self.simulation.running.len() / 4)
            {
                return None;
            }
            self.last_ends_ms.push(totals.now_ms);
        }
        let makespan_ms = self.simulation.totals.now_ms;
        let powers = self.last_ends_ms.iter().rev().map(|end_ms| (end_ms - makespan_ms) / self.softness_ms);
        let sum: f32 = powers.take_while(|&power| power > -FADED).map(|power| (power as f32).exp()).sum();
        Some(makespan_ms + self.softness_ms * f64::from(sum.ln()))
    }

    #[inline(always)]
    fn end_next<const RECORD: bool>(&mut self) -> JobId {
        let job = self.simulation.end_next();
        self.is_running[job.index()] = false;
        if RECORD {
            (self.times[job.index()].1, self.heirs[job.index()]) = (self.simulation.totals.now_ms, None);
        }
        job
    }
}
