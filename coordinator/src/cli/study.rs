//! The commands that compare results, and hand them to a reviewer.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail};
use report::compare::{Comparison, Side};
use report::snapshot::{Campaign, Source};
use shared::plural::counted;
use shared::word::UnknownWord;
use worker::cli::write_result;
use worker::log::say;

use crate::bad_input::BadInput;
use crate::bundle;
use crate::store::{DATABASE, Reader};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator compare results/monday results/friday
  coordinator compare results/lab@node1 results/lab@node2 --json")]
pub(super) struct CompareOptions {
    /// A campaign's folder, or one of its hosts as FOLDER@HOST
    a: PathBuf,
    /// The other. Every ratio is B over A
    b: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The page to write, with its plots
    #[arg(long, value_name = "FILE.html", default_value = "compare.html")]
    out: PathBuf,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  coordinator bundle results/paper paper.tar.gz")]
pub(super) struct BundleOptions {
    /// The campaign's folder
    dir: PathBuf,
    /// The file to write
    #[arg(value_name = "FILE.tar.gz")]
    file: PathBuf,
    /// Leave out the files of your own solvers
    #[arg(long)]
    without_solvers: bool,
}

pub(super) fn compare(options: &CompareOptions) -> anyhow::Result<()> {
    let CompareOptions { a, b, json, out } = options;
    check_page_name(out)?;
    let comparison = Comparison::new([&side(a)?, &side(b)?]).map_err(|nothing| BadInput(nothing.to_string()))?;
    write_result(if *json { serde_json::to_string_pretty(&comparison)? + "\n" } else { comparison.to_string() })?;
    let advice = || format!("cannot write {}; name another page with --out", out.display());
    std::fs::write(out, comparison.page()?).with_context(advice)?;
    if *json { Ok(()) } else { write_result(format!("\nPage: {}\n", out.display())) }
}

/// A slip must not replace a database or a table.
pub(super) fn check_page_name(out: &Path) -> anyhow::Result<()> {
    if !out.extension().is_some_and(|ending| ending == "html" || ending == "htm") {
        bail!(BadInput(format!("{}: give the page a name that ends in .html", out.display())));
    }
    Ok(())
}

fn side(argument: &Path) -> anyhow::Result<Side> {
    let (dir, host) = folder_and_host(argument);
    let reader = Reader::open(&dir)?;
    reader.check_integrity()?;
    reader.loss.iter().for_each(|loss| say(format_args!("warning: {loss}")));
    let campaign = reader.campaign()?;
    let host = host.map(|name| find_host(&campaign, &name)).transpose();
    let host = host.map_err(|unknown| BadInput(format!("{}: {unknown}", dir.display())))?;
    let (name, records) = (argument.display().to_string(), Source::instances(&reader)?);
    Side::new(name, (campaign, host), records, reader.solo_timings()?, reader.provenance()?)
}

/// Reads `FOLDER`, `FOLDER@HOST`, or `FOLDER/hosts/HOST`, where an export puts a host's tables.
fn folder_and_host(argument: &Path) -> (PathBuf, Option<String>) {
    let text = argument.to_string_lossy();
    let splits = ["@", "/hosts/"].into_iter().flat_map(|mark| text.rmatch_indices(mark));
    let hosts =
        splits.map(|(at, mark)| (text[..at].into(), Some(text[at + mark.len()..].trim_end_matches('/').into())));
    let whole = || (argument.to_owned(), None);
    [whole()].into_iter().chain(hosts).find(|(dir, _)| dir.join(DATABASE).exists()).unwrap_or_else(whole)
}

fn find_host(campaign: &Campaign, wanted: &str) -> Result<usize, UnknownWord> {
    let names: Vec<_> = campaign.hosts.iter().map(|host| host.name.as_str()).collect();
    let by_folder = || report::folder::file_names(names.iter().copied()).iter().position(|name| name == wanted);
    let found = names.iter().position(|name| *name == wanted).or_else(by_folder);
    found.ok_or_else(|| UnknownWord::new("host", wanted, &names))
}

pub(super) fn bundle(options: &BundleOptions) -> anyhow::Result<()> {
    let bundle::Packed { files, checksum, warnings } =
        bundle::pack(&options.dir, &options.file, !options.without_solvers)?;
    warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
    let file = options.file.to_string_lossy();
    let (files, quoted) = (counted(files, "file"), shell_words::quote(&file));
    write_result(format!("Packed {files} in {file}.\nSHA-256:  {checksum}\nCheck it: coordinator verify {quoted}\n"))
}

pub(super) fn verify(path: &Path) -> anyhow::Result<ExitCode> {
    let verification = bundle::verify(path)?;
    write_result(verification.to_string())?;
    Ok(if verification.passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
