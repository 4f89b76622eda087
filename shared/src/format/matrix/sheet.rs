//! The numbers of a matrix, with their units, by job.

use super::cells::{self, Cells, Diagonal, Pair};
use super::columns::{Column, Columns, Start};
use crate::format::number::Notation;
use crate::format::rows::Row;
use crate::format::{Fault, unit};
use crate::limits::MAX_CONFIGURATIONS;

/// The most jobs whose pairs stay within [`MAX_CONFIGURATIONS`].
const MAX_JOBS: usize = (2 * MAX_CONFIGURATIONS).isqrt() - 1;

/// Leaves room for empty columns.
const MAX_COLUMNS: usize = 2 * MAX_JOBS;

/// A matrix's rows, of which each is a job.
pub(super) struct Sheet {
    header: Row,
    rows: Vec<Row>,
    name_column: usize,
    columns: Columns,
    notation: Notation,
    /// The unit of the times whose own column names none.
    unit_ms: Option<f64>,
}

/// A cell's number, and what it is as a time.
#[derive(Clone, Copy)]
struct Number {
    value: f64,
    /// None for a ratio such as `80%` or `1.25x`.
    time_ms: Option<f64>,
}

impl Sheet {
    pub(super) fn parse(text: &str, diagonal: Option<Diagonal>) -> Result<Self, Fault> {
        let no_header = || {
            Fault::new(
                "this is not a co-run matrix: it needs a header with each job's name and `solo`, and a row for each job below",
            )
        };
        let Start { table, header_line, name_column } = Start::find(text)?.ok_or_else(no_header)?;
        let titles: Vec<_> = table.rows().take_while(|row| row.line < header_line).collect();
        let mut rows = table.rows().skip(titles.len());
        let header = rows.next().ok_or_else(no_header)?;
        let narrow = |row: Row| match row.cells.len() {
            ..=MAX_COLUMNS => Ok(row),
            cells => Err(Fault::at(row.line, format!("this row has {cells} cells, but the limit is {MAX_JOBS} jobs"))),
        };
        let rows = rows.take(MAX_JOBS + 1).map(narrow).collect::<Result<Vec<_>, _>>()?;
        if !(1..=MAX_JOBS).contains(&rows.len()) {
            return Err(Fault::at(header.line, format!("give from 1 to {MAX_JOBS} rows below this header")));
        }
        let columns = Columns::find(&header, &rows, name_column)?;
        check_diagonal(columns.solo.is_some(), diagonal).map_err(|message| Fault::at(header.line, message))?;
        let read: Vec<_> = columns.beside.iter().chain(&columns.solo).collect();
        let numbers = rows.iter().flat_map(|row| {
            read.iter().filter_map(|column| Some((row.line, unit::split_suffix(row.cells.get(column.index)?).0)))
        });
        let notation = table.notation(numbers)?;
        let unit_ms = (header.cells.get(name_column).and_then(|corner| unit::in_title(corner)))
            .or_else(|| titles.iter().find_map(|title| unit::in_title(&title.filled().join(" "))))
            .or_else(|| read.iter().find_map(|column| column.unit_ms));
        Ok(Self { header, rows, name_column, columns, notation, unit_ms })
    }

    pub(super) fn name(&self, job: usize) -> &str {
        &self.rows[job].cells[self.name_column]
    }

    /// What the cells are: what the user `said`, or times if nothing speaks against that.
    pub(super) fn kind(&self, said: Option<Cells>) -> Result<Cells, Fault> {
        let (mut solos, mut pairs) = (Vec::new(), Vec::new());
        for job in 0..self.rows.len() {
            let Some(solo) = self.number(job, self.solo_column(job))? else { continue };
            solos.push(solo.value);
            // A cell that is no number is reported when its speed is read.
            let cells = self.others(job).filter_map(|column| self.number(job, column).ok().flatten());
            pairs.extend(cells.filter(|cell| cell.value != 0.0 || solo.value != 0.0).map(|cell| Pair {
                cell: cell.value,
                slowdown_as_time: cell.time_ms.unwrap_or(0.0) / solo.time_ms.unwrap_or(f64::NAN),
            }));
        }
        if self.unit_ms.is_none() || solos.iter().all(|&solo| solo == 0.0) {
            cells::check_solos(&solos, &pairs, said)?;
        }
        if said.is_none() {
            let corner = self.header.cells.get(self.name_column).map_or("", String::as_str);
            cells::check_times(&pairs, unit::words(corner).find_map(|word| cells::titled(&word)))?;
        }
        Ok(said.unwrap_or(Cells::Times))
    }

