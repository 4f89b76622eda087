//! The format in which the paper's authors published their instances: GAMS assignments, and a name that holds the rest.

mod assignments;
mod name;

use std::collections::BTreeMap;

use assignments::Assignments;
pub(super) use assignments::is_in;
use name::FileName;

use super::milestones::Parts;
use super::names::Copies;
use super::{Fault, Loaded, ReadOptions};
use crate::ids::JobId;
use crate::instance::Job;
use crate::order::Order;
use crate::speeds::SpeedTable;

/// Each configuration's jobs with their speeds, by its number in the file.
type Configurations = BTreeMap<u32, Vec<(JobId, f64)>>;

pub(super) fn parse(file_stem: &str, text: &str, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    let assignments = Assignments::parse(text)?;
    let name = FileName::parse(file_stem);
    let jobs = jobs(&assignments, name.as_ref(), options)?;
    let configurations = configurations(&assignments, jobs.len())?;
    let order = order(&assignments, &configurations, &jobs)?;
    // More cores than the largest configuration has jobs would change nothing, so a renamed file still has its optimum.
    let largest = configurations.values().map(Vec::len).max().unwrap_or(1);
    let cores = options.cores.or(name.as_ref().map(|name| name.cores)).unwrap_or(largest);
    let loaded = Loaded::imported(Parts::new(jobs, order, Some(table(&configurations)?))?.instance(cores)?);
    Ok(Loaded { order: name.and_then(|name| name.order).unwrap_or(loaded.order), ..loaded })
}

fn jobs(assignments: &Assignments, name: Option<&FileName>, options: &ReadOptions<'_>) -> Result<Vec<Job>, Fault> {
    let count = assignments.solo_ms.len();
    if let Some(name) = name.filter(|name| name.jobs != count) {
        let message = format!("the file's name says {} jobs, but {count} have a solo time `s`", name.jobs);
        return Err(Fault::new(format!("{message}: complete the file, or correct its name")));
    }
    let kernels = name.map(|name| &name.kernels).filter(|kernels| kernels.len() == count);
    if kernels.is_none() && options.bus_table.is_some() {
        return Err(Fault::new(
            "the bus table is looked up by the kernels in the file's name: \
             restore a name such as data_2j_NO_ORDER_2c_10_COPY_1000_QR.txt, or leave the bus table out",
        ));
    }
    let mut copies = Copies::default();
    let mut jobs = Vec::new();
    for (expected, (&job, solo)) in (0..).zip(&assignments.solo_ms) {
        if job != expected {
            return Err(Fault::at(solo.line, format!("job {expected} has no solo time: add `s(\"{expected}\")`")));
        }
        let label = kernels.map_or_else(|| job.to_string(), |kernels| kernels[job as usize].clone());
        let bus_percent = options.bus_table.map(|table| table.percent(&label)).transpose()?;
        jobs.push(Job { name: copies.name(&label), solo_ms: solo.value, bus_percent });
    }
    Ok(jobs)
}

fn configurations(assignments: &Assignments, jobs: usize) -> Result<Configurations, Fault> {
    let is_member = |key| assignments.members.get(key).is_some_and(|member| member.value == 1.0);
    if let Some(((job, k), speed)) =
        assignments.speeds.iter().find(|(key, speed)| speed.value != 0.0 && !is_member(key))
    {
        let message = format!("job {job} has a speed in configuration {k} but is not in it");
        return Err(Fault::at(speed.line, format!("{message}: add `q(\"{job}\",\"{k}\")=1;`")));
    }
    let mut configurations = Configurations::new();
    for (&(job, k), member) in assignments.members.iter().filter(|(_, member)| member.value == 1.0) {
        let missing = |what: String| Fault::at(member.line, format!("job {job} has no {what}"));
        if job as usize >= jobs {
            return Err(missing(format!("solo time: add `s(\"{job}\")`")));
        }
        let speed = assignments.speeds.get(&(job, k));
        let speed = speed.ok_or_else(|| missing(format!("speed in configuration {k}: add `v(\"{job}\",\"{k}\")`")))?;
        configurations.entry(k).or_default().push((JobId(job), speed.value));
    }
    Ok(configurations)
}

/// `a(k1, k2)` says that `k1` runs after `k2`. The lines between one-job configurations give the jobs' order.
fn order(assignments: &Assignments, configurations: &Configurations, jobs: &[Job]) -> Result<Order, Fault> {
    let mut edges = Vec::new();
    for (&(after, before), link) in assignments.after.iter().filter(|(_, link)| link.value == 1.0) {
        let members = |k: u32| {
            let missing = || Fault::at(link.line, format!("configuration {k} has no jobs: add its `q` lines"));
            configurations.get(&k).map(Vec::as_slice).ok_or_else(missing)
        };
        if let (&[(before, _)], &[(after, _)]) = (members(before)?, members(after)?) {
            edges.push((before, after));
        }
    }
    Order::new(jobs.len(), edges).map_err(|error| Fault::new(error.describe(|job| &jobs[job.index()].name)))
}

fn table(configurations: &Configurations) -> Result<SpeedTable, Fault> {
    let mut table = SpeedTable::default();
    for (k, speeds) in configurations {
        if matches!(speeds[..], [(_, speed)] if speed != 1.0) {
            return Err(Fault::new(format!("configuration {k} holds one job, whose speed must be 1: correct its `v`")));
        }
        let earlier = table.insert(speeds.iter().copied());
        if earlier.is_some_and(|earlier| !speeds.iter().map(|(_, speed)| speed).eq(&earlier)) {
            return Err(Fault::new(format!("configuration {k} repeats an earlier one with other speeds: remove one")));
        }
    }
    Ok(table)
}
