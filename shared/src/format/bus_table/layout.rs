//! Finds the name, the solo time and the share in a bus table's rows: by the header, or else by where the numbers are.

use crate::format::number::is_number;
use crate::format::rows::{REMARK_WORDS, Row, Table};
use crate::format::{Fault, unit};

const NAME_WORDS: [&str; 7] = ["name", "job", "kernel", "program", "workload", "task", "benchmark"];

/// What one row says.
pub(super) struct Cells {
    pub(super) line: usize,
    pub(super) name: String,
    pub(super) solo: Option<String>,
    pub(super) share: String,
    pub(super) has_percent_sign: bool,
}

/// How a table's rows are laid out.
pub(super) struct Layout<'a> {
    pub(super) table: Table<'a>,
    header: Option<Header>,
    /// How many numbers follow a name: the share, or the solo time too.
    numbers: usize,
}

impl<'a> Layout<'a> {
    /// Takes the separator under which most of the leading rows make sense.
    pub(super) fn detect(text: &'a str) -> Result<Option<Self>, Fault> {
        let Some(layout) = Table::best(text, |table| {
            let layout = Self::of(table);
            let entries = table.leading_rows().filter(|row| layout.cells(row).is_some()).count();
            (entries > 0).then_some((entries + usize::from(layout.header.is_some()), layout))
        })?
        else {
            return Ok(None);
        };
        let above_entries = || layout.table.leading_rows().take_while(|row| layout.cells(row).is_none());
        if let Some(row) = above_entries().find(|row| layout.table.is_spaced() && holds_other_units_than_ms(row)) {
            let advice = "spaces hide which column these units belong to: put them in the header, as in `solo (s)`";
            return Err(Fault::at(row.line, advice));
        }
        let titles = above_entries().last();
        match titles.filter(|_| layout.header.is_none() && layout.numbers == 1) {
            Some(row) if matches!(row.filled(), [_, title] if is_time(title)) => {
                Err(Fault::at(row.line, "this header names times but no bus shares: add a column `bus_percent`"))
            }
            _ => Ok(Some(layout)),
        }
    }

    fn of(table: Table<'a>) -> Self {
        let count = |row: &Row| numbers(table, row).map_or(0, |(_, count)| count);
        let numbers = table.leading_rows().map(|row| count(&row)).max().unwrap_or(0);
        let rows: Vec<_> = table.leading_rows().collect();
        let header = rows.windows(2).find_map(|pair| Header::parse(table, &pair[0], &pair[1]));
        Self { table, header, numbers }
    }

    pub(super) fn solo_unit_ms(&self) -> f64 {
        self.header.as_ref().and_then(|header| header.solo_unit_ms).unwrap_or(1.0)
    }

    pub(super) fn says_percent(&self) -> bool {
        self.header.as_ref().is_some_and(|header| header.says_percent)
    }

    /// The row's cells, if it is an entry.
    pub(super) fn cells(&self, row: &Row) -> Option<Cells> {
        let (name, solo, share) = match &self.header {
            Some(header) if row.line <= header.line => return None,
            Some(header) if !self.table.is_spaced() => {
                let solo = header.solo.and_then(|column| row.cells.get(column));
                (row.cells.get(header.name)?.clone(), solo, row.cells.get(header.share)?)
            }
            header => {
                let (end, found) = numbers(self.table, row)?;
                let count = header.as_ref().map_or(self.numbers, |header| 1 + usize::from(header.solo.is_some()));
                // With no header, `zip 10 n/a` is more likely a time without a share than a share with a remark.
                if found < count || (count == 1 && header.is_none() && end < row.filled().len()) {
                    return None;
                }
                let (name, numbers) = row.filled()[..end].split_at(end - count);
                let share_first = header.as_ref().is_some_and(|header| header.solo > Some(header.share));
                match numbers {
                    [share, solo] if share_first => (name.join(" "), Some(solo), share),
                    [solo, share] => (name.join(" "), Some(solo), share),
                    _ => (name.join(" "), None, &numbers[0]),
                }
            }
        };
        (!name.is_empty() && is_number(bare(share))).then(|| Cells {
            line: row.line,
            name,
            solo: solo.cloned(),
            share: bare(share).to_owned(),
            has_percent_sign: share.ends_with('%'),
        })
    }
}

