//! The files that sum up many instances.

use std::collections::BTreeSet;

use shared::measurement::{Interval, Origin};

use super::{Column, write_table};
use crate::ReportError;
use crate::analysis::Analysis;
use crate::analysis::accuracy::{Accuracy, Bins, Deviations, Subject};
use crate::analysis::case::Basis;
use crate::analysis::claims::{Claim, Margin};
use crate::analysis::comparison::{self, Gains};
use crate::analysis::statistics::Sample;
use crate::folder::Folder;

/// Writes the files, with `prefix` before their names.
pub fn write_aggregates(
    analysis: &Analysis<'_>,
    claims: &[Claim],
    folder: &mut Folder<'_>,
    prefix: &str,
) -> Result<(), ReportError> {
    let name = |stem: &str| format!("{prefix}{stem}.csv");
    super::timing::write(analysis, folder, prefix)?;
    super::quality::write(analysis, folder, prefix)?;
    write_deviation(analysis, folder, prefix)?;
    write_accuracy(analysis, folder, &name("accuracy"))?;
    write_ratio(analysis, folder, &name("ratio"))?;
    super::growth::write(&analysis.growth, folder, &name("growth"))?;
    write_gains(analysis, folder, &name("gains"))?;
    write_claims(claims, folder, &name("claims"))
}

/// One bin of one histogram.
struct BinRow {
    speeds: Origin,
    subject: Subject,
    edges: (Option<f64>, Option<f64>),
    schedules: usize,
    of: usize,
    noise: Option<(usize, usize)>,
    attainable: Option<(usize, usize)>,
}

impl BinRow {
    fn all(accuracy: &Accuracy, is_corrected: bool) -> impl Iterator<Item = Self> {
        let bins = if is_corrected { accuracy.bins() } else { accuracy.uncorrected_bins() };
        accuracy.subjects.iter().flat_map(move |found| {
            let counts = bins.counts(if is_corrected { &found.predicted } else { &found.uncorrected });
            let [noise, attainable] = [&found.noise, &found.attainable]
                .map(|sample| sample.as_ref().map(|sample| (bins.counts(sample), sample.count())));
            (0..Bins::COUNT).map(move |bin| Self {
                speeds: accuracy.speeds,
                subject: found.subject,
                edges: bins.edges(bin),
                schedules: counts[bin],
                of: found.predicted.count(),
                noise: noise.map(|(counts, of)| (counts[bin], of)),
                attainable: attainable.map(|(counts, of)| (counts[bin], of)),
            })
        })
    }
}

fn write_deviation(analysis: &Analysis<'_>, folder: &mut Folder<'_>, prefix: &str) -> Result<(), ReportError> {
    let columns: &[Column<'_, BinRow>] = &[
        ("schedule", |row| row.subject.as_str().into()),
        ("speeds", |row| row.speeds.as_str().into()),
        ("from_percent", |row| row.edges.0.into()),
        ("to_percent", |row| row.edges.1.into()),
        ("count", |row| row.schedules.into()),
        ("share_percent", |row| (100.0 * row.schedules as f64 / row.of as f64).into()),
        ("noise_count", |row| row.noise.map(|(count, _)| count).into()),
        ("noise_share_percent", |row| row.noise.map(|(count, of)| 100.0 * count as f64 / of as f64).into()),
        ("attainable_share_percent", |row| row.attainable.map(|(count, of)| 100.0 * count as f64 / of as f64).into()),
    ];
    let rows = |is_corrected| analysis.accuracy.iter().flat_map(move |accuracy| BinRow::all(accuracy, is_corrected));
    write_table(folder, &format!("{prefix}deviation.csv"), columns, rows(true))?;
    let before_noise = columns.iter().take_while(|column| column.0 != "noise_count").count();
    write_table(folder, &format!("{prefix}deviation_uncorrected.csv"), &columns[..before_noise], rows(false))
}

/// Deviations on one kind of speeds, with their sizes and the intervals of the median size and of the bias.
type AccuracyRow<'a> = (Origin, &'a Deviations, Sample, [Option<Interval>; 2]);

