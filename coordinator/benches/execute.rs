//! `coordinator execute` beside GNU make and ninja, on the commands of one spec.
//!
//! `cargo bench --bench execute -- SPEC FOLDER [--shuffled] [OPTIONS OF RUN]` runs the campaign into FOLDER unless it
//! is there, finds each tool's best `-j`, and then times all three in turns. Each time is that of the whole process.
//! With `--shuffled`, make and ninja get the jobs in another random order in each turn.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{self, Stdio};
use std::time::Instant;

use anyhow::{Context, ensure};
use coordinator::store::Reader;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use shared::ids::JobId;
use shared::program::Command;
use shared::statistics::median;
use shared::task::Workload;
use worker::pipeline::bring_inputs;

const COORDINATOR: &str = env!("CARGO_BIN_EXE_coordinator");
/// The runs that choose a `-j`. They are not among those that are reported, which would favour a lucky one.
const TRIES_PER_SETTING: u64 = 3;
const TURNS: u64 = 15;

#[derive(Clone, Copy)]
enum Tool {
    Corun,
    Make(usize),
    Ninja(usize),
}

struct Bench {
    workload: Workload,
    folder: PathBuf,
    shuffled: bool,
}

fn main() -> anyhow::Result<()> {
    let mut arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let shuffled = arguments.extract_if(.., |argument| argument == "--shuffled").count() > 0;
    let [spec, folder, options @ ..] = &arguments[..] else {
        println!(
            "Give a spec and a folder, both as absolute paths: cargo bench --bench execute -- SPEC FOLDER [--shuffled]"
        );
        return Ok(());
    };
    let folder = std::path::absolute(folder)?;
    let measuring_ms = campaign_ms(spec, &folder, options)?;
    let reader = Reader::open(&folder.join("results"))?;
    let records = reader.instances()?.collect::<Result<Vec<_>, _>>()?;
    let workload = records.into_iter().rev().find_map(|record| record.workload).context("the spec has no jobs")?;
    drop(reader);
    let bench = Bench { workload, folder, shuffled };
    let tools = [Tool::Corun, bench.at_best_setting(Tool::Make)?, bench.at_best_setting(Tool::Ninja)?];
    let mut times_ms = [const { Vec::new() }; 3];
    for turn in 0..TURNS {
        for index in (0..tools.len()).map(|place| (place + turn as usize) % tools.len()) {
            times_ms[index].push(bench.time_ms(tools[index], TRIES_PER_SETTING + turn)?);
        }
    }
    println!("The campaign took {:.1} s. Medians of {TURNS} runs, with the least and the most:", measuring_ms / 1e3);
    let corun_ms = median(times_ms[0].iter().copied()).context("no runs")?;
    for (tool, mut times_ms) in tools.into_iter().zip(times_ms) {
        times_ms.sort_by(f64::total_cmp);
        let (least_ms, ms, most_ms) = (times_ms[0], times_ms[times_ms.len() / 2], times_ms[times_ms.len() - 1]);
        let verdict = match (tool, 100.0 * (ms - corun_ms) / ms) {
            (Tool::Corun, _) => String::new(),
            (_, gain) if gain > 0.0 => format!(
                "corun takes {gain:.1}% less, and pays after {:.0} runs",
                (measuring_ms / (ms - corun_ms)).ceil()
            ),
            (_, gain) => format!("corun takes {:.1}% more, and never pays", -gain),
        };
        println!("{:24} {ms:7.1} ms ({least_ms:.1} to {most_ms:.1})  {verdict}", tool.label()?);
    }
    Ok(())
}

/// Runs the campaign unless it is done, and returns how long it took.
fn campaign_ms(spec: &str, folder: &Path, options: &[String]) -> anyhow::Result<f64> {
    let note = folder.join("campaign_ms");
    if !note.exists() {
        let results = folder.join("results");
        ensure!(!results.exists(), "remove {}: the time of a resumed campaign is unknown", results.display());
        let elapsed_ms =
            time_ms(process::Command::new(COORDINATOR).args(["run", spec, "--out"]).arg(results).args(options))?;
        fs::write(&note, elapsed_ms.to_string())?;
    }
    Ok(fs::read_to_string(note)?.parse()?)
}

