//! The figures, as SVG. Each says in its own heading what it rests on, so that it stays true when pasted elsewhere.

mod deviation;
mod fits;
mod growth;
mod heat_map;
mod ratio;
mod solved;

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use shared::plural::counted;
use worker::drawing::{self, Canvas, Drawn, LABEL_CHARACTER_WIDTH};

pub use self::heat_map::heat_map;
use super::analysis::Analysis;

/// The size of a figure that shares its row with another.
pub(crate) const SIZE: (u32, u32) = (560, 380);

/// One figure.
#[derive(Debug, Clone)]
pub struct Figure {
    /// The stem of its file's name.
    pub name: String,
    pub svg: String,
    pub caption: String,
}

/// The figures that a campaign has data for, by subject.
#[derive(Debug, Default)]
pub struct Figures {
    pub accuracy: Vec<Figure>,
    pub ratio: Vec<Figure>,
    pub timing: Vec<Figure>,
    pub fits: Vec<Figure>,
}

impl Figures {
    pub fn new(analysis: &Analysis<'_>) -> Self {
        let hosts = match analysis.hosts[..] {
            [host] => format!("host {}", drawing::shortened(&host.name, 24)),
            _ => counted(analysis.hosts.len(), "host"),
        };
        let fits = fits::figures(&analysis.results.fits, &hosts);
        if analysis.results.is_own_workload() {
            return Self { fits, ..Self::default() };
        }
        Self {
            fits,
            accuracy: analysis.accuracy.iter().flat_map(|accuracy| deviation::figures(accuracy, &hosts)).collect(),
            ratio: [ratio::figures(analysis, &hosts), growth::figures(analysis, &hosts)].concat(),
            timing: solved::figure(analysis, &hosts).into_iter().collect(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Figure> {
        [&self.accuracy, &self.ratio, &self.timing, &self.fits].into_iter().flatten()
    }
}

/// The end of a caption, if a figure lacks instances for want of a proof.
fn left_out(unproven: usize) -> String {
    if unproven == 0 {
        String::new()
    } else {
        format!(" Left out: {} with no proven optimum.", counted(unproven, "instance"))
    }
}

/// How a series is drawn, which its legend entry repeats.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Mark {
    Area(RGBAColor),
    Line(RGBColor),
    Dashes(RGBColor),
    Dot(RGBColor),
    Ring(RGBColor),
}

impl Mark {
    /// Draws a line through `points`, fills the rectangle between the first two, or marks their middle.
    pub(crate) fn draw(self, canvas: &Canvas<'_>, points: Vec<(i32, i32)>) -> Drawn {
        let origin = canvas.get_base_pixel();
        let points: Vec<_> = points.into_iter().map(|(x, y)| (x - origin.0, y - origin.1)).collect();
        let circle = |style| {
            let middle = (points[0].0.midpoint(points[1].0), points[0].1.midpoint(points[1].1));
            Circle::new(middle, POINT_RADIUS, style)
        };
        Ok(match self {
            Self::Dot(colour) => canvas.draw(&circle(colour.filled())),
            Self::Ring(colour) => canvas.draw(&circle(colour.stroke_width(1))),
            Self::Area(colour) => canvas.draw(&Rectangle::new([points[0], points[1]], colour.filled())),
            Self::Line(colour) => canvas.draw(&PathElement::new(points, colour.stroke_width(2))),
            Self::Dashes(colour) => canvas.draw(&DashedPathElement::new(points, 6, 4, colour.stroke_width(2))),
        }?)
    }
}

const POINT_RADIUS: i32 = 3;
const LEGEND_ROW_HEIGHT: i32 = 20;
const LEGEND_MARK_WIDTH: i32 = 26;

/// A legend above the chart, where it hides no data.
pub(crate) struct Legend {
    /// Each entry, with its position.
    entries: Vec<(Mark, String, (i32, i32))>,
}

impl Legend {
    pub(crate) fn new(width: u32, entries: impl IntoIterator<Item = (Mark, String)>) -> Self {
        let (mut x, mut y) = (0, LEGEND_ROW_HEIGHT / 2);
        let place = |(mark, label): (Mark, String)| {
            let needs = LEGEND_MARK_WIDTH + 24 + (label.chars().count() as f64 * LABEL_CHARACTER_WIDTH) as i32;
            if x > 0 && x + needs > width as i32 {
                (x, y) = (0, y + LEGEND_ROW_HEIGHT);
            }
            x += needs;
            (mark, label, (4 + x - needs, y))
        };
        Self { entries: entries.into_iter().map(place).collect() }
    }

    fn height(&self) -> u32 {
        self.entries.last().map_or(0, |(.., (_, y))| (y + LEGEND_ROW_HEIGHT / 2) as u32)
    }

    /// Draws it, and returns the rest of the canvas.
    pub(crate) fn draw<'a>(&self, canvas: &Canvas<'a>) -> Drawn<Canvas<'a>> {
        let origin = canvas.get_base_pixel();
        for (mark, label, (x, y)) in &self.entries {
            let half_height = if matches!(mark, Mark::Area(_)) { 6 } else { 0 };
            let ends = [(*x, y - half_height), (x + LEGEND_MARK_WIDTH, y + half_height)];
            mark.draw(canvas, ends.map(|(x, y)| (origin.0 + x, origin.1 + y)).into())?;
            canvas.draw_text(label, &drawing::label_text(HPos::Left), (x + LEGEND_MARK_WIDTH + 6, *y))?;
        }
        Ok(canvas.margin(self.height(), 0, 0, 0))
    }
}
