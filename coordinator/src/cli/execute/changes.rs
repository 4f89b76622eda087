//! Warns of what has changed since a schedule was measured: the host, the jobs' files and the spec.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use shared::host::Host;
use shared::program::Command;
use shared::task::Workload;

use super::best::Best;
use super::screen::warn;
use crate::plan::file_versions::VersionReader;
use crate::store::Reader;

/// More names than this are cut short.
const MOST_NAMES: usize = 8;

pub(super) fn listed(cpus: &[u32]) -> String {
    cpus.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
}

pub(super) fn warn_about_host(measured: &Host, here: &Host, cores: usize) {
    let facts = |host: &Host| {
        let switch = |on: Option<bool>| on.map(|on| if on { "on" } else { "off" }.to_owned());
        [
            // The database tells two states of one machine apart by a suffix.
            ("name", host.name.split('~').next().map(str::to_owned)),
            ("processor", host.processor.clone()),
            ("CPUs", Some(listed(&host.cpus))),
            ("SMT", switch(host.smt)),
            ("governor", host.governor.clone()),
            ("turbo", switch(host.turbo)),
            ("system", host.system.clone()),
        ]
    };
    let known = |fact: Option<String>| fact.unwrap_or_else(|| "unknown".into());
    let differences = facts(measured).into_iter().zip(facts(here)).filter(|(then, now)| then != now);
    let differences: Vec<_> =
        differences.map(|((what, then), (_, now))| format!("{what} {}, was {}", known(now), known(then))).collect();
    if !differences.is_empty() {
        warn(format!(
            "the host has changed ({}), so the schedule may be poor here: run the campaign here, into another folder",
            differences.join("; ")
        ));
    }
    if here.all_cpus().len() < cores {
        warn(format!(
            "the schedule is for {cores} cores and this host has {}, so jobs will share cores",
            here.all_cpus().len()
        ));
    }
}

pub(super) fn warn_about_files(
    reader: &Reader,
    best: &Best,
    commands: &[&Command],
    folder: &Path,
) -> anyhow::Result<()> {
    let mut version_reader = VersionReader::default();
    for (job, command) in best.workload.jobs.iter().zip(commands) {
        let measured = reader.command_files(command)?.latest;
        let now = version_reader.read(command, Some(folder), &measured);
        let changed = now.changed_since(&measured);
        if !changed.is_empty() {
            let files = changed.join(" and ");
            warn(format!(
                "job `{}`: {files} changed since it was measured, so the schedule may be poor: `coordinator run` measures it again",
                job.name
            ));
        }
    }
    Ok(())
}

/// Warns if the jobs that will run are not those of the spec as it is now.
pub(super) fn warn_about_spec(reader: &Reader, best: &Best) -> anyhow::Result<()> {
    if let Some(current) = &best.replaced_by {
        let jobs = match differing(&definitions(&best.workload), &definitions(current)) {
            None => String::new(),
            Some(names) => format!(", and the jobs run as they were then, without your edit of {names}"),
        };
        warn(format!(
            "the latest campaign has no schedule yet, so this is the one before{jobs}: let `coordinator run` finish"
        ));
    }
    // A campaign's folder may have been copied to where its spec is not.
    let Some((path, then)) = reader.spec_file()? else { return Ok(()) };
    let Some(now) = shared::format::text::read(&path).ok().filter(|now| *now != then) else { return Ok(()) };
    let edit = match (workload_parts(&then), workload_parts(&now)) {
        (Some(then), Some(now)) => differing(&then, &now),
        _ => Some("it".into()),
    };
    if let Some(edit) = edit {
        warn(format!(
            "{} has changed since the campaign, and the jobs run as they were then, without your edit of {edit}: \
             `coordinator run` takes it in",
            path.display()
        ));
    }
    Ok(())
}

/// What each job runs and waits for, whatever its files hold.
fn definitions(workload: &Workload) -> BTreeMap<String, impl PartialEq> {
    let name = |job: &shared::ids::JobId| &workload.jobs[job.index()].name;
    let definition = |job: &shared::ids::JobId| {
        let mut command = workload.jobs[job.index()].program.command().cloned();
        command.iter_mut().for_each(|command| (command.setup.lineage, command.setup.revision) = (None, None));
        (
            format!("job `{}`", name(job)),
            (command, BTreeSet::from_iter(workload.order.predecessors(*job).iter().map(name))),
        )
    };
    workload.order.topological().iter().map(definition).collect()
}

/// The parts of a spec's text that say what runs, by their names; none if it is not TOML.
fn workload_parts(text: &str) -> Option<BTreeMap<String, toml::Value>> {
    let table: toml::Table = text.parse().ok()?;
    let jobs = table.get("jobs").and_then(toml::Value::as_array).into_iter().flatten();
    let jobs = jobs.map(|job| (format!("job `{}`", job.get("name").and_then(toml::Value::as_str).unwrap_or("?")), job));
    let others = ["workload", "grid"].into_iter().filter_map(|key| Some((format!("[{key}]"), table.get(key)?)));
    Some(jobs.chain(others).map(|(name, part)| (name, part.clone())).collect())
}

/// The names that only one has, or that they give different values, if there are any.
fn differing<T: PartialEq>(then: &BTreeMap<String, T>, now: &BTreeMap<String, T>) -> Option<String> {
    let names = then.keys().chain(now.keys()).filter(|&name| then.get(name) != now.get(name));
    let names = BTreeSet::from_iter(names.map(String::as_str));
    let more = if names.len() > MOST_NAMES { format!(" and {} more", names.len() - MOST_NAMES) } else { String::new() };
    (!names.is_empty()).then(|| Vec::from_iter(names.into_iter().take(MOST_NAMES)).join(", ") + &more)
}
