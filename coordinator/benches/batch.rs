//! `coordinator execute FILE` beside `xargs -P`: whole processes, in turns.
//!
//! `cargo bench --bench batch [-- PART... --seeds=N]`. The parts are `trivial`, `record`, `rig` and `real`, and, only if
//! it is named, `campaign`, which measures each batch of the rig in full.

#[allow(dead_code, reason = "other benchmarks use the rest")]
#[path = "../tests/campaign/rig.rs"]
mod rig;

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use coordinator::report::run_record;
use nix::sys::resource::{UsageWho, getrusage};
use tempfile::TempDir;

use self::rig::Rig;

const RIG: Rig = Rig { jobs: 24, cores: 8, law: "soft-knee", shortest_ms: 40.0 };
const PARTS: [&str; 5] = ["trivial", "record", "rig", "real", "campaign"];
const RUNS: usize = 10;
/// The runs before this one count as learning.
const FIRST_LEARNED_RUN: usize = 6;

fn main() -> Result<()> {
    let mut asked: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let seeds = asked.extract_if(.., |argument| argument.starts_with("--seeds=")).last();
    let seeds = seeds.map_or(Ok(5), |seeds| seeds["--seeds=".len()..].parse())?;
    ensure!(seeds > 0 && asked.iter().all(|part| PARTS.contains(&part.as_str())), "choose from {PARTS:?}");
    let is_named = |part: &str| asked.iter().any(|asked| asked == part);
    let is_asked = |part| asked.is_empty() || is_named(part);
    // First, as the peak memory is that of any child so far.
    if is_asked("trivial") {
        trivial(seeds)?;
    }
    if is_asked("record") {
        long_record()?;
    }
    if is_asked("rig") || is_named("campaign") {
        for (domains, slows) in [(1, true), (2, true), (1, false)] {
            on_rig(domains, slows, seeds, slows && is_named("campaign"))?;
        }
    }
    if is_asked("real") { real() } else { Ok(()) }
}

/// A folder with a list of commands.
struct Batch {
    folder: TempDir,
    cores: usize,
    is_on_rig: bool,
}

impl Batch {
    fn new(lines: &str) -> Result<Self> {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        fs::write(folder.path().join("jobs.txt"), lines)?;
        Ok(Self { folder, cores: std::thread::available_parallelism()?.get(), is_on_rig: false })
    }

    fn path(&self) -> &Path {
        self.folder.path()
    }

    fn time_ms(&self, command: &mut Command) -> Result<f64> {
        if self.is_on_rig {
            RIG.enter(self.path(), command);
        }
        let errors = self.path().join("errors");
        command.current_dir(self.path()).stdout(Stdio::null()).stderr(File::create(&errors)?);
        let start = Instant::now();
        let status = command.status().with_context(|| format!("cannot start {command:?}"))?;
        let ms = start.elapsed().as_secs_f64() * 1e3;
        ensure!(status.success(), "{command:?} failed: {}", fs::read_to_string(errors)?);
        Ok(ms)
    }

    fn coordinator_ms(&self, words: &str) -> Result<f64> {
        self.time_ms(Command::new(env!("CARGO_BIN_EXE_coordinator")).args(words.split(' ')))
    }

    fn corun_ms(&self) -> Result<f64> {
        self.coordinator_ms(&format!("execute jobs.txt -j{}", self.cores))
    }

    fn xargs_ms(&self, file: &str) -> Result<f64> {
        let cores = format!("-P{}", self.cores);
        self.time_ms(Command::new("xargs").args([&cores, "-a", file, "-d\n", "-n1", "/bin/sh", "-c"]))
    }

    /// The times of corun and of xargs. They take turns at going first.
    fn turn(&self, turn: usize) -> Result<[f64; 2]> {
        if turn.is_multiple_of(2) {
            return Ok([self.corun_ms()?, self.xargs_ms("jobs.txt")?]);
        }
        let xargs_ms = self.xargs_ms("jobs.txt")?;
        Ok([self.corun_ms()?, xargs_ms])
    }
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    shared::statistics::median(values).expect("some runs")
}

