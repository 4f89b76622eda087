//! Counts a run's jobs, and keeps a line with the time left at the bottom of a terminal.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use nix::unistd::{getpgrp, tcgetpgrp};
use shared::schedule::Schedule;
use worker::pipeline::real_run::FinishedJob;

const REDRAW_INTERVAL: Duration = Duration::from_millis(250);
/// The line is always this wide, so that a redraw covers it.
const WIDTH: usize = 60;
/// The prediction weighs as much as this share of the work, so that one short job does not set the pace.
const PREDICTION_WEIGHT: f64 = 0.1;

/// What a run is expected to do.
pub(super) struct Prediction {
    pub(super) makespan_ms: f64,
    /// What it rests on, as in "measured speeds".
    pub(super) origin: String,
    pub(super) schedule: Schedule,
}

pub(super) struct Progress {
    pub(super) ended: usize,
    failed: usize,
    jobs: usize,
    expected: Option<Expected>,
    started: Instant,
    drawn: Instant,
    is_shown: bool,
    is_wanted: bool,
}

struct Expected {
    makespan_ms: f64,
    job_ms: Vec<f64>,
    /// The expected and the real time of the jobs that have ended.
    ended_ms: [f64; 2],
}

impl Progress {
    pub(super) fn new(jobs: usize, prediction: Option<&Prediction>) -> Self {
        let expected = prediction.map(|Prediction { schedule, .. }| {
            let job_ms = Vec::from_iter(schedule.slots.iter().map(|slot| slot.end_ms - slot.start_ms));
            let ended_ms = [PREDICTION_WEIGHT * job_ms.iter().sum::<f64>(); 2];
            Expected { makespan_ms: schedule.makespan_ms(), job_ms, ended_ms }
        });
        let (now, is_wanted) = (Instant::now(), std::env::var_os("TERM").is_some_and(|term| term != "dumb"));
        Self { ended: 0, failed: 0, jobs, expected, started: now, drawn: now, is_shown: false, is_wanted }
    }

    pub(super) fn count(&mut self, end: &FinishedJob) {
        if end.is_retried {
            return;
        }
        self.ended += 1;
        self.failed += usize::from(end.failure.is_some());
        if let Some(expected) = self.expected.as_mut().filter(|_| end.failure.is_none()) {
            expected.ended_ms[0] += expected.job_ms[end.job.index()];
            expected.ended_ms[1] += end.end_ms - end.start_ms;
        }
    }

    /// Draws the line if that is due, and standard error is a terminal with this run in its foreground.
    pub(super) fn show(&mut self) {
        if !self.is_wanted || self.drawn.elapsed() < REDRAW_INTERVAL {
            return;
        }
        self.drawn = Instant::now();
        if tcgetpgrp(io::stderr()) == Ok(getpgrp()) {
            let line = format!("{:WIDTH$.WIDTH$}", self.text(self.started.elapsed().as_secs_f64() * 1e3));
            // The cursor goes back to where it was, since a job may have asked a question there.
            let line = if self.is_shown { format!("\x1b7\r{line}\x1b8") } else { line };
            self.is_shown = io::stderr().write_all(line.as_bytes()).is_ok();
        }
    }

    pub(super) fn hide(&mut self) {
        if std::mem::take(&mut self.is_shown) {
            _ = io::stderr().write_all(b"\r\x1b[K");
        }
    }

    fn text(&self, elapsed_ms: f64) -> String {
        let makespan_ms = match &self.expected {
            Some(Expected { makespan_ms, ended_ms: [expected, real], .. }) => Some(makespan_ms * real / expected),
            None => (self.ended > 0).then(|| elapsed_ms * self.jobs as f64 / self.ended as f64),
        };
        let left = match makespan_ms.map(|ms| ((ms - elapsed_ms) / 1e3).ceil() as u64) {
            None => String::new(),
            Some(0) => ", longer than expected".into(),
            Some(seconds) => format!(", about {} left", humantime::format_duration(Duration::from_secs(seconds))),
        };
        let failed = if self.failed > 0 { format!(", {} failed", self.failed) } else { String::new() };
        format!("{} of {} ended{failed}{left}", self.ended, self.jobs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_comes_from_the_prediction_or_else_from_the_jobs_so_far() {
        let schedule = Schedule::from_times(&[(0.0, 30e3), (30e3, 100e3)]);
        let predicted = Progress::new(2, Some(&Prediction { makespan_ms: 100e3, origin: String::new(), schedule }));
        assert_eq!(predicted.text(10e3), "0 of 2 ended, about 1m 30s left");
        assert_eq!(predicted.text(101e3), "0 of 2 ended, longer than expected");
        assert_eq!(Progress::new(4, None).text(5e3), "0 of 4 ended");
        let first_run = Progress { ended: 1, failed: 1, ..Progress::new(4, None) };
        assert_eq!(first_run.text(5e3), "1 of 4 ended, 1 failed, about 15s left");
    }
}
