//! Whether timing kernels by a few of their passes gives the speeds of whole jobs, and predicts them as well.
//!
//! It takes under three minutes. `CORUN_SECONDS` sets another time, and `CORUN_PASSES` the passes of a job.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use shared::feature::{Feature, Features};
use shared::measurement::{Interval, Measurement, Origin};
use shared::order::Order;
use shared::program::{Kernel, KernelKind, Program};
use shared::statistics::{mean, median, trimmed_mean};
use shared::task::{MeasureSettings, Run, Step, Task, Workload, WorkloadJob};
use worker::cancel::Cancel;
use worker::measure::timed_share;
use worker::runner::{Event, TaskRunner};
use worker::solve::BuiltIn;

use crate::{magnitude, this_host};

const KERNELS: [(KernelKind, u64); 4] = [
    (KernelKind::Copy, 30_000_000),
    (KernelKind::Axpy, 35_000_000),
    (KernelKind::Asum, 50_000_000),
    (KernelKind::Qr, 1000),
];
/// The share of the time that the rounds of whole jobs get, if each takes this many times the jobs' total time alone.
const MEASURING_SHARE: f64 = 0.3;
const SERIAL_RUNS_PER_ROUND: f64 = 4.5;

/// One way to measure the workload, with what it has found.
struct Way {
    task: Task,
    found: Measurement,
    seconds: f64,
    /// For each turn, the deviation in percent of each schedule.
    deviations: Vec<Vec<f64>>,
}

fn setting(name: &str, default: u32) -> Result<u32> {
    std::env::var(name).map_or(Ok(default), |text| text.parse().with_context(|| format!("{name} must be a number")))
}

fn steps(runner: &TaskRunner, task: &Task) -> Result<Vec<Step>> {
    let mut steps = Vec::new();
    runner.run(task, &Cancel::default(), &mut |event| {
        if let Event::Step(step) = event {
            steps.push(step);
        }
    })?;
    Ok(steps)
}

impl Way {
    /// Measures in exactly `rounds` rounds. Tasks with another `seed` have other settings, and so share no timings.
    fn measure(runner: &TaskRunner, task: &Task, rounds: u32, seed: u64) -> Result<Self> {
        let (budget, max_rounds) = (Duration::from_nanos(seed), rounds);
        let measure = MeasureSettings { min_rounds: rounds, max_rounds, budget, ..task.measure };
        let (task, start) = (Task { measure, seed, ..task.clone() }, Instant::now());
        let Some(Step::Measured(found)) = steps(runner, &task)?.pop() else { anyhow::bail!("no measurement") };
        Ok(Self { task, found: *found, seconds: start.elapsed().as_secs_f64(), deviations: Vec::new() })
    }

    /// Times the drift, and executes the schedules of `exact` and `greedy` once each.
    fn take_turn(&mut self, runner: &TaskRunner) -> Result<()> {
        let instance = &self.found.instance;
        let run = |solver: BuiltIn| Run { solver: solver.solver(), answer: None, executed: 0 };
        let task = Task {
            known: Some((instance.clone(), Origin::Measured)),
            runs: [BuiltIn::Exact, BuiltIn::Greedy].map(run).into(),
            repeats: 1,
            seed: self.deviations.len() as u64,
            ..self.task.clone()
        };
        let steps = steps(runner, &task)?;
        let planned_ms = |name: &str| {
            steps.iter().find_map(|step| match step {
                Step::Solved { solver, answer } if solver == name => answer.makespan_ms(),
                _ => None,
            })
        };
        let deviations = steps.iter().filter_map(|step| match step {
            Step::Executed { solver, execution } => {
                Some(100.0 * (planned_ms(solver)? * execution.correction() / execution.measured_ms() - 1.0))
            }
            _ => None,
        });
        self.deviations.push(deviations.collect());
        Ok(())
    }

    fn speeds(&self) -> Vec<(f64, Interval)> {
        let configurations = self.found.configurations.iter();
        let speeds = |jobs| self.found.instance.speeds().of(jobs).into_iter();
        configurations.flat_map(|timed| speeds(&timed.jobs).zip(timed.intervals.iter().copied())).collect()
    }

    fn solos(&self) -> Vec<(f64, Interval)> {
        let jobs = self.found.instance.jobs().iter().zip(&self.found.jobs);
        jobs.filter_map(|(job, intervals)| Some((job.solo_ms, intervals.solo_ms?))).collect()
    }
}

