//! The paper's Tables 1 and 2, and the other solvers' CPU times.

use std::iter::once;

use shared::answer::Status;
use shared::order::OrderKind;
use shared::solver::{BuiltIn, Method};

use super::Table;
use crate::report::analysis::Analysis;
use crate::report::analysis::ranking::Extreme;
use crate::report::analysis::timing::{SolverTimes, Times};
use crate::report::number::{self, counted, or_none};
use crate::report::{folder, paper};

/// With more job counts than this, they become rows.
const MOST_COLUMNS: usize = 7;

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
    quoted: bool,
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
    for Series { mut labels, cells, quoted } in series {
        if quoted {
            labels[0].clear();
        }
        (if quoted { Table::push_quoted } else { Table::push })(&mut table, labels.into_iter().chain(cells));
    }
    table
}

fn beside_paper(analysis: &Analysis<'_>, times: &SolverTimes<'_>, theirs: &paper::Timings, name: &str) -> Table {
    let job_counts = &analysis.grid.job_counts;
    let mut series = Vec::new();
    for &order in &analysis.grid.orders {
        let labels = |source: &str| vec![order.to_string(), source.to_owned()];
        let cells = job_counts.iter().map(|&jobs| mean(times.cells.get(&(order, jobs))));
        series.push(Series { labels: labels("here"), cells: cells.collect(), quoted: false });
        let quoted = job_counts.iter().map(|&jobs| theirs.mean_seconds(order, jobs));
        if quoted.clone().any(|seconds| seconds.is_some()) {
            let cells = quoted.map(|seconds| or_none(seconds, number::duration)).collect();
            series.push(Series { labels: labels("paper"), cells, quoted: true });
        }
    }
    let engine = if times.solver.method == Method::BuiltIn(BuiltIn::Milp) { " (HiGHS)" } else { "" };
    let (number, solver) = (theirs.number, &times.solver.name);
    let title = format!("Table {number}. Mean CPU time of {solver}{engine}, beside the paper's {}", theirs.solver);
    let mut table = by_job_count(analysis, format!("table{number}_{name}"), title, &["Order", ""], series);
    table.notes.push(coverage(times));
    table.notes.extend(times.all.is_lower_bound().then(|| LOWER_BOUND.to_owned()));
    table
        .notes
        .extend(theirs.caveat.filter(|_| job_counts.contains(&8) || job_counts.contains(&10)).map(str::to_owned));
    table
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
        quoted: false,
    });
    let title = format!("Mean CPU time of the {}solvers, over all orders", if are_others { "other " } else { "" });
    let mut table = by_job_count(analysis, "timing".into(), title, &["Solver"], series.collect());
    table.notes.extend(solvers.iter().any(|times| times.all.is_lower_bound()).then(|| LOWER_BOUND.to_owned()));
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
