//! Works out when each job runs, given the starts. This is the local search's inner loop.

use shared::ids::JobId;
use shared::instance::{Instance, Resources, Usage};
use shared::speeds::Speeds;

use super::starts::Start;
use crate::deadline::Deadline;

/// Up to this many jobs, speeds are remembered in an array with an entry for each set of jobs.
const MOST_REMEMBERED_JOBS: usize = 16;

/// Each job's `(start_ms, end_ms)`.
pub(super) type Times = Vec<(f64, f64)>;

/// Simulates starts for one instance under its best speeds.
pub(super) struct Timeline<'a> {
    instance: &'a Instance,
    rates: Rates<'a>,
    solo_ms: Vec<f64>,
    /// Ascending.
    running: Vec<JobId>,
    /// The work left of each running job.
    left_ms: Vec<f64>,
    now_ms: f64,
    /// The times of the last run. A running job's end is infinite.
    pub times: Times,
}

impl<'a> Timeline<'a> {
    pub fn new(instance: &'a Instance) -> Self {
        Self {
            instance,
            rates: Rates::new(instance),
            solo_ms: instance.jobs().iter().map(|job| job.solo_ms).collect(),
            running: Vec::new(),
            left_ms: Vec::new(),
            now_ms: 0.0,
            times: vec![(0.0, 0.0); instance.jobs().len()],
        }
    }

    /// The makespan of `starts`, or `None` if that is above `most_ms` or the deadline passes first.
    pub fn run(&mut self, starts: &[Start], most_ms: f64, deadline: &mut Deadline<'_>) -> Option<f64> {
        self.running.clear();
        self.left_ms.clear();
        self.now_ms = 0.0;
        let resources = self.instance.binding_resources();
        for start in starts {
            let predecessors = self.instance.order().predecessors(start.job);
            for before in predecessors {
                while self.times[before.index()].1 == f64::INFINITY {
                    self.advance(1.0);
                }
            }
            while self.running.len() >= start.width as usize {
                self.advance(1.0);
            }
            while resources.is_some_and(|resources| !self.has_room_for(start.job, resources)) {
                self.advance(1.0);
            }
            if start.delay > 0.0 && !self.running.is_empty() {
                self.advance(start.delay.into());
            }
            if self.now_ms > most_ms || deadline.passed_after(4 + 2 * self.running.len() + predecessors.len()) {
                return None;
            }
            self.start(start.job);
        }
        while !self.running.is_empty() {
            self.advance(1.0);
        }
        (self.now_ms <= most_ms).then_some(self.now_ms)
    }

    fn has_room_for(&self, job: JobId, resources: &Resources) -> bool {
        let usage = self.running.iter().chain([&job]).fold(Usage::default(), |sum, &job| sum.with(resources.of(job)));
        resources.excess(usage, self.instance.cores()).is_none()
    }

    fn start(&mut self, job: JobId) {
        self.times[job.index()] = (self.now_ms, f64::INFINITY);
        let mut place = self.running.len();
        self.running.push(job);
        self.left_ms.push(0.0);
        while place > 0 && self.running[place - 1] > job {
            (self.running[place], self.left_ms[place]) = (self.running[place - 1], self.left_ms[place - 1]);
            place -= 1;
        }
        (self.running[place], self.left_ms[place]) = (job, self.solo_ms[job.index()]);
    }

    /// Lets `share` of the time until the next end go by.
    fn advance(&mut self, share: f64) {
        let rates = self.rates.of(&self.running);
        let needs_ms = self.left_ms.iter().zip(rates).map(|(left_ms, rate)| left_ms / rate);
        let duration_ms = share * needs_ms.fold(f64::INFINITY, |least, ms| if ms < least { ms } else { least });
        self.now_ms += duration_ms;
        let mut kept = 0;
        for (place, rate) in rates.iter().enumerate() {
            let (job, before_ms) = (self.running[place], self.left_ms[place]);
            let left_ms = before_ms - duration_ms * rate;
            let goes_on = left_ms > before_ms * 1e-12;
            (self.running[kept], self.left_ms[kept]) = (job, left_ms);
            self.times[job.index()].1 = if goes_on { f64::INFINITY } else { self.now_ms };
            kept += usize::from(goes_on);
        }
        self.running.truncate(kept);
        self.left_ms.truncate(kept);
    }
}

/// The speeds of configurations, faster than [`Speeds::fill`] gives them.
struct Rates<'a> {
    speeds: Speeds<'a>,
    /// For each set of jobs, where its speeds end in `remembered`, or 0. Empty if there are too many jobs.
    ends: Vec<u32>,
    remembered: Vec<f64>,
    ones: Vec<f64>,
    fresh: Vec<f64>,
}

impl<'a> Rates<'a> {
    fn new(instance: &'a Instance) -> Self {
        let jobs = instance.jobs().len();
        let ends = if jobs <= MOST_REMEMBERED_JOBS { vec![0; 1 << jobs] } else { Vec::new() };
        Self {
            speeds: instance.speeds(),
            ends,
            remembered: Vec::new(),
            ones: vec![1.0; instance.cores()],
            fresh: Vec::new(),
        }
    }

    fn of(&mut self, jobs: &[JobId]) -> &[f64] {
        if !self.ends.is_empty() {
            let end = &mut self.ends[jobs.iter().map(|job| 1 << job.index()).sum::<usize>()];
            if *end == 0 {
                self.remembered.extend(self.speeds.of(jobs));
                *end = self.remembered.len() as u32;
            }
            return &self.remembered[*end as usize - jobs.len()..*end as usize];
        }
        match self.speeds {
            Speeds::Bus(percents) if jobs.iter().map(|job| percents[job.index()]).sum::<f64>() <= 100.0 => {
                &self.ones[..jobs.len()]
            }
            speeds => {
                speeds.fill(jobs, &mut self.fresh);
                &self.fresh
            }
        }
    }
}
