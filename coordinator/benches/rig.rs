//! Whole campaigns with fitted speeds through the real programs, on the rig.
//!
//! `cargo bench --bench rig [-- LAW... | stored | real-run | places]` runs 24 jobs on 8 cores under each law, compares the bytes
//! that ten times the jobs store, and holds `coordinator execute` against what its campaign measured, and on several
//! memory domains against `xargs`, which needs root.
//! Each campaign's spec and results stay in `target/tmp/rig/`.

#[path = "rig/places.rs"]
mod places;
#[path = "../tests/campaign/rig.rs"]
mod rig;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use shared::statistics::median;

use self::rig::Rig;

const LAWS: [&str; 4] = ["soft-knee", "sharp-knee", "slope", "shared-cache"];
const RIG: Rig = Rig { jobs: 24, cores: 8, law: LAWS[0], shortest_ms: 40.0 };

fn main() -> Result<()> {
    let asked: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let is_asked = |name: &&str| asked.is_empty() || asked.iter().any(|asked| asked == name);
    ensure!(
        asked
            .iter()
            .all(|name| ["stored", "real-run", "places"].contains(&name.as_str()) || LAWS.contains(&name.as_str())),
        "choose from {LAWS:?}, stored, real-run and places"
    );
    LAWS.into_iter().filter(is_asked).try_for_each(under)?;
    if is_asked(&"stored") {
        stored_bytes()?;
    }
    if is_asked(&"places") {
        places::beside_xargs()?;
    }
    if is_asked(&"real-run") { real_runs() } else { Ok(()) }
}

/// Runs a campaign with `settings`, and returns its results' folder and its time in serial runs.
fn campaign(rig: Rig, settings: &str) -> Result<(PathBuf, f64)> {
    let folder = empty_folder(&format!("{}-{}-{}", rig.law, rig.jobs, rig.shortest_ms))?;
    let (workload, serial_ms) = rig.build(&folder);
    Ok((folder.join("out"), run_spec(rig, &folder, &(workload + settings))? / serial_ms))
}

fn empty_folder(name: &str) -> Result<PathBuf> {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("rig").join(name);
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

fn run_spec(rig: Rig, folder: &Path, spec: &str) -> Result<f64> {
    fs::write(folder.join("rig.toml"), spec)?;
    Ok(coordinator(rig, folder, &["run", "rig.toml", "--out", "out"])?.0)
}

/// Runs `coordinator` on the rig in `folder`, and returns its time in milliseconds and its output.
fn coordinator(rig: Rig, folder: &Path, arguments: &[&str]) -> Result<(f64, String)> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_coordinator"));
    let started = Instant::now();
    let ended = rig.enter(folder, command.args(arguments).current_dir(folder)).output()?;
    let elapsed_ms = started.elapsed().as_secs_f64() * 1e3;
    ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    Ok((elapsed_ms, String::from_utf8(ended.stdout)?))
}

/// The two times in the last line of `coordinator execute`, in seconds.
fn predicted_and_real(output: &str) -> Result<(f64, f64)> {
    let mut seconds = output.lines().last().unwrap_or_default().split(' ').filter_map(|word| word.parse().ok());
    seconds.next().zip(seconds.next()).with_context(|| format!("no times in {output}"))
}

/// A solver's figure in the `runs.csv` of the results in `out`.
fn figure(out: &Path, solver: &str, column: &str) -> Result<f64> {
    let runs: Vec<HashMap<String, String>> =
        csv::Reader::from_path(out.join("runs.csv"))?.deserialize().collect::<Result<_, _>>()?;
    Ok(runs.iter().find(|run| run["solver"] == solver).context("no such run")?[column].parse()?)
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
    let figure = |solver, column| figure(&out, solver, column);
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

/// The README's first example: `b` slows `a`, and `c` waits for `a`, so the best schedule holds `b` back.
const HELD_BACK: &str = "jobs = [
    { name = 'a', command = ['./job', '{spec_dir}/board', '150', '100', '3', 'soft-knee'] },
    { name = 'b', command = ['./job', '{spec_dir}/board', '300', '100', '0', 'soft-knee'] },
    { name = 'c', command = ['./job', '{spec_dir}/board', '150', '0', '0', 'soft-knee'], after = ['a'] }]
    workload.cores = 2\n";

/// Start-up is the time of the whole process, less the makespan that it prints.
fn real_runs() -> Result<()> {
    const RUNS: usize = 7;
    let settings = "[measure]\nmin_rounds = 2\nmax_rounds = 2\nmax_checks = 1\n[execute]\nrepeats = 5\n";
    println!("Medians in ms, of 5 executions in the campaign and {RUNS} real runs (target: within 5% of the campaign)");
    println!("{:28}{:>10}{:>11}{:>10}{:>10}{:>12}", "", "campaign", "predicted", "real run", "start-up", "difference");
    let held_back = ("held-back", Rig { cores: 2, ..RIG }, Some(HELD_BACK), "exact");
    for (name, rig, jobs, solver) in [held_back, ("24-jobs", RIG, None, "search")] {
        let folder = empty_folder(name)?;
        let (own_jobs, _) = rig.build(&folder);
        run_spec(rig, &folder, &format!("{}{settings}[solvers.{solver}]", jobs.unwrap_or(&own_jobs)))?;
        for solver in [solver, "first-ready"] {
            let run = |_| -> Result<[f64; 3]> {
                let (whole_ms, output) =
                    coordinator(rig, &folder, &["execute", "out", "--in=work", "--solver", solver])?;
                let (predicted, real) = predicted_and_real(&output)?;
                Ok([predicted * 1e3, real * 1e3, whole_ms - real * 1e3])
            };
            let runs = (0..RUNS).map(run).collect::<Result<Vec<_>>>()?;
            let [predicted, real, start_up] = [0, 1, 2].map(|at| median(runs.iter().map(|run| run[at])).expect("runs"));
            let measured = figure(&folder.join("out"), solver, "measured_ms")?;
            let percent = 100.0 * (real / measured - 1.0);
            println!(
                "{name:12}{solver:16}{measured:10.0}{predicted:11.0}{real:10.0}{start_up:10.0}{percent:+11.1}% {}",
                verdict(percent.abs() <= 5.0)
            );
        }
    }
    Ok(())
}
