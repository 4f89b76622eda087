//! The files that sum up many instances.

use std::collections::BTreeSet;
use std::iter::once;

use shared::answer::Status;
use shared::measurement::{Interval, Origin};
use shared::order::OrderKind;
use solvers::BuiltIn;

use super::{Column, Field, Sheet, write_table};
use crate::analysis::Analysis;
use crate::analysis::accuracy::{Accuracy, Bins, Deviations, Subject};
use crate::analysis::case::Basis;
use crate::analysis::claims::Claim;
use crate::analysis::comparison::{self, Gains};
use crate::analysis::statistics::Sample;
use crate::analysis::timing::{SolverTimes, Times};
use crate::folder::Folder;
use crate::{ReportError, number, paper};

/// Writes the files, with `prefix` before their names.
pub fn write_aggregates(
    analysis: &Analysis<'_>,
    claims: &[Claim],
    folder: &mut Folder<'_>,
    prefix: &str,
) -> Result<(), ReportError> {
    let name = |stem: &str| format!("{prefix}{stem}.csv");
    write_timing(analysis, folder, &name("timing"))?;
    for (stem, table, solver) in
        [("table1_milp", &paper::TABLE_1, BuiltIn::Milp), ("table2_greedy", &paper::TABLE_2, BuiltIn::Greedy)]
    {
        let times = analysis.times.iter().find(|times| solver.is(times.solver));
        write_means(analysis, table, times, folder, &name(stem))?;
    }
    if let Some(cplex) = analysis.times.iter().find(|times| times.paper.is_some() && times.solver.name == "cplex") {
        write_means(analysis, &paper::TABLE_1, Some(cplex), folder, &name("table1_cplex"))?;
    }
    write_deviation(analysis, folder, &name("deviation"))?;
    write_accuracy(analysis, folder, &name("accuracy"))?;
    write_ratio(analysis, folder, &name("ratio"))?;
    super::growth::write(&analysis.growth, folder, &name("growth"))?;
    write_gains(analysis, folder, &name("gains"))?;
    write_claims(claims, folder, &name("claims"))
}

fn write_timing<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'a, (&'a SolverTimes<'a>, OrderKind, usize, &'a Times)>] = &[
        ("solver", |(all, ..)| all.solver.name.as_str().into()),
        ("order", |(_, order, ..)| order.as_str().into()),
        ("jobs", |&(_, _, jobs, _)| jobs.into()),
        ("runs", |(.., times)| times.statuses.total().into()),
        ("hit_limit", |(.., times)| times.limited().into()),
        ("mean_cpu_seconds", |(.., times)| times.mean_seconds().into()),
        ("median_cpu_seconds", |(.., times)| times.seconds.as_ref().map(Sample::median).into()),
        ("max_cpu_seconds", |(.., times)| times.seconds.as_ref().map(Sample::most).into()),
        ("paper_cpu_seconds", |&(all, order, jobs, _)| all.paper.and_then(|its| its.mean_seconds(order, jobs)).into()),
        ("is_lower_bound", |(.., times)| times.is_lower_bound().into()),
        ("too_large", |(.., times)| times.statuses.of(Status::TooLarge).into()),
        ("failed", |(.., times)| times.statuses.of(Status::Failed).into()),
        ("mean_build_seconds", |(.., times)| times.mean_build_seconds.into()),
        ("on_measured", |(.., times)| times.origins.of(Origin::Measured).into()),
        ("on_predicted", |(.., times)| times.origins.of(Origin::Predicted).into()),
        ("on_modelled", |(.., times)| times.origins.of(Origin::Modelled).into()),
        ("on_imported", |(.., times)| times.origins.of(Origin::Imported).into()),
    ];
    let solvers = analysis.times.iter();
    let rows = solvers.flat_map(|all| all.cells.iter().map(move |(&(order, jobs), times)| (all, order, jobs, times)));
    write_table(folder, name, columns, rows)
}

/// One of the paper's two tables, in its unit.
fn write_means(
    analysis: &Analysis<'_>,
    table: &paper::Timings,
    times: Option<&SolverTimes<'_>>,
    folder: &mut Folder<'_>,
    name: &str,
) -> Result<(), ReportError> {
    let (per_second, unit) = table.unit;
    let mean = |cell: &Times| -> Field<'_> {
        let Some(seconds) = cell.mean_seconds() else { return cell.obstacle().as_str().into() };
        let bound = if cell.is_lower_bound() { ">=" } else { "" };
        format!("{bound}{}", number::significant(seconds * per_second, 4)).into()
    };
    let job_counts = &analysis.grid.job_counts;
    let header = once("order".to_owned()).chain(job_counts.iter().map(|jobs| format!("jobs_{jobs}_{unit}")));
    let mut sheet = Sheet::start(folder, name, header)?;
    for &order in &analysis.grid.orders {
        let cells = job_counts.iter().map(|&jobs| times.and_then(|times| times.cells.get(&(order, jobs))));
        sheet.add(once(order.as_str().into()).chain(cells.map(|cell| cell.map(mean).into())))?;
    }
    sheet.finish(folder)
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
    fn all(accuracy: &Accuracy) -> impl Iterator<Item = Self> {
        let bins = accuracy.bins();
        accuracy.subjects.iter().flat_map(move |found| {
            let counts = bins.counts(&found.predicted);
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

fn write_deviation(analysis: &Analysis<'_>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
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
    write_table(folder, name, columns, analysis.accuracy.iter().flat_map(BinRow::all))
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
    ];
    write_table(folder, name, columns, claims.iter())
}
