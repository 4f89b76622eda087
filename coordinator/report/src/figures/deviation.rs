//! Figures 1 and 2: histograms of the deviation of predicted from measured makespans, with the shares that the paper
//! gives. Each comes with corun's corrections, and without them as in the paper.

use shared::measurement::Origin;
use shared::plural::counted;
use worker::drawing::{self, Axis, GREY, INK, PALETTE};

use super::{Figure, Heading, Legend, Mark, SIZE, left_out, tint};
use crate::analysis::accuracy::{Accuracy, Bins, Deviations, Subject};
use crate::analysis::statistics::Sample;
use crate::number::percent;
use crate::paper::BOUNDS_PERCENT;

/// Which prediction a figure is of.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Prediction {
    Corrected,
    Uncorrected,
}

impl Prediction {
    /// What the bars show, and the outline of what is attainable.
    fn samples(self, found: &Deviations) -> (&Sample, Option<&Sample>) {
        match self {
            Self::Corrected => (&found.predicted, found.attainable.as_ref()),
            Self::Uncorrected => (&found.uncorrected, None),
        }
    }
}

/// The axes that Figures 1 and 2 share.
struct Frame {
    prediction: Prediction,
    bins: Bins,
    /// The first bin that is shown. As many are left out at the other end.
    first: usize,
    top_percent: f64,
}

impl Frame {
    fn new(accuracy: &Accuracy, prediction: Prediction) -> Self {
        /// The axis reaches at least this far, so that it covers the paper's largest deviation of 14%.
        const LEAST_REACH_PERCENT: f64 = 15.0;
        let bins = if prediction == Prediction::Corrected { accuracy.bins() } else { accuracy.uncorrected_bins() };
        let samples = accuracy.subjects.iter().map(|found| prediction.samples(found));
        let samples = samples.flat_map(|(bars, outline)| [Some(bars), outline]).flatten();
        let all: Vec<_> = samples.map(|sample| shares(bins, sample)).collect();
        let filled = |bin: &usize| all.iter().any(|shares| shares[*bin] + shares[Bins::COUNT - 1 - bin] > 0.0);
        let latest = Bins::COUNT / 2 - (LEAST_REACH_PERCENT / bins.width).ceil() as usize;
        let top_percent = 1.08 * all.iter().flatten().copied().fold(0.0, f64::max);
        Self { prediction, bins, first: (0..latest).find(filled).unwrap_or(latest), top_percent }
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
    let frames = [Prediction::Corrected, Prediction::Uncorrected].map(|prediction| Frame::new(accuracy, prediction));
    let each = frames.iter().flat_map(|frame| accuracy.subjects.iter().map(move |found| (frame, found)));
    each.map(|(frame, found)| figure(frame, found, heading(frame.prediction, found, accuracy, hosts))).collect()
}

fn heading(prediction: Prediction, found: &Deviations, accuracy: &Accuracy, hosts: &str) -> Heading {
    let (subject, number, speeds) = (found.subject, found.subject.figure(), accuracy.speeds);
    let floor = found.attainable_percent().zip(found.noise_floor_percent()).map(|(attainable, floor)| {
        format!(", where {} is attainable and the noise floor is {}", percent(attainable), percent(floor))
    });
    let (kind, stem, what, beside) = match prediction {
        Prediction::Corrected => ("corrected", "", "times the host's drift and the overrun", floor.unwrap_or_default()),
        Prediction::Uncorrected => ("uncorrected", "_uncorrected", "as it stands, like the paper's", String::new()),
    };
    let suffix = if speeds == Origin::Measured { String::new() } else { format!("_{speeds}") };
    Heading {
        name: format!("figure{number}_{subject}{stem}{suffix}"),
        title: format!("Figure {number}. Deviation of {subject} schedules (F{number}), {kind}"),
        subtitle: format!("{} executed, {speeds} speeds, {hosts}", counted(found.predicted.count(), "schedule")),
        caption: format!(
            "The prediction is the plan {what}. The median absolute deviation is {}{beside}. Left of zero, a schedule \
             ran longer than predicted.{}",
            percent(prediction.samples(found).0.absolute().median()),
            left_out(if subject == Subject::Optimal { accuracy.unproven } else { 0 })
        ),
    }
}

fn figure(frame: &Frame, found: &Deviations, heading: Heading) -> Figure {
    let shades = [0.25, 0.1].map(|share| Mark::Area(tint(GREY, share)));
    let (deviations, attainable) = frame.prediction.samples(found);
    let (bar, outline) = (Mark::Area(PALETTE[usize::from(found.subject.figure()) - 1].into()), Mark::Line(INK));
    let bands = BOUNDS_PERCENT.into_iter().zip(found.subject.paper().within_percent).zip(shades);
    let bands = bands.map(|((bound, theirs), shade)| {
        let ours = percent(deviations.absolute().share_up_to(bound).percent());
        (shade, format!("Within {bound}%: {ours} (paper: {theirs}%)"))
    });
    let kind = if frame.prediction == Prediction::Corrected { "Corrected" } else { "Uncorrected" };
    let series =
        [Some((bar, format!("{kind} prediction"))), attainable.map(|_| (outline, "A perfect one on this host".into()))];
    let legend = Legend::new(SIZE.0, bands.chain(series.into_iter().flatten()));
    Figure::draw(heading, SIZE, |canvas| {
        let (rest, (x, y)) = (legend.draw(canvas)?, frame.axes());
        let chart = drawing::chart(&rest, x, y)?;
        for (bound, shade) in BOUNDS_PERCENT.into_iter().zip(shades).rev() {
            let corners = [(-bound, frame.top_percent), (bound, 0.0)].map(|at| chart.backend_coord(&at));
            shade.draw(canvas, corners.into())?;
        }
        for (from, to, share) in frame.bars(deviations).filter(|bar| bar.2 > 0.0) {
            let ((left, top), (right, bottom)) = (chart.backend_coord(&(from, share)), chart.backend_coord(&(to, 0.0)));
            bar.draw(canvas, vec![(left + 1, top.min(bottom - 1)), (right, bottom)])?;
        }
        let steps = attainable.into_iter().flat_map(|sample| frame.bars(sample));
        let corners = steps.flat_map(|(from, to, share)| [(from, share), (to, share)]);
        outline.draw(canvas, corners.map(|point| chart.backend_coord(&point)).collect())
    })
}
