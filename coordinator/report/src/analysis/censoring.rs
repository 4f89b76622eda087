//! CPU times under a time limit.
//!
//! An adaptive campaign repeats stopped runs with longer limits, and may end halfway through a cell. Its runs then
//! count only up to the shortest limit that stopped any of them, so that they are a sample under one limit.

use shared::answer::Status;

use super::case::{Case, Run};

/// One run as its cell counts it.
#[derive(Debug, Clone, Copy)]
pub struct Timed<'a> {
    pub case: &'a Case,
    pub run: &'a Run,
    /// `TimeLimit` also if it took a longer limit than its cell's to end.
    pub status: Status,
    /// Its CPU time, up to the limit.
    pub seconds: f64,
    /// Its cell's limit: the shortest that stopped a run, or else the longest that one had.
    pub limit_seconds: f64,
    /// The CPU time that the solver's threads can use within that limit.
    most_seconds: f64,
}

impl<'a> Timed<'a> {
    /// The runs of one cell, by a solver with this many `threads`.
    pub fn cell(runs: &[(&'a Case, &'a Run)], threads: usize) -> Vec<Self> {
        let stopped = runs.iter().filter(|(_, run)| run.status == Status::TimeLimit);
        let longest = runs.iter().map(|(_, run)| run.limit_seconds).fold(0.0, f64::max);
        let limit_seconds = stopped.map(|(_, run)| run.limit_seconds).fold(longest, f64::min);
        let most_seconds = limit_seconds * threads as f64;
        let timed = |&(case, run): &(&'a Case, &'a Run)| {
            let is_cut = run.limit_seconds > limit_seconds && run.cpu_seconds > most_seconds;
            let (status, seconds) =
                if is_cut { (Status::TimeLimit, most_seconds) } else { (run.status, run.cpu_seconds) };
            Self { case, run, status, seconds, limit_seconds, most_seconds }
        };
        runs.iter().map(timed).collect()
    }

    /// Whether it ended by itself, with a schedule.
    pub fn is_solved(&self) -> bool {
        matches!(self.status, Status::Optimal | Status::Feasible)
    }

    /// Solving the instance takes at least this CPU time.
    pub fn at_least(&self) -> f64 {
        if self.is_solved() || self.status == Status::TimeLimit { self.seconds } else { self.most_seconds }
    }

    /// And at most this, which is infinite unless it is solved.
    pub fn at_most(&self) -> f64 {
        if self.is_solved() { self.seconds } else { f64::INFINITY }
    }

    /// Whether it is known to have taken less than `other` divided by `factor`.
    pub fn is_quicker_than(&self, other: &Self, factor: f64) -> bool {
        self.at_most() * factor < other.at_least()
    }
}