fn medians(turns: &[[f64; 2]]) -> [f64; 2] {
    [0, 1].map(|tool| median(turns.iter().map(|turn| turn[tool])))
}

fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

fn trivial(turns: usize) -> Result<()> {
    let batch = |jobs| Batch::new(&String::from_iter((0..jobs).map(|job| format!("true {job}\n"))));
    let peak_mb = || getrusage(UsageWho::RUSAGE_CHILDREN).map(|usage| usage.max_rss() as f64 * 1024e-6);
    let small = batch(10_000)?;
    let [corun_ms, xargs_ms] = medians(&(0..turns).map(|turn| small.turn(turn)).collect::<Result<Vec<_>>>()?);
    let (ratio, small_mb) = (corun_ms / xargs_ms, peak_mb()?);
    println!(
        "10,000 trivial commands: {corun_ms:.0} ms, {ratio:.2} times xargs, in {small_mb:.0} MB (targets: 1.5 and 100; {})",
        verdict(ratio <= 1.5 && small_mb < 100.0)
    );
    let (large_ms, large_mb) = (batch(100_000)?.corun_ms()?, peak_mb()?);
    println!(
        "100,000, once: {large_ms:.0} ms, {:.1} times that and {:.1} times xargs's 10,000, in {large_mb:.0} MB \
         (targets: 15 times xargs's, and 1000; {})",
        large_ms / corun_ms,
        large_ms / xargs_ms,
        verdict(large_ms <= 15.0 * xargs_ms && large_mb < 1000.0)
    );
    Ok(())
}

fn long_record() -> Result<()> {
    let with_runs = |runs| -> Result<Batch> {
        let batch = Batch::new(&String::from_iter((0..RIG.jobs).map(|job| format!("true {job}\n"))))?;
        batch.corun_ms()?;
        let path = |number| run_record::path(&batch.path().join("results/jobs"), number);
        (2..=runs).try_for_each(|number| fs::copy(path(1), path(number)).map(drop))?;
        Ok(batch)
    };
    let (few, many) = (with_runs(20)?, with_runs(1000)?);
    let turns = (0..21).map(|_| Ok([few.corun_ms()?, many.corun_ms()?])).collect::<Result<Vec<_>>>()?;
    let ([few_ms, many_ms], xargs_ms) = (medians(&turns), few.xargs_ms("jobs.txt")?);
    println!(
        "24 trivial commands: {few_ms:.1} ms after 20 runs, {many_ms:.1} ms after 1,000, xargs {xargs_ms:.1} ms \
         (target: no slower, to 10%; {})",
        verdict(many_ms <= 1.1 * few_ms)
    );
    Ok(())
}

/// The rig's jobs as `jobs.txt`, as `longest.txt` by their true solo times, and as a spec.
fn rig_batch(domains: usize, slows: bool, seed: u64) -> Result<Batch> {
    let batch = Batch { cores: RIG.cores, is_on_rig: true, ..Batch::new("")? };
    let (spec, _) = RIG.build_with_domains(batch.path(), domains, seed);
    let (table, mut lines) = (spec.parse::<toml::Table>()?, Vec::new());
    for job in table["jobs"].as_array().context("no jobs")? {
        let mut words: Vec<String> = job["command"].clone().try_into()?;
        words[1] = "board".into();
        if !slows {
            words[4] = "0".into();
        }
        lines.push((words[2].parse::<f64>()?, words.join(" ") + "\n"));
    }
    for file in ["jobs.txt", "longest.txt"] {
        fs::write(batch.path().join(file), String::from_iter(lines.iter().map(|(_, line)| line.as_str())))?;
        lines.sort_by(|a, b| b.0.total_cmp(&a.0));
    }
    let settings = "[measure]\nmin_rounds = 3\nmax_rounds = 3\n[execute]\nrepeats = 1\n[solvers.search]\n";
    fs::write(batch.path().join("rig.toml"), spec + settings)?;
    Ok(batch)
}

