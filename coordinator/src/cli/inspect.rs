//! The commands that look at a spec or a campaign without running it.

use std::path::Path;

use clap::builder::RangedU64ValueParser;
use shared::feature::Features;
use shared::limits::MAX_CORES;
use shared::measurement::Origin;
use worker::cli::write_result;
use worker::host::HostOptions;
use worker::log::say;
use worker::runner::TaskRunner;

use super::{BadInput, SpecOptions, preflight};
use crate::plan::overview::{Hosts, Overview};
use crate::store::Reader;
use crate::{folder, report, status};

const MAX_HOSTS: u64 = 1000;

fn show(value: &(impl serde::Serialize + std::fmt::Display), json: bool) -> anyhow::Result<()> {
    write_result(if json { serde_json::to_string_pretty(value)? + "\n" } else { value.to_string() })
}

#[derive(clap::Args)]
pub(super) struct PlanOptions {
    #[command(flatten)]
    spec: SpecOptions,
    /// Estimate for a host with this many cores, in place of this one
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_CORES as u64))]
    cores: Option<usize>,
    /// Estimate for this many equal hosts
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_HOSTS))]
    hosts: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn plan(options: &PlanOptions) -> anyhow::Result<()> {
    let &PlanOptions { ref spec, cores: other_cores, hosts: count, json } = options;
    if let Some(cores) = other_cores {
        return show(
            &Overview::new(&spec.plan(other_cores)?, Hosts { count, cores, memory_bytes: None }).elsewhere(),
            json,
        );
    }
    let runner = TaskRunner::open(&HostOptions::default(), None)?;
    let plan = spec.plan_on(Some(runner.host()))?;
    // The spec may be meant for other hosts.
    if let Err(error) = preflight::check(&plan, &runner) {
        say(format_args!("warning: this host cannot run it: {error:#}"));
    }
    let hosts =
        Hosts { count, cores: plan.cores_on(runner.host(), Features::ALL), memory_bytes: runner.host().memory_bytes };
    show(&Overview::new(&plan, hosts), json)
}

pub(super) fn status(dir: &Path, json: bool) -> anyhow::Result<()> {
    let stored =
        || Reader::open(dir)?.status().map(|stored| status::Status { active: folder::is_active(dir), ..stored });
    show(&folder::live_status(dir).map_or_else(stored, Ok)?, json)
}

/// Writes the tables and the report, and prints the summary.
pub(super) fn export(dir: &Path) -> anyhow::Result<report::Results> {
    export_to(dir, dir)
}

/// As [`export`], but to the folder `out`.
pub(super) fn export_to(dir: &Path, out: &Path) -> anyhow::Result<report::Results> {
    let reader = Reader::open(dir)?;
    if let Some(loss) = &reader.loss {
        say(format_args!("warning: {loss}"));
    }
    let results = report::export(reader, out)?;
    write_result(report::summary(&results, dir, out))?;
    Ok(results)
}

pub(super) fn instance(dir: &Path, name: &str) -> anyhow::Result<()> {
    let task = Reader::open(dir)?.task(name)?.map_err(|unknown| BadInput(format!("{}: {unknown}", dir.display())))?;
    let task = task.ok_or_else(|| anyhow::anyhow!("`{name}` has no results yet: run the campaign further"))?;
    if matches!(task.measurement.origin, Origin::Modelled | Origin::Predicted) {
        say(format_args!("note: the speeds of `{name}` are {}, not measured", task.measurement.origin));
    }
    write_result(shared::format::json::write_instance(&task.measurement.instance))
}
