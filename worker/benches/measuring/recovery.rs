//! Whether intervals cover the truth of a simulated host as often as they claim.

use std::sync::Arc;

use anyhow::{Context, Result};
use shared::ids::CoreId;
use shared::measurement::{Interval, Measurement};
use shared::order::Order;
use shared::program::Program;
use shared::statistics::{self, Estimate};
use shared::task::{MeasureSettings, Step, Task, Workload, WorkloadJob};
use simulated::{Conditions, Simulated};
use worker::cancel::Cancel;
use worker::machine::Machine;
use worker::measure::series::{Round, Series, settle};
use worker::runner::{Event, TaskRunner};

use crate::{magnitude, programs};

const PRECISIONS: [f64; 5] = [0.01, 0.015, 0.02, 0.04, 0.1];

fn covers(interval: Interval, truth: f64) -> bool {
    (interval.low..=interval.high).contains(&truth)
}

/// How many of the answers are yes, in percent.
fn percent(answers: impl IntoIterator<Item = bool>) -> f64 {
    statistics::mean(answers.into_iter().map(|yes| if yes { 100.0 } else { 0.0 })).unwrap_or(f64::NAN)
}

/// Turns as many values as it needs into an estimate.
type Rule = fn(&[f64], MeasureSettings) -> Option<Estimate>;

const RULES: [(&str, Rule); 3] = [
    ("always min_rounds", |values, settings| plain(&values[..settings.min_rounds as usize], settings)),
    ("look after every round", |values, settings| {
        let mut looks =
            (settings.min_rounds as usize..values.len()).filter_map(|count| plain(&values[..count], settings));
        looks.find(|estimate| estimate.half_width() <= settings.precision * estimate.value).or(plain(values, settings))
    }),
    ("corun", |values, settings| {
        let mut series = Series::new(settings);
        values.iter().find_map(|&value| {
            series.push(Round { value, ..Round::default() });
            settle([&mut series]).then(|| series.estimate())
        })
    }),
];

/// The textbook interval of a 20% trimmed mean.
fn plain(values: &[f64], settings: MeasureSettings) -> Option<Estimate> {
    let logarithms = values.iter().map(|value| value.ln());
    Some(statistics::trimmed_mean(logarithms, values.len() / 5, settings.confidence)?.map(f64::exp))
}

/// What the stopping rule does to the coverage of one series.
pub fn stopping() -> Result<()> {
    let (settings, program) = (MeasureSettings::default(), &programs()[0]);
    let machine = Simulated::under(1, Conditions { noise: 0.03, ..Conditions::default() });
    let mut session = machine.exclusive(&Cancel::default())?;
    session.prepare(1, &[program])?;
    let timings = (0..10_000 * settings.max_rounds).map(|_| Ok(session.time(&[(CoreId(0), program)])?.value[0]));
    let timings_ms = timings.collect::<Result<Vec<_>>>()?;
    println!("percent of 95% intervals that cover the truth at 3% noise, by the precision asked for");
    println!("{:24}{}", "", PRECISIONS.map(|precision| format!("{precision:8}")).concat());
    for (name, rule) in RULES {
        let coverage = |precision| {
            let trials = timings_ms.chunks(settings.max_rounds as usize);
            let estimates = trials.filter_map(|values| rule(values, MeasureSettings { precision, ..settings }));
            format!("{:8.1}", percent(estimates.map(|estimate| covers(estimate.interval, simulated::solo_ms(program)))))
        };
        println!("{name:24}{}", PRECISIONS.map(coverage).concat());
    }
    Ok(())
}

/// The speeds and bus shares that whole tasks find.
pub fn speeds() -> Result<()> {
    println!("200 instances of 5 jobs on 4 simulated cores, with drift and 3% noise; errors and shares in percent");
    println!("precision  max_rounds  median error  within 2%  speeds covered  bus shares covered");
    let (programs, defaults) = (programs(), MeasureSettings::default());
    for (precision, max_rounds) in [(0.1, 10), (defaults.precision, defaults.max_rounds), (0.01, 160)] {
        let (mut errors, mut speeds_covered, mut shares_covered) = (Vec::new(), Vec::new(), Vec::new());
        for seed in 0..200 {
            let found = measure(&programs, MeasureSettings { precision, max_rounds, ..defaults }, seed)?;
            for evidence in &found.configurations {
                let truths = simulated::speeds(&Vec::from_iter(evidence.jobs.iter().map(|job| &programs[job.index()])));
                let speeds = found.instance.speeds().of(&evidence.jobs);
                errors.extend(speeds.iter().zip(&truths).map(|(speed, truth)| 100.0 * (speed / truth - 1.0)));
                speeds_covered.extend(evidence.intervals.iter().zip(truths).map(|(&ends, truth)| covers(ends, truth)));
            }
            let shares = found.jobs.iter().filter_map(|job| job.bus_percent).zip(&programs);
            shares_covered.extend(shares.map(|(ends, program)| covers(ends, simulated::bus_percent(program))));
        }
        println!(
            "{precision:9}{max_rounds:12}{:14.2}{:11.2}{:16.1}{:20.1}",
            magnitude(&errors, 0.5),
            percent(errors.iter().map(|error| error.abs() <= 2.0)),
            percent(speeds_covered),
            percent(shares_covered)
        );
    }
    Ok(())
}

/// Measures `programs`, with no order, on a new simulated host.
fn measure(programs: &[Program], measure: MeasureSettings, seed: u64) -> Result<Box<Measurement>> {
    let jobs = programs.iter().map(|program| WorkloadJob { name: program.to_string(), program: program.clone() });
    let workload = Workload { cores: 4, jobs: jobs.collect(), order: Order::none(programs.len()) };
    let task = Task { measure, seed, ..Task::measuring(&seed.to_string(), workload) };
    let mut found = None;
    TaskRunner::on(Arc::new(Simulated::under(4, Conditions::drifting(seed)))).run(
        &task,
        &Cancel::default(),
        &mut |event| {
            if let Event::Step(Step::Measured(measurement)) = event {
                found = Some(measurement);
            }
        },
    )?;
    found.context("the task gave no measurement")
}
