//! Estimates the time left from what finished tasks have cost.
//!
//! Tasks differ by orders of magnitude, and slow solvers often run on the first replicate only, so the rate of tasks
//! says little. Solving, which shares a host's cores, is counted per solver. Measuring and executing, which take the
//! whole host, are counted per core count, from recent tasks only, as later ones reuse more and more speeds.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use shared::answer::Answer;
use shared::measurement::{Execution, Sample};
use shared::statistics::mean;

use crate::plan::{Plan, Planned};

const RECENT_TASKS: usize = 40;

/// What one task has cost so far.
pub(super) struct Cost {
    started: Instant,
    solver_seconds: Vec<(usize, f64)>,
    host_seconds: f64,
}

impl Cost {
    pub(super) fn start() -> Self {
        Self { started: Instant::now(), solver_seconds: Vec::new(), host_seconds: 0.0 }
    }

    pub(super) fn add_samples(&mut self, samples: &[Sample]) {
        // Jobs that are timed side by side share their time.
        self.host_seconds +=
            samples.iter().map(|sample| sample.elapsed_ms / (1 + sample.beside.len()) as f64).sum::<f64>() / 1e3;
    }

    pub(super) fn add_answer(&mut self, solver: usize, answer: &Answer) {
        self.solver_seconds.push((solver, answer.cpu_seconds + answer.build_seconds.unwrap_or(0.0)));
    }

    pub(super) fn add_execution(&mut self, execution: &Execution) {
        // Refreshing the solo times before a round takes about half as long again.
        self.host_seconds += 1.5 * execution.measured_ms() / 1e3;
    }
}

#[derive(Default, Clone)]
struct SolverWork {
    left: usize,
    runs: usize,
    seconds: f64,
}

#[derive(Default)]
struct HostWork {
    left: usize,
    recent_seconds: VecDeque<f64>,
}

pub(super) struct Estimate {
    solvers: Vec<SolverWork>,
    by_cores: BTreeMap<usize, HostWork>,
    /// Recent tasks' time beyond their cost. The least of these is overhead; the rest includes waiting for the host.
    recent_extra_seconds: VecDeque<f64>,
}

fn remember(recent: &mut VecDeque<f64>, seconds: f64) {
    recent.truncate(RECENT_TASKS - 1);
    recent.push_front(seconds);
}

impl Estimate {
    pub(super) fn new(solvers: usize) -> Self {
        Self {
            solvers: vec![SolverWork::default(); solvers],
            by_cores: BTreeMap::new(),
            recent_extra_seconds: VecDeque::new(),
        }
    }

    pub(super) fn add(&mut self, plan: &Plan, planned: &Planned) {
        plan.solvers_for(planned).for_each(|(solver, _)| self.solvers[solver].left += 1);
        self.by_cores.entry(planned.cores).or_default().left += 1;
    }

    pub(super) fn remove(&mut self, plan: &Plan, planned: &Planned) {
        plan.solvers_for(planned).for_each(|(solver, _)| self.solvers[solver].left -= 1);
        self.by_cores.entry(planned.cores).or_default().left -= 1;
    }

    pub(super) fn learn(&mut self, planned: &Planned, cost: &Cost) {
        let mut extra_seconds = cost.started.elapsed().as_secs_f64() - cost.host_seconds;
        for &(solver, seconds) in &cost.solver_seconds {
            self.solvers[solver].runs += 1;
            self.solvers[solver].seconds += seconds;
            extra_seconds -= seconds;
        }
        remember(&mut self.by_cores.entry(planned.cores).or_default().recent_seconds, cost.host_seconds);
        remember(&mut self.recent_extra_seconds, extra_seconds.max(0.0));
    }

    /// The time left on `workers` workers with `slots` slots in all, once any task has finished.
    pub(super) fn seconds_left(&self, workers: usize, slots: usize) -> Option<f64> {
        let overhead = self.recent_extra_seconds.iter().copied().reduce(f64::min).filter(|_| workers > 0)?;
        let solving: f64 =
            self.solvers.iter().map(|work| work.left as f64 * work.seconds / work.runs.max(1) as f64).sum();
        let recent = |work: &HostWork| mean(work.recent_seconds.iter().copied());
        let typical = mean(self.by_cores.values().filter_map(recent))?;
        let on_host: f64 = self.by_cores.values().map(|work| work.left as f64 * recent(work).unwrap_or(typical)).sum();
        let left: usize = self.by_cores.values().map(|work| work.left).sum();
        Some(
            (solving + left as f64 * overhead) / slots.min(left).max(1) as f64
                + on_host / workers.min(left).max(1) as f64,
        )
    }
}
