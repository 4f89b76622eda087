//! The plots of a comparison.

use std::collections::BTreeSet;

use plotters::prelude::*;
use worker::drawing::{self, Axis, GREY, PALETTE};

use super::Ratio;
use super::text::foremost;
use crate::figures::{Legend, Mark};
use crate::number;

const WIDTH: u32 = 560;
const MOST_ROWS: usize = 40;
const ROW_HEIGHT: u32 = 20;
/// The height of the heading, the legend and the lower axis.
const FRAME_HEIGHT: u32 = 130;
const LONGEST_LABEL: usize = 26;
const SUBTITLE: &str = "With intervals that all hold together";

fn colour(ratio: &Ratio) -> RGBColor {
    if ratio.differs { PALETTE[5] } else { PALETTE[0] }
}

/// What differs is told by its shape too.
fn point(ratio: &Ratio) -> Mark {
    if ratio.differs { Mark::Dot(colour(ratio)) } else { Mark::Ring(colour(ratio)) }
}

fn legend() -> Legend {
    let entries = [(Mark::Dot(PALETTE[5]), "Beyond noise"), (Mark::Ring(PALETTE[0]), "Not told from noise")];
    Legend::new(WIDTH, entries.map(|(mark, label)| (mark, label.to_owned())))
}

/// An axis for the logarithms of ratios, up to `reach` on each side of 1.
fn ratio_axis(reach: f64) -> Axis {
    const STEPS: [f64; 11] = [1.005, 1.01, 1.02, 1.05, 1.1, 1.25, 2.0, 4.0, 10.0, 100.0, 1e4];
    let step = STEPS.into_iter().find(|step| 3.0 * step.ln() > reach).unwrap_or(1e8);
    let at = |power: i32| if step < 2.0 { 1.0 + f64::from(power) * (step - 1.0) } else { step.powi(power) };
    let ticks = (-3..=3).map(at).filter(|ratio| ratio.ln().abs() <= reach);
    Axis::with_ticks("B / A", -reach..reach, ticks.map(|ratio| (ratio.ln(), number::significant(ratio, 4))).collect())
}

/// Each ratio with its interval, in a row of its own.
pub fn intervals(ratios: &[Ratio]) -> String {
    let rows = foremost(ratios, MOST_ROWS);
    let farthest = |values: Vec<f64>| values.iter().map(|it| it.ln().abs()).fold(0.01, f64::max);
    let of_points = farthest(rows.iter().map(|ratio| ratio.ratio).filter(|ratio| ratio.is_normal()).collect());
    let of_ends = farthest(rows.iter().flat_map(|ratio| [ratio.low, ratio.high]).flatten().collect());
    // One very wide interval runs off the plot, and does not squeeze the others.
    let reach = 1.1 * of_points.max(of_ends.min(2.0 * of_points + 1.0));
    let size = (WIDTH, FRAME_HEIGHT + ROW_HEIGHT * rows.len() as u32);
    drawing::svg(size, ratios[0].quantity.wording().title, SUBTITLE, |canvas| {
        let rest = legend().draw(canvas)?;
        let labels = rows.iter().map(|ratio| drawing::shortened(&ratio.name, LONGEST_LABEL)).collect();
        let chart = drawing::chart(&rest, ratio_axis(reach), Axis::categories("", labels, MOST_ROWS).reversed())?;
        let at = |ratio: f64, row: f64| chart.backend_coord(&(ratio.ln().clamp(-reach, reach), row));
        Mark::Dashes(GREY).draw(canvas, vec![at(1.0, -0.5), at(1.0, rows.len() as f64 - 0.5)])?;
        for (ratio, row) in rows.iter().zip((0..).map(f64::from)) {
            if let Some(ends) = ratio.interval() {
                Mark::Line(colour(ratio)).draw(canvas, vec![at(ends.low, row), at(ends.high, row)])?;
            }
            Mark::Dot(WHITE).draw(canvas, vec![at(ratio.ratio, row); 2])?;
            point(ratio).draw(canvas, vec![at(ratio.ratio, row); 2])?;
        }
        Ok(())
    })
}

/// Each speed on B against the same on A.
pub fn scatter(ratios: &[Ratio]) -> String {
    let speeds = || ratios.iter().flat_map(|ratio| [ratio.a, ratio.b]).flatten();
    let range = speeds().fold(1.0, f64::min) - 0.03..speeds().fold(1.0, f64::max) + 0.03;
    drawing::svg((WIDTH, 440), ratios[0].quantity.wording().title, "One point for each program in each mix", |canvas| {
        let rest = legend().draw(canvas)?;
        let [x, y] = ["Speed on A", "Speed on B"].map(|title| Axis::numbers(title, range.clone()));
        let chart = drawing::chart(&rest, x, y)?;
        Mark::Dashes(GREY).draw(canvas, [range.start, range.end].map(|end| chart.backend_coord(&(end, end))).into())?;
        // One point for each square of a few pixels bounds the page's size. Those that differ lie on top.
        let mut drawn = BTreeSet::new();
        for ratio in [false, true].into_iter().flat_map(|differs| ratios.iter().filter(move |it| it.differs == differs))
        {
            let Some(at) = ratio.a.zip(ratio.b).map(|speeds| chart.backend_coord(&speeds)) else { continue };
            if drawn.insert((at.0 / 3, at.1 / 3, ratio.differs)) {
                point(ratio).draw(canvas, vec![at; 2])?;
            }
        }
        Ok(())
    })
}
