//! Tables of bus shares, such as the one that comes with the published instances.

mod layout;

use std::collections::HashMap;
use std::path::Path;

use layout::{Cells, Layout};

use super::{Fault, FormatError, text};
use crate::instance::Job;
use crate::limits::MAX_JOBS;

const LAYOUT: &str = "each row is a name and a bus share, with a solo time between them in all rows or in none, such as `10_COPY 1311 76`";

/// Bus shares in percent, by name in any letter case.
#[derive(Debug, Clone)]
pub struct BusTable {
    entries: HashMap<String, Entry>,
    /// The line of each row above the first entry, by its first cell. It may be no title, but an entry with a slip.
    skipped: HashMap<String, usize>,
}

/// The last row for one name.
#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub(super) line: usize,
    pub(super) percent: f64,
    /// Only job lists need it, so only they fail for it.
    pub(super) solo_ms: Result<f64, Fault>,
    /// An earlier row for this name, with other numbers.
    pub(super) replaced_line: Option<usize>,
    has_two_shares: bool,
}

impl PartialEq for BusTable {
    fn eq(&self, other: &Self) -> bool {
        let same =
            |(name, entry): (&String, &Entry)| other.entries.get(name).is_some_and(|its| its.percent == entry.percent);
        self.entries.len() == other.entries.len() && self.entries.iter().all(same)
    }
}

impl BusTable {
    /// Reads a table whose cells are separated by spaces, tabs, commas or semicolons.
    pub fn read(path: &Path) -> Result<Self, FormatError> {
        Self::parse(&text::read(path)?).map_err(|fault| fault.in_file(path))
    }

    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let layout = Layout::detect(text)?.ok_or_else(|| Fault::new(format!("this is not a bus table: {LAYOUT}")))?;
        let (mut rows, mut skipped) = (layout.table.rows().peekable(), HashMap::new());
        while let Some(title) = rows.next_if(|row| layout.cells(row).is_none()) {
            skipped.insert(key(&title.filled()[0]), title.line);
        }
        let rows = rows.take(MAX_JOBS + 1).map(|row| {
            layout
                .cells(&row)
                .ok_or_else(|| Fault::at(row.line, format!("cannot read `{}`: {LAYOUT}", row.cells.join(" "))))
        });
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        if rows.len() > MAX_JOBS {
            return Err(Fault::new(format!("the table has more than the limit of {MAX_JOBS} rows")));
        }
        Ok(Self { entries: entries(&layout, &rows)?, skipped })
    }

    pub(super) fn entry(&self, name: &str) -> Result<&Entry, Fault> {
        let key = key(name);
        self.entries.get(&key).ok_or_else(|| {
            Fault::new(match self.skipped.get(&key) {
                Some(line) => format!("cannot read line {line} of the bus table, for `{name}`: {LAYOUT}"),
                None => format!("the bus table has no row for `{name}`: add one"),
            })
        })
    }

    pub(super) fn percent(&self, name: &str) -> Result<f64, Fault> {
        match self.entry(name)? {
            Entry { has_two_shares: true, line, .. } => Err(Fault::new(format!(
                "line {line} of the bus table: `{name}` has another bus share above: remove one of the rows"
            ))),
            entry => Ok(entry.percent),
        }
    }

    /// Gives the jobs their shares by name. Jobs that have shares, or of which the table knows none, stay as they
    /// are, so that one table can serve an import of many kinds of file.
    pub(super) fn apply(&self, jobs: &mut [Job]) -> Result<(), Fault> {
        let known = |job: &Job| self.entries.contains_key(&key(&job.name));
        if jobs.iter().all(|job| job.bus_percent.is_none()) && jobs.iter().any(known) {
            for job in jobs.iter_mut().filter(|job| job.solo_ms != 0.0) {
                job.bus_percent = Some(self.percent(&job.name)?);
            }
        }
        Ok(())
    }
}

fn key(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

fn entries(layout: &Layout<'_>, rows: &[Cells]) -> Result<HashMap<String, Entry>, Fault> {
    let shares = || rows.iter().map(|row| (row.line, row.share.as_str()));
    let notation = layout.table.notation(shares())?;
    let solos = rows.iter().filter_map(|row| Some((row.line, row.solo.as_deref()?)));
    let solo_notation = layout.table.notation(shares().chain(solos));
    let mut entries = HashMap::<_, Entry>::new();
    for Cells { line, name, solo, share, .. } in rows {
        let percent = notation.parse(*line, share)?;
        if !(0.0..=100.0).contains(&percent) {
            return Err(Fault::at(*line, format!("`{name}` has a bus share of {share}: give one from 0 to 100")));
        }
        let solo_ms = match solo {
            Some(solo) => (solo_notation.clone().and_then(|notation| notation.parse(*line, solo)))
                .map(|solo| solo * layout.solo_unit_ms())
                .map_err(|fault| Fault::new(format!("in the bus table, {fault}"))),
            None => {
                Err(Fault::new("the bus table has no solo times, which a job list needs: put each before its share"))
            }
        };
        let earlier = entries.get(&key(name));
        let has_two_shares = earlier.is_some_and(|earlier| earlier.has_two_shares || earlier.percent != percent);
        let replaced_line = earlier.and_then(|earlier| {
            if earlier.percent != percent || earlier.solo_ms != solo_ms {
                Some(earlier.line)
            } else {
                earlier.replaced_line
            }
        });
        entries.insert(key(name), Entry { line: *line, percent, solo_ms, replaced_line, has_two_shares });
    }
    let percents = || entries.values().map(|entry| entry.percent);
    let says_percent = layout.says_percent() || rows.iter().any(|row| row.has_percent_sign);
    if !says_percent && percents().all(|share| share <= 1.0) && percents().any(|share| share.fract() != 0.0) {
        return Err(Fault::new(
            "no share is above 1, so they look like fractions: multiply them by 100, or write `%` after each if they are percentages",
        ));
    }
    Ok(entries)
}
