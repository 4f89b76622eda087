//! The paper's Tables 1 and 2, and the other solvers' CPU times.

use std::collections::BTreeSet;
use std::iter::once;

use shared::answer::Status;
use shared::order::OrderKind;
use shared::plural::counted;
use solvers::{BuiltIn, Call};

use super::Table;
use crate::analysis::ranking::Extreme;
use crate::analysis::timing::{SolverTimes, Times};
use crate::analysis::{Analysis, group};
use crate::number::{self, or_none};
use crate::{folder, paper};
use shared::shapes::Shapes;

/// With more job counts than this, they become rows.
const MOST_COLUMNS: usize = 7;

/// A mean of up to this many runs is marked.
const FEW_RUNS: usize = 3;

const OTHER_SHAPES: &str =
    "The trees and fork-joins here are not shaped like the paper's; set grid.shapes to “authors” to compare them.";
const LOWER_BOUND: &str =
    "≥ marks a lower bound: the mean includes runs that a limit stopped, or leaves out too-large ones.";

pub fn tables(analysis: &Analysis<'_>) -> Vec<Table> {
    let names = folder::file_names(analysis.times.iter().map(|times| times.solver.name.as_str()));
    let started = analysis.times.iter().zip(names).filter(|(times, _)| !times.cells.is_empty());
    let (mut tables, mut others) = (Vec::new(), Vec::new());
    for (times, name) in started {
        match times.paper.filter(|_| times.cells.keys().any(|(order, _)| paper::ORDERS.contains(order))) {
            Some(table) => tables.push(beside_paper(analysis, times, table, &name)),
            None => others.push(times),
        }
    }
    tables.sort_by(|a, b| a.name.cmp(&b.name));
    if !others.is_empty() {
        tables.push(other_solvers(analysis, &others, !tables.is_empty()));
    }
    if !tables.is_empty() {
        tables.push(outcomes(analysis));
    }
    tables
}

fn mean(times: Option<&Times>) -> String {
    or_none(times, |times| match times.mean_seconds().map(number::duration) {
        Some(mean) if times.is_lower_bound() => format!("≥ {mean}"),
        Some(mean) => mean,
        None => times.obstacle().to_string(),
    })
}

/// A figure for each job count.
struct Series {
    labels: Vec<String>,
    cells: Vec<String>,
}

/// A table with a row for each series, or with a column for each if the job counts are many.
fn by_job_count(analysis: &Analysis<'_>, name: String, title: String, labels: &[&str], series: Vec<Series>) -> Table {
    let job_counts = &analysis.grid.job_counts;
    if job_counts.len() > MOST_COLUMNS {
        let mut table = Table::new(name, title, &["Jobs"], series.iter().map(|series| series.labels.join(", ")));
        for (at, jobs) in job_counts.iter().enumerate() {
            table.push(once(jobs.to_string()).chain(series.iter().map(|series| series.cells[at].clone())));
        }
        return table;
    }
    let mut table = Table::new(name, title, labels, job_counts.iter().map(|&jobs| counted(jobs, "job")));
    for Series { labels, cells } in series {
        table.push(labels.into_iter().chain(cells));
    }
    table
}

fn has_few_runs(times: &Times) -> bool {
    times.seconds.as_ref().is_some_and(|seconds| seconds.count() <= FEW_RUNS)
}

fn beside_paper(analysis: &Analysis<'_>, times: &SolverTimes<'_>, theirs: &paper::Timings, name: &str) -> Table {
    let job_counts = &analysis.grid.job_counts;
    let cell = |order: OrderKind, jobs: usize| {
        let ours = times.cells.get(&(order, jobs));
        let few = if ours.is_some_and(has_few_runs) { "†" } else { "" };
        let quoted = theirs.mean_seconds(order, jobs).map(|seconds| format!(" ({})", number::duration(seconds)));
        format!("{}{few}{}", mean(ours), quoted.unwrap_or_default())
    };
    let series = analysis.grid.orders.iter().map(|&order| Series {
        labels: vec![order.to_string()],
        cells: job_counts.iter().map(|&jobs| cell(order, jobs)).collect(),
    });
    let engine = if BuiltIn::Milp.is(times.solver) { " (HiGHS)" } else { "" };
    let (number, solver) = (theirs.number, &times.solver.name);
    let title =
        format!("Table {number}. Mean CPU time of {solver}{engine}, with the paper's {} in brackets", theirs.solver);
    let mut table = by_job_count(analysis, format!("table{number}_{name}"), title, &["Order"], series.collect());
    table.notes.push(coverage(times));
    table.notes.extend(times.all.is_lower_bound().then(|| LOWER_BOUND.to_owned()));
    table.notes.extend(limited_cells(times).into_iter().chain(thin_cells(times)));
    table.notes.push(how_timed(&[times]));
    table
        .notes
        .extend(theirs.caveat.filter(|_| job_counts.contains(&8) || job_counts.contains(&10)).map(str::to_owned));
    table.notes.extend((analysis.results.settings.shapes == Some(Shapes::Whole)).then(|| OTHER_SHAPES.to_owned()));
    table
}

