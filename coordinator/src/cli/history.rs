//! `coordinator history`: what a batch's recorded runs show.

use std::path::PathBuf;

use anyhow::{Context, bail};
use report::history::History;
use report::run_record;
use worker::cli::write_result;

use super::study::check_page_name;
use crate::bad_input::BadInput;

/// These bound the time and the memory, however long the record is.
const MOST_RUNS: usize = 100;
const MOST_ATTEMPTS: usize = 600_000;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator history results/nightly
  coordinator history results/nightly --run 12 --json")]
pub(super) struct HistoryOptions {
    /// The folder in which `coordinator execute` keeps its record
    dir: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The run whose Gantt chart the page shows first [default: the latest]
    #[arg(long, value_name = "NUMBER")]
    run: Option<u64>,
    /// The page to write, with its plots [default: DIR/history.html]
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,
}

pub(super) fn history(options: &HistoryOptions) -> anyhow::Result<()> {
    let HistoryOptions { dir, json, run, out } = options;
    let (name, out) = (dir.display().to_string(), out.clone().unwrap_or_else(|| dir.join("history.html")));
    check_page_name(&out)?;
    let (numbers, runs) = (run_record::numbers(dir), run_record::read(dir, MOST_RUNS, MOST_ATTEMPTS));
    let (Some(first), Some(latest)) = (numbers.first(), runs.last()) else {
        bail!(BadInput(format!("{name} has no run that can be read: name the --out folder of `coordinator execute`")));
    };
    let chosen = run.map(|number| {
        let unknown = || BadInput(format!("{name} has no run {number}: choose from {first} to {}", latest.number));
        run_record::read_one(dir, number).ok_or_else(unknown)
    });
    let (chosen, history) = (chosen.transpose()?, History::new(name, &runs, numbers.len()));
    write_result(if *json { serde_json::to_string_pretty(&history)? + "\n" } else { history.to_string() })?;
    let page = history.page(chosen.iter().chain(runs.iter().rev().filter(|other| Some(other.number) != *run)))?;
    let advice = || format!("cannot write {}; name another page with --out", out.display());
    std::fs::write(&out, page).with_context(advice)?;
    if *json { Ok(()) } else { write_result(format!("\nPage: {}\n", out.display())) }
}