fn on_rig(domains: usize, slows: bool, seeds: usize, with_campaign: bool) -> Result<()> {
    let (mut all_turns, mut over_longest, mut over_campaign) = (Vec::new(), Vec::new(), Vec::new());
    for seed in 1..=seeds {
        let batch = rig_batch(domains, slows, seed as u64)?;
        if with_campaign {
            batch.coordinator_ms("run rig.toml --out measured")?;
        }
        let mut turns = Vec::new();
        for run in 1..=RUNS {
            let turn = batch.turn(run + seed)?;
            if run >= FIRST_LEARNED_RUN && slows {
                over_longest.push(turn[0] / batch.xargs_ms("longest.txt")?);
                if with_campaign {
                    over_campaign.push(turn[0] / batch.coordinator_ms("execute measured")?);
                }
            }
            turns.push(turn);
        }
        all_turns.push(turns);
    }
    println!("The rig, {domains} x {} cores{}, in ms:", RIG.cores / domains, if slows { "" } else { ", no slowdown" });
    let runs = Vec::from_iter((0..RUNS).map(|run| medians(&Vec::from_iter(all_turns.iter().map(|turns| turns[run])))));
    for (tool, name) in ["corun", "xargs"].into_iter().enumerate() {
        println!("  {name}{}", String::from_iter(runs.iter().map(|run| format!("{:6.0}", run[tool]))));
    }
    let is_never_slower = runs.iter().all(|[corun_ms, xargs_ms]| *corun_ms <= 1.05 * xargs_ms + 20.0);
    println!("  no run takes over 5% and 20 ms more than xargs: {}", verdict(is_never_slower));
    if slows {
        let learned = all_turns.iter().map(|turns| medians(&turns[FIRST_LEARNED_RUN - 1..]));
        let gain = 100.0 * (1.0 - median(learned.map(|[corun_ms, xargs_ms]| corun_ms / xargs_ms)));
        println!("  runs 6 to 10 take {gain:.1}% less than xargs (target: 20; {}),", verdict(gain >= 20.0));
        println!("  {:+.1}% beside xargs given the longest first", 100.0 * (median(over_longest) - 1.0));
    }
    if with_campaign {
        let loss = 100.0 * (median(over_campaign) - 1.0);
        println!("  {loss:+.1}% beside a campaign's schedule (target: +5; {})", verdict(loss <= 5.0));
    }
    Ok(())
}

/// `dd` streams through a buffer that no cache holds, and `sha256sum` computes.
fn real() -> Result<()> {
    let counts = [3, 6, 4, 8];
    let hungry = counts.map(|count| format!("dd if=/dev/zero of=/dev/null bs=256M count={count}\n"));
    let computing = counts.map(|count| format!("head -c {count}0M /dev/zero | sha256sum\n"));
    let batch = Batch::new(&(hungry.concat() + &computing.concat()))?;
    let turns = (0..RUNS).map(|turn| batch.turn(turn)).collect::<Result<Vec<_>>>()?;
    let learned = &turns[FIRST_LEARNED_RUN - 1..];
    let [corun_ms, xargs_ms] = medians(learned);
    let gains = learned.iter().map(|[corun_ms, xargs_ms]| format!(" {:.1}%", 100.0 * (1.0 - corun_ms / xargs_ms)));
    let basis = run_record::read(&batch.path().join("results/jobs"), 1, 0).pop().context("no record")?.start.basis;
    println!(
        "dd and sha256sum on {} cores, runs 6 to 10: {corun_ms:.0} ms ({basis}), xargs {xargs_ms:.0} ms; gains:{}",
        batch.cores,
        String::from_iter(gains)
    );
    Ok(())
}
