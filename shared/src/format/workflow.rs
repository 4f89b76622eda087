//! WfFormat, in which the WfCommons project records runs of real workflows. Keys that scheduling does not need are passed over.

use std::collections::HashMap;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::milestones::Parts;
use super::names::Names;
use super::{Fault, Loaded, ReadOptions};
use crate::ids::JobId;
use crate::instance::{Job, Needs, Resources};
use crate::order::Order;
use crate::plural::counted;

#[derive(Deserialize)]
struct File {
    workflow: Workflow,
}

#[derive(Deserialize)]
struct Workflow {
    specification: Option<Specification>,
    execution: Option<Execution>,
}

#[derive(Deserialize)]
struct Specification {
    tasks: Vec<Task>,
}

#[derive(Deserialize)]
struct Task {
    id: String,
    #[serde(default)]
    parents: Vec<String>,
    #[serde(default)]
    children: Vec<String>,
}

#[derive(Deserialize)]
struct Execution {
    tasks: Vec<TaskRun>,
    #[serde(default)]
    machines: Vec<Machine>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TaskRun {
    id: String,
    runtime_in_seconds: f64,
    core_count: Option<f64>,
    #[serde(rename = "avgCPU")]
    cpu_percent: Option<f64>,
    memory_in_bytes: Option<f64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Machine {
    cpu: Option<Processor>,
    memory_in_bytes: Option<u64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Processor {
    core_count: Option<usize>,
}

/// Whether `json` is an object with the key `workflow`, or looks like a damaged WfFormat file.
pub(super) fn is_in(json: &str) -> bool {
    #[derive(Deserialize)]
    struct Outline {
        workflow: Option<IgnoredAny>,
    }
    let has_key = |key: &str| json.contains(&format!("\"{key}\""));
    has_key("workflow")
        && serde_json::from_str(json).map_or_else(|_| has_key("schemaVersion"), |file: Outline| file.workflow.is_some())
}

pub(super) fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    let File { workflow } =
        serde_json::from_str(text).map_err(|error| Fault::new(format!("this is not valid WfFormat 1.5: {error}")))?;
    let Some(Specification { tasks }) = workflow.specification else {
        return Err(Fault::new("there is no `workflow.specification`: convert the file to WfFormat 1.5 or later"));
    };
    let Some(execution) = workflow.execution else {
        return Err(Fault::new("this WfFormat file has no `workflow.execution`, and so no times: give a recorded run"));
    };
    let cores_of = |machine: &&Machine| machine.cpu.as_ref()?.core_count;
    let machine = execution.machines.iter().max_by_key(cores_of);
    let cores = options.cores.or(machine.as_ref().and_then(cores_of)).ok_or_else(|| {
        Fault::new("no machine of this WfFormat file has a `coreCount`: give `--cores`, or `cores` under `[import]`")
    })?;
    let memory_bytes = options.memory_bytes.or(machine.and_then(|machine| machine.memory_in_bytes));

    let runs = runs_of(&tasks, &execution.tasks)?;
    let job =
        |run: &&TaskRun| Job { name: run.id.clone(), solo_ms: run.runtime_in_seconds * 1e3, bus_percent: Some(0.0) };
    let instance = Parts::new(runs.iter().map(job).collect(), order(&tasks)?, None)?.instance(cores)?;
    let working = || runs.iter().filter(|run| run.runtime_in_seconds != 0.0);
    let needs = working().map(|run| run.needs(cores)).collect::<Result<_, _>>()?;
    let instance = instance.with_resources(Resources { needs, memory_bytes })?;

    let inferred = working().filter(|run| run.core_count.is_none() && run.busy_cores(cores) > 1).count();
    let warning = format!(
        "`avgCPU` shows several cores for {} with no `coreCount`, so they get that many",
        counted(inferred, "task")
    );
    Ok(Loaded { warnings: Vec::from_iter((inferred > 0).then_some(warning)), ..Loaded::imported(instance) })
}

/// Each task's run, in the order of the tasks.
fn runs_of<'a>(tasks: &[Task], runs: &'a [TaskRun]) -> Result<Vec<&'a TaskRun>, Fault> {
    let mut by_id = HashMap::new();
    if let Some(twice) = runs.iter().find(|run| by_id.insert(run.id.as_str(), *run).is_some()) {
        return Err(Fault::new(format!("`{}` is twice in `workflow.execution.tasks`: remove one", twice.id)));
    }
    let missing = |task: &Task| Fault::new(format!("`{}` is not in `workflow.execution.tasks`: add its time", task.id));
    tasks.iter().map(|task| by_id.get(task.id.as_str()).copied().ok_or_else(|| missing(task))).collect()
}

/// A link counts whichever of its two tasks lists it.
fn order(tasks: &[Task]) -> Result<Order, Fault> {
    let names = Names::new(tasks.iter().map(|task| task.id.as_str()))
        .map_err(|job| Fault::new(format!("two tasks have the id `{}`: rename one", tasks[job.index()].id)))?;
    let mut edges = Vec::new();
    for (task, job) in tasks.iter().zip((0..).map(JobId)) {
        let find = |key, id| names.find(id).map_err(|error| Fault::new(format!("`{key}` of `{}`: {error}", task.id)));
        for parent in &task.parents {
            edges.push((find("parents", parent)?, job));
        }
        for child in &task.children {
            edges.push((job, find("children", child)?));
        }
    }
    Order::new(tasks.len(), edges).map_err(|error| Fault::new(error.describe(|job| names.name(job))))
}

impl TaskRun {
    fn needs(&self, cores: usize) -> Result<Needs, Fault> {
        if [self.core_count, self.memory_in_bytes].into_iter().flatten().any(|amount| amount < 0.0) {
            return Err(Fault::new(format!("`{}` has a negative `coreCount` or `memoryInBytes`: correct it", self.id)));
        }
        let threads = self.core_count.map_or(self.busy_cores(cores), |count| (count.ceil() as usize).max(1));
        Ok(Needs { threads, memory_bytes: self.memory_in_bytes.unwrap_or(0.0).ceil() as u64 })
    }

    /// The cores that it kept busy, to the nearest whole one. That was no demand, so it is cut to what there is.
    fn busy_cores(&self, cores: usize) -> usize {
        ((self.cpu_percent.unwrap_or(0.0) / 100.0).round() as usize).min(cores).max(1)
    }
}
