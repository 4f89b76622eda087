//! Learns solo times and slowdowns from ordinary runs, in which nothing was timed on purpose.

mod company;
mod regression;
mod series;

use self::company::Company;
pub use self::company::Seen;
use self::regression::Regression;
pub use self::series::{Point, RUNS_OF_A_LEVEL, Series};
use self::series::{noise_of, spread};
use super::formula::Model;
use crate::statistics::median;

/// The fit first assumes this noise, which keeps it near its priors, and then the noise that it finds.
const FIRST_NOISE: f64 = 0.06;
/// The fit assumes no less: the formula is only near a host's law.
const LEAST_FIT_NOISE: f64 = 0.03;
/// The steps of least squares under each of the two.
const STEPS: usize = 6;
/// A fit takes about this long for each job in each phase of a run.
const FIT_MS_PER_ENTRY: f64 = 0.002;
/// Slowdown is believed if its [`evidence`] exceeds this, with more for each job and for each time. Chance stays below.
const LEAST_EVIDENCE: f64 = 6.0;
const EVIDENCE_PER_JOB: f64 = 0.6;
const EVIDENCE_PER_TIME: f64 = 0.06;

/// What the runs say of how jobs slow each other.
#[derive(Debug, Clone, PartialEq)]
pub enum Slowdown {
    /// Most jobs have run too seldom to tell.
    TooFewRuns,
    /// A fit would take longer than was allowed.
    TooCostly,
    /// The jobs' company does not account for the differences between their times.
    ExplainsNothing,
    /// It does. Job `j` has profile `j`.
    Learned(Model),
}

/// What some runs teach.
#[derive(Debug, Clone, PartialEq)]
pub struct Lessons {
    /// For each job.
    pub series: Vec<Series>,
    /// The model, or why there is none.
    pub slowdown: Slowdown,
}

impl Lessons {
    /// The usual share by which a job's solo time varies from run to run.
    pub fn noise(&self) -> f64 {
        noise_of(&self.series)
    }
}

impl Slowdown {
    /// The model, if there is one.
    pub fn model(&self) -> Option<&Model> {
        if let Self::Learned(model) = self { Some(model) } else { None }
    }
}

/// Learns from `runs`, oldest first, whose ids are all below `jobs`. Slowdown is fitted to as many of the latest runs as
/// take about `effort_ms`. That is counted and not timed, so the same runs always teach the same.
pub fn learn(runs: &[Vec<Seen>], jobs: usize, effort_ms: f64) -> Lessons {
    let slowdown = fit(&runs[runs.len() - affordable(runs, effort_ms)..], jobs, runs.len());
    let series = match slowdown.model() {
        Some(model) => series_of(runs, jobs, |run| Company::of(&runs[run]).solos_ms(&runs[run], model)),
        None => as_seen(runs, jobs),
    };
    Lessons { series, slowdown }
}

/// How many of the latest runs can be fitted.
fn affordable(runs: &[Vec<Seen>], effort_ms: f64) -> usize {
    let mut left_ms = effort_ms;
    let is_affordable = |run: &&Vec<Seen>| {
        let busy_ms: f64 = run.iter().map(Seen::elapsed_ms).sum();
        let length_ms = run.iter().map(|seen| seen.start_ms + seen.elapsed_ms()).fold(f64::MIN_POSITIVE, f64::max);
        let domains = run.iter().map(|seen| seen.domain).collect::<std::collections::BTreeSet<_>>().len().max(1);
        // Each start and each end begins a phase.
        left_ms -= FIT_MS_PER_ENTRY * 2.0 * run.len() as f64 * (busy_ms / length_ms / domains as f64).max(1.0);
        left_ms >= 0.0
    };
    runs.iter().rev().take_while(is_affordable).count()
}

