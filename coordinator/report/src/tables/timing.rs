//! The paper's Tables 1 and 2, and the other solvers' CPU times.

use std::collections::BTreeSet;
use std::iter::once;

use shared::answer::Status;
use shared::order::OrderKind;
use shared::plural::counted;
use solvers::{BuiltIn, Call};

use super::{CONTINUED, Table};
use crate::analysis::Analysis;
use crate::analysis::ranking::Extreme;
use crate::analysis::timing::{Agreement, ProcessorTimes, SolverTimes, Times};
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

/// One solver on one processor.
type Timing<'a> = (&'a SolverTimes<'a>, &'a ProcessorTimes<'a>);

/// Tables 1 and 2, and the rest.
pub fn tables(analysis: &Analysis<'_>) -> (Vec<Table>, Vec<Table>) {
    let names = folder::file_names(analysis.timings().map(|(all, _)| all.family.name));
    let (mut beside, mut others) = (Vec::new(), Vec::new());
    for ((all, on), name) in analysis.timings().zip(names) {
        match all.paper.filter(|_| on.cells.keys().any(|(order, _)| paper::ORDERS.contains(order))) {
            Some(table) => beside.push(beside_paper(analysis, (all, on), table, &name)),
            None => others.push((all, on)),
        }
    }
    beside.sort_by(|a, b| a.name.cmp(&b.name));
    let mut rest = Vec::from_iter((!others.is_empty()).then(|| other_solvers(analysis, &others, !beside.is_empty())));
    rest.extend(analysis.timings().next().map(|_| outcomes(analysis)));
    (beside, rest)
}

/// The solver's name, with the processor if there are several.
pub fn label(analysis: &Analysis<'_>, (all, on): Timing<'_>) -> String {
    let name = all.family.name;
    if analysis.has_several_processors() { format!("{name} on {}", on.processor) } else { name.to_owned() }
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
    label: String,
    cells: Vec<String>,
}

/// A table with a row for each series, or with a column for each if the job counts are many.
fn by_job_count(analysis: &Analysis<'_>, name: String, title: String, label: &str, series: Vec<Series>) -> Table {
    let job_counts = &analysis.grid.job_counts;
    if job_counts.len() > MOST_COLUMNS {
        let mut table = Table::new(name, title, &["Jobs"], series.iter().map(|series| &series.label));
        for (at, jobs) in job_counts.iter().enumerate() {
            table.push(once(jobs.to_string()).chain(series.iter().map(|series| series.cells[at].clone())));
        }
        return table;
    }
    let mut table = Table::new(name, title, &[label], job_counts.iter().map(|&jobs| counted(jobs, "job")));
    for Series { label, cells } in series {
        table.push(once(label).chain(cells));
    }
    table
}

fn has_few_runs(times: &Times) -> bool {
    times.seconds.as_ref().is_some_and(|seconds| seconds.count() <= FEW_RUNS)
}

/// How many of a cell's runs were solved, with its limit if that stopped any.
fn solved(cell: &Times) -> String {
    let limit = (cell.statuses.of(Status::TimeLimit) > 0).then(|| format!("\nin {}", seconds(cell.limit_seconds)));
    format!("{}/{}{}", cell.solved(), cell.statuses.total(), limit.unwrap_or_default())
}

fn seconds(limit: f64) -> String {
    format!("{} s", number::significant(limit, 3))
}

fn beside_paper(analysis: &Analysis<'_>, (all, on): Timing<'_>, theirs: &paper::Timings, name: &str) -> Table {
    let job_counts = &analysis.grid.job_counts;
    let cell = |order: OrderKind, jobs: usize| {
        let ours = on.cells.get(&(order, jobs));
        let few = if ours.is_some_and(has_few_runs) { "†" } else { "" };
        let quoted = theirs.mean_seconds(order, jobs).map(|seconds| format!("\n({})", number::duration(seconds)));
        format!("{}{few}{}", mean(ours), quoted.unwrap_or_default())
    };
    let series = analysis.grid.orders.iter().flat_map(|&order| {
        let solved = job_counts.iter().map(|&jobs| or_none(on.cells.get(&(order, jobs)), solved));
        [
            Series { label: order.to_string(), cells: job_counts.iter().map(|&jobs| cell(order, jobs)).collect() },
            Series { label: format!("{CONTINUED} solved"), cells: solved.collect() },
        ]
    });
    let engine = if BuiltIn::Milp.is(all.family.solver) { " (HiGHS)" } else { "" };
    let (number, solver) = (theirs.number, label(analysis, (all, on)));
    let title =
        format!("Table {number}. Mean CPU time of {solver}{engine}, with the paper's {} in brackets", theirs.solver);
    let mut table = by_job_count(analysis, format!("table{number}_{name}"), title, "Order", series.collect());
    table.notes.push(coverage(&on.all));
    table.notes.extend(on.all.is_lower_bound().then(|| LOWER_BOUND.to_owned()));
    table.notes.extend(limits(all, on).into_iter().chain(thin_cells(on)));
    table.notes.push(how_timed([all]));
    table.notes.extend(on.agreement(theirs).map(agreement));
    table
        .notes
        .extend(theirs.caveat.filter(|_| job_counts.contains(&8) || job_counts.contains(&10)).map(str::to_owned));
    table.notes.extend((analysis.results.settings.shapes == Some(Shapes::Whole)).then(|| OTHER_SHAPES.to_owned()));
    table
}

