//! Turns a leaf of the tree into a schedule.

use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;

use super::job_set::JobSet;

/// Work below this share of a job's is rounding.
const DONE: f64 = 1e-10;

/// The time from one end to the next.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Phase {
    /// The job whose end ends it.
    pub last: u8,
    /// The jobs that are running as it ends, `last` among them.
    pub running: JobSet,
}

/// A column to which the relaxation gives time, with a phase that allows it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stretch {
    pub phase: usize,
    pub jobs: JobSet,
    pub duration_ms: f64,
}

/// Runs the `stretches` phase by phase. A job ends when its work is done, not when the relaxation says so, which keeps
/// rounding in the durations from short-changing a job that is a millionth of the others.
pub(super) fn schedule(instance: &Instance, phases: &[Phase], stretches: &mut [Stretch]) -> Schedule {
    stretches.sort_unstable_by_key(|stretch| stretch.jobs.len());
    let mut run = Run::new(instance);
    for (index, phase) in phases.iter().enumerate() {
        for stretch in stretches.iter().filter(|stretch| stretch.phase == index) {
            run.start(stretch.jobs);
            let until_ms = run.now_ms + stretch.duration_ms;
            while !run.running.is_empty() && run.now_ms < until_ms {
                run.advance(until_ms);
            }
        }
        run.start(phase.running);
        while run.running.contains(phase.last.into()) {
            run.advance(f64::INFINITY);
        }
    }
    Schedule::from_times(&run.times)
}

struct Run<'a> {
    instance: &'a Instance,
    now_ms: f64,
    started: JobSet,
    running: JobSet,
    left_ms: Vec<f64>,
    times: Vec<(f64, f64)>,
    /// The running jobs and their speeds, in memory that every step uses again.
    jobs: Vec<JobId>,
    rates: Vec<f64>,
}

impl<'a> Run<'a> {
    fn new(instance: &'a Instance) -> Self {
        let left_ms: Vec<f64> = instance.jobs().iter().map(|job| job.solo_ms).collect();
        let times = vec![(0.0, 0.0); left_ms.len()];
        let (jobs, rates) = Default::default();
        Self { instance, now_ms: 0.0, started: JobSet::EMPTY, running: JobSet::EMPTY, left_ms, times, jobs, rates }
    }

    fn start(&mut self, jobs: JobSet) {
        let new = jobs - self.started;
        new.iter().for_each(|job| self.times[job].0 = self.now_ms);
        self.started = self.started | new;
        self.running = self.running | new;
    }

    /// Advances to the next end, or to `until_ms` if that comes first.
    fn advance(&mut self, until_ms: f64) {
        self.jobs.clear();
        self.jobs.extend(self.running.iter().map(JobId::new));
        self.instance.speeds().fill(&self.jobs, &mut self.rates);
        let needs_ms = self.running.iter().zip(&self.rates).map(|(job, rate)| self.left_ms[job] / rate);
        let needs_ms = needs_ms.fold(f64::INFINITY, f64::min);
        let duration_ms = needs_ms.min(until_ms - self.now_ms);
        self.now_ms = if duration_ms < needs_ms { until_ms } else { self.now_ms + needs_ms };
        for (job, rate) in self.running.iter().zip(&self.rates) {
            self.left_ms[job] -= duration_ms * rate;
            if self.left_ms[job] <= DONE * self.instance.jobs()[job].solo_ms {
                self.times[job].1 = self.now_ms;
                self.running = self.running.without(job);
            }
        }
    }
}