impl Tool {
    fn label(self) -> anyhow::Result<String> {
        let version = |program| -> anyhow::Result<String> {
            let output = process::Command::new(program).arg("--version").output()?.stdout;
            Ok(String::from_utf8(output)?.lines().next().unwrap_or_default().to_owned())
        };
        Ok(match self {
            Self::Corun => "coordinator execute".into(),
            Self::Make(jobs) => format!("{} -j{jobs}", version("make")?),
            Self::Ninja(jobs) => format!("ninja {} -j{jobs}", version("ninja")?),
        })
    }
}

impl Bench {
    fn commands(&self) -> Vec<&Command> {
        self.workload.jobs.iter().filter_map(|job| job.program.command()).collect()
    }

    fn at_best_setting(&self, tool: fn(usize) -> Tool) -> anyhow::Result<Tool> {
        let cores = self.workload.cores;
        // The rig's jobs sleep, so more jobs than cores would there be as good as more cores.
        let most = if std::env::var_os("RIG_CORES").is_some() { cores } else { 2 * cores };
        let mut best = (f64::INFINITY, tool(cores));
        for setting in (cores.div_ceil(3)..=most).map(tool) {
            let times_ms =
                (0..TRIES_PER_SETTING).map(|seed| self.time_ms(setting, seed)).collect::<Result<Vec<_>, _>>()?;
            let ms = median(times_ms).context("no runs")?;
            eprintln!("{}: {ms:.1} ms", setting.label()?);
            if ms < best.0 {
                best = (ms, setting);
            }
        }
        Ok(best.1)
    }

    /// One run, in a new folder that holds the inputs.
    fn time_ms(&self, tool: Tool, seed: u64) -> anyhow::Result<f64> {
        let work = tempfile::tempdir_in(&self.folder)?;
        bring_inputs(&self.commands(), work.path())?;
        let mut jobs: Vec<_> = (0..self.workload.jobs.len()).map(JobId::new).collect();
        if self.shuffled {
            jobs.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        }
        let (program, arguments) = match tool {
            Tool::Corun => (COORDINATOR, vec!["execute".into(), "../results".into(), "--in=.".into()]),
            Tool::Make(setting) => {
                fs::write(work.path().join("Makefile"), self.makefile(&jobs))?;
                ("make", vec!["--no-builtin-rules".into(), format!("-j{setting}")])
            }
            Tool::Ninja(setting) => {
                fs::write(work.path().join("build.ninja"), self.ninja_file(&jobs))?;
                ("ninja", vec![format!("-j{setting}")])
            }
        };
        time_ms(process::Command::new(program).args(arguments).current_dir(&work).env_remove("MAKEFLAGS"))
    }

    /// A job's predecessors and its command line, as both tools write them.
    fn rule(&self, job: JobId) -> (String, String) {
        let Command { arguments, setup, .. } = self.commands()[job.index()];
        let quote = |word: &String| shell_words::quote(word).into_owned();
        let words = (setup.env.iter().map(|(name, value)| format!("{name}={}", quote(value))))
            .chain(arguments.iter().map(quote))
            .chain(setup.stdin.iter().map(|file| format!("< {}", quote(file))))
            .chain(setup.stdout.iter().map(|file| format!("> {}", quote(file))));
        (targets(self.workload.order.predecessors(job)), Vec::from_iter(words).join(" ").replace('$', "$$"))
    }

    fn makefile(&self, jobs: &[JobId]) -> String {
        let rules = jobs.iter().map(|&job| (job.0, self.rule(job)));
        let rules: String = rules.map(|(job, (before, line))| format!("job{job}:{before}\n\t@{line}\n")).collect();
        format!(".PHONY: all{0}\nall:{0}\n{rules}", targets(jobs))
    }

    /// Ninja keeps its log between runs, as it would in a user's folder.
    fn ninja_file(&self, jobs: &[JobId]) -> String {
        let rules = jobs.iter().map(|&job| (job.0, self.rule(job)));
        let rules: String =
            rules.map(|(job, (before, line))| format!("build job{job}: run{before}\n  line = {line}\n")).collect();
        format!("builddir = ../ninja\nrule run\n  command = $line\n{rules}")
    }
}

fn targets(jobs: &[JobId]) -> String {
    jobs.iter().map(|job| format!(" job{}", job.0)).collect()
}

fn time_ms(command: &mut process::Command) -> anyhow::Result<f64> {
    let start = Instant::now();
    let status = command.stdout(Stdio::null()).status().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} failed");
    Ok(start.elapsed().as_secs_f64() * 1e3)
}
