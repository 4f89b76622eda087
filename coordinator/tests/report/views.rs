//! The SQL views, against the CSV files.

use rusqlite::Connection;
use rusqlite::types::Value;

use crate::invented::campaign;
use crate::known::{SOLVERS, instance};
use crate::{Exported, task};

#[test]
fn the_views_agree_with_the_csv_files() {
    let mut even_repeats = instance(8);
    task(&mut even_repeats).runs[0].executions.pop();
    // As if the first repeat were from the first release, and the others from two sessions.
    let executions = task(&mut even_repeats).runs[2].executions.iter_mut();
    executions.zip([None, Some(1.02), Some(1.05)]).for_each(|(execution, overrun)| execution.overrun = overrun);
    let files = Exported::new(&campaign(&SOLVERS), (0..8).map(instance).chain([even_repeats]));
    let sql = Connection::open(files.path("results.db")).unwrap();
    for (view, file, key) in [
        ("instance_results", "instances.csv", "instance"),
        ("run_results", "runs.csv", "instance solver"),
        ("execution_results", "executions.csv", "instance solver repeat"),
        ("job_results", "jobs.csv", "instance job"),
        ("speed_results", "speeds.csv", "instance job"),
    ] {
        let rows = files.rows(file);
        let count: u32 = sql.query_row(&format!("SELECT count(*) FROM {view}"), [], |row| row.get(0)).unwrap();
        assert!(count > 0 && count as usize == rows.len(), "{view}");
        for row in rows {
            let conditions: Vec<_> = key.split(' ').map(|column| format!("{column} = '{}'", row.0[column])).collect();
            let mut query = sql.prepare(&format!("SELECT * FROM {view} WHERE {}", conditions.join(" AND "))).unwrap();
            // The files also flag what disturbed an execution, and name a configuration's jobs.
            let is_shared = |column: &&str| row.0.contains_key(*column) && !["flags", "configuration"].contains(column);
            for column in query.column_names().filter(is_shared).map(str::to_owned).collect::<Vec<_>>() {
                let value = match query.query_row([], |found| found.get(column.as_str())).unwrap() {
                    Value::Integer(number) => number.to_string(),
                    Value::Real(number) => format!("{number:.9}"),
                    Value::Text(text) => text,
                    Value::Null | Value::Blob(_) => String::new(),
                };
                row.has(&format!("{column}={value}"));
            }
        }
    }
    let end_ms = |view: &str| -> f64 {
        let query = format!("SELECT max(end_ms) FROM {view} WHERE instance = 'i0' AND solver = 'exact' AND job = 'b'");
        sql.query_row(&query, [], |row| row.get(0)).unwrap()
    };
    assert_eq!([end_ms("plan_results"), end_ms("executed_job_results")].map(f64::round), [125.0, 146.0]);
}