fn fit(runs: &[Vec<Seen>], jobs: usize, recorded: usize) -> Slowdown {
    if runs.len() < recorded.min(2 * RUNS_OF_A_LEVEL) {
        return Slowdown::TooCostly;
    }
    let plain = as_seen(runs, jobs);
    if plain.iter().all(|series| series.points.len() < 2) {
        return Slowdown::TooFewRuns;
    }
    let companies: Vec<_> = runs.iter().map(|run| Company::of(run)).collect();
    let regression = Regression::new(runs, &companies, jobs);
    let under = |point: &[f64]| {
        let model = regression.model(point);
        series_of(runs, jobs, |run| companies[run].solos_ms(&runs[run], &model))
    };
    let start = regression.start();
    let first = regression.improve(start.clone(), &under(&start), FIRST_NOISE, STEPS);
    let series = under(&first);
    let point = regression.improve(first, &series, noise_of(&series).max(LEAST_FIT_NOISE), STEPS);
    let counts = plain.iter().map(|series| series.points.len() as f64);
    let by_chance = counts.filter(|&count| count > 1.0).map(|count| EVIDENCE_PER_JOB + EVIDENCE_PER_TIME * count);
    // Jobs that have left the batch will never have more runs.
    let latest = runs.last().into_iter().flatten().filter(|seen| seen.succeeded);
    let usual_count = median(latest.map(|seen| plain[seen.job.index()].points.len() as f64));
    if evidence(&plain, &under(&point)) > LEAST_EVIDENCE + by_chance.sum::<f64>() {
        Slowdown::Learned(regression.model(&point))
    } else if usual_count.is_some_and(|count| count < RUNS_OF_A_LEVEL as f64) {
        Slowdown::TooFewRuns
    } else {
        Slowdown::ExplainsNothing
    }
}

/// Twice the logarithm of how much likelier the times are with slowdown than without, each job having its own noise.
/// Among many jobs the best case is left out, since one job's change can happen to coincide with new company.
fn evidence(plain: &[Series], fitted: &[Series]) -> f64 {
    const MANY: usize = 6;
    let noise = noise_of(plain).min(noise_of(fitted));
    let gain = |(plain, fitted): (&Series, &Series)| {
        let freedom = (plain.points.len().checked_sub(2)? + 1) as f64;
        // As if one more time had the usual noise, so that a chance fit of a few counts for little.
        let usual = spread(noise.max(LEAST_FIT_NOISE), plain.solo_ms()?).powi(2);
        let squares = |series: &Series| {
            let squares = |(level, ms): (&[Point], f64)| -> f64 {
                level.iter().map(|point| (point.solo_ms / ms).ln().powi(2)).sum()
            };
            usual + series.levels().zip(series.levels_ms()).map(squares).sum::<f64>()
        };
        Some(freedom * (squares(plain) / squares(fitted)).ln())
    };
    let gains: Vec<_> = plain.iter().zip(fitted).filter_map(gain).collect();
    let best = if gains.len() < MANY { 0.0 } else { gains.iter().copied().fold(0.0, f64::max) };
    gains.iter().sum::<f64>() - best
}

fn as_seen(runs: &[Vec<Seen>], jobs: usize) -> Vec<Series> {
    series_of(runs, jobs, |run| runs[run].iter().map(Seen::elapsed_ms).collect())
}

/// Each job's series, given the solo time of each try in a run.
fn series_of(runs: &[Vec<Seen>], jobs: usize, solos_ms: impl Fn(usize) -> Vec<f64>) -> Vec<Series> {
    let mut all = vec![Series::default(); jobs];
    for (run, tries) in runs.iter().enumerate() {
        for (seen, solo_ms) in solos_ms(run).into_iter().enumerate().filter(|&(seen, _)| tries[seen].succeeded) {
            all[tries[seen].job.index()].points.push(Point { run, seen, solo_ms });
        }
    }
    let noise = noise_of(&all);
    all.iter_mut().for_each(|series| series.find_changes(noise));
    all
}
