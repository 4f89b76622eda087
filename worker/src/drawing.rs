//! The look that all SVG figures share: canvas, type, colours and axes.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// What a figure is drawn on, in pixels.
pub type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
/// A pair of axes on a canvas.
pub type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
/// The outcome of drawing.
pub type Drawn<T = ()> = Result<T, Box<dyn Error>>;

/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
pub const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(240, 228, 66),
];
/// The colour of text and axes.
pub const INK: RGBColor = RGBColor(30, 34, 40);
/// The colour of what matters less.
pub const GREY: RGBColor = RGBColor(96, 103, 112);
const GRID: RGBColor = RGBColor(230, 232, 235);

/// The size of labels, in pixels.
pub const LABEL_SIZE: f64 = 13.0;
/// About the width of one character of a label, in pixels.
pub const LABEL_CHARACTER_WIDTH: f64 = 7.0;
/// The height that [`svg`] keeps for the title and subtitle.
pub const HEADING_HEIGHT: u32 = 48;

/// Left-aligned, vertically centred type of `size` pixels.
pub fn text(size: f64, colour: RGBColor) -> TextStyle<'static> {
    // The SVG back end divides every size by this.
    const SVG_SCALE: f64 = 1.24;
    let font = ("Helvetica, Arial, sans-serif", size * SVG_SCALE).into_font();
    font.color(&colour).pos(Pos::new(HPos::Left, VPos::Center))
}

/// A label's type, aligned as asked.
pub fn label_text(alignment: HPos) -> TextStyle<'static> {
    text(LABEL_SIZE, INK).pos(Pos::new(alignment, VPos::Center))
}

/// `name` without the characters that XML forbids or that a terminal would obey.
pub fn printable(name: &str) -> String {
    let plain = |c: char| match c {
        '\t' | '\n' | '\r' => ' ',
        '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    name.chars().map(plain).collect()
}

/// `name`, printable and cut to `most` characters.
pub fn shortened(name: &str, most: usize) -> String {
    let name = printable(name);
    if name.chars().count() <= most { name } else { name.chars().take(most.saturating_sub(1)).chain(['…']).collect() }
}

/// An SVG document with a heading, under which `draw` fills the rest.
pub fn svg(size: (u32, u32), title: &str, subtitle: &str, draw: impl FnOnce(&Canvas<'_>) -> Drawn) -> String {
    let fit = |line: &str, character_width: f64| shortened(line, (f64::from(size.0) / character_width) as usize);
    document(size, |canvas| {
        canvas.draw_text(&fit(title, 7.5), &text(15.0, INK), (4, 13))?;
        canvas.draw_text(&fit(subtitle, 5.8), &text(12.0, GREY), (4, 33))?;
        draw(&canvas.margin(HEADING_HEIGHT, 0, 0, 0))
    })
}

/// The same without the heading, and shorter by its height, for where a caption takes its place.
pub fn bare_svg(size: (u32, u32), draw: impl FnOnce(&Canvas<'_>) -> Drawn) -> String {
    document((size.0, size.1 - HEADING_HEIGHT), draw)
}

fn document(size: (u32, u32), draw: impl FnOnce(&Canvas<'_>) -> Drawn) -> String {
    let mut document = String::new();
    let compose = |canvas: Canvas<'_>| -> Drawn {
        canvas.fill(&WHITE)?;
        draw(&canvas)?;
        Ok(canvas.present()?)
    };
    compose(SVGBackend::with_string(&mut document, size).into_drawing_area()).expect("writing to a string cannot fail");
    document
}

/// A linear axis with its title and its own ticks, which also serves for categories and for powers of ten.
#[derive(Debug, Clone)]
pub struct Axis {
    title: String,
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
    grid: bool,
}

impl Axis {
    /// An axis with ticks at round numbers. `range` must not be empty.
    pub fn numbers(title: &str, range: Range<f64>) -> Self {
        let ticks = RangedCoordf64::from(range.clone()).key_points(9);
        let step = if let [first, second, ..] = ticks[..] { second - first } else { range.end - range.start };
        let decimals = (-step.log10() - 1e-6).ceil().max(0.0) as usize;
        let label = |at: f64| format!("{:.decimals$}", if at.abs() < step / 2.0 { 0.0 } else { at }).replace('-', "−");
        Self::with_ticks(title, range, ticks.into_iter().map(|at| (at, label(at))).collect())
    }

    /// An axis with the given ticks and their labels.
    pub fn with_ticks(title: &str, range: Range<f64>, ticks: Vec<(f64, String)>) -> Self {
        Self { title: title.to_owned(), range, ticks, grid: true }
    }

    /// An axis on which category n lies at n. At most `most_labels` of them are labelled.
    pub fn categories(title: &str, labels: Vec<String>, most_labels: usize) -> Self {
        let (range, step) = (-0.5..labels.len() as f64 - 0.5, labels.len().div_ceil(most_labels).max(1));
        let ticks = labels.into_iter().enumerate().step_by(step).map(|(at, label)| (at as f64, label));
        Self { grid: false, ..Self::with_ticks(title, range, ticks.collect()) }
    }

    /// The same axis, running the other way.
    pub fn reversed(self) -> Self {
        Self { range: self.range.end..self.range.start, ..self }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = (value - self.range.start) / (self.range.end - self.range.start);
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.iter().map(|tick| tick.0).collect() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *value).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}

/// Draws two axes over the whole canvas, and returns the chart between them.
pub fn chart<'a, 'b>(canvas: &'a Canvas<'b>, x: Axis, y: Axis) -> Drawn<Chart<'a, 'b>> {
    let widest_label = y.ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0);
    let mut chart = ChartBuilder::on(canvas)
        .margin_top(8)
        .margin_right(22)
        .margin_bottom(4)
        .margin_left(4)
        .x_label_area_size(42)
        .y_label_area_size(34.0 + LABEL_CHARACTER_WIDTH * widest_label as f64)
        .build_cartesian_2d(x.clone(), y.clone())?;
    let mut mesh = chart.configure_mesh();
    if !x.grid {
        mesh.disable_x_mesh();
    }
    if !y.grid {
        mesh.disable_y_mesh();
    }
    mesh.bold_line_style(GRID).axis_style(GREY).label_style(text(12.0, INK)).axis_desc_style(text(LABEL_SIZE, INK));
    mesh.x_desc(x.title).y_desc(y.title).draw()?;
    Ok(chart)
}
