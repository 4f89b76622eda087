//! The deviation shares, beside the attainable ones, the noise floor and the paper's.

use std::iter::once;

use shared::plural::counted;

use super::Table;
use crate::analysis::Analysis;
use crate::analysis::accuracy::{Accuracy, Deviations, Subject};
use crate::analysis::statistics::Sample;
use crate::number::{self, NONE, percent};
use crate::paper::BOUNDS_PERCENT;

const CORRECTIONS: &str = "“Here” is the plan times the drift, which is timed just before each repeat, and times the \
    overrun, which is simulated from the noise in earlier timings. The verdicts use it. The paper's predictions have \
    neither, so the row to set beside the paper's is “uncorrected”.";

pub fn tables(analysis: &Analysis<'_>) -> Vec<Table> {
    analysis.accuracy.iter().map(|accuracy| table(accuracy, analysis.confidence())).collect()
}

fn table(accuracy: &Accuracy, confidence: f64) -> Table {
    let speeds = accuracy.speeds;
    let title = format!("Size of the deviation of predicted from measured makespan (executed, {speeds} speeds)");
    let shares = BOUNDS_PERCENT.map(|bound| format!("Within {bound}%"));
    let columns = once("Count".to_owned()).chain(shares).chain(["Median".into(), "Largest".into()]);
    let mut table = Table::new(format!("deviation_{speeds}"), title, &["Schedules", ""], columns);
    for found in &accuracy.subjects {
        table.push(row(found.subject.as_str(), "here", &found.predicted));
        table.push(row("", "drift only", &found.drift_only));
        table.push(row("", "uncorrected", &found.uncorrected));
        if let Some(attainable) = &found.attainable {
            let mut cells = row("", "attainable", attainable);
            cells[2] = found.predicted.count().to_string();
            table.push(cells);
        }
        if let Some(noise) = &found.noise {
            table.push(row("", "noise floor", noise));
        }
        table.push(row("", "ignoring slowdown", &found.no_slowdown));
        let theirs = found.subject.paper();
        let [near, far] = theirs.within_percent.map(|share| format!("{share}%"));
        let (count, largest) = (theirs.schedules.to_string(), format!("{}%", theirs.largest_percent));
        table.push_quoted([String::new(), "paper".into(), count, near, far, NONE.into(), largest]);
    }
    table.notes.push(if accuracy.subjects.iter().any(|found| found.noise.is_some()) {
        "“Attainable” is what a perfect prediction would score against the median repeat. The noise floor, which is \
         larger, is how much one repeat differs from the next."
            .into()
    } else {
        "There is no attainable figure and no noise floor: they take two or more repeats.".into()
    });
    table.notes.push(CORRECTIONS.into());
    table.notes.extend(accuracy.of(Subject::Optimal).map(|found| headline(found, confidence)));
    table.notes.extend(accuracy.subjects.iter().map(|found| bias(found, confidence)));
    if accuracy.unproven > 0 {
        let unproven = counted(accuracy.unproven, "executed instance");
        table.notes.push(format!("Left out of the optimal schedules: {unproven} with no proven one."));
    }
    table
}

fn row(subject: &str, source: &str, deviations: &Sample) -> Vec<String> {
    let sizes = deviations.absolute();
    let [near, far] = BOUNDS_PERCENT.map(|bound| sizes.share_up_to(bound).percent());
    let figures = [near, far, sizes.median(), sizes.most()].map(percent);
    [subject.to_owned(), source.to_owned(), sizes.count().to_string()].into_iter().chain(figures).collect()
}

fn median(sample: &Sample, confidence: f64) -> String {
    let interval = |ends| format!(" ({} interval: {})", number::level(confidence), number::interval(ends, percent));
    percent(sample.median()) + &sample.median_interval(confidence).map(interval).unwrap_or_default()
}

fn bias(found: &Deviations, confidence: f64) -> String {
    let lean = match found.predicted.median_interval(confidence) {
        Some(ends) if ends.high < 0.0 => ": the predictions are optimistic",
        Some(ends) if ends.low > 0.0 => ": the predictions are pessimistic",
        _ => "",
    };
    format!(
        "The bias, or signed median, of {} schedules is {}{lean}. With the drift only, it is {}.",
        found.subject,
        median(&found.predicted, confidence),
        percent(found.drift_only.median())
    )
}

/// The paper's whole claim: that knowing the slowdown makes predictions good.
fn headline(found: &Deviations, confidence: f64) -> String {
    let sizes = found.predicted.absolute();
    let mut note = format!("The median absolute deviation of optimal schedules is {}", median(&sizes, confidence));
    let [with, without] = [&found.drift_only, &found.no_slowdown].map(|sample| percent(sample.absolute().median()));
    note += &format!(". With the drift only it is {with}, and ignoring slowdown as well {without}.");
    if found.closer.of > 0 {
        let (hits, of) = (found.closer.hits, found.closer.of);
        note += &format!(" Where those two predictions differ, the one with slowdown is closer in {hits} of {of}.");
    }
    note
}