/// Names the cells in which runs hit the time limit.
fn limited_cells(times: &SolverTimes<'_>) -> Option<String> {
    let stopped = |cell: &Times| cell.statuses.of(Status::TimeLimit);
    let limited = times.cells.iter().filter(|(_, cell)| stopped(cell) > 0).map(|(&(order, jobs), cell)| {
        (order, format!("{jobs} jobs ({} of {})", stopped(cell), counted(cell.statuses.total(), "run")))
    });
    let rows: Vec<_> =
        group(limited).iter().map(|(order, cells)| format!("{order} with {}", cells.join(", "))).collect();
    (!rows.is_empty()).then(|| format!("These cells rest on the time limit: {}.", rows.join("; ")))
}

/// Explains the mark of the cells with few runs.
fn thin_cells(times: &SolverTimes<'_>) -> Option<String> {
    let thin = times.cells.values().filter(|cell| has_few_runs(cell));
    let counts: BTreeSet<_> = thin.filter_map(|cell| Some(cell.seconds.as_ref()?.count())).collect();
    let (least, most) = (counts.first()?, *counts.last()?);
    let from = if *least < most { format!("{least} to ") } else { String::new() };
    Some(format!(
        "† marks a cell that rests on only {from}{}, and so gives a rough size at best.",
        counted(most, "run")
    ))
}

/// Says which of `solvers` are timed over many warm runs, as those cannot be compared with the others.
pub fn how_timed(solvers: &[&SolverTimes<'_>]) -> String {
    let is_repeated =
        |times: &&&SolverTimes<'_>| BuiltIn::matches(times.solver, |its| matches!(its.call, Call::Warm(_)));
    let repeated: Vec<_> = solvers.iter().filter(is_repeated).map(|times| times.solver.name.as_str()).collect();
    let warm = format!("A time of {} below 2 ms is the mean of many warm runs", repeated.join(" or "));
    match repeated.len() {
        0 => "Each time is that of one cold run.".into(),
        count if count == solvers.len() => format!("{warm}."),
        _ => format!("{warm}, and not comparable with the others, which are of one cold run."),
    }
}

/// Which runs a solver's means are of.
fn coverage(times: &SolverTimes<'_>) -> String {
    let all = &times.all;
    let origins: Vec<_> = all.origins.iter().map(|(origin, count)| format!("{count} on {origin} speeds")).collect();
    let mut note = format!("{}: {}.", counted(all.statuses.total(), "run"), origins.join(", "));
    if let stopped @ 1.. = all.statuses.of(Status::TimeLimit) {
        note += &format!(" {stopped} hit the limit of {}.", number::duration(times.solver.time_limit.as_secs_f64()));
    }
    if let failed @ 1.. = all.statuses.of(Status::Failed) {
        note += &format!(" The means leave out {failed} that failed.");
    }
    if let Some(seconds) = all.mean_build_seconds {
        note += &format!(" Building the model takes another {} on average.", number::duration(seconds));
    }
    note
}

fn other_solvers(analysis: &Analysis<'_>, solvers: &[&SolverTimes<'_>], are_others: bool) -> Table {
    let series = solvers.iter().map(|times| Series {
        labels: vec![times.solver.name.clone()],
        cells: analysis.grid.job_counts.iter().map(|jobs| mean(times.by_jobs.get(jobs))).collect(),
    });
    let title = format!("Mean CPU time of the {}solvers, over all orders", if are_others { "other " } else { "" });
    let mut table = by_job_count(analysis, "timing".into(), title, &["Solver"], series.collect());
    table.notes.extend(solvers.iter().any(|times| times.all.is_lower_bound()).then(|| LOWER_BOUND.to_owned()));
    table.notes.push(how_timed(solvers));
    table
}

/// How each solver's runs ended, and which order it is quickest and slowest on.
fn outcomes(analysis: &Analysis<'_>) -> Table {
    let occurs = |status: &Status| analysis.times.iter().any(|times| times.all.statuses.of(*status) > 0);
    let statuses: Vec<_> = Status::ALL.iter().copied().filter(occurs).collect();
    let ranks = analysis.grid.orders.len() > 1;
    let extremes = if ranks { ["Quickest order", "Slowest order"].as_slice() } else { &[] };
    let columns = statuses.iter().map(|status| status.as_str()).chain(extremes.iter().copied());
    let mut table = Table::new("outcomes".into(), "How the solvers' runs ended".into(), &["Solver"], columns);
    for times in &analysis.times {
        let mut cells = vec![times.solver.name.clone()];
        cells.extend(statuses.iter().map(|&status| times.all.statuses.of(status).to_string()));
        if ranks {
            let winner = |extreme| times.ranking.clear_winner(extreme, analysis.confidence());
            let shown = |extreme| or_none(winner(extreme), |order: OrderKind| format!("“{order}”"));
            cells.extend([Extreme::Quickest, Extreme::Slowest].map(shown));
        }
        table.push(cells);
    }
    table
        .notes
        .extend(ranks.then(|| "A quickest or slowest order is named only if it clearly beats all others.".into()));
    table
}
