//! The files on the solvers' CPU times.

use std::iter::once;

use shared::answer::Status;
use shared::measurement::{Interval, Origin};
use shared::order::OrderKind;
use solvers::BuiltIn;

use super::{Column, Field, Sheet, write_table};
use crate::analysis::Analysis;
use crate::analysis::statistics::Sample;
use crate::analysis::timing::{Agreement, ProcessorTimes, SolverTimes, Times};
use crate::folder::Folder;
use crate::{ReportError, number, paper};

/// Writes the files, with `prefix` before their names.
pub(super) fn write(analysis: &Analysis<'_>, folder: &mut Folder<'_>, prefix: &str) -> Result<(), ReportError> {
    write_cells(analysis, folder, prefix)?;
    let built_in = |solver: BuiltIn| analysis.times.iter().find(|times| solver.is(times.family.solver));
    let cplex = analysis.times.iter().find(|times| times.paper.is_some() && times.family.name == "cplex");
    let tables = [
        ("table1_milp", &paper::TABLE_1, built_in(BuiltIn::Milp)),
        ("table2_greedy", &paper::TABLE_2, built_in(BuiltIn::Greedy)),
    ];
    for (stem, theirs, times) in tables.into_iter().chain(cplex.map(|_| ("table1_cplex", &paper::TABLE_1, cplex))) {
        let table = PaperTable { analysis, unit: theirs.unit, times: times.and_then(|times| times.processors.first()) };
        table.write(folder, &format!("{prefix}{stem}.csv"), &[(theirs.unit.1, marked_mean)])?;
        let numbers: [Figure; 5] = [
            (theirs.unit.1, |cell, per_second| cell.mean_seconds().map(|seconds| seconds * per_second).into()),
            ("is_lower_bound", |cell, _| cell.is_lower_bound().into()),
            ("solved", |cell, _| cell.solved().into()),
            ("runs", |cell, _| cell.statuses.total().into()),
            ("limit_seconds", |cell, _| cell.limit_seconds.into()),
        ];
        table.write(folder, &format!("{prefix}{stem}_numeric.csv"), &numbers)?;
    }
    write_agreement(analysis, folder, &format!("{prefix}rank_correlation.csv"))
}

/// One cell, or its part on one core count.
struct CellRow<'a> {
    all: &'a SolverTimes<'a>,
    processor: &'a str,
    order: OrderKind,
    jobs: usize,
    cores: Option<usize>,
    times: &'a Times,
    median: Option<Interval>,
}

