//! One host's co-run speeds, as a heat map.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use worker::drawing::{self, Canvas, Drawn, GREY, HEADING_HEIGHT, INK, LABEL_CHARACTER_WIDTH, label_text};

use super::{Figure, Heading, SIZE};
use crate::analysis::pairs::PairSpeeds;
use crate::analysis::results::Results;

const LONGEST_LABEL: usize = 18;
/// The side of the grid, unless that would make the cells too small or too large.
const GRID_SIDE: i32 = 520;
const CELL_SIDES: (i32, i32) = (16, 52);
/// Cells from this size on show their speed.
const CELL_WITH_NUMBER: i32 = 32;
const SCALE_WIDTH: i32 = 96;
const AXIS_TITLE: i32 = 38;

/// Five points of the viridis colour map by Smith and van der Walt, which is ordered in brightness for every reader.
const VIRIDIS: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];

/// The colour at `share` of the scale.
fn colour(share: f64) -> RGBColor {
    let position = share.clamp(0.0, 1.0) * (VIRIDIS.len() - 1) as f64;
    let below = (position as usize).min(VIRIDIS.len() - 2);
    let mix = |channel: usize| {
        let (from, to) = (VIRIDIS[below][channel], VIRIDIS[below + 1][channel]);
        (from + (to - from) * (position - below as f64)).round() as u8
    };
    RGBColor(mix(0), mix(1), mix(2))
}

/// Where the parts of the map go, in pixels, and the speeds at the ends of its scale.
struct Layout {
    margin: i32,
    cell: i32,
    side: i32,
    slowest: f64,
    fastest: f64,
}

/// `host` is an index into the campaign's hosts.
pub fn heat_map(results: &Results, host: usize, file_name: &str) -> Option<Figure> {
    let (host, pairs) = (&results.campaign.hosts[host], results.pairs[host].medians()?);
    let labels: Vec<_> = pairs.labels.iter().map(|label| drawing::shortened(label, LONGEST_LABEL)).collect();
    let longest = labels.iter().map(|label| label.chars().count()).max()?;
    let cell = (GRID_SIDE / labels.len() as i32).clamp(CELL_SIDES.0, CELL_SIDES.1);
    let layout = Layout {
        margin: AXIS_TITLE + 8 + (longest as f64 * LABEL_CHARACTER_WIDTH) as i32,
        cell,
        side: cell * labels.len() as i32,
        slowest: (pairs.speeds.values().copied().fold(0.8, f64::min) * 10.0).floor() / 10.0,
        fastest: (pairs.speeds.values().copied().fold(1.0, f64::max) * 10.0).ceil() / 10.0,
    };
    let extent = (layout.margin + layout.side) as u32;
    let size = ((extent + SCALE_WIDTH as u32).max(SIZE.0), extent + HEADING_HEIGHT + 12);
    let title = format!("Co-run speeds measured on {}", host.name);
    let subtitle = "The row's speed beside the column; 1 is its speed alone".into();
    let draw = |canvas: &Canvas<'_>| {
        let canvas = canvas.margin(8, 0, 0, 0);
        draw_cells(&canvas, &layout, &pairs)?;
        draw_labels(&canvas, &layout, &labels)?;
        draw_scale(&canvas, &layout)
    };
    let mut caption = "A pair that was timed more than once shows its median. Blank pairs were not timed.".to_owned();
    if pairs.programs > labels.len() {
        caption +=
            &format!(" These are the first {} of {} programs; speeds.csv has all.", labels.len(), pairs.programs);
    }
    Some(Figure::draw(Heading { name: format!("speeds_{file_name}"), title, subtitle, caption }, size, draw))
}

fn draw_cells(canvas: &Canvas<'_>, layout: &Layout, pairs: &PairSpeeds<'_>) -> Drawn {
    let &Layout { margin, cell, side, slowest, fastest } = layout;
    for (&(row, column), &speed) in &pairs.speeds {
        let (x, y) = (margin + column as i32 * cell, row as i32 * cell);
        let share = (speed - slowest) / (fastest - slowest);
        canvas.draw(&Rectangle::new([(x, y), (x + cell, y + cell)], colour(share).filled()))?;
        if cell >= CELL_WITH_NUMBER {
            let ink = if share < 0.55 { &WHITE } else { &INK };
            canvas.draw_text(
                &format!("{speed:.2}"),
                &label_text(HPos::Center).color(ink),
                (x + cell / 2, y + cell / 2),
            )?;
        }
    }
    Ok(canvas.draw(&Rectangle::new([(margin, 0), (margin + side, side)], GREY))?)
}

fn draw_labels(canvas: &Canvas<'_>, layout: &Layout, labels: &[String]) -> Drawn {
    let &Layout { margin, cell, side, .. } = layout;
    let upright = |alignment| label_text(alignment).transform(FontTransform::Rotate270);
    for (at, label) in labels.iter().enumerate() {
        let middle = at as i32 * cell + cell / 2;
        canvas.draw_text(label, &label_text(HPos::Right), (margin - 6, middle))?;
        canvas.draw_text(label, &upright(HPos::Right), (margin + middle, side + 6))?;
    }
    canvas.draw_text("Timed job", &upright(HPos::Center), (12, side / 2))?;
    Ok(canvas.draw_text("Co-runner", &label_text(HPos::Center), (margin + side / 2, side + margin - 12))?)
}

fn draw_scale(canvas: &Canvas<'_>, layout: &Layout) -> Drawn {
    const BANDS: i32 = 40;
    let &Layout { margin, side, slowest, fastest, .. } = layout;
    let (x, height) = (margin + side + 16, side.min(260));
    for band in 0..BANDS {
        let corners = [(x, height * band / BANDS), (x + 14, height * (band + 1) / BANDS)];
        canvas.draw(&Rectangle::new(corners, colour(1.0 - (f64::from(band) + 0.5) / f64::from(BANDS)).filled()))?;
    }
    for (speed, y) in [(fastest, 0), ((fastest + slowest) / 2.0, height / 2), (slowest, height)] {
        canvas.draw_text(&format!("{speed:.2}"), &label_text(HPos::Left), (x + 20, y))?;
    }
    let title = label_text(HPos::Center).transform(FontTransform::Rotate270);
    Ok(canvas.draw_text("Speed", &title, (x + 62, height / 2))?)
}
