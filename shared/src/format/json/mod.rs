//! corun's own format for instances.

mod syntax;

use serde_json::{Map, Value, json};
use syntax::{InstanceEntry, SpeedsEntry};

use super::names::Names;
use super::{Fault, ReadOptions};
use crate::ids::JobId;
use crate::instance::{Instance, InstanceError, Job};
use crate::order::Order;
use crate::speeds::SpeedTable;

/// Reads an instance from JSON text.
pub fn parse_instance(text: &str, options: &ReadOptions<'_>) -> Result<Instance, Fault> {
    let entry = InstanceEntry::parse(text)?;
    let cores = options.cores.or(entry.cores).ok_or_else(|| Fault::new("there is no `cores`: add it"))?;
    let names = Names::new(entry.jobs.iter().map(|job| job.name.as_str()))
        .map_err(|job| InstanceError::RepeatedName(entry.jobs[job.index()].name.as_str().to_owned()))?;
    let mut jobs = Vec::with_capacity(entry.jobs.len());
    let mut edges = Vec::new();
    for (index, job) in entry.jobs.iter().enumerate() {
        let name = job.name.as_str().to_owned();
        for before in &job.after {
            let before =
                names.find(before.as_str()).map_err(|error| Fault::new(format!("`after` of `{name}`: {error}")))?;
            edges.push((before, JobId::new(index)));
        }
        jobs.push(Job { name, solo_ms: job.solo_ms, bus_percent: job.bus_percent });
    }
    if let Some(bus_table) = options.bus_table {
        bus_table.apply(&mut jobs)?;
    }
    let order = Order::new(jobs.len(), edges).map_err(|error| Fault::new(error.describe(|job| names.name(job))))?;
    let table = entry.speeds.map(|speeds| table(&speeds, &names)).transpose()?;
    Ok(Instance::new(cores, jobs, order, table)?)
}

fn table(entries: &[SpeedsEntry<'_>], names: &Names<'_>) -> Result<SpeedTable, Fault> {
    let mut table = SpeedTable::default();
    for (number, SpeedsEntry(entry)) in (1..).zip(entries) {
        let fault = |message: String| Fault::new(format!("entry {number} of `speeds`: {message}"));
        let speeds = entry.iter().map(|(name, speed)| names.find(name.as_str()).map(|job| (job, *speed)));
        let mut speeds = speeds.collect::<Result<Vec<_>, _>>().map_err(|error| fault(error.to_string()))?;
        speeds.sort_by_key(|&(job, _)| job);
        if let Some(twice) = speeds.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(fault(format!("`{}` is there twice: remove one", names.name(twice[0].0))));
        }
        if speeds.len() < 2 && speeds.first().is_none_or(|&(_, speed)| speed != 1.0) {
            return Err(fault("give the speeds of two or more jobs; a job alone has speed 1".into()));
        }
        let earlier = table.insert(speeds.iter().copied());
        if earlier.is_some_and(|earlier| !speeds.iter().map(|(_, speed)| speed).eq(&earlier)) {
            return Err(fault("an earlier entry gives these jobs other speeds: remove one".into()));
        }
    }
    Ok(table)
}

/// The instance as JSON, with a line for each job and each configuration. Reading it back loses nothing.
pub fn write_instance(instance: &Instance) -> String {
    let name = |job: &JobId| instance.job(*job).name.clone();
    let jobs = instance.job_ids().zip(instance.jobs()).map(|(id, job)| {
        let mut entry = json!({"name": job.name, "solo_ms": job.solo_ms});
        if let Some(percent) = job.bus_percent {
            entry["bus_percent"] = percent.into();
        }
        entry["after"] = instance.order().predecessors(id).iter().map(name).collect();
        entry
    });
    let mut text = format!("{{\n  \"cores\": {},\n  \"jobs\": {}", instance.cores(), list(jobs));
    if let Some(table) = instance.table() {
        let entries = table.iter().map(|(jobs, speeds)| {
            jobs.iter().map(name).zip(speeds.iter().map(|&speed| speed.into())).collect::<Map<_, _>>().into()
        });
        text += &format!(",\n  \"speeds\": {}", list(entries));
    }
    text + "\n}\n"
}

fn list(entries: impl Iterator<Item = Value>) -> String {
    let lines: Vec<_> = entries.map(|entry| format!("\n    {entry}")).collect();
    format!("[{}\n  ]", lines.join(","))
}