/// Whether `row` holds nothing but units, and passing over it would change the times.
fn holds_other_units_than_ms(row: &Row) -> bool {
    let scales = || row.units().filter(|(_, unit)| *unit != "%").map(|(_, unit)| unit::milliseconds(unit));
    scales().all(|scale| scale.is_some()) && scales().any(|scale| scale != Some(1.0))
}

fn bare(number: &str) -> &str {
    number.trim_end_matches('%').trim_end()
}

/// Where a row's numbers end among its filled cells, and whether there are one or two. Between spaces, a name may have
/// several words, and some of those may be numbers.
fn numbers(table: Table<'_>, row: &Row) -> Option<(usize, usize)> {
    let cells = row.filled();
    let mut run = 0;
    let runs = cells.iter().enumerate().skip(1).map(|(at, cell)| {
        run = if is_number(bare(cell)) { run + 1 } else { 0 };
        (at + 1, run)
    });
    let runs = runs.filter(|&(_, run)| run > 0);
    match table.is_spaced() {
        true => runs.map(|(end, run)| (end, run.min(2))).max_by_key(|&(_, count)| count),
        false => runs.take_while(|&(end, run)| end == run + 1).last().filter(|&(_, run)| run <= 2),
    }
}

/// The columns that a header names.
struct Header {
    line: usize,
    name: usize,
    solo: Option<usize>,
    share: usize,
    solo_unit_ms: Option<f64>,
    says_percent: bool,
}

impl Header {
    /// A title such as `Measured bus usage` must not pass for a header, so the row `below` has to fit it.
    fn parse(table: Table<'_>, row: &Row, below: &Row) -> Option<Self> {
        if row.cells.iter().any(|cell| is_number(bare(cell))) {
            return None;
        }
        let titles = || row.cells.iter().enumerate();
        let is_one_of = |title: &str, words: &[&str]| unit::words(title).any(|word| words.contains(&word.as_str()));
        let named = titles().find(|(_, title)| is_one_of(title, &NAME_WORDS) && !is_time(title) && !is_share(title));
        let name = named.map_or(below.cells.len() - below.filled().len(), |(column, _)| column);
        let others = || titles().filter(|&(column, title)| column != name && !is_one_of(title, &REMARK_WORDS));
        let holds_number =
            |column: usize| table.is_spaced() || below.cells.get(column).is_some_and(|cell| is_number(bare(cell)));
        let shares = || others().filter(|&(column, title)| is_share(title) && holds_number(column));
        let (share, title) = shares().find(|(_, title)| says_percent(title)).or_else(|| shares().next())?;
        let solo = others().find(|&(column, title)| column != share && is_time(title));
        let fits = match numbers(table, below) {
            _ if !table.is_spaced() => true,
            Some((_, count)) if solo.is_some() => count == 2,
            Some((_, count)) => count == 1 || (named.is_some() && others().count() == 1),
            None => false,
        };
        fits.then(|| Self {
            line: row.line,
            name,
            solo: solo.map(|(column, _)| column),
            share,
            solo_unit_ms: solo.and_then(|(column, title)| match table.is_spaced() {
                true => unit::in_title(&row.cells[column..].join(" ")),
                false => unit::in_title(title),
            }),
            says_percent: says_percent(title),
        })
    }
}

fn has(title: &str, parts: &[&str]) -> bool {
    parts.iter().any(|part| title.to_lowercase().contains(part))
}

fn says_percent(title: &str) -> bool {
    has(title, &["percent", "pct", "%"])
}

fn is_share(title: &str) -> bool {
    says_percent(title) || has(title, &["bus", "share"])
}

fn is_time(title: &str) -> bool {
    let has_time =
        has(title, &["time", "duration"]) || has(title, &unit::SOLO_WORDS) || unit::in_title(title).is_some();
    has_time && !is_share(title)
}
