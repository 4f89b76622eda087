//! Figure 3: box plots of the ratio of greedy to optimal makespans, by job count.

use std::collections::BTreeSet;

use plotters::prelude::*;
use shared::plural::counted;
use worker::drawing::{self, Axis, Chart, Drawn, GREY, INK, PALETTE};

use super::{Figure, Heading, Legend, Mark, SIZE, left_out, tint};
use crate::analysis::Analysis;
use crate::analysis::case::{Basis, Makespans};
use crate::analysis::comparison::Ratios;
use crate::analysis::statistics::Sample;
use crate::paper;

/// One figure for each basis.
pub fn figures(analysis: &Analysis<'_>, hosts: &str) -> Vec<Figure> {
    let unproven = |basis| analysis.unproven.iter().filter(|(key, _)| key.0 == basis).map(|(_, count)| count).sum();
    analysis.ratios.iter().map(|ratios| figure(ratios, unproven(ratios.basis), hosts)).collect()
}

fn figure(ratios: &Ratios, unproven: usize, hosts: &str) -> Figure {
    let (basis, least, most) = (ratios.basis, ratios.all.least().min(1.0), ratios.all.most().max(1.1));
    let range = least - 0.05 * (most - least)..most + 0.05 * (most - least);
    let (fill, warning) = match basis.makespans {
        Makespans::Measured => (tint(PALETTE[0], 0.45), ""),
        Makespans::Replayed => (tint(GREY, 0.2), ", not executed"),
    };
    let title = format!("Figure 3. Greedy over optimal makespan{warning}");
    let subtitle = format!("{} {basis}, {hosts}", counted(ratios.all.count(), "instance"));
    let reference = Mark::Dashes(PALETTE[5]);
    let theirs = format!("The paper's median, about {}", paper::MEDIAN_RATIO);
    let legend = Legend::new(SIZE.0, [(Mark::Area(fill), "Quartiles".to_owned()), (reference, theirs)]);
    let draw = |canvas: &drawing::Canvas<'_>| {
        let rest = legend.draw(canvas)?;
        let jobs = Axis::categories("Jobs", ratios.by_jobs.keys().map(usize::to_string).collect(), 12);
        let chart = drawing::chart(
            &rest,
            jobs,
            Axis::numbers(&format!("Ratio of {} makespans", basis.makespans), range.clone()),
        )?;
        let ends = [-0.5, ratios.by_jobs.len() as f64 - 0.5].map(|x| chart.backend_coord(&(x, paper::MEDIAN_RATIO)));
        let half_width = 0.25_f64.min(0.07 * ratios.by_jobs.len() as f64);
        let mut boxes = ratios.by_jobs.values().enumerate();
        boxes.try_for_each(|(at, sample)| draw_box(&chart, at as f64, half_width, sample, fill))?;
        reference.draw(canvas, ends.into())
    };
    let caption = match basis.makespans {
        Makespans::Measured => "Both schedules really ran, so noise can put a ratio below 1.",
        Makespans::Replayed => "A simulation: these schedules did not both run.",
    };
    let caption =
        format!("{caption} Whiskers reach the furthest ratio within 1.5 interquartile ranges.{}", left_out(unproven));
    let suffix = if basis == Basis::REAL { String::new() } else { format!("_{}_{}", basis.makespans, basis.speeds) };
    Figure::draw(Heading { name: format!("figure3_ratio{suffix}"), title, subtitle, caption }, SIZE, draw)
}

fn draw_box(chart: &Chart<'_, '_>, x: f64, half_width: f64, sample: &Sample, fill: RGBAColor) -> Drawn {
    let area = chart.plotting_area();
    let ([lower, median, upper], whiskers) = ([0.25, 0.5, 0.75].map(|share| sample.quantile(share)), sample.whiskers());
    let across = |y: f64, reach: f64| [(x - reach, y), (x + reach, y)];
    for (edge, end) in [(lower, whiskers.low), (upper, whiskers.high)] {
        area.draw(&PathElement::new([(x, edge), (x, end)], INK))?;
        area.draw(&PathElement::new(across(end, half_width / 2.0), INK))?;
    }
    let corners = [(x - half_width, upper), (x + half_width, lower)];
    area.draw(&Rectangle::new(corners, fill.filled()))?;
    area.draw(&Rectangle::new(corners, INK))?;
    area.draw(&PathElement::new(across(median, half_width), INK.stroke_width(2)))?;
    // One dot for each pixel bounds the file's size.
    let mut drawn = BTreeSet::new();
    let outliers = sample.values().iter().filter(|ratio| !(whiskers.low..=whiskers.high).contains(ratio));
    for &ratio in outliers.filter(|&&ratio| drawn.insert(area.map_coordinate(&(x, ratio)))) {
        area.draw(&Circle::new((x, ratio), 2, tint(INK, 0.7)))?;
    }
    Ok(())
}
