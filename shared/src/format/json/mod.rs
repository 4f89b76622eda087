//! corun's own format for instances.

mod syntax;

use serde_json::{Map, Value, json};
use syntax::{FittedEntry, InstanceEntry, SpeedsEntry};

use super::milestones::Parts;
use super::names::Names;
use super::{Fault, Loaded, ReadOptions, predict};
use crate::domains::Domains;
use crate::fitted::{FittedSpeeds, Model};
use crate::ids::JobId;
use crate::instance::{Instance, InstanceError, Job, Resources};
use crate::order::Order;
use crate::speeds::SpeedTable;

/// Reads an instance from JSON text.
pub fn parse_instance(text: &str, options: &ReadOptions<'_>) -> Result<Instance, Fault> {
    parse(text, options).map(|loaded| loaded.instance)
}

pub(super) fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    let entry = InstanceEntry::parse(text)?;
    let sizes = entry.domains.clone().unwrap_or_default();
    let total = entry.domains.is_some().then(|| sizes.iter().sum());
    let cores = options.cores.or(entry.cores).or(total).ok_or_else(|| Fault::new("there is no `cores`: add it"))?;
    if let Some(total) = total.filter(|&total| total < cores) {
        return Err(Fault::new(format!(
            "`domains` has {total} cores, and not {cores}: add a domain, or use fewer cores"
        )));
    }
    let needs = entry.jobs.iter().filter(|job| job.solo_ms != 0.0).map(|job| job.needs).collect();
    let resources = Resources { needs, memory_bytes: options.memory_bytes.or(entry.memory_bytes) };
    let domains = Domains::of_first(cores, &sizes);
    let loaded = in_one_domain(entry, domains.as_ref().map_or(cores, Domains::largest), options)?;
    Ok(Loaded { instance: loaded.instance.with_domains(domains)?.with_resources(resources)?, ..loaded })
}

fn in_one_domain(entry: InstanceEntry<'_>, cores: usize, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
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
    let table = entry.speeds.map(|speeds| table("speeds", &speeds, &names)).transpose()?;
    match (table, entry.fitted) {
        (table, None) if options.predict => {
            let Parts { jobs, order, table } = Parts::new(jobs, order, table)?;
            predict::fill_gaps(cores, jobs, order, table.unwrap_or_default())
        }
        (table, None) => Parts::new(jobs, order, table)?.instance(cores).map(Loaded::imported),
        (None, Some(model)) => {
            let fitted = fitted(&model, &names, jobs.len())?;
            Ok(Loaded::imported(Instance::with_fitted(cores, jobs, order, fitted)?))
        }
        (Some(_), Some(_)) => Err(Fault::new("there are both `speeds` and `fitted`: remove one")),
    }
}

fn fitted(entry: &FittedEntry<'_>, names: &Names<'_>, jobs: usize) -> Result<FittedSpeeds, Fault> {
    let mut indices = vec![None; jobs];
    for (index, profile) in entry.profiles.iter().enumerate() {
        let fault = |message: String| Fault::new(format!("entry {} of `profiles`: {message}", index + 1));
        for name in &profile.jobs {
            let job = names.find(name.as_str()).map_err(|error| fault(error.to_string()))?;
            if indices[job.index()].replace(index).is_some() {
                return Err(fault(format!("`{}` has a profile already: remove one", name.as_str())));
            }
        }
    }
    let missing = |job| Fault::new(format!("`{}` is in none of the `profiles`: add it", names.name(JobId::new(job))));
    let indices = indices.iter().enumerate().map(|(job, index)| index.ok_or_else(|| missing(job)));
    let model = Model { curves: entry.curves, profiles: entry.profiles.iter().map(|entry| entry.profile).collect() };
    let timed = table("timed", &entry.timed, names)?;
    Ok(FittedSpeeds::new(model, indices.collect::<Result<_, _>>()?, timed).map_err(InstanceError::from)?)
}

fn table(key: &str, entries: &[SpeedsEntry<'_>], names: &Names<'_>) -> Result<SpeedTable, Fault> {
    let mut table = SpeedTable::default();
    for (number, SpeedsEntry(entry)) in (1..).zip(entries) {
        let fault = |message: String| Fault::new(format!("entry {number} of `{key}`: {message}"));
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
        if let Some(needs) = instance.resources().map(|resources| resources.of(id)) {
            (entry["threads"], entry["memory_bytes"]) = (needs.threads.into(), needs.memory_bytes.into());
        }
        entry["after"] = instance.order().predecessors(id).iter().map(name).collect();
        entry
    });
    let mut text = format!("{{\n  \"cores\": {},\n  \"jobs\": {}", instance.cores(), list(jobs));
    if let Some(bytes) = instance.resources().and_then(|resources| resources.memory_bytes) {
        text += &format!(",\n  \"memory_bytes\": {bytes}");
    }
    if let Some(domains) = instance.domains() {
        text += &format!(",\n  \"domains\": {:?}", domains.sizes());
    }
    let entries = |table: &SpeedTable| {
        list(table.iter().map(|(jobs, speeds)| {
            jobs.iter().map(name).zip(speeds.iter().map(|&speed| speed.into())).collect::<Map<_, _>>().into()
        }))
    };
    if let Some(table) = instance.table() {
        text += &format!(",\n  \"speeds\": {}", entries(table));
    }
    if let Some(fitted) = instance.fitted() {
        let Model { curves, profiles } = fitted.model();
        let profiles = profiles.iter().zip(fitted.jobs_by_program()).map(|(profile, jobs)| {
            let mut entry = json!(profile);
            entry.as_object_mut().expect("a struct").shift_insert(0, "jobs".into(), jobs.iter().map(name).collect());
            entry
        });
        text += &format!(
            ",\n  \"fitted\": {{\"bus_sharpness\": {}, \"cache_sharpness\": {}, \"profiles\": {}, \"timed\": {}}}",
            curves.bus_sharpness,
            curves.cache_sharpness,
            list(profiles),
            entries(fitted.timed())
        );
    }
    text + "\n}\n"
}

fn list(entries: impl Iterator<Item = Value>) -> String {
    let lines: Vec<_> = entries.map(|entry| format!("\n    {entry}")).collect();
    format!("[{}\n  ]", lines.join(","))
}
