//! The table of bus shares that comes with the published instances: rows of name, solo time and bus share.

use std::collections::HashMap;
use std::path::Path;

use super::number::is_number;
use super::rows::{Row, Table};
use super::{Fault, FormatError, text};
use crate::instance::Job;
use crate::limits::MAX_JOBS;

const LAYOUT: &str = "each row is a name, a solo time and a bus share, such as `10_COPY 1311 76`";

/// Bus shares in percent, by name in any letter case.
#[derive(Debug, Clone)]
pub struct BusTable {
    shares: HashMap<String, f64>,
    /// The line of each row above the first entry, by its first cell. It may be no title, but an entry with a slip.
    skipped: HashMap<String, usize>,
}

impl PartialEq for BusTable {
    fn eq(&self, other: &Self) -> bool {
        self.shares == other.shares
    }
}

impl BusTable {
    /// Reads a table whose cells are separated by spaces, tabs, commas or semicolons.
    pub fn read(path: &Path) -> Result<Self, FormatError> {
        Self::parse(&text::read(path)?).map_err(|fault| fault.in_file(path))
    }

    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let table = Table::detect(text, |row| entry(row).is_some())?
            .ok_or_else(|| Fault::new(format!("this is not a bus table: {LAYOUT}")))?;
        let (mut rows, mut skipped, mut share_column) = (table.rows().peekable(), HashMap::new(), 1);
        while let Some(title) = rows.next_if(|row| entry(row).is_none()) {
            share_column = if names_the_share_first(&title) { 0 } else { 1 };
            skipped.insert(filled(&title)[0].to_lowercase(), title.line);
        }
        let entries = rows.map(|row| match entry(&row) {
            Some((name, numbers)) => Ok((row.line, name.to_owned(), numbers[share_column].to_owned())),
            None => Err(Fault::at(row.line, format!("cannot read `{}`: {LAYOUT}", row.cells.join(" ")))),
        });
        let entries = entries.take(MAX_JOBS + 1).collect::<Result<Vec<_>, _>>()?;
        if entries.len() > MAX_JOBS {
            return Err(Fault::new(format!("the table has more than the limit of {MAX_JOBS} rows")));
        }
        let notation = table.notation(entries.iter().map(|(line, _, share)| (*line, share.as_str())))?;
        let mut shares = HashMap::new();
        for (line, name, share) in entries {
            let percent = notation.parse(line, &share)?;
            if !(0.0..=100.0).contains(&percent) {
                return Err(Fault::at(line, format!("`{name}` has a bus share of {share}: give one from 0 to 100")));
            }
            if shares.insert(name.to_lowercase(), percent).is_some_and(|earlier| earlier != percent) {
                return Err(Fault::at(line, format!("`{name}` has another bus share above: remove one of the rows")));
            }
        }
        Ok(Self { shares, skipped })
    }

    pub(super) fn percent(&self, name: &str) -> Result<f64, Fault> {
        let key = name.to_lowercase();
        self.shares.get(&key).copied().ok_or_else(|| {
            Fault::new(match self.skipped.get(&key) {
                Some(line) => format!("cannot read line {line} of the bus table, for `{name}`: {LAYOUT}"),
                None => format!("the bus table has no row for `{name}`: add one"),
            })
        })
    }

    /// Gives the jobs their shares by name. Jobs that have shares, or of which the table knows none, stay as they
    /// are, so that one table can serve an import of many kinds of file.
    pub(super) fn apply(&self, jobs: &mut [Job]) -> Result<(), Fault> {
        let known = |job: &Job| self.shares.contains_key(&job.name.to_lowercase());
        if jobs.iter().all(|job| job.bus_percent.is_none()) && jobs.iter().any(known) {
            for job in jobs {
                job.bus_percent = Some(self.percent(&job.name)?);
            }
        }
        Ok(())
    }
}

/// A row's name and two numbers, if it has that form.
fn entry(row: &Row) -> Option<(&str, [&str; 2])> {
    let [name, first, second] = filled(row) else { return None };
    let numbers = [first, second].map(|number| number.trim_end_matches('%').trim_end());
    numbers.iter().all(|number| is_number(number)).then_some((name, numbers))
}

/// A title of three words, such as `Measured bus usage`, must not pass for such a header.
fn names_the_share_first(header: &Row) -> bool {
    let has = |title: &str, words: &[&str]| words.iter().any(|word| title.to_lowercase().contains(word));
    let is_share = |title| has(title, &["bus", "percent", "share", "%"]);
    let is_time = |title| has(title, &["solo", "time", "ms", "duration", "alone"]);
    matches!(filled(header), [_, first, second] if is_share(first) && is_time(second) && !is_share(second))
}

/// A row without its empty cells on the left.
fn filled(row: &Row) -> &[String] {
    &row.cells[row.cells.iter().take_while(|cell| cell.is_empty()).count()..]
}
