//! Figures 1 and 2: histograms of the deviation of predicted from measured makespans, with what noise alone gives.

use plotters::prelude::*;
use shared::measurement::Origin;
use shared::plural::counted;
use worker::drawing::{self, Axis, INK, PALETTE};

use super::{Figure, Legend, Mark, SIZE, left_out};
use crate::analysis::accuracy::{Accuracy, Bins, Deviations, Subject};
use crate::analysis::statistics::Sample;
use crate::number::percent;

/// The axes that both figures share.
struct Frame {
    bins: Bins,
    /// The first bin that is shown. As many are left out at the other end.
    first: usize,
    top_percent: f64,
}

impl Frame {
    fn new(accuracy: &Accuracy) -> Self {
        /// The axis reaches at least this far, so that it covers the paper's largest deviation of 14%.
        const FEWEST_BINS_EACH_SIDE: usize = 15;
        let bins = accuracy.bins();
        let all: Vec<_> = accuracy.samples().map(|sample| shares(bins, sample)).collect();
        let filled = |bin: &usize| all.iter().any(|shares| shares[*bin] + shares[Bins::COUNT - 1 - bin] > 0.0);
        let latest = Bins::COUNT / 2 - FEWEST_BINS_EACH_SIDE;
        let top_percent = 1.08 * all.iter().flatten().copied().fold(0.0, f64::max);
        Self { bins, first: (0..latest).find(filled).unwrap_or(latest), top_percent }
    }

    /// Each shown bin's two edges and share.
    fn bars(&self, sample: &Sample) -> impl Iterator<Item = (f64, f64, f64)> {
        let shares = shares(self.bins, sample);
        (self.first..Bins::COUNT - self.first).map(move |n| (self.bins.start(n), self.bins.start(n + 1), shares[n]))
    }

    fn axes(&self) -> (Axis, Axis) {
        let reach = -self.bins.start(self.first);
        let open = if self.first == 0 { "; the end bins are open" } else { "" };
        let x = Axis::numbers(&format!("(Predicted − measured) / measured (%){open}"), -reach..reach);
        (x, Axis::numbers("Share (%)", 0.0..self.top_percent))
    }
}

fn shares(bins: Bins, sample: &Sample) -> [f64; Bins::COUNT] {
    bins.counts(sample).map(|count| 100.0 * count as f64 / sample.count() as f64)
}

pub fn figures(accuracy: &Accuracy, hosts: &str) -> Vec<Figure> {
    let frame = Frame::new(accuracy);
    accuracy.subjects.iter().map(|found| figure(&frame, found, accuracy, hosts)).collect()
}

fn figure(frame: &Frame, found: &Deviations, accuracy: &Accuracy, hosts: &str) -> Figure {
    let (subject, number, speeds) = (found.subject, found.subject.figure(), accuracy.speeds);
    let title = format!("Figure {number}. Deviation of {subject} schedules (F{number})");
    let subtitle = format!("{} executed, {speeds} speeds, {hosts}", counted(found.predicted.count(), "schedule"));
    let bar = Mark::Area(PALETTE[usize::from(number) - 1].mix(0.8));
    let outlines = [
        (Mark::Line(INK), "Attainable: a perfect prediction", &found.attainable),
        (Mark::Dashes(INK), "Noise floor: repeat against repeat", &found.noise),
    ];
    let outlines = outlines.iter().filter_map(|(mark, label, sample)| Some((*mark, *label, sample.as_ref()?)));
    let entries = outlines.clone().map(|(mark, label, _)| (mark, label.to_owned()));
    let legend = Legend::new(SIZE.0, [(bar, "Prediction".to_owned())].into_iter().chain(entries));
    let svg = drawing::svg(SIZE, &title, &subtitle, |canvas| {
        let (rest, (x, y)) = (legend.draw(canvas)?, frame.axes());
        let chart = drawing::chart(&rest, x, y)?;
        for (from, to, share) in frame.bars(&found.predicted).filter(|bar| bar.2 > 0.0) {
            let (left, top) = chart.backend_coord(&(from, share));
            bar.draw(canvas, vec![(left + 1, top), chart.backend_coord(&(to, 0.0))])?;
        }
        for (outline, _, sample) in outlines.clone() {
            let steps = frame.bars(sample).flat_map(|(from, to, share)| [(from, share), (to, share)]);
            outline.draw(canvas, steps.map(|point| chart.backend_coord(&point)).collect())?;
        }
        Ok(())
    });
    let floor = found.attainable_percent().zip(found.noise_floor_percent()).map(|(attainable, floor)| {
        format!(", where {} is attainable and the noise floor is {}", percent(attainable), percent(floor))
    });
    let median = percent(found.predicted.absolute().median());
    let caption = format!(
        "The median absolute deviation is {median}{}. Left of zero, a schedule ran longer than predicted.{}",
        floor.unwrap_or_default(),
        left_out(if subject == Subject::Optimal { accuracy.unproven } else { 0 })
    );
    let suffix = if speeds == Origin::Measured { String::new() } else { format!("_{speeds}") };
    Figure { name: format!("figure{number}_{subject}{suffix}"), svg, caption }
}
