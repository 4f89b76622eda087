//! The ratio of greedy to the certified bound against the job count, with proven and bounded points told apart.

use std::collections::BTreeSet;

use shared::plural::counted;
use worker::drawing::{self, Axis, Chart, Drawn, INK, PALETTE};

use super::{Figure, Heading, Legend, Mark, SIZE};
use crate::analysis::Analysis;
use crate::analysis::growth::{CLOSE_PERCENT, Size};

const PROVEN: Mark = Mark::Dot(PALETTE[0]);
const BOUNDED: Mark = Mark::Ring(PALETTE[1]);
const MEDIAN: Mark = Mark::Line(INK);
const CLOSE: Mark = Mark::Dashes(PALETTE[5]);
/// A job count's points spread over this share of its column.
const SPREAD: f64 = 0.6;

/// One figure for each origin of speeds that has several job counts.
pub fn figures(analysis: &Analysis<'_>, hosts: &str) -> Vec<Figure> {
    let by_origin = analysis.growth.chunk_by(|a, b| a.speeds == b.speeds);
    by_origin.filter(|sizes| sizes.len() > 1).map(|sizes| figure(sizes, hosts)).collect()
}

fn figure(sizes: &[Size], hosts: &str) -> Figure {
    let (speeds, close) = (sizes[0].speeds, 1.0 + CLOSE_PERCENT / 100.0);
    let instances = counted(sizes.iter().map(|size| size.brackets.len()).sum(), "instance");
    let most = sizes.iter().map(|size| size.most().most()).fold(1.1, f64::max);
    let margin = 0.05 * (most - 1.0);
    let entries = [(PROVEN, "Proven"), (BOUNDED, "Bounded"), (MEDIAN, "Median"), (CLOSE, &format!("{CLOSE_PERCENT}%"))];
    let legend = Legend::new(SIZE.0, entries.map(|(mark, label)| (mark, label.to_owned())));
    let subtitle = format!("{instances} replayed on {speeds} speeds, {hosts}");
    let title = "Greedy over the certified bound, not executed".into();
    let draw = |canvas: &drawing::Canvas<'_>| {
        let rest = legend.draw(canvas)?;
        let jobs = Axis::categories("Jobs", sizes.iter().map(|size| size.jobs.to_string()).collect(), 12);
        let ratio = Axis::numbers("Ratio of makespan to lower bound", 1.0 - margin..most + margin);
        let chart = drawing::chart(&rest, jobs, ratio)?;
        CLOSE.draw(canvas, [-0.5, sizes.len() as f64 - 0.5].map(|x| chart.backend_coord(&(x, close))).into())?;
        sizes.iter().enumerate().try_for_each(|(at, size)| draw_size(canvas, &chart, at as f64, size))
    };
    let caption = "Each point is an instance. Where the optimum is proven, the point is greedy's true ratio to it. \
        Where it is only bounded, the true ratio is at most the one shown.";
    Figure::draw(Heading { name: format!("growth_{speeds}"), title, subtitle, caption: caption.into() }, SIZE, draw)
}

fn draw_size(canvas: &drawing::Canvas<'_>, chart: &Chart<'_, '_>, x: f64, size: &Size) -> Drawn {
    // One mark for each pixel bounds the file's size.
    let mut drawn = BTreeSet::new();
    for (index, bracket) in size.brackets.iter().enumerate() {
        let offset = SPREAD * ((index as f64 + 0.5) / size.brackets.len() as f64 - 0.5);
        let point = chart.backend_coord(&(x + offset, bracket.most));
        if drawn.insert((point, bracket.is_proven)) {
            (if bracket.is_proven { PROVEN } else { BOUNDED }).draw(canvas, vec![point; 2])?;
        }
    }
    let median = size.most().median();
    MEDIAN.draw(canvas, [-0.6, 0.6].map(|side| chart.backend_coord(&(x + side * SPREAD, median))).into())
}
