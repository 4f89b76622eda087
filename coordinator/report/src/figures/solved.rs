//! The share of its instances that each solver has finished within a CPU time.

use shared::answer::Status;
use worker::drawing::{self, Axis, INK, PALETTE};

use super::{Figure, Legend, Mark, SIZE};
use crate::analysis::Analysis;
use crate::analysis::statistics::Sample;
use crate::analysis::timing::SolverTimes;
use crate::number;
use crate::tables::how_timed;

/// A curve has at most about this many steps, however many instances there are.
const MOST_STEPS: usize = 200;
/// Shorter times are drawn here, since a logarithmic axis has no zero.
const LEAST_SECONDS: f64 = 1e-8;

struct Curve {
    mark: Mark,
    label: String,
    runs: usize,
    /// The common logarithms of the CPU seconds of the runs that ended by themselves.
    solved: Option<Sample>,
}

impl Curve {
    fn new(analysis: &Analysis<'_>, times: &SolverTimes<'_>) -> Self {
        let runs = analysis.cases.iter().filter_map(|case| case.run_at(times.index));
        let ended = runs.filter(|run| matches!(run.status, Status::Optimal | Status::Feasible));
        let solved = Sample::new(ended.map(|run| run.cpu_seconds.max(LEAST_SECONDS).log10()));
        // The palette's last colour, yellow, is too faint for a line.
        let colour = PALETTE[..PALETTE.len() - 1].get(times.index % PALETTE.len()).copied().unwrap_or(INK);
        let mark = if times.all.statuses.of(Status::Feasible) > 0 { Mark::Dashes(colour) } else { Mark::Line(colour) };
        let (runs, count) = (times.all.statuses.total(), solved.as_ref().map_or(0, Sample::count));
        Self {
            mark,
            label: format!("{} ({count} of {runs})", drawing::shortened(&times.solver.name, 24)),
            runs,
            solved,
        }
    }

    /// The corners of its staircase, up to `end`.
    fn corners(&self, solved: &Sample, end: f64) -> Vec<(f64, f64)> {
        let step = solved.count().div_ceil(MOST_STEPS);
        let (mut corners, mut share) = (Vec::new(), 0.0);
        for rank in (0..solved.count()).rev().step_by(step).rev() {
            let at = solved.values()[rank];
            corners.push((at, share));
            share = 100.0 * (rank + 1) as f64 / self.runs as f64;
            corners.push((at, share));
        }
        corners.push((end, share));
        corners
    }
}

pub fn figure(analysis: &Analysis<'_>, hosts: &str) -> Option<Figure> {
    let started = analysis.times.iter().filter(|times| !times.cells.is_empty());
    let curves: Vec<_> = started.clone().map(|times| Curve::new(analysis, times)).collect();
    let samples = curves.iter().filter_map(|curve| curve.solved.as_ref());
    let first = samples.clone().map(Sample::least).reduce(f64::min)?.floor();
    let last = samples.map(Sample::most).fold(first, f64::max).floor() + 1.0;
    let ticks = (first as i32..=last as i32).map(|power| (f64::from(power), power_of_ten(power))).collect();
    let width = SIZE.0 * 3 / 2;
    let legend = Legend::new(width, curves.iter().map(|curve| (curve.mark, curve.label.clone())));
    let subtitle = format!("Solid: proven optimal. Dashed: a schedule, with or without proof. Timed on {hosts}.");
    let svg = drawing::svg((width, SIZE.1 + legend.height()), "Instances solved against time", &subtitle, |canvas| {
        let rest = legend.draw(canvas)?;
        let time = Axis::with_ticks("CPU time for one instance (logarithmic)", first..last, ticks);
        let chart = drawing::chart(&rest, time, Axis::numbers("Solved (% of the solver's instances)", 0.0..103.0))?;
        for (curve, solved) in curves.iter().filter_map(|curve| Some((curve, curve.solved.as_ref()?))) {
            let mut pixels: Vec<_> = curve.corners(solved, last).iter().map(|at| chart.backend_coord(at)).collect();
            pixels.dedup();
            curve.mark.draw(canvas, pixels)?;
        }
        Ok(())
    });
    let mut caption = "A curve that ends below 100% has runs that hit a limit, were too large or failed.".to_owned();
    if curves.iter().any(|curve| curve.runs != curves[0].runs) {
        caption += " The solvers did not all get the same instances.";
    }
    caption = caption + " " + &how_timed(&Vec::from_iter(started));
    Some(Figure { name: "solved".into(), svg, caption })
}

/// Unlike [`number::duration`], this keeps to units that are powers of ten.
fn power_of_ten(power: i32) -> String {
    let (unit, shift) = match power {
        ..-6 => ("ns", 9),
        -6..-3 => ("µs", 6),
        -3..0 => ("ms", 3),
        _ => ("s", 0),
    };
    format!("{} {unit}", number::significant(10_f64.powi(power + shift), 1))
}