fn print_agreement(name: &str, found: &[(f64, Interval)], reference: &[(f64, Interval)]) {
    let pairs = || found.iter().zip(reference);
    let percents = Vec::from_iter(pairs().map(|((value, _), (its, _))| 100.0 * (value / its - 1.0)));
    let overlapping = pairs().filter(|((_, a), (_, b))| a.low <= b.high && b.low <= a.high).count();
    let (signed, middle) = (mean(percents.iter().copied()).unwrap_or(f64::NAN), magnitude(&percents, 0.5));
    println!(
        "{name:44}{signed:+8.1}{middle:14.1}{:10.1}{overlapping:12} of {}",
        magnitude(&percents, 1.0),
        found.len()
    );
}

fn print_deviations(shortened: &Way, whole: &Way) {
    println!(
        "\n{:20}{:>14}{:>12}{:>14}{:>18}",
        "deviation, %", "measuring, s", "executions", "median size", "median, signed"
    );
    for (name, way) in [("shortened", shortened), ("whole jobs", whole)] {
        let all = way.deviations.concat();
        let (size, signed) = (magnitude(&all, 0.5), median(all.iter().copied()).unwrap_or(f64::NAN));
        println!("{name:20}{:14.1}{:12}{size:14.1}{signed:+18.1}", way.seconds, all.len());
    }
    // The executions of one turn share its drift, so turns are the independent samples.
    let size = |turn: &Vec<f64>| mean(turn.iter().map(|percent| percent.abs())).unwrap_or(f64::NAN);
    let differences = shortened.deviations.iter().zip(&whole.deviations).map(|(a, b)| size(a) - size(b));
    if let Some(difference) = trimmed_mean(differences, 0, 0.95) {
        let Interval { low, high } = difference.interval;
        println!(
            "mean size, shortened less whole: {:+.1} points (95% interval {low:+.1} to {high:+.1})",
            difference.value
        );
    }
}

pub fn run() -> Result<()> {
    let (start, seconds) = (Instant::now(), f64::from(setting("CORUN_SECONDS", 170)?));
    let passes = setting("CORUN_PASSES", 20)?;
    let programs = KERNELS.map(|(kind, size)| Program::Kernel(Kernel { kind, size, passes }));
    let jobs = programs.iter().map(|program| WorkloadJob { name: program.to_string(), program: program.clone() });
    let workload = Workload { cores: 2, jobs: jobs.collect(), order: Order::none(programs.len()) };
    let shares = programs.iter().map(|program| format!("{program} by {:.0}%", 100.0 * timed_share(program)));
    println!("timed: {}", Vec::from_iter(shares).join(", "));

    let (runner, task) = (TaskRunner::on(Arc::new(this_host()?)), Task::measuring("shortening", workload));
    let features = Feature::ALL.iter().copied().filter(|&feature| feature != Feature::ShortenedTimings);
    let of_whole_jobs = Task { features: Features::from_iter(features), ..task.clone() };
    let first_look = Way::measure(&runner, &task, 2, 1)?.found.instance;
    let serial_seconds = first_look.jobs().iter().map(|job| job.solo_ms).sum::<f64>() / 1e3;
    let rounds = ((MEASURING_SHARE * seconds / (SERIAL_RUNS_PER_ROUND * serial_seconds)) as u32).max(2);
    let before = Way::measure(&runner, &task, rounds, 2)?;
    let mut whole = Way::measure(&runner, &of_whole_jobs, rounds, 3)?;
    let mut shortened = Way::measure(&runner, &task, rounds, 4)?;

    let title = format!("difference after {rounds} rounds, %");
    println!("\n{title:44}{:>8}{:>14}{:>10}{:>18}", "mean", "median size", "largest", "intervals overlap");
    for (what, of) in [("speeds", Way::speeds as fn(&Way) -> _), ("solo times", Way::solos)] {
        print_agreement(&format!("{what}: shortened before, against whole"), &of(&before), &of(&whole));
        print_agreement(&format!("{what}: shortened after, against whole"), &of(&shortened), &of(&whole));
        print_agreement(&format!("{what}: shortened, after against before"), &of(&shortened), &of(&before));
    }

    let mut longest_turn = Duration::ZERO;
    while whole.deviations.len() < 2 || (start.elapsed() + longest_turn).as_secs_f64() < seconds {
        let (turn, mut ways) = (Instant::now(), [&mut shortened, &mut whole]);
        let first = ways[0].deviations.len() % 2;
        ways.rotate_left(first);
        ways.into_iter().try_for_each(|way| way.take_turn(&runner))?;
        longest_turn = longest_turn.max(turn.elapsed());
    }
    print_deviations(&shortened, &whole);
    Ok(())
}