fn agreement(Agreement { cells, lower_bounds, spearman }: Agreement) -> String {
    let bounds =
        if lower_bounds > 0 { format!(", taking {lower_bounds} lower bounds as they stand") } else { String::new() };
    let spearman = format!("{spearman:.2}").replace('-', "−");
    format!("Spearman's rank correlation of {cells} cells with the paper's is {spearman}{bounds}.")
}

/// Says what sets the limits, if any stopped a run.
fn limits(all: &SolverTimes<'_>, on: &ProcessorTimes<'_>) -> Option<String> {
    let limited = on.cells.values().filter(|cell| cell.statuses.of(Status::TimeLimit) > 0);
    let shortest = limited.map(|cell| cell.limit_seconds).reduce(f64::min)?;
    let (stopped, longest) = (on.all.statuses.of(Status::TimeLimit), all.family.solver.time_limit.as_secs_f64());
    Some(if shortest < longest {
        format!(
            "{stopped} hit their cell's limit, which the time budget set; running it again raises that, up to {}.",
            seconds(longest)
        )
    } else {
        format!("{stopped} hit the limit of {}.", seconds(longest))
    })
}

/// Explains the mark of the cells with few runs.
fn thin_cells(times: &ProcessorTimes<'_>) -> Option<String> {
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
pub fn how_timed<'a>(solvers: impl IntoIterator<Item = &'a SolverTimes<'a>>) -> String {
    let mut solvers: Vec<_> = solvers.into_iter().map(|times| &times.family).collect();
    solvers.dedup_by_key(|family| family.name);
    let is_repeated = |solver| BuiltIn::matches(solver, |its| matches!(its.call, Call::Warm(_)));
    let repeated: Vec<_> = solvers.iter().filter(|it| is_repeated(it.solver)).map(|family| family.name).collect();
    let warm = format!("A time of {} below 2 ms is the mean of many warm runs", repeated.join(" or "));
    match repeated.len() {
        0 => "Each time is that of one cold run.".into(),
        count if count == solvers.len() => format!("{warm}."),
        _ => format!("{warm}, and not comparable with the others, which are of one cold run."),
    }
}

/// Which runs a solver's means are of.
fn coverage(all: &Times) -> String {
    let origins: Vec<_> = all.origins.iter().map(|(origin, count)| format!("{count} on {origin} speeds")).collect();
    let mut note = format!("{}: {}.", counted(all.statuses.total(), "run"), origins.join(", "));
    if let failed @ 1.. = all.statuses.of(Status::Failed) {
        note += &format!(" The means leave out {failed} that failed.");
    }
    if let Some(seconds) = all.mean_build_seconds {
        note += &format!(" Building the model takes another {} on average.", number::duration(seconds));
    }
    note
}

fn other_solvers(analysis: &Analysis<'_>, solvers: &[Timing<'_>], are_others: bool) -> Table {
    let cell = |times: Option<&Times>| {
        let unsolved = times.filter(|times| times.solved() < times.statuses.total());
        mean(times) + &unsolved.map(|it| format!("\n({}/{})", it.solved(), it.statuses.total())).unwrap_or_default()
    };
    let series = solvers.iter().map(|&(all, on)| Series {
        label: label(analysis, (all, on)),
        cells: analysis.grid.job_counts.iter().map(|jobs| cell(on.by_jobs.get(jobs))).collect(),
    });
    let title = format!("Mean CPU time of the {}solvers, over all orders", if are_others { "other " } else { "" });
    let mut table = by_job_count(analysis, "timing".into(), title, "Solver", series.collect());
    if solvers.iter().any(|(_, on)| on.all.solved() < on.all.statuses.total()) {
        table.notes.push("Where not all runs were solved, the brackets say how many of how many.".into());
    }
    table.notes.extend(solvers.iter().any(|(_, on)| on.all.is_lower_bound()).then(|| LOWER_BOUND.to_owned()));
    table.notes.push(how_timed(solvers.iter().map(|timing| timing.0)));
    table
}

/// How each solver's runs ended, and which order it is quickest and slowest on.
fn outcomes(analysis: &Analysis<'_>) -> Table {
    let occurs = |status: &Status| analysis.times.iter().any(|times| times.statuses.of(*status) > 0);
    let statuses: Vec<_> = Status::ALL.iter().copied().filter(occurs).collect();
    let ranks = analysis.grid.orders.len() > 1;
    let extremes = if ranks { ["Quickest order", "Slowest order"].as_slice() } else { &[] };
    let columns = statuses.iter().map(|status| status.as_str()).chain(extremes.iter().copied());
    let mut table = Table::new("outcomes".into(), "How the solvers' runs ended".into(), &["Solver"], columns);
    for times in &analysis.times {
        let mut cells = vec![times.family.name.to_owned()];
        cells.extend(statuses.iter().map(|&status| times.statuses.of(status).to_string()));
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
