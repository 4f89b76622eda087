//! The record of a batch's real runs: a file for each run, with a line of JSON for its start and for each job's end.
//!
//! Lines are only ever appended, so whatever stops a run leaves at most one torn line. Reading passes over any line that
//! makes no sense: a damaged record must not stop a batch.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// The folder of the files, within the one that the user names.
pub const FOLDER: &str = "real-runs";
/// No command is this long.
const LONGEST_LINE_BYTES: u64 = 16 << 20;

shared::word_enum! {
    /// What a run's order came from.
    pub enum Basis as "basis of an order" {
        /// Nothing was known of the jobs.
        Listed = "listed",
        /// The jobs' times, and no slowdown.
        LongestChain = "longest-chain",
        /// The jobs' times, in an order that gives them new company.
        Mixed = "mixed",
        /// Times and slowdowns that were fitted to earlier runs.
        Learned = "learned",
        /// A campaign's schedule.
        Campaign = "campaign",
    }
}

/// The first line of a run's file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RunStart {
    pub started_unix_ms: f64,
    pub host: String,
    /// Where the jobs ran.
    pub folder: String,
    /// The most cores in use at once.
    pub cores: usize,
    /// How many jobs it was to run.
    pub jobs: usize,
    pub basis: Basis,
    pub predicted_ms: Option<f64>,
    /// The number of the run whose successes it left out.
    pub resumes: Option<u64>,
}

/// One try at a job. Times count from the start of the run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Attempt {
    /// The job's name, by which it keeps its history.
    pub job: String,
    /// A digest of its command, whatever its inputs hold.
    pub command: String,
    /// The first of its cores.
    pub core: usize,
    /// How many cores it held.
    pub threads: usize,
    /// The memory domain that it ran in.
    pub domain: usize,
    pub start_ms: f64,
    pub end_ms: f64,
    /// Of all its processes.
    pub cpu_ms: f64,
    /// The most memory that it held. None if that was too little to tell from corun's own.
    pub peak_bytes: Option<u64>,
    /// Why it did not end well.
    pub failure: Option<String>,
}

impl Attempt {
    pub fn elapsed_ms(&self) -> f64 {
        self.end_ms - self.start_ms
    }

    fn makes_sense(&self) -> bool {
        /// Thirty years.
        const LONGEST_MS: f64 = 1e12;
        [self.start_ms, self.elapsed_ms(), self.cpu_ms].iter().all(|ms| (0.0..LONGEST_MS).contains(ms))
    }
}

/// One run, as far as it got.
#[derive(Debug, Clone, PartialEq)]
pub struct RecordedRun {
    /// From 1.
    pub number: u64,
    pub start: RunStart,
    /// In the order of their ends.
    pub attempts: Vec<Attempt>,
}

impl RecordedRun {
    pub fn successes(&self) -> impl Iterator<Item = &Attempt> {
        self.attempts.iter().filter(|attempt| attempt.failure.is_none())
    }

    /// Its length, if every job has ended well.
    pub fn makespan_ms(&self) -> Option<f64> {
        let ends = self.successes().map(|attempt| attempt.end_ms);
        ends.reduce(f64::max).filter(|_| self.successes().count() == self.start.jobs)
    }
}

/// The file of run `number` in the record `dir`.
pub fn path(dir: &Path, number: u64) -> PathBuf {
    dir.join(FOLDER).join(format!("{number:06}.jsonl"))
}

/// The numbers of the runs in `dir`, ascending.
pub fn numbers(dir: &Path) -> Vec<u64> {
    let number = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".jsonl")?.parse::<u32>().ok();
    let mut numbers: Vec<_> =
        fs::read_dir(dir.join(FOLDER)).into_iter().flatten().flatten().filter_map(number).map(u64::from).collect();
    numbers.sort_unstable();
    numbers
}

/// Run `number`, unless its start cannot be read.
pub fn read_one(dir: &Path, number: u64) -> Option<RecordedRun> {
    let path = Some(path(dir, number)).filter(|path| path.is_file())?;
    let mut file = BufReader::new(File::open(path).ok()?);
    let mut lines = std::iter::from_fn(|| {
        let mut line = Vec::new();
        (file.by_ref().take(LONGEST_LINE_BYTES).read_until(b'\n', &mut line).ok()? > 0).then_some(line)
    });
    let start = serde_json::from_slice(&lines.next()?).ok()?;
    let attempts = lines.filter_map(|line| serde_json::from_slice(&line).ok()).filter(Attempt::makes_sense);
    Some(RecordedRun { number, start, attempts: attempts.collect() })
}

/// The latest runs, oldest first: at most `most_runs`, and no more once they hold `most_attempts` and are
/// enough to show a lasting change.
pub fn read(dir: &Path, most_runs: usize, most_attempts: usize) -> Vec<RecordedRun> {
    const FEWEST_RUNS: usize = 3;
    let (mut runs, mut attempts) = (Vec::new(), 0);
    for run in numbers(dir).into_iter().rev().take(most_runs).filter_map(|number| read_one(dir, number)) {
        attempts += run.attempts.len();
        runs.push(run);
        if attempts >= most_attempts && runs.len() >= FEWEST_RUNS {
            break;
        }
    }
    runs.reverse();
    runs
}