fn write_cells<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>, prefix: &str) -> Result<(), ReportError> {
    let mut columns: Vec<Column<'a, CellRow<'a>>> = vec![
        ("solver", |row| row.all.family.name.into()),
        ("order", |row| row.order.as_str().into()),
        ("jobs", |row| row.jobs.into()),
        ("runs", |row| row.times.statuses.total().into()),
        ("hit_limit", |row| row.times.limited().into()),
        ("mean_cpu_seconds", |row| row.times.mean_seconds().into()),
        ("median_cpu_seconds", |row| row.times.seconds.as_ref().map(Sample::median).into()),
        ("max_cpu_seconds", |row| row.times.seconds.as_ref().map(Sample::most).into()),
        ("paper_cpu_seconds", |row| row.all.paper.and_then(|its| its.mean_seconds(row.order, row.jobs)).into()),
        ("is_lower_bound", |row| row.times.is_lower_bound().into()),
        ("too_large", |row| row.times.statuses.of(Status::TooLarge).into()),
        ("failed", |row| row.times.statuses.of(Status::Failed).into()),
        ("mean_build_seconds", |row| row.times.mean_build_seconds.into()),
        ("on_measured", |row| row.times.origins.of(Origin::Measured).into()),
        ("on_predicted", |row| row.times.origins.of(Origin::Predicted).into()),
        ("on_modelled", |row| row.times.origins.of(Origin::Modelled).into()),
        ("on_imported", |row| row.times.origins.of(Origin::Imported).into()),
        ("solved", |row| row.times.solved().into()),
        ("limit_seconds", |row| row.times.limit_seconds.into()),
        ("median_seconds", |row| row.times.median_seconds().into()),
        ("median_low_seconds", |row| row.median.map(|ends| ends.low).into()),
        ("median_high_seconds", |row| row.median.map(|ends| ends.high).filter(|high| high.is_finite()).into()),
        ("processor", |row| row.processor.into()),
    ];
    let row = |(all, on): (&'a SolverTimes<'a>, &'a ProcessorTimes<'a>), (order, jobs, cores), times: &'a Times| {
        let median = times.median_interval(analysis.confidence());
        CellRow { all, processor: on.processor, order, jobs, cores, times, median }
    };
    let cells = analysis
        .timings()
        .flat_map(|of| of.1.cells.iter().map(move |(&(order, jobs), times)| row(of, (order, jobs, None), times)));
    write_table(folder, &format!("{prefix}timing.csv"), &columns, cells)?;
    columns.retain(|column| column.0 != "paper_cpu_seconds");
    columns.insert(3, ("cores", |row| row.cores.into()));
    let parts = analysis.timings().flat_map(|of| {
        of.1.by_cores.iter().map(move |(&(order, jobs, cores), times)| row(of, (order, jobs, Some(cores)), times))
    });
    write_table(folder, &format!("{prefix}timing_by_cores.csv"), &columns, parts)
}

/// The end of a column's name, and a cell's field given the table's units in a second.
type Figure = (&'static str, fn(&Times, f64) -> Field<'static>);

fn marked_mean(cell: &Times, per_second: f64) -> Field<'static> {
    let Some(seconds) = cell.mean_seconds() else { return cell.obstacle().as_str().into() };
    let bound = if cell.is_lower_bound() { ">=" } else { "" };
    format!("{bound}{}", number::significant(seconds * per_second, 4)).into()
}

/// One of the paper's two tables, in its unit.
struct PaperTable<'a> {
    analysis: &'a Analysis<'a>,
    unit: (f64, &'static str),
    times: Option<&'a ProcessorTimes<'a>>,
}

impl PaperTable<'_> {
    /// A row for each order, with a column for each of `figures` and each job count.
    fn write(&self, folder: &mut Folder<'_>, name: &str, figures: &[Figure]) -> Result<(), ReportError> {
        let grid = self.analysis.grid;
        let columns = figures.iter().flat_map(|figure| grid.job_counts.iter().map(move |&jobs| (jobs, figure)));
        let header = columns.clone().map(|(jobs, figure)| format!("jobs_{jobs}_{}", figure.0));
        let mut sheet = Sheet::start(folder, name, once("order".to_owned()).chain(header))?;
        for &order in &grid.orders {
            let field = |(jobs, figure): (usize, &Figure)| {
                self.times.and_then(|times| times.cells.get(&(order, jobs))).map(|it| figure.1(it, self.unit.0)).into()
            };
            sheet.add(once(order.as_str().into()).chain(columns.clone().map(field)))?;
        }
        sheet.finish(folder)
    }
}

fn write_agreement<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'a, (&'a str, &'a str, u32, Agreement)>] = &[
        ("solver", |&(solver, ..)| solver.into()),
        ("processor", |&(_, processor, ..)| processor.into()),
        ("table", |&(.., table, _)| table.into()),
        ("cells", |(.., found)| found.cells.into()),
        ("lower_bounds", |(.., found)| found.lower_bounds.into()),
        ("spearman", |(.., found)| found.spearman.into()),
    ];
    let rows = analysis.timings().filter_map(|(all, on)| {
        Some((all.family.name, on.processor, all.paper?.number.into(), on.agreement(all.paper?)?))
    });
    write_table(folder, name, columns, rows)
}
