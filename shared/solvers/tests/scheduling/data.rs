//! The outside instances with known answers, in the folder that `CORUN_DATA` names.

use std::collections::HashMap;
use std::path::PathBuf;

use shared::format::{self, BusTable, Loaded, ReadOptions};
use shared::instance::Instance;
use shared::order::OrderKind;

/// One row of a folder's `expected.csv`, with its instance.
pub struct Case {
    pub file: String,
    pub instance: Instance,
    #[allow(dead_code, reason = "only the benchmark reads it")]
    pub order: OrderKind,
    row: HashMap<String, String>,
}

impl Case {
    pub fn expected_ms(&self, column: &str) -> f64 {
        self.row[column].parse().unwrap()
    }
}

/// The folder of outside data.
pub fn root() -> PathBuf {
    std::env::var_os("CORUN_DATA").expect("set CORUN_DATA to the folder of outside data").into()
}

/// Every case in `folder`.
pub fn cases(folder: &str) -> Vec<Case> {
    let folder = root().join(folder);
    let bus_file = folder.join("bus_percents_results.txt");
    let bus_table = bus_file.exists().then(|| BusTable::read(&bus_file).unwrap());
    let case = |row: csv::Result<HashMap<String, String>>| {
        let row = row.unwrap();
        let cores = row.get("cores").map(|cores| cores.parse().unwrap());
        let options = ReadOptions { cores, bus_table: bus_table.as_ref(), ..ReadOptions::default() };
        let Loaded { instance, order, .. } = format::read_instance(&folder.join(&row["file"]), &options).unwrap();
        Case { file: row["file"].clone(), instance, order, row }
    };
    csv::Reader::from_path(folder.join("expected.csv")).unwrap().deserialize().map(case).collect()
}
