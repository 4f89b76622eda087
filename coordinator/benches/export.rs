//! Times `coordinator export` on invented campaigns, each ten times as large as the one before.
//!
//! `cargo bench --bench export -- 100000` goes on to that many instances, which takes 4 GB of temporary files.

#[path = "../tests/report/invented.rs"]
mod invented;

use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

const MOST_GROWTH: f64 = 12.0;
const MOST_MEGABYTES: f64 = 300.0;
/// At 10,000 instances: twice the CPU seconds and the megabytes of the second release on the reference host.
const MOST_AT_10_000: (f64, f64) = (14.6, 96.0);

/// The CPU seconds of all children so far, and the peak memory of the largest in MB.
fn children() -> (f64, f64) {
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
    ((usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6, usage.max_rss() as f64 * 1024e-6)
}

/// The wall and CPU seconds of one export.
fn export(dir: &Path) -> (f64, f64) {
    let (started, before) = (Instant::now(), children().0);
    let mut command = Command::new(env!("CARGO_BIN_EXE_coordinator"));
    assert!(command.arg("export").arg(dir).stdout(Stdio::null()).status().unwrap().success());
    (started.elapsed().as_secs_f64(), children().0 - before)
}

fn main() -> ExitCode {
    let most = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(10_000);
    let (mut last_seconds, mut missed) = (None, false);
    println!("instances  wall (s)  CPU (s)  CPU growth  peak (MB)  report.html (MB)");
    for instances in (3..).map(|power| 10_usize.pow(power)).take_while(|&instances| instances <= most) {
        let dir = tempfile::tempdir().unwrap();
        invented::store_paper_grid(dir.path(), instances);
        let repeats = if instances < 100_000 { 3 } else { 1 };
        let (wall, cpu) = (0..repeats).map(|_| export(dir.path())).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        let (growth, peak) = (last_seconds.replace(cpu).map(|last| cpu / last), children().1);
        missed |= growth > Some(MOST_GROWTH) || peak > MOST_MEGABYTES;
        missed |= instances == 10_000 && (cpu > MOST_AT_10_000.0 || peak > MOST_AT_10_000.1);
        let growth = growth.map(|growth| format!("{growth:.1}")).unwrap_or_default();
        let report = dir.path().join("report.html").metadata().unwrap().len() as f64 / 1e6;
        println!("{instances:9}  {wall:8.2}  {cpu:7.2}  {growth:>10}  {peak:9.0}  {report:16.2}");
    }
    let verdict = if missed { "missed" } else { "met" };
    let (seconds, megabytes) = MOST_AT_10_000;
    println!(
        "Targets (growth at most {MOST_GROWTH}, peak at most {MOST_MEGABYTES} MB, and at 10,000 instances at most \
         {seconds} s and {megabytes} MB): {verdict}"
    );
    ExitCode::from(u8::from(missed))
}
