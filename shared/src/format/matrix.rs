//! Co-run matrices: each cell is the row's time beside the column, and the column `nothing` is its time alone.

use super::names::Names;
use super::rows::{Row, Table};
use super::{Fault, Loaded, ReadOptions};
use crate::ids::JobId;
use crate::instance::{Instance, Job};
use crate::limits::MAX_CONFIGURATIONS;
use crate::measurement::Origin;
use crate::order::Order;
use crate::speeds::{SpeedTable, predict_from_pairs};

const ALONE: &str = "nothing";

/// The most jobs whose pairs stay within [`MAX_CONFIGURATIONS`].
const MAX_JOBS: usize = (2 * MAX_CONFIGURATIONS).isqrt() - 1;

/// Leaves room for empty columns.
const MAX_COLUMNS: usize = 2 * MAX_JOBS;

pub(super) fn is_in(text: &str) -> bool {
    Table::detect(text, is_header).is_ok_and(|table| table.is_some())
}

fn is_header(row: &Row) -> bool {
    row.cells.iter().skip(1).any(|cell| cell.eq_ignore_ascii_case(ALONE))
}

pub(super) fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    let Matrix { mut jobs, pair_speeds } = Matrix::parse(text)?;
    if let Some(bus_table) = options.bus_table {
        bus_table.apply(&mut jobs)?;
    }
    let cores = options.cores.unwrap_or(2);
    let order = Order::none(jobs.len());
    let configurations = order
        .configurations(cores, MAX_CONFIGURATIONS)
        .map_err(|error| Fault::new(format!("{error}: use fewer cores")))?;
    let mut table = SpeedTable::default();
    for configuration in configurations.iter().filter(|configuration| configuration.len() > 1) {
        table.insert(configuration.iter().map(|&job| (job, speed(&pair_speeds[job.index()], job, configuration))));
    }
    let origin = if cores.min(jobs.len()) > 2 { Origin::Predicted } else { Origin::Imported };
    Ok(Loaded { origin, ..Loaded::imported(Instance::new(cores, jobs, order, Some(table))?) })
}

/// The speed of `job` in `configuration`, from its speed `beside` each other job.
fn speed(beside: &[f64], job: JobId, configuration: &[JobId]) -> f64 {
    let mut pairs = configuration.iter().filter(|&&other| other != job).map(|other| beside[other.index()]);
    match configuration.len() {
        2 => pairs.next().expect("the other job of a pair"),
        _ => predict_from_pairs(pairs),
    }
}

struct Matrix {
    jobs: Vec<Job>,
    /// Each job's speed beside each job.
    pair_speeds: Vec<Vec<f64>>,
}

impl Matrix {
    fn parse(text: &str) -> Result<Self, Fault> {
        let no_header = || {
            Fault::new("this is not a co-run matrix: its header needs a column `nothing`, with each row's time alone")
        };
        let table = Table::detect(text, is_header)?.ok_or_else(no_header)?;
        let mut rows = table.rows().skip_while(|row| !is_header(row));
        let header = rows.next().ok_or_else(no_header)?;
        let narrow = |row: Row| match row.cells.len() {
            ..=MAX_COLUMNS => Ok(row),
            cells => Err(Fault::at(row.line, format!("this row has {cells} cells, but the limit is {MAX_JOBS} jobs"))),
        };
        let rows = rows.take(MAX_JOBS + 1).map(narrow).collect::<Result<Vec<_>, _>>()?;
        if !(1..=MAX_JOBS).contains(&rows.len()) {
            return Err(Fault::at(header.line, format!("give from 1 to {MAX_JOBS} rows below this header")));
        }
        let columns = Columns::find(&header, &rows)?;
        let numbers = rows.iter().flat_map(|row| row.cells[columns.name + 1..].iter().map(|cell| (row.line, &**cell)));
        let notation = table.notation(numbers)?;
        let mut matrix = Self { jobs: Vec::new(), pair_speeds: Vec::new() };
        for (job, row) in rows.iter().enumerate() {
            let name = &row.cells[columns.name];
            let time_ms = |column: usize| {
                let cell = row.cells.get(column).filter(|cell| !cell.is_empty());
                let time_ms = cell.map(|cell| notation.parse(row.line, cell)).transpose()?;
                time_ms.filter(|&time_ms| time_ms > 0.0).ok_or_else(|| {
                    Fault::at(row.line, format!("give `{name}` a positive time beside `{}`", header.cells[column]))
                })
            };
            let solo_ms = time_ms(columns.alone)?;
            // A job never runs beside itself, so the diagonal may hold anything.
            let speed = |(other, &column)| if other == job { Ok(1.0) } else { Ok(solo_ms / time_ms(column)?) };
            matrix.pair_speeds.push(columns.beside.iter().enumerate().map(speed).collect::<Result<_, Fault>>()?);
            matrix.jobs.push(Job { name: name.clone(), solo_ms, bus_percent: None });
        }
        Ok(matrix)
    }
}

/// Which column holds what.
struct Columns {
    name: usize,
    alone: usize,
    /// For each job, the column of the times beside it.
    beside: Vec<usize>,
}

impl Columns {
    fn find(header: &Row, rows: &[Row]) -> Result<Self, Fault> {
        let name = rows[0].cells.iter().take_while(|cell| cell.is_empty()).count();
        rows.iter().try_for_each(|row| check_shape(header, row, name))?;
        let names = Names::new(rows.iter().map(|row| row.cells[name].as_str())).map_err(|job| {
            let row = &rows[job.index()];
            Fault::at(row.line, format!("there is a row for `{}` above: rename or remove one", row.cells[name]))
        })?;
        let in_header = |message: String| Fault::at(header.line, message);
        let (mut alone, mut beside) = (None, vec![None; rows.len()]);
        for (column, title) in header.cells.iter().enumerate().skip(name + 1).filter(|(_, title)| !title.is_empty()) {
            let place = match names.find(title) {
                _ if title.eq_ignore_ascii_case(ALONE) => &mut alone,
                Ok(job) => &mut beside[job.index()],
                Err(_) => return Err(in_header(format!("column `{title}` has no row: add one, or remove the column"))),
            };
            if place.replace(column).is_some() {
                return Err(in_header(format!("there are two columns for `{title}`: remove one")));
            }
        }
        let beside = beside.into_iter().zip(rows).map(|(column, row)| {
            let message = || format!("`{}` has no column: add one, or remove this row", row.cells[name]);
            column.ok_or_else(|| Fault::at(row.line, message()))
        });
        let alone = alone.ok_or_else(|| in_header(format!("put the column `{ALONE}` to the right of the names")))?;
        Ok(Self { name, alone, beside: beside.collect::<Result<_, _>>()? })
    }
}

/// A row needs a name in the column `name`, and a title above each of its times.
fn check_shape(header: &Row, row: &Row, name: usize) -> Result<(), Fault> {
    if row.cells.get(name).is_none_or(String::is_empty) {
        return Err(Fault::at(row.line, "this row has no name: give it one, or remove it"));
    }
    let untitled = |column: usize| header.cells.get(column).is_none_or(String::is_empty);
    match row.cells.iter().enumerate().skip(name + 1).find(|&(column, cell)| !cell.is_empty() && untitled(column)) {
        Some((column, _)) => {
            let fix = "if commas are decimal marks, separate the cells with semicolons";
            Err(Fault::at(row.line, format!("cell {} has no title on line {}; {fix}", column + 1, header.line)))
        }
        None => Ok(()),
    }
}
