//! The tables, figures, report and live view, through the real `coordinator`.

mod browser;
mod figures;
mod growth;
mod invented;
mod known;
mod live;
mod names;
mod quality;
mod shapes;
mod timing;
mod views;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use coordinator::store::snapshot::{Campaign, InstanceRecord, TaskRecord};
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::speeds::SpeedTable;
use tempfile::TempDir;

fn coordinator() -> Command {
    Command::new(env!("CARGO_BIN_EXE_coordinator"))
}

/// The standard output of a command that must succeed.
fn output(command: &mut Command) -> String {
    let ended = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let [output, errors] = [ended.stdout, ended.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(ended.status.success(), "{command:?}\n{output}\n{errors}");
    output
}

/// Two jobs of 100 ms. Together they take 125 ms by the table, and 100 ms by their bus shares.
fn pair(name: &str, order: OrderKind, replicate: u32, jobs: [&str; 2]) -> InstanceRecord {
    let jobs = jobs.map(|name| Job { name: name.into(), solo_ms: 100.0, bus_percent: Some(10.0) });
    let mut table = SpeedTable::default();
    table.insert([(JobId(0), 0.8), (JobId(1), 0.8)]);
    invented::record(name.into(), order, replicate, Instance::new(2, jobs.into(), Order::none(2), Some(table)).unwrap())
}

fn task(record: &mut InstanceRecord) -> &mut TaskRecord {
    record.task.as_mut().unwrap()
}

/// One line of a CSV file.
#[derive(Debug)]
struct Row(BTreeMap<String, String>);

impl Row {
    /// Checks `column=value` pairs. Numbers are compared to as many decimals as are given.
    #[track_caller]
    fn has(&self, expected: &str) {
        for (column, value) in expected.split(", ").map(|pair| pair.split_once('=').unwrap()) {
            let decimals = value.split_once('.').map_or(6, |(_, fraction)| fraction.len() as i32);
            let same = match (self.0[column].parse::<f64>(), value.parse::<f64>()) {
                (Ok(found), Ok(wanted)) => (found - wanted).abs() < 0.51 * 0.1_f64.powi(decimals),
                _ => self.0[column] == value,
            };
            assert!(same, "{column} is not {value} in {self:?}");
        }
    }
}

/// A campaign's folder after `coordinator export`.
struct Exported {
    dir: TempDir,
    /// What was printed, on one line.
    summary: String,
}

impl Exported {
    fn new(campaign: &Campaign, records: impl IntoIterator<Item = InstanceRecord>) -> Self {
        let dir = tempfile::tempdir().unwrap();
        invented::store(dir.path(), campaign, records);
        Self::of(dir)
    }

    fn paper_grid(instances: usize) -> Self {
        let dir = tempfile::tempdir().unwrap();
        invented::store_paper_grid(dir.path(), instances);
        Self::of(dir)
    }

    fn of(dir: TempDir) -> Self {
        let printed = output(coordinator().arg("export").arg(dir.path()));
        Self { dir, summary: printed.split_whitespace().collect::<Vec<_>>().join(" ") }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn rows(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(|row| Row(row.unwrap())).collect()
    }

    /// The only row that has all of the `column=value` pairs in `key`.
    #[track_caller]
    fn row(&self, name: &str, key: &str) -> Row {
        let pairs = key.split(", ").map(|pair| pair.split_once('=').unwrap());
        let mut rows = self.rows(name);
        rows.retain(|row| pairs.clone().all(|(column, value)| row.0[column] == value));
        assert_eq!(rows.len(), 1, "rows with {key} in {name}");
        rows.remove(0)
    }

    #[track_caller]
    fn says(&self, words: &str) {
        assert!(self.summary.contains(words), "no `{words}` in: {}", self.summary);
    }
}
