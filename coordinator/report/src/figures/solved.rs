//! The share of its instances that each solver has finished within a CPU time.

use std::collections::BTreeSet;

use shared::answer::Status;
use shared::plural::counted;
use worker::drawing::{self, Axis};

use super::{Figure, Heading, Legend, Mark, SIZE, colour, staircase};
use crate::analysis::Analysis;
use crate::analysis::statistics::Sample;
use crate::analysis::timing::ProcessorTimes;
use crate::number;
use crate::tables::{how_timed, label};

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
    fn new(index: usize, name: &str, times: &ProcessorTimes<'_>) -> Self {
        let seconds = times.solved_seconds.iter().flat_map(Sample::values);
        let (all, runs) = (&times.all, times.all.statuses.total());
        Self {
            mark: if all.statuses.of(Status::Feasible) > 0 {
                Mark::Dashes(colour(index))
            } else {
                Mark::Line(colour(index))
            },
            label: format!("{} ({} of {runs})", drawing::shortened(name, 56), all.solved()),
            runs,
            solved: Sample::new(seconds.map(|seconds| seconds.max(LEAST_SECONDS).log10())),
        }
    }
}

pub fn figure(analysis: &Analysis<'_>) -> Option<Figure> {
    let timings = analysis.timings().enumerate();
    let curves: Vec<_> = timings.map(|(index, timing)| Curve::new(index, &label(analysis, timing), timing.1)).collect();
    let samples = curves.iter().filter_map(|curve| curve.solved.as_ref());
    let first = samples.clone().map(Sample::least).reduce(f64::min)?.floor();
    let last = samples.map(Sample::most).fold(first, f64::max).floor() + 1.0;
    let ticks = (first as i32..=last as i32).map(|power| (f64::from(power), power_of_ten(power))).collect();
    let time = Axis::with_ticks("CPU time for one instance (logarithmic)", first..last, ticks);
    let legend = Legend::new(SIZE.0, curves.iter().map(|curve| (curve.mark, curve.label.clone())));
    let mut caption = "A curve that ends below 100% has runs that hit a limit, were too large or failed.".to_owned();
    if curves.iter().any(|curve| curve.runs != curves[0].runs) {
        caption += " The solvers did not all get the same instances.";
    }
    let hosts = BTreeSet::from_iter(analysis.cases.iter().flat_map(|case| &case.runs).map(|run| run.host));
    let hosts = match hosts.first().filter(|_| hosts.len() == 1) {
        Some(&host) => format!("host {}", drawing::shortened(&analysis.campaign.hosts[host].name, 24)),
        None => counted(hosts.len(), "host"),
    };
    let heading = Heading {
        name: "solved".into(),
        title: "Instances solved against time".into(),
        subtitle: format!("Solid: proven optimal; dashed: any schedule; timed on {hosts}"),
        caption: caption + " " + &how_timed(analysis.timings().map(|timing| timing.0)),
    };
    Some(Figure::draw(heading, (SIZE.0, SIZE.1 + legend.height()), |canvas| {
        let rest = legend.draw(canvas)?;
        let chart =
            drawing::chart(&rest, time.clone(), Axis::numbers("Solved (% of the solver's instances)", 0.0..103.0))?;
        for (curve, solved) in curves.iter().filter_map(|curve| Some((curve, curve.solved.as_ref()?))) {
            curve.mark.draw(canvas, staircase(&chart, solved, curve.runs, last))?;
        }
        Ok(())
    }))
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
