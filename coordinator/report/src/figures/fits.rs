//! Predicted against timed speeds, and a map of which jobs are hungry and which are sensitive.

use std::ops::Range;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use shared::plural::counted;
use worker::drawing::{self, Axis, GREY, LABEL_CHARACTER_WIDTH, LABEL_SIZE, PALETTE};

use super::{Figure, Heading, Legend, Mark, SIZE, tint};
use crate::analysis::fits::{Fits, ProgramCharacters};

/// Labels would hide the points if there were more.
const MOST_LABELS: usize = 14;
const LONGEST_LABEL: usize = 16;

pub fn figures(fits: &Fits, hosts: &str) -> Vec<Figure> {
    speeds(fits, hosts).into_iter().chain(fits.programs.iter().map(characters)).collect()
}

/// A range with some room around `values` and `included`.
fn range_of(values: impl Iterator<Item = f64>, included: Range<f64>) -> Range<f64> {
    let (least, most) = values.fold((included.start, included.end), |ends, it| (ends.0.min(it), ends.1.max(it)));
    least - 0.05 * (most - least)..most + 0.05 * (most - least)
}

fn speeds(fits: &Fits, hosts: &str) -> Option<Figure> {
    let all = || fits.speeds(false).chain(fits.speeds(true));
    all().next()?;
    let range = range_of(all().flat_map(<[f64; 2]>::from), 0.9..1.0);
    let (colours, equal) = ([tint(PALETTE[0], 0.5), tint(PALETTE[5], 0.7)], Mark::Dashes(GREY));
    let entries = [(Mark::Area(colours[0]), "Held out"), (Mark::Area(colours[1]), "In a plan"), (equal, "No error")];
    let legend = Legend::new(SIZE.0, entries.map(|(mark, label)| (mark, label.to_owned())));
    let subtitle = format!("{} with a fitted model, {hosts}", counted(fits.summaries.len(), "instance"));
    let title = "Predicted against timed speeds".into();
    let draw = |canvas: &drawing::Canvas<'_>| {
        let rest = legend.draw(canvas)?;
        let [x, y] = ["Timed speed", "Predicted speed"].map(|title| Axis::numbers(title, range.clone()));
        let chart = drawing::chart(&rest, x, y)?;
        for (of_checks, colour) in [false, true].into_iter().zip(colours) {
            // One dot for each few pixels bounds the file's size.
            let mut drawn = std::collections::BTreeSet::new();
            let is_new =
                |point: &(f64, f64)| drawn.insert(<[i32; 2]>::from(chart.backend_coord(point)).map(|at| at / 3));
            let mut dots = fits.speeds(of_checks).filter(is_new).map(|point| Circle::new(point, 2, colour.filled()));
            dots.try_for_each(|dot| chart.plotting_area().draw(&dot))?;
        }
        equal.draw(canvas, [range.start, range.end].map(|at| chart.backend_coord(&(at, at))).into())
    };
    let caption = "No prediction here has seen its timing: a held-out configuration was left out of the fit, and a \
        plan's own was predicted before it was timed. A point above the line was too hopeful.";
    Some(Figure::draw(
        Heading { name: "predicted_speeds".into(), title, subtitle, caption: caption.into() },
        SIZE,
        draw,
    ))
}

fn characters(programs: &ProgramCharacters) -> Figure {
    let points = programs.characters.iter().map(|(name, it)| (name, (it.slows_others_percent, it.slowed_percent)));
    let mut points: Vec<_> = points.collect();
    let x_range = range_of(points.iter().map(|(_, at)| at.0), 0.0..1.0);
    let y_range = range_of(points.iter().map(|(_, at)| at.1), 0.0..1.0);
    // The furthest from the origin get their labels first.
    let reach = |&(x, y): &(f64, f64)| (x / x_range.end).hypot(y / y_range.end);
    points.sort_by(|a, b| reach(&b.1).total_cmp(&reach(&a.1)));
    let subtitle = format!("{}, {}, predicted by the fitted model", programs.instance, counted(programs.cores, "core"));
    let title = "Which jobs are hungry, and which are sensitive".into();
    let draw = |canvas: &drawing::Canvas<'_>| {
        let x = Axis::numbers("Hungry: slows an average job by (%)", x_range.clone());
        let chart = drawing::chart(canvas, x, Axis::numbers("Sensitive: is slowed by (%)", y_range.clone()))?;
        let origin = canvas.get_base_pixel();
        let pixels: Vec<_> =
            points.iter().map(|(_, at)| chart.backend_coord(at)).map(|(x, y)| (x - origin.0, y - origin.1)).collect();
        pixels.iter().try_for_each(|&at| canvas.draw(&Circle::new(at, 3, tint(PALETTE[0], 0.7).filled())))?;
        // What a label must not cover, as spans across and their heights.
        let mut taken: Vec<_> = pixels.iter().map(|&(x, y)| (x - 3..x + 3, y)).collect();
        for ((name, _), &(x, y)) in points.iter().zip(&pixels) {
            let label = drawing::shortened(name, LONGEST_LABEL);
            let width = (label.chars().count() as f64 * LABEL_CHARACTER_WIDTH) as i32;
            let is_free = |span: &Range<i32>| {
                let covers = |(other, at): &(Range<i32>, i32)| {
                    other.start < span.end && span.start < other.end && f64::from((at - y).abs()) < LABEL_SIZE
                };
                span.start > chart.backend_coord(&(x_range.start, 0.0)).0
                    && span.end < SIZE.0 as i32
                    && !taken.iter().any(covers)
            };
            let place = [x + 6..x + 6 + width, x - 6 - width..x - 6].into_iter().find(is_free);
            if let Some(span) = place.filter(|_| taken.len() < pixels.len() + MOST_LABELS) {
                canvas.draw_text(&label, &drawing::label_text(HPos::Left), (span.start, y))?;
                taken.push((span, y));
            }
        }
        Ok(())
    };
    let caption =
        "A point is one program, with all other cores busy. Jobs to the right should not run beside those at the top.";
    Figure::draw(Heading { name: "hungry_and_sensitive".into(), title, subtitle, caption: caption.into() }, SIZE, draw)
}
