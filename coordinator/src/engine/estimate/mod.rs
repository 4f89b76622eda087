//! Estimates the time left from what finished tasks have cost.
//!
//! The rate of tasks says little: early ones time the speeds that later ones reuse, and slow solvers often run on the
//! first replicate only. So the work that is left is forecast as `coordinator plan` does it, and finished tasks say how
//! real times compare with that forecast. Solving is counted per solver and job count.

mod nominal;
mod solving;
#[cfg(test)]
mod tests;
mod underway;

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use shared::answer::Answer;
use shared::measurement::{Execution, Sample};
use shared::statistics::median;
use shared::task::Workload;
use worker::measure::probed_share;

use self::nominal::HostSeconds;
use self::solving::SolverTimes;
use self::underway::Measuring;
use crate::plan::Plan;
use crate::plan::agenda::is_quick;

const RECENT_TASKS: usize = 40;
/// In simulated campaigns, the estimate is within a factor of 1.5 once this share of the time has passed.
const SHARE_BEFORE_SHOWING: f64 = 0.1;

/// The workers that a campaign has at the moment.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct WorkerTotals {
    /// Those on one host count as one: they share its cores and its timings.
    pub workers: usize,
    /// The tasks that they take at once, in all.
    pub slots: usize,
    /// The cores of the largest.
    pub cores: usize,
}

/// What one task has cost so far.
pub(super) struct Cost {
    started: Instant,
    solver_seconds: Vec<(usize, f64)>,
    host: HostSeconds,
    measuring: Option<Measuring>,
    /// The last turn of executions that was seen.
    turn: Option<u32>,
}

impl Cost {
    pub(super) fn start() -> Self {
        Self {
            started: Instant::now(),
            solver_seconds: Vec::new(),
            host: HostSeconds::default(),
            measuring: None,
            turn: None,
        }
    }

    pub(super) fn elapsed_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub(super) fn add_samples(&mut self, samples: &[Sample]) {
        // Jobs that are timed side by side start together, and take as long as the slowest.
        let timings = samples.chunk_by(|a, b| a.at_unix_ms == b.at_unix_ms);
        let longest_ms = |timing: &[Sample]| timing.iter().map(|sample| sample.elapsed_ms).fold(0.0, f64::max);
        self.host.measuring += timings.map(longest_ms).sum::<f64>() / 1e3;
    }

    pub(super) fn add_answer(&mut self, solver: usize, answer: &Answer) {
        self.solver_seconds.push((solver, answer.cpu_seconds + answer.build_seconds.unwrap_or(0.0)));
    }

    pub(super) fn add_execution(&mut self, execution: &Execution, workload: &Workload) {
        self.host.executing += execution.measured_ms() / 1e3;
        // Each turn after the first times every job again. Those samples come with the next measurement.
        if self.turn.replace(execution.repeat).is_some_and(|turn| turn != execution.repeat) {
            let jobs = execution.observed.slots.iter().zip(&workload.jobs);
            let seconds =
                jobs.map(|(slot, job)| (slot.end_ms - slot.start_ms) * probed_share(&job.program)).sum::<f64>() / 1e3;
            self.host += HostSeconds { measuring: -seconds, executing: seconds };
        }
    }
}

/// The tasks that are left, of one kind.
#[derive(Default)]
struct TasksLeft {
    tasks: isize,
    nominal: HostSeconds,
    /// By the solver's position and the job count.
    runs: BTreeMap<(usize, usize), isize>,
}

/// Sums over the finished tasks that held a whole host.
#[derive(Default)]
struct FinishedWholeHost {
    /// Their share of their worker's time.
    seconds: f64,
    host_seconds: f64,
    solver_seconds: f64,
}

pub(super) struct TimeLeft {
    totals: WorkerTotals,
    /// Each of these has an entry for each instance, by its rank.
    is_left: Vec<bool>,
    is_in_this_run: Vec<bool>,
    nominal: Vec<HostSeconds>,
    /// The workers that `nominal` was forecast for.
    forecast_for: WorkerTotals,
    /// Tasks that take turns on a whole host, and imported or modelled ones, which share its cores.
    whole_host: TasksLeft,
    solve_only: TasksLeft,
    /// What the finished tasks were forecast to cost, and what they did.
    expected: HostSeconds,
    observed: HostSeconds,
    solvers: Vec<SolverTimes>,
    finished_whole_host: FinishedWholeHost,
    /// What recent solve-only tasks took beyond their work.
    overheads_seconds: VecDeque<f64>,
}