fn write_accuracy<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'a, AccuracyRow<'a>>] = &[
        ("schedule", |(_, found, ..)| found.subject.as_str().into()),
        ("speeds", |(speeds, ..)| speeds.as_str().into()),
        ("schedules", |(_, _, sizes, _)| sizes.count().into()),
        ("within_5_percent", |(_, _, sizes, _)| sizes.share_up_to(5.0).percent().into()),
        ("within_10_percent", |(_, _, sizes, _)| sizes.share_up_to(10.0).percent().into()),
        ("max_percent", |(_, _, sizes, _)| sizes.most().into()),
        ("median_percent", |(_, _, sizes, _)| sizes.median().into()),
        ("median_low_percent", |(.., [median, _])| median.map(|ends| ends.low).into()),
        ("median_high_percent", |(.., [median, _])| median.map(|ends| ends.high).into()),
        ("noise_floor_percent", |(_, found, ..)| found.noise_floor_percent().into()),
        ("no_slowdown_median_percent", |(_, found, ..)| found.no_slowdown.absolute().median().into()),
        ("attainable_percent", |(_, found, ..)| found.attainable_percent().into()),
        ("uncorrected_median_percent", |(_, found, ..)| found.uncorrected.absolute().median().into()),
        ("bias_percent", |(_, found, ..)| found.predicted.median().into()),
        ("bias_low_percent", |(.., [_, bias])| bias.map(|ends| ends.low).into()),
        ("bias_high_percent", |(.., [_, bias])| bias.map(|ends| ends.high).into()),
        ("drift_only_median_percent", |(_, found, ..)| found.drift_only.absolute().median().into()),
        ("drift_only_bias_percent", |(_, found, ..)| found.drift_only.median().into()),
        ("uncorrected_within_5_percent", |(_, found, ..)| {
            found.uncorrected.absolute().share_up_to(5.0).percent().into()
        }),
        ("uncorrected_within_10_percent", |(_, found, ..)| {
            found.uncorrected.absolute().share_up_to(10.0).percent().into()
        }),
        ("uncorrected_max_percent", |(_, found, ..)| found.uncorrected.absolute().most().into()),
    ];
    let rows = analysis.accuracy.iter().flat_map(|accuracy| {
        accuracy.subjects.iter().map(|found| {
            let sizes = found.predicted.absolute();
            let intervals = [&sizes, &found.predicted].map(|sample| sample.median_interval(analysis.confidence()));
            (accuracy.speeds, found, sizes, intervals)
        })
    });
    write_table(folder, name, columns, rows)
}

/// One box of Figure 3.
struct RatioRow<'a> {
    basis: Basis,
    jobs: usize,
    ratios: Option<&'a Sample>,
    median: Option<Interval>,
    unproven: usize,
}

fn write_ratio<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'a, RatioRow<'a>>] = &[
        ("jobs", |row| row.jobs.into()),
        ("makespans", |row| row.basis.makespans.as_str().into()),
        ("speeds", |row| row.basis.speeds.as_str().into()),
        ("instances", |row| row.ratios.map_or(0, Sample::count).into()),
        ("unproven", |row| row.unproven.into()),
        ("min", |row| row.ratios.map(Sample::least).into()),
        ("q1", |row| row.ratios.map(|ratios| ratios.quantile(0.25)).into()),
        ("median", |row| row.ratios.map(Sample::median).into()),
        ("q3", |row| row.ratios.map(|ratios| ratios.quantile(0.75)).into()),
        ("max", |row| row.ratios.map(Sample::most).into()),
        ("median_low", |row| row.median.map(|ends| ends.low).into()),
        ("median_high", |row| row.median.map(|ends| ends.high).into()),
        ("within_5_percent", |row| row.ratios.map(|ratios| comparison::within(ratios, 5.0).percent()).into()),
        ("within_10_percent", |row| row.ratios.map(|ratios| comparison::within(ratios, 10.0).percent()).into()),
    ];
    let proven = analysis.ratios.iter().flat_map(|ratios| ratios.by_jobs.keys().map(|&jobs| (ratios.basis, jobs)));
    let boxes: BTreeSet<_> = proven.chain(analysis.unproven.keys().copied()).collect();
    let rows = boxes.into_iter().map(|(basis, jobs)| {
        let ratios = analysis.ratios.iter().find(|all| all.basis == basis).and_then(|all| all.by_jobs.get(&jobs));
        let median = ratios.and_then(|ratios| ratios.median_interval(analysis.confidence()));
        RatioRow { basis, jobs, ratios, median, unproven: analysis.unproven.get(&(basis, jobs)).copied().unwrap_or(0) }
    });
    write_table(folder, name, columns, rows)
}

fn write_gains<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'a, &'a Gains>] = &[
        ("baseline", |gains| gains.baseline.as_str().into()),
        ("makespans", |gains| gains.basis.makespans.as_str().into()),
        ("speeds", |gains| gains.basis.speeds.as_str().into()),
        ("instances", |gains| gains.percent.count().into()),
        ("median_percent", |gains| gains.percent.median().into()),
        ("min_percent", |gains| gains.percent.least().into()),
        ("max_percent", |gains| gains.percent.most().into()),
        ("noise_floor_percent", |gains| gains.noise_floor_percent.into()),
        ("attainable_percent", |gains| gains.attainable_percent.into()),
    ];
    write_table(folder, name, columns, analysis.gains.iter())
}

fn write_claims<'a>(claims: &'a [Claim], folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'a, &'a Claim>] = &[
        ("claim", |claim| claim.key.as_str().into()),
        ("verdict", |claim| claim.verdict.as_str().into()),
        ("reason", |claim| claim.verdict.reason().into()),
        ("paper", |claim| claim.paper.into()),
        ("here", |claim| claim.here.as_ref().map(|found| found.value).into()),
        ("low", |claim| claim.here.as_ref().and_then(|found| found.interval).map(|ends| ends.low).into()),
        ("high", |claim| claim.here.as_ref().and_then(|found| found.interval).map(|ends| ends.high).into()),
        ("sample_size", |claim| claim.here.as_ref().map_or(0, |found| found.count).into()),
        ("remark", |claim| claim.here.as_ref().and_then(|found| found.remark.as_deref()).into()),
        ("margin", |claim| match claim.margin {
            Margin::Points(size) | Margin::Ratio(size) | Margin::PercentAbove(size) => size.into(),
        }),
    ];
    write_table(folder, name, columns, claims.iter())
}
