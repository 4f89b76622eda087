//! What a batch's recorded runs show: each job's times, the jobs that got slower, and which jobs hurt which.
//!
//! `text` puts that into words and tables, and `page` adds the plots.

mod harm;
mod page;
mod plots;
mod text;

use serde::Serialize;
use shared::fitted::from_runs::{Lessons, Point, RUNS_OF_A_LEVEL, Series, Slowdown, learn};
use shared::statistics::median;

pub use self::harm::{Harm, Victim};
use crate::learning::Numbering;
use crate::run_record::{Attempt, Basis, RecordedRun};

/// About how long the fit may take.
const EFFORT_MS: f64 = 3000.0;

/// Some runs of one batch.
#[derive(Debug, Serialize)]
pub struct History {
    /// As the user named it.
    pub name: String,
    /// How many runs the record holds. `runs` are the latest of them.
    pub recorded_runs: usize,
    pub runs: Vec<Run>,
    /// The largest factor first.
    pub slower: Vec<Slower>,
    /// `learned`, or why nothing is.
    pub slowdown: &'static str,
    /// The most harmful job first. Empty unless slowdown is learned.
    pub learned_harm: Vec<Harm>,
    /// The longest first.
    pub jobs: Vec<JobHistory>,
    #[serde(skip)]
    lesson: Slowdown,
    /// How many characters all names begin with.
    #[serde(skip)]
    common_start: usize,
}

#[derive(Debug, Serialize)]
pub struct Run {
    pub number: u64,
    pub started_unix_ms: f64,
    pub host: String,
    pub cores: usize,
    pub basis: Basis,
    pub resumes: Option<u64>,
    pub jobs: usize,
    pub succeeded: usize,
    pub failed_attempts: usize,
    pub predicted_ms: Option<f64>,
    /// None unless every job ended well.
    pub makespan_ms: Option<f64>,
}

/// A job whose latest lasting change made it slower.
#[derive(Debug, Serialize)]
pub struct Slower {
    pub job: String,
    pub since_run: u64,
    /// Medians: of learned solo times if slowdown is learned, and else of the times as they were.
    pub before_ms: f64,
    pub after_ms: f64,
    /// Whether its command changed in that run too.
    pub has_new_command: bool,
}

#[derive(Debug, Serialize)]
pub struct JobHistory {
    pub name: String,
    /// These two are over its times since its latest change.
    pub median_ms: Option<f64>,
    pub learned_solo_ms: Option<f64>,
    pub failed_attempts: usize,
    /// One for each attempt that ended well.
    pub times: Vec<Time>,
}

#[derive(Debug, Serialize)]
pub struct Time {
    pub run: u64,
    pub elapsed_ms: f64,
    pub learned_solo_ms: Option<f64>,
    pub cpu_ms: f64,
    pub peak_bytes: Option<u64>,
}

impl History {
    /// `runs` are the latest of `recorded_runs`, oldest first.
    pub fn new(name: String, runs: &[RecordedRun], recorded_runs: usize) -> Self {
        let mut numbering = Numbering::default();
        let seen: Vec<_> = runs.iter().map(|run| numbering.seen(run)).collect();
        let names = numbering.names;
        let Lessons { series, slowdown } = learn(&seen, names.len(), EFFORT_MS);
        let is_learned = slowdown.model().is_some();
        let mut jobs: Vec<_> =
            names.iter().zip(&series).map(|(name, series)| JobHistory::new(name, series, runs, is_learned)).collect();
        for failed in seen.iter().flatten().filter(|seen| !seen.succeeded) {
            jobs[failed.job.index()].failed_attempts += 1;
        }
        jobs.sort_by(|a, b| b.median_ms.unwrap_or(0.0).total_cmp(&a.median_ms.unwrap_or(0.0)));
        let mut slower: Vec<_> = series.iter().filter_map(|series| Slower::of(series, runs)).collect();
        slower.sort_by(|a, b| b.factor().total_cmp(&a.factor()));
        Self {
            name,
            recorded_runs,
            runs: runs.iter().map(Run::new).collect(),
            slower,
            slowdown: match slowdown {
                Slowdown::Learned(_) => "learned",
                Slowdown::TooFewRuns => "too-few-runs",
                Slowdown::TooCostly => "too-costly",
                Slowdown::ExplainsNothing => "explains-nothing",
            },
            learned_harm: slowdown.model().map_or_else(Vec::new, |model| harm::worst(model, &names, &seen)),
            jobs,
            lesson: slowdown,
            common_start: text::common_start(&names),
        }
    }
}

fn attempt<'a>(runs: &'a [RecordedRun], point: &Point) -> &'a Attempt {
    &runs[point.run].attempts[point.seen]
}

impl Run {
    fn new(run: &RecordedRun) -> Self {
        let succeeded = run.successes().count();
        Self {
            number: run.number,
            started_unix_ms: run.start.started_unix_ms,
            host: run.start.host.clone(),
            cores: run.start.cores,
            basis: run.start.basis,
            resumes: run.start.resumes,
            jobs: run.start.jobs,
            succeeded,
            failed_attempts: run.attempts.len() - succeeded,
            predicted_ms: run.start.predicted_ms,
            makespan_ms: run.makespan_ms(),
        }
    }
}

impl Slower {
    fn of(series: &Series, runs: &[RecordedRun]) -> Option<Self> {
        let levels = series.levels().rev().zip(series.levels_ms().rev());
        let mut sure = levels.filter(|(points, _)| points.len() >= RUNS_OF_A_LEVEL);
        let ((after, after_ms), (before, before_ms)) = (sure.next()?, sure.next()?);
        let (last, first) = (attempt(runs, before.last()?), attempt(runs, &after[0]));
        (after_ms > before_ms).then(|| Self {
            job: first.job.clone(),
            since_run: runs[after[0].run].number,
            before_ms,
            after_ms,
            has_new_command: last.command != first.command,
        })
    }

    fn factor(&self) -> f64 {
        self.after_ms / self.before_ms
    }
}

impl JobHistory {
    fn new(name: &str, series: &Series, runs: &[RecordedRun], is_learned: bool) -> Self {
        let time = |point: &Point| {
            let attempt = attempt(runs, point);
            Time {
                run: runs[point.run].number,
                elapsed_ms: attempt.elapsed_ms(),
                learned_solo_ms: is_learned.then_some(point.solo_ms),
                cpu_ms: attempt.cpu_ms,
                peak_bytes: attempt.peak_bytes,
            }
        };
        let latest = series.levels().next_back().into_iter().flatten();
        Self {
            name: name.to_owned(),
            median_ms: median(latest.map(|point| attempt(runs, point).elapsed_ms())),
            learned_solo_ms: series.solo_ms().filter(|_| is_learned),
            failed_attempts: 0,
            times: series.points.iter().map(time).collect(),
        }
    }
}