impl TimeLeft {
    /// The estimate for the instances of `plan` that are left, as `is_left` says for each.
    pub(super) fn new(plan: &Plan, is_left: Vec<bool>) -> Self {
        let solvers = plan.spec.solvers.iter().map(|choice| SolverTimes::new(choice.solver.time_limit));
        let mut estimate = Self {
            totals: WorkerTotals::default(),
            nominal: vec![HostSeconds::default(); is_left.len()],
            is_in_this_run: is_left.clone(),
            is_left,
            forecast_for: WorkerTotals::default(),
            whole_host: TasksLeft::default(),
            solve_only: TasksLeft::default(),
            expected: HostSeconds::default(),
            observed: HostSeconds::default(),
            solvers: solvers.collect(),
            finished_whole_host: FinishedWholeHost::default(),
            overheads_seconds: VecDeque::new(),
        };
        estimate.recount(plan);
        estimate
    }

    /// Takes in the instances that `plan` has gained.
    pub(super) fn add_instances(&mut self, plan: &Plan) {
        self.is_left.resize(plan.instances.len(), true);
        self.is_in_this_run.resize(plan.instances.len(), true);
        self.nominal.resize(plan.instances.len(), HostSeconds::default());
        self.forecast_for = WorkerTotals::default();
        self.recount(plan);
    }

    /// Forecasts again if the largest worker has changed, or the workers have doubled or halved, `within` that time.
    pub(super) fn set_totals(&mut self, plan: &Plan, totals: WorkerTotals, within: Duration) {
        let old = self.forecast_for;
        self.totals = totals;
        if totals.workers > 0 && (totals.cores != old.cores || totals.workers.ilog2() != old.workers.max(1).ilog2()) {
            self.forecast_for = totals;
            self.nominal = nominal::forecast(plan, &self.is_in_this_run, totals, within);
            self.recount(plan);
        }
    }

    pub(super) fn set_left(&mut self, plan: &Plan, rank: usize, is_left: bool) {
        self.is_in_this_run[rank] = true;
        if std::mem::replace(&mut self.is_left[rank], is_left) != is_left {
            self.count(plan, rank, if is_left { 1 } else { -1 });
        }
    }

    fn recount(&mut self, plan: &Plan) {
        (self.whole_host, self.solve_only) = Default::default();
        for rank in 0..self.is_left.len() {
            if self.is_left[rank] {
                self.count(plan, rank, 1);
            }
        }
    }

    fn needs_whole_host(&self, plan: &Plan, rank: usize) -> bool {
        let planned = &plan.instances[rank];
        planned.programs().next().is_some() && planned.cores <= self.forecast_for.cores
    }

    fn count(&mut self, plan: &Plan, rank: usize, change: isize) {
        let planned = &plan.instances[rank];
        let work = if self.needs_whole_host(plan, rank) { &mut self.whole_host } else { &mut self.solve_only };
        work.tasks += change;
        work.nominal += self.nominal[rank].times(change as f64);
        for (solver, _) in plan.solvers_for(planned) {
            *work.runs.entry((solver, planned.jobs())).or_default() += change;
        }
    }

    fn slots_per_worker(&self) -> f64 {
        self.totals.slots.max(1) as f64 / self.totals.workers.max(1) as f64
    }

