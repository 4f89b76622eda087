//! Whole campaigns with fitted speeds through the real programs, on the rig.
//!
//! `cargo bench --bench rig [-- LAW... | stored]` runs 24 jobs on 8 cores under each law, and then compares the bytes
//! that ten times the jobs store. Each campaign's spec and results stay in `target/tmp/rig/`.

#[path = "../tests/campaign/rig.rs"]
mod rig;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use self::rig::Rig;

const LAWS: [&str; 4] = ["soft-knee", "sharp-knee", "slope", "shared-cache"];
const RIG: Rig = Rig { jobs: 24, cores: 8, law: LAWS[0], shortest_ms: 40.0 };

fn main() -> Result<()> {
    let asked: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let is_asked = |name: &&str| asked.is_empty() || asked.iter().any(|asked| asked == name);
    ensure!(
        asked.iter().all(|name| name == "stored" || LAWS.contains(&name.as_str())),
        "choose from {LAWS:?} and stored"
    );
    LAWS.into_iter().filter(is_asked).try_for_each(under)?;
    if is_asked(&"stored") { stored_bytes() } else { Ok(()) }
}

/// Runs a campaign with `settings`, and returns its results' folder and its time in serial runs.
fn campaign(rig: Rig, settings: &str) -> Result<(PathBuf, f64)> {
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("rig/{}-{}-{}", rig.law, rig.jobs, rig.shortest_ms));
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder)?;
    let (workload, serial_ms) = rig.build(&folder);
    fs::write(folder.join("rig.toml"), workload + settings)?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_coordinator"));
    command.args(["run", "rig.toml", "--out", "out"]).current_dir(&folder).stdout(Stdio::null());
    let started = Instant::now();
    let ended = rig.enter(&folder, &mut command).output()?;
    ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    Ok((folder.join("out"), started.elapsed().as_secs_f64() * 1e3 / serial_ms))
}

fn bytes(path: &Path) -> Result<u64> {
    if path.is_dir() {
        fs::read_dir(path)?.map(|entry| bytes(&entry?.path())).sum()
    } else {
        Ok(path.metadata()?.len())
    }
}

fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

fn under(law: &'static str) -> Result<()> {
    let settings =
        "[measure]\nmin_rounds = 3\nmax_rounds = 3\n[execute]\nrepeats = 3\n[solvers.greedy]\n[solvers.search]\n";
    let (out, serial_runs) = campaign(Rig { law, ..RIG }, settings)?;
    let runs: Vec<HashMap<String, String>> =
        csv::Reader::from_path(out.join("runs.csv"))?.deserialize().collect::<Result<_, _>>()?;
    let figure = |solver: &str, column: &str| -> Result<f64> {
        Ok(runs.iter().find(|run| run["solver"] == solver).context("no such run")?[column].parse()?)
    };
    let (deviation, megabytes) = (figure("search", "deviation_percent")?, bytes(&out)? as f64 / 1e6);
    println!(
        "{law:12} search deviates {deviation:+.1}%, takes {:.0}% less than list, and is {:.0}% on timed speeds; \
         {serial_runs:.1} serial runs' time; {megabytes:.1} MB (targets: 5%, 50 and 10; {})",
        100.0 * (1.0 - figure("search", "measured_ms")? / figure("list", "measured_ms")?),
        figure("search", "timed_percent")?,
        verdict(deviation.abs() <= 5.0 && serial_runs <= 50.0 && megabytes < 10.0)
    );
    Ok(())
}

/// The jobs' lengths have no bearing on what is stored, so they are short.
fn stored_bytes() -> Result<()> {
    let settings =
        "[measure]\nmin_rounds = 2\nmax_rounds = 2\nmax_checks = 1\n[execute]\nrepeats = 1\n[solvers.search]\n";
    let stored = |jobs| -> Result<f64> {
        let database = campaign(Rig { jobs, shortest_ms: 1.0, ..RIG }, settings)?.0.join("results.db");
        // The bytes in use, as the file of a small campaign is mostly its tables' empty first pages.
        let sql = "SELECT sum(payload) FROM dbstat WHERE name <> 'sqlite_schema'";
        Ok(rusqlite::Connection::open(database)?.query_row(sql, [], |row| row.get(0))?)
    };
    let (small, large) = (stored(RIG.jobs)?, stored(10 * RIG.jobs)?);
    let growth = large / small;
    println!(
        "ten times the jobs store {growth:.1} times the bytes ({small} to {large}) (target: 15; {})",
        verdict(growth <= 15.0)
    );
    Ok(())
}
