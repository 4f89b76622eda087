//! Copies tables row by row, and goes on beyond each damaged page.
//!
//! A scan ends at a damaged page, but a search for a later key goes round it, unless it lies on the way from the root.

use rusqlite::types::Value;
use rusqlite::{Connection, params, params_from_iter};

use super::{rows, statement};
use crate::store::StoreFault;

/// The columns that say which result a row is a part of.
const PARENT_COLUMNS: [&str; 2] = ["task_id", "run_id"];

/// Copies every table from `old` to `new`, which has the same format. Returns those that have lost rows.
pub(super) fn copy_tables(old: &Connection, new: &mut Connection) -> Result<Vec<String>, StoreFault> {
    let new = new.transaction()?;
    let mut damaged = Vec::new();
    for (name, without_rowid) in rows(&new, "tables", |row| Ok((row.get::<_, String>(0)?, row.get(1)?)))? {
        // The tally is counted anew.
        if name != "tally" && !Table::new(&new, &name, without_rowid)?.copy(old, &new)? {
            damaged.push(name);
        }
    }
    new.commit()?;
    Ok(damaged)
}

struct Table<'a> {
    name: &'a str,
    /// Gives the rows from a key on, each with its key first.
    select: String,
    insert: String,
    /// The parent column, with its place in a row.
    parent: Option<(&'static str, usize)>,
}

impl<'a> Table<'a> {
    fn new(new: &Connection, name: &'a str, without_rowid: bool) -> rusqlite::Result<Self> {
        let mut columns = new.prepare(statement("columns"))?;
        let columns: Vec<(String, bool)> =
            columns.query_map([name], |row| row.try_into())?.collect::<Result<_, _>>()?;
        let key = match without_rowid {
            true => columns.iter().find(|(_, is_number_key)| *is_number_key).map(|(key, _)| key.as_str()),
            false => Some("rowid"),
        };
        let select = match key {
            Some(key) => format!("SELECT {key}, * FROM {name} NOT INDEXED WHERE {key} >= ? ORDER BY {key}"),
            // There is no number to search by, so the scan ends at the first damage.
            None => format!("SELECT 0, * FROM {name} NOT INDEXED WHERE ? = 0"),
        };
        let place = |wanted| Some((wanted, columns.iter().position(|(column, _)| column == wanted)?));
        Ok(Self {
            name,
            select,
            insert: format!("INSERT INTO {name} VALUES ({})", vec!["?"; columns.len()].join(", ")),
            parent: PARENT_COLUMNS.into_iter().find_map(place),
        })
    }

    /// Copies what can be read, and records each gap. Returns whether there was none.
    fn copy(&self, old: &Connection, new: &Connection) -> Result<bool, StoreFault> {
        let (mut select, mut insert) = (old.prepare(&self.select)?, new.prepare(&self.insert)?);
        let width = select.column_count();
        let record_gap = |low: i64, high: i64| {
            new.execute(statement("insert_gap"), params![self.name, self.parent.map(|(name, _)| name), low, high])
        };
        let (mut from, mut last_parent, mut in_gap, mut is_whole) = (Some(0), 0, false, true);
        while let Some(mut last_key) = from.take() {
            let mut found = select.query([last_key])?;
            loop {
                let values = match found.next() {
                    Ok(None) => break,
                    Ok(Some(row)) => {
                        last_key = last_key.max(row.get(0).unwrap_or(last_key));
                        (1..width).map(|at| row.get::<_, Value>(at)).collect::<Result<Vec<_>, _>>()
                    }
                    Err(_) => {
                        (in_gap, is_whole) = (true, false);
                        from = self.next_readable(old, last_key)?;
                        break;
                    }
                };
                let inserted = values.and_then(|values| insert.execute(params_from_iter(&values)).map(|_| values));
                match inserted.map_err(StoreFault::from) {
                    Err(full @ StoreFault::Full(_)) => return Err(full),
                    Err(_) => (in_gap, is_whole) = (true, false),
                    Ok(values) => {
                        let Some(&Value::Integer(parent)) = self.parent.map(|(_, at)| &values[at]) else { continue };
                        if std::mem::take(&mut in_gap) {
                            record_gap(last_parent, parent)?;
                        }
                        last_parent = parent;
                    }
                }
            }
        }
        if in_gap {
            record_gap(last_parent, i64::MAX)?;
        }
        Ok(is_whole)
    }

    /// The first key after `damaged` from which a scan can start: found by doubling the step, then halving it.
    fn next_readable(&self, old: &Connection, damaged: i64) -> rusqlite::Result<Option<i64>> {
        let mut select = old.prepare(&self.select)?;
        let mut can_start = |key: i64| select.exists([key]).is_ok();
        let mut probes = (0..i64::BITS - 1).map_while(|power| damaged.checked_add(1 << power));
        let Some(mut good) = probes.find(|&key| can_start(key)) else { return Ok(None) };
        let mut bad = damaged + (good - damaged) / 2;
        while good - bad > 1 {
            let middle = bad.midpoint(good);
            *(if can_start(middle) { &mut good } else { &mut bad }) = middle;
        }
        Ok(Some(good))
    }
}
