//! Says where a packed table differs from the one that was made again.

use std::path::Path;

use csv::{Reader, StringRecord};

/// Another machine's library may round a logarithm or a power the other way.
const ROUNDING: f64 = 1e-9;
/// The leading columns that tell a row from the others.
const KEYS: [&str; 5] = ["instance", "solver", "other", "job", "claim"];

/// One line for each cell of the CSV file `packed` that is not as in `made`. Columns that only `made` has are a fault
/// unless `may_have_grown`.
pub fn in_table(packed: &Path, made: &Path, may_have_grown: bool) -> csv::Result<Vec<String>> {
    let (mut packed, mut made) = (Reader::from_path(packed)?, Reader::from_path(made)?);
    let (names, made_names) = (packed.headers()?.clone(), made.headers()?.clone());
    let columns: Option<Vec<_>> = names.iter().map(|name| made_names.iter().position(|made| made == name)).collect();
    let Some(columns) = columns.filter(|_| may_have_grown || names == made_names) else {
        return Ok(vec!["line 1: these are not the table's columns".into()]);
    };
    let (mut faults, mut row, mut made_row) = (Vec::new(), StringRecord::new(), StringRecord::new());
    loop {
        match (packed.read_record(&mut row)?, made.read_record(&mut made_row)?) {
            (false, false) => return Ok(faults),
            (false, true) => return Ok([faults, vec!["at its end: rows are missing".into()]].concat()),
            (true, false) => {
                return Ok([faults, vec![format!("{}: this row is too many", place(&names, &row))]].concat());
            }
            (true, true) => {}
        }
        for ((name, cell), &column) in names.iter().zip(&row).zip(&columns) {
            if !agree(cell, &made_row[column]) {
                let made_cell = &made_row[column];
                faults
                    .push(format!("{}: {name} is `{cell}`, but the database gives `{made_cell}`", place(&names, &row)));
                // A row has been added or removed, so that all after it would differ too.
                if KEYS.contains(&name) {
                    return Ok(faults);
                }
            }
        }
    }
}

fn place(names: &StringRecord, row: &StringRecord) -> String {
    let keys: Vec<_> = names.iter().zip(row).filter(|(name, _)| KEYS.contains(name)).map(|(_, cell)| cell).collect();
    let line = row.position().map_or(0, csv::Position::line);
    if keys.is_empty() { format!("line {line}") } else { format!("line {line} ({})", keys.join(", ")) }
}

fn agree(packed: &str, made: &str) -> bool {
    let is_close = |(packed, made): (f64, f64)| (packed - made).abs() <= ROUNDING * made.abs();
    packed == made || packed.parse().ok().zip(made.parse().ok()).is_some_and(is_close)
}