    /// The jobs that take time. A solo time of 0 in a row with other times is a slip, and stays to be reported.
    pub(super) fn working_jobs(&self) -> Result<Vec<usize>, Fault> {
        let is_milestone = |job: usize| {
            let value = |column| self.number(job, column).map(|number| number.map(|number| number.value));
            value(self.solo_column(job)) == Ok(Some(0.0))
                && self.others(job).all(|column| matches!(value(column), Ok(None | Some(0.0))))
        };
        let working: Vec<_> = (0..self.rows.len()).filter(|&job| !is_milestone(job)).collect();
        if working.is_empty() { Err(self.lacks_solo(0)) } else { Ok(working) }
    }

    pub(super) fn solo_ms(&self, job: usize) -> Result<f64, Fault> {
        let solo_ms = self.number(job, self.solo_column(job))?.and_then(|number| number.time_ms);
        solo_ms.filter(|&solo_ms| solo_ms > 0.0).ok_or_else(|| self.lacks_solo(job))
    }

    /// The speed of `job` beside `other`; none if the cell is empty.
    pub(super) fn speed(&self, job: usize, other: usize, kind: Cells) -> Result<Option<f64>, Fault> {
        let Some(number) = self.number(job, self.columns.beside[other])? else { return Ok(None) };
        let cell = if kind == Cells::Times { number.time_ms } else { Some(number.value) };
        let solo_ms = self.solo_ms(job)?;
        let speed = cell.map(|cell| kind.speed(cell, solo_ms)).filter(|&speed| speed > 0.0 && speed.is_finite());
        speed.map(Some).ok_or_else(|| self.lacks(job, other, kind))
    }

    /// The error for a cell that gives no speed.
    pub(super) fn lacks(&self, job: usize, other: usize, kind: Cells) -> Fault {
        self.lacks_in(job, self.columns.beside[other], kind)
    }

    fn lacks_solo(&self, job: usize) -> Fault {
        self.lacks_in(job, self.solo_column(job), Cells::Times)
    }

    fn lacks_in(&self, job: usize, column: Column, kind: Cells) -> Fault {
        let (name, title) = (self.name(job), &self.header.cells[column.index]);
        Fault::at(self.rows[job].line, format!("give `{name}` {} beside `{title}`", kind.valid_cell()))
    }

    fn solo_column(&self, job: usize) -> Column {
        self.columns.solo.unwrap_or(self.columns.beside[job])
    }

    fn others(&self, job: usize) -> impl Iterator<Item = Column> {
        self.columns.beside.iter().enumerate().filter(move |&(other, _)| other != job).map(|(_, &column)| column)
    }

    fn number(&self, job: usize, column: Column) -> Result<Option<Number>, Fault> {
        let row = &self.rows[job];
        let Some(cell) = row.cells.get(column.index).filter(|cell| !is_gap(cell)) else { return Ok(None) };
        let (digits, suffix) = unit::split_suffix(cell);
        let (digits, scale, unit_ms) = match (suffix, unit::milliseconds(suffix)) {
            ("%", _) if !digits.is_empty() => (digits, 0.01, None),
            ("x" | "X" | "×", _) if !digits.is_empty() => (digits, 1.0, None),
            (_, Some(unit_ms)) if !digits.is_empty() => (digits, 1.0, Some(unit_ms)),
            _ => (cell.as_str(), 1.0, column.unit_ms.or(self.unit_ms).or(Some(1.0))),
        };
        let value = self.notation.parse(row.line, digits)? * scale;
        Ok(Some(Number { value, time_ms: unit_ms.map(|unit_ms| value * unit_ms) }))
    }
}

/// Whether a cell says, as people and spreadsheets do, that there is no number.
fn is_gap(cell: &str) -> bool {
    ["", "-", "–", "?", "na", "n/a", "#n/a", "nan", "null"].iter().any(|gap| cell.eq_ignore_ascii_case(gap))
}

fn check_diagonal(has_solo_column: bool, diagonal: Option<Diagonal>) -> Result<(), &'static str> {
    match (has_solo_column, diagonal) {
        (true, _) | (false, Some(Diagonal::Solo)) => Ok(()),
        (false, Some(Diagonal::Itself)) => {
            Err("the solo times are missing: add a column `solo`, with each row's time alone")
        }
        (false, None) => Err(
            "there is no column `solo`, and the diagonal may be each job's time alone or its time beside itself. If it \
             is the time alone, give `--diagonal solo` (`diagonal = \"solo\"` under `[import]`); otherwise add a column \
             `solo`, with each row's time alone",
        ),
    }
}
