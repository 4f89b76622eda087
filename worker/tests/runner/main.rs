//! Whole tasks through a runner: on simulated hosts, whose truth is known, and on this one.

mod bias;
mod disturbed;
mod executing;
mod fitted;
mod measuring;
mod places;
mod real;
mod resuming;
mod servers;
mod sharing;
mod shortened;

use std::sync::Arc;

use shared::ids::JobId;
use shared::measurement::{Execution, Measurement};
use shared::order::Order;
use shared::program::{Kernel, KernelKind, Program};
use shared::task::{MeasureSettings, Run, Step, Task, Workload, WorkloadJob};
use simulated::{Conditions, Simulated};
use worker::cancel::Cancel;
use worker::runner::{Event, TaskError, TaskRunner};
use worker::solve::BuiltIn;

fn kernel(kind: KernelKind, size: u64) -> Program {
    Program::Kernel(Kernel { kind, size, passes: 1 })
}

/// Six of the paper's kernels, of all four kinds.
fn six_kernels() -> Vec<Program> {
    use KernelKind::{Asum, Axpy, Copy, Qr};
    let kernels =
        [(Copy, 30_000_000), (Axpy, 40_000_000), (Asum, 50_000_000), (Qr, 1000), (Copy, 15_000_000), (Qr, 1200)];
    kernels.map(|(kind, size)| kernel(kind, size)).into()
}

/// A task that only measures `programs`, with `edges` as their order.
fn task(cores: usize, programs: &[Program], edges: &[(u32, u32)]) -> Task {
    let job =
        |(index, program): (usize, &Program)| WorkloadJob { name: format!("job{index}"), program: program.clone() };
    let order = Order::new(programs.len(), edges.iter().map(|&(a, b)| (JobId(a), JobId(b)))).unwrap();
    let workload = Workload { cores, jobs: programs.iter().enumerate().map(job).collect(), order };
    Task { seed: 1, ..Task::measuring("test", workload) }
}

/// `task` with solvers, whose schedules are executed `repeats` times.
fn with_solvers(task: Task, solvers: &[BuiltIn], repeats: u32) -> Task {
    let runs = solvers.iter().map(|&solver| Run { solver: solver.solver(), answer: None, executed: 0 });
    Task { runs: runs.collect(), repeats, ..task }
}

fn simulated(cores: u32, conditions: Conditions) -> (TaskRunner, Arc<Simulated>) {
    let machine = Arc::new(Simulated::under(cores, conditions));
    (TaskRunner::on(machine.clone()), machine)
}

fn try_steps(runner: &TaskRunner, task: &Task) -> Result<Vec<Step>, TaskError> {
    let mut steps = Vec::new();
    runner.run(task, &Cancel::default(), &mut |event| {
        if let Event::Step(step) = event {
            steps.push(step);
        }
    })?;
    Ok(steps)
}

fn steps(runner: &TaskRunner, task: &Task) -> Vec<Step> {
    try_steps(runner, task).unwrap()
}

fn measurement(steps: &[Step]) -> &Measurement {
    let Some(Step::Measured(measurement)) = steps.first() else { panic!("no measurement comes first") };
    measurement
}

fn measure(runner: &TaskRunner, task: &Task) -> Measurement {
    measurement(&steps(runner, task)).clone()
}

fn executions(steps: &[Step]) -> Vec<(&str, &Execution)> {
    let executed = steps.iter().filter_map(|step| match step {
        Step::Executed { solver, execution } => Some((solver.as_str(), execution)),
        _ => None,
    });
    executed.collect()
}

/// Each speed in the table with its true value on a simulated host, and its interval if it was timed.
fn speeds_and_truths(
    programs: &[Program],
    found: &Measurement,
) -> Vec<(f64, f64, Option<shared::measurement::Interval>)> {
    let mut all = Vec::new();
    for evidence in &found.configurations {
        let truths = simulated::speeds(&Vec::from_iter(evidence.jobs.iter().map(|job| &programs[job.index()])));
        let speeds = found.instance.table().unwrap().get(&evidence.jobs).unwrap();
        all.extend((0..speeds.len()).map(|job| (speeds[job], truths[job], evidence.intervals.get(job).copied())));
    }
    all
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected, "{found} is not within {share} of {expected}");
}
