//! The figures, as SVG and PDF. Each SVG says in its heading what it rests on, so that it stays true when pasted
//! elsewhere.

mod deviation;
mod fits;
mod growth;
mod heat_map;
mod pdf;
mod profile;
mod ratio;
mod scatter;
mod solved;

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use shared::measurement::Origin;
use shared::plural::counted;
use worker::drawing::{self, Canvas, Chart, Drawn, INK, LABEL_CHARACTER_WIDTH, PALETTE};

pub use self::heat_map::heat_map;
use super::ReportError;
use super::analysis::Analysis;
use super::analysis::statistics::Sample;

/// The size of a figure that shares its row with another.
pub(crate) const SIZE: (u32, u32) = (560, 380);

/// One figure.
#[derive(Debug, Clone)]
pub struct Figure {
    /// The stem of its files' names.
    pub name: String,
    pub title: String,
    /// What it rests on.
    pub subtitle: String,
    pub caption: String,
    /// With the title and the subtitle drawn in.
    pub svg: String,
    /// Without them.
    bare_svg: String,
}

/// The words of a [`Figure`].
struct Heading {
    name: String,
    title: String,
    subtitle: String,
    caption: String,
}

impl Figure {
    fn draw(heading: Heading, size: (u32, u32), draw: impl Fn(&Canvas<'_>) -> Drawn) -> Self {
        let Heading { name, title, subtitle, caption } = heading;
        let (svg, bare_svg) = (drawing::svg(size, &title, &subtitle, &draw), drawing::bare_svg(size, &draw));
        Self { name, title, subtitle, caption, svg, bare_svg }
    }

    /// The scatter plot of two solvers on these `speeds`, or else on the first kind on which they share an instance.
    pub fn scatter(analysis: &Analysis<'_>, names: [&str; 2], speeds: Option<Origin>) -> Option<Self> {
        analysis.contests.iter().filter(|contest| speeds.is_none_or(|it| it == contest.speeds)).find_map(|contest| {
            let [solver, other] = names.map(|name| contest.solvers.iter().position(|it| it.family.name == name));
            Some(scatter::figure(contest, &contest.versus(solver?, other?)?, &hosts(analysis)))
        })
    }

    /// It as a PDF file with no heading, as a paper gives it a caption.
    pub fn pdf(&self) -> Result<Vec<u8>, ReportError> {
        pdf::convert(&self.bare_svg).map_err(|cause| ReportError::Pdf { name: self.name.clone(), cause })
    }
}

/// The figures that a campaign has data for, by subject.
#[derive(Debug, Default)]
pub struct Figures {
    /// The performance profiles, and the scatter plot of the best solver and the next.
    pub quality: Vec<Figure>,
    pub accuracy: Vec<Figure>,
    pub ratio: Vec<Figure>,
    pub timing: Vec<Figure>,
    pub fits: Vec<Figure>,
}

impl Figures {
    pub fn new(analysis: &Analysis<'_>) -> Self {
        let hosts = hosts(analysis);
        let fits = fits::figures(&analysis.results.fits, &hosts);
        if analysis.results.is_own_workload() {
            return Self { fits, ..Self::default() };
        }
        let profiles = analysis.contests.iter().filter_map(|contest| profile::figure(contest, &hosts));
        let leaders = analysis.contests.first().and_then(|contest| scatter::of_leaders(contest, &hosts));
        Self {
            fits,
            quality: profiles.chain(leaders).collect(),
            accuracy: analysis.accuracy.iter().flat_map(|accuracy| deviation::figures(accuracy, &hosts)).collect(),
            ratio: [ratio::figures(analysis, &hosts), growth::figures(analysis, &hosts)].concat(),
            timing: solved::figure(analysis).into_iter().collect(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Figure> {
        [&self.quality, &self.accuracy, &self.ratio, &self.timing, &self.fits].into_iter().flatten()
    }
}

fn hosts(analysis: &Analysis<'_>) -> String {
    match analysis.hosts[..] {
        [host] => format!("host {}", drawing::shortened(&host.name, 24)),
        _ => counted(analysis.hosts.len(), "host"),
    }
}

/// `share` of `colour` on white. Nothing is transparent: printers ask for that, and svg2pdf would list the opacities
/// in a random order, so that no two exports were the same.
fn tint(RGBColor(red, green, blue): RGBColor, share: f64) -> RGBAColor {
    let [red, green, blue] = [red, green, blue].map(|part| 255 - (f64::from(255 - part) * share) as u8);
    RGBAColor(red, green, blue, 1.0)
}

/// The colour of a curve. The palette's last, yellow, is too faint for a line.
fn colour(curve: usize) -> RGBColor {
    PALETTE[..PALETTE.len() - 1].get(curve % PALETTE.len()).copied().unwrap_or(INK)
}

/// The pixels of the curve that shows, for each x up to `end`, the percentage of `count` things whose `values` are at
/// most x.
fn staircase(chart: &Chart<'_, '_>, values: &Sample, count: usize, end: f64) -> Vec<(i32, i32)> {
    let pixel = |x: f64, reached: usize| chart.backend_coord(&(x, 100.0 * reached as f64 / count as f64));
    let shown = &values.values()[..values.share_up_to(end).hits];
    let (mut corners, mut reached) = (Vec::new(), 0);
    for column in shown.chunk_by(|&a, &b| pixel(a, 0) == pixel(b, 0)) {
        corners.extend([pixel(column[0], reached), pixel(column[0], reached + column.len())]);
        reached += column.len();
    }
    corners.push(pixel(end, reached));
    corners.dedup();
    corners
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
