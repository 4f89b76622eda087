//! Finds a matrix's header, and which column holds what.

use std::cmp::Reverse;
use std::collections::HashSet;

use crate::format::names::Names;
use crate::format::number::is_number;
use crate::format::rows::{REMARK_WORDS, Row, Table};
use crate::format::{Fault, unit};

/// Where a matrix starts.
pub(super) struct Start<'a> {
    pub(super) table: Table<'a>,
    pub(super) header_line: usize,
    pub(super) name_column: usize,
}

impl<'a> Start<'a> {
    /// The header is the row whose titles come again as the names of the rows below it. If there is none, a row with a
    /// solo column will do, so that the error can say which name is missing.
    pub(super) fn find(text: &'a str) -> Result<Option<Self>, Fault> {
        Table::best(text, |table| {
            let rows: Vec<_> = table.leading_rows().collect();
            let starts = (1..rows.len()).filter_map(|first| {
                let (header, below) = (&rows[first - 1], &rows[first..]);
                let (name_column, matches) = name_column(header, below);
                let has_solo = header.cells.iter().skip(usize::from(matches == 0)).any(|title| is_solo(title));
                let has_numbers = below.iter().take(2).flat_map(|row| &row.cells).any(|cell| holds_number(cell));
                // A row of data may share numbers with the rows below it by chance.
                let is_data = header.cells.iter().any(|cell| holds_number(cell)) && matches < below.len().max(2);
                let score = if is_data && !has_solo { 0 } else { 2 * matches + usize::from(has_solo) };
                (score > 0 && has_numbers).then_some((score, Self { table, header_line: header.line, name_column }))
            });
            starts.rev().max_by_key(|(score, _)| *score)
        })
    }
}

/// The leftmost column in which most cells are titles of the header, and their number.
fn name_column(header: &Row, rows: &[Row]) -> (usize, usize) {
    /// The first columns are tried, and the first that hold text.
    const CANDIDATES: usize = 4;
    let first = rows[0].cells.len() - rows[0].filled().len();
    let matches = |column: usize| {
        let others = header
            .cells
            .iter()
            .enumerate()
            .filter(|&(at, title)| at != column && !title.is_empty())
            .map(|(_, title)| title);
        let titles: HashSet<_> = others.flat_map(|title| [title, without_unit(title)]).map(str::to_lowercase).collect();
        let names = rows.iter().filter_map(|row| row.cells.get(column)).map(|name| name.to_lowercase());
        names.filter(|name| titles.contains(name)).collect::<HashSet<_>>().len()
    };
    let texts = rows[0]
        .cells
        .iter()
        .enumerate()
        .skip(first + CANDIDATES)
        .filter(|(_, cell)| !cell.is_empty() && !holds_number(cell));
    let columns = (first..first + CANDIDATES).chain(texts.map(|(column, _)| column).take(CANDIDATES));
    let best = columns.map(|column| (matches(column), Reverse(column))).max();
    best.map_or((first, 0), |(matches, Reverse(column))| (column, matches))
}

fn without_unit(title: &str) -> &str {
    unit::in_brackets(title).map_or(title, |(name, _)| name)
}

fn holds_number(cell: &str) -> bool {
    is_number(unit::split_suffix(cell).0)
}

/// Whether a title is such as `nothing`, `solo_ms` or `Time alone (s)`.
fn is_solo(title: &str) -> bool {
    let beside = |word: &String| unit::TIME_WORDS.contains(&word.as_str()) || unit::milliseconds(word).is_some();
    matches!(&unit::words(title).filter(|word| !beside(word)).collect::<Vec<_>>()[..], [word] if unit::SOLO_WORDS.contains(&word.as_str()))
}

/// A column of numbers.
#[derive(Clone, Copy)]
pub(super) struct Column {
    pub(super) index: usize,
    /// The unit that its own title names.
    pub(super) unit_ms: Option<f64>,
}

/// Which column holds what. The others hold remarks.
pub(super) struct Columns {
    pub(super) solo: Option<Column>,
    /// For each job, the column of the cells beside it.
    pub(super) beside: Vec<Column>,
}

impl Columns {
    pub(super) fn find(header: &Row, rows: &[Row], name: usize) -> Result<Self, Fault> {
        rows.iter().try_for_each(|row| check_shape(header, row, name))?;
        let names = Names::new(rows.iter().map(|row| row.cells[name].as_str())).map_err(|job| {
            let row = &rows[job.index()];
            Fault::at(row.line, format!("there is a row for `{}` above: rename or remove one", row.cells[name]))
        })?;
        let in_header = |message: String| Fault::at(header.line, message);
        let (mut solo, mut beside) = (None, vec![None; rows.len()]);
        for (index, title) in
            header.cells.iter().enumerate().filter(|&(index, title)| index != name && !title.is_empty())
        {
            let has_numbers = || rows.iter().any(|row| row.cells.get(index).is_some_and(|cell| holds_number(cell)));
            let with_unit = || unit::in_brackets(title).and_then(|(name, ms)| Some((names.get(name)?, Some(ms))));
            let (place, unit_ms) = match names.get(title).map(|job| (job, None)).or_else(with_unit) {
                Some((job, unit_ms)) => (&mut beside[job.index()], unit_ms),
                None if is_solo(title) => (&mut solo, unit::in_title(title)),
                // Row numbers may stand before the names.
                None if (index, name) == (0, 1)
                    || REMARK_WORDS.contains(&title.to_lowercase().as_str())
                    || !has_numbers() =>
                {
                    continue;
                }
                None => {
                    let fix = "add one, remove the column, or name it `solo` if it holds the times alone";
                    return Err(in_header(format!("column `{title}` has no row: {fix}")));
                }
            };
            if let Some(Column { index: earlier, .. }) = place.replace(Column { index, unit_ms }) {
                let earlier = &header.cells[earlier];
                return Err(in_header(format!(
                    "there are two columns for `{title}`, as `{earlier}` is one: remove one"
                )));
            }
        }
        let beside = beside.into_iter().zip(rows).map(|(column, row)| {
            let name = &row.cells[name];
            let fix = match is_solo(name) {
                true => "the solo times belong in a column, with each cell its row's time, so transpose the matrix",
                false => "add one, or remove this row",
            };
            column.ok_or_else(|| Fault::at(row.line, format!("`{name}` has no column: {fix}")))
        });
        Ok(Self { solo, beside: beside.collect::<Result<_, _>>()? })
    }
}

/// A row needs a name in the column `name`, and a title above each of its cells.
fn check_shape(header: &Row, row: &Row, name: usize) -> Result<(), Fault> {
    if row.cells.get(name).is_none_or(String::is_empty) {
        return Err(Fault::at(row.line, "this row has no name: give it one, or remove it"));
    }
    let untitled = |column: usize| header.cells.get(column).is_none_or(String::is_empty);
    match row.cells.iter().enumerate().skip(name + 1).find(|&(column, cell)| holds_number(cell) && untitled(column)) {
        Some((column, _)) => {
            let fix = "if commas are decimal marks, separate the cells with semicolons";
            Err(Fault::at(row.line, format!("cell {} has no title on line {}; {fix}", column + 1, header.line)))
        }
        None => Ok(()),
    }
}
