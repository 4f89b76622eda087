//! The plots of a history.

use shared::ids::CoreId;
use shared::limits::MAX_CORES;
use shared::schedule::Slot;
use worker::drawing::{self, Axis, GREY, PALETTE};
use worker::gantt;

use super::text::time;
use super::{History, JobHistory};
use crate::figures::{Legend, Mark};
use crate::run_record::{Attempt, RecordedRun};

const JOB_SIZE: (u32, u32) = (368, 250);
const WIDTH: u32 = 560;
const TOOK: Mark = Mark::Dot(PALETTE[0]);
const INFERRED: Mark = Mark::Ring(PALETTE[2]);
const CHANGE: Mark = Mark::Dashes(PALETTE[5]);

/// Times of one kind, by the numbers of their runs.
type Points = (Mark, &'static str, Vec<(u64, f64)>);

impl History {
    /// Each run's length.
    pub(super) fn run_plot(&self) -> String {
        let took = self.runs.iter().filter_map(|run| Some((run.number, run.makespan_ms?))).collect();
        let predicted = self.runs.iter().filter_map(|run| Some((run.number, run.predicted_ms?))).collect();
        let points = [(INFERRED, "Predicted", predicted), (TOOK, "Took", took)];
        self.over_runs((WIDTH, 320), ["Length of each run", "Only a run that ended well has one"], points, None)
    }

    pub(super) fn job_plot(&self, job: &JobHistory) -> String {
        let took = job.times.iter().map(|it| (it.run, it.elapsed_ms)).collect();
        let alone = job.times.iter().filter_map(|it| Some((it.run, it.learned_solo_ms?))).collect();
        let slower = self.slower.iter().find(|slower| slower.job == job.name);
        let subtitle = match slower {
            Some(it) => format!("Slower since run {}: {} to {}", it.since_run, time(it.before_ms), time(it.after_ms)),
            None => job.median_ms.map_or_else(String::new, |ms| format!("Median {}", time(ms))),
        };
        let points = [(INFERRED, "Alone (learned)", alone), (TOOK, "Took", took)];
        self.over_runs(JOB_SIZE, [&self.label(&job.name, 46), &subtitle], points, slower.map(|it| it.since_run))
    }

    fn over_runs(&self, size: (u32, u32), heading: [&str; 2], kinds: [Points; 2], change: Option<u64>) -> String {
        let numbers = || self.runs.iter().map(|run| run.number);
        let (first, last) = (numbers().min().unwrap_or(1), numbers().max().unwrap_or(1));
        let step = (last - first) / u64::from(size.0 / 55) + 1;
        let ticks = (first..=last).step_by(step as usize).map(|run| (run as f64, run.to_string())).collect();
        let runs = Axis::with_ticks("Run", first as f64 - 0.5..last as f64 + 0.5, ticks);
        let top_ms = 1.1 * kinds.iter().flat_map(|kind| &kind.2).map(|&(_, ms)| ms).fold(0.1, f64::max);
        let (title, unit_ms) = if top_ms < 1e4 { ("Time (ms)", 1.0) } else { ("Time (s)", 1e3) };
        let shown = kinds.iter().rev().filter(|kind| !kind.2.is_empty());
        let legend = Legend::new(size.0, shown.map(|(mark, label, _)| (*mark, (*label).to_owned())));
        drawing::svg(size, heading[0], heading[1], |canvas| {
            let rest = legend.draw(canvas)?;
            let chart = drawing::chart(&rest, runs, Axis::numbers(title, 0.0..top_ms / unit_ms))?;
            let at = |run: f64, ms: f64| chart.backend_coord(&(run, ms / unit_ms));
            if let Some(run) = change {
                CHANGE.draw(canvas, [0.0, top_ms].map(|ms| at(run as f64 - 0.5, ms)).into())?;
            }
            for (mark, _, points) in &kinds {
                points.iter().try_for_each(|&(run, ms)| mark.draw(canvas, vec![at(run as f64, ms); 2]))?;
            }
            Ok(())
        })
    }

    /// The mean harm of the first `rows` jobs, if slowdown is learned.
    pub(super) fn harm_plot(&self, rows: usize) -> Option<String> {
        let harms = &self.learned_harm[..rows.min(self.learned_harm.len())];
        let most = 1.1 * harms.first()?.mean_percent.max(1.0);
        let size = (WIDTH, 110 + 22 * harms.len() as u32);
        Some(drawing::svg(size, "Mean harm to another job", "Learned from these runs, not measured", |canvas| {
            let jobs = Axis::categories("", harms.iter().map(|harm| self.label(&harm.job, 26)).collect(), rows);
            let chart = drawing::chart(canvas, Axis::numbers("Longer by (%)", 0.0..most), jobs.reversed())?;
            for (harm, row) in harms.iter().zip((0..).map(f64::from)) {
                let corners = [(0.0, row - 0.3), (harm.mean_percent, row + 0.3)];
                Mark::Area(GREY.into()).draw(canvas, corners.map(|corner| chart.backend_coord(&corner)).into())?;
            }
            Ok(())
        }))
    }

    pub(super) fn gantt(&self, run: &RecordedRun) -> String {
        let bar = |attempt: &Attempt| {
            let (core, name) = (CoreId::new(attempt.core.min(MAX_CORES)), self.label(&attempt.job, 24));
            let name = if attempt.failure.is_some() { format!("✗ {name}") } else { name };
            let name = if attempt.threads > 1 { format!("{name} ({} cores)", attempt.threads) } else { name };
            (name, Slot { core, start_ms: attempt.start_ms, end_ms: attempt.end_ms })
        };
        let subtitle = "As it ran. A job is drawn on the first of its cores, and ✗ marks a failed attempt.";
        let bars: Vec<_> = run.attempts.iter().map(bar).collect();
        gantt::of_bars(&bars, None, [&format!("Run {}", run.number), subtitle, "Time (ms)"])
    }
}