    /// Takes in a task that has finished `seconds` after it was given out.
    pub(super) fn learn(&mut self, plan: &Plan, rank: usize, cost: &Cost, seconds: f64) {
        for &(solver, seconds) in &cost.solver_seconds {
            self.solvers[solver].add(plan.instances[rank].jobs(), seconds);
        }
        // A task that was resumed has done only some of its steps here.
        let nominal = self.nominal[rank];
        self.expected.measuring += if cost.host.total() > 0.0 { nominal.measuring } else { 0.0 };
        self.expected.executing += if cost.turn.is_some() { nominal.executing } else { 0.0 };
        self.observed += cost.host;
        let solver_seconds: f64 = cost.solver_seconds.iter().map(|run| run.1).sum();
        if self.needs_whole_host(plan, rank) {
            self.finished_whole_host.seconds += seconds / self.slots_per_worker();
            self.finished_whole_host.host_seconds += cost.host.total();
            self.finished_whole_host.solver_seconds += solver_seconds;
        } else {
            self.overheads_seconds.truncate(RECENT_TASKS - 1);
            self.overheads_seconds.push_front((seconds - solver_seconds - cost.host.total()).max(0.0));
        }
    }

    /// Whether an estimate of `seconds_left` after `seconds_spent` of work should be within a factor of two. A slow
    /// solver that has not run at some job count yet may take anything up to its limit.
    pub(super) fn is_trustworthy(&self, plan: &Plan, seconds_spent: f64, seconds_left: f64) -> bool {
        let unknown = |(&(position, jobs), &runs): (&(usize, usize), &isize)| {
            let solver = &plan.spec.solvers[position].solver;
            let is_unknown = !is_quick(solver) && !self.solvers[position].has_run(jobs);
            if is_unknown { runs as f64 * solver.time_limit.as_secs_f64() } else { 0.0 }
        };
        let unknown_seconds: f64 = self.whole_host.runs.iter().chain(&self.solve_only.runs).map(unknown).sum();
        seconds_spent >= SHARE_BEFORE_SHOWING * (seconds_spent + seconds_left)
            && unknown_seconds / self.totals.slots.max(1) as f64 <= seconds_left / 2.0
    }

    /// The time left, once any task has finished.
    pub(super) fn seconds_left(&self) -> Option<f64> {
        if self.totals.workers == 0 || (self.finished_whole_host.seconds == 0.0 && self.overheads_seconds.is_empty()) {
            return None;
        }
        let tasks = (self.whole_host.tasks + self.solve_only.tasks).max(1) as usize;
        let workers = self.totals.workers.min(tasks) as f64;
        let slots = self.totals.slots.clamp(1, tasks) as f64 / workers;
        let solving = |work: &TasksLeft| -> f64 {
            work.runs.iter().map(|(&(solver, jobs), &runs)| runs as f64 * self.solvers[solver].seconds(jobs)).sum()
        };
        let (solving_stretch, host_stretch) = self.stretches(slots);
        let overhead = median(self.overheads_seconds.iter().copied()).unwrap_or(0.0);
        let on_host = host_stretch * (self.host_seconds(&self.whole_host) + self.host_seconds(&self.solve_only));
        let on_cores = solving_stretch * solving(&self.whole_host)
            + solving(&self.solve_only)
            + self.solve_only.tasks as f64 * overhead;
        Some((on_host + on_cores / slots).max(0.0) / workers)
    }

    fn host_seconds(&self, work: &TasksLeft) -> f64 {
        let factor = |observed: f64, expected: f64| (observed > 0.0 && expected > 0.0).then(|| observed / expected);
        let measuring = factor(self.observed.measuring, self.expected.measuring);
        let executing = factor(self.observed.executing, self.expected.executing);
        work.nominal.measuring * measuring.or(executing).unwrap_or(1.0)
            + work.nominal.executing * executing.or(measuring).unwrap_or(1.0)
    }

    /// How much longer than their work the solving and the timings of whole-host tasks take. A long solve idles the cores of
    /// tasks that wait for the whole host, so it is blamed first, up to all of them.
    fn stretches(&self, slots: f64) -> (f64, f64) {
        let FinishedWholeHost { seconds, host_seconds, solver_seconds } = self.finished_whole_host;
        let shared_seconds = solver_seconds / slots;
        let lost_seconds = (seconds - host_seconds - shared_seconds).max(0.0);
        let idle_seconds = lost_seconds.min(solver_seconds - shared_seconds);
        let stretch = |extra: f64, work: f64| if work > 0.0 { 1.0 + extra / work } else { 1.0 };
        (stretch(idle_seconds, shared_seconds), stretch(lost_seconds - idle_seconds, host_seconds))
    }
}
