//! Standard Task Graph files: a count, then a line `id time predecessor-count predecessors…` for each task.

use super::milestones::Parts;
use super::number::Notation;
use super::{Fault, ReadOptions, text};
use crate::ids::JobId;
use crate::instance::{Instance, Job};
use crate::limits::MAX_JOBS;
use crate::order::Order;

struct Task {
    time_ms: f64,
    predecessors: Vec<JobId>,
}

pub(super) fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Instance, Fault> {
    let tasks = parse_tasks(text)?;
    let cores = options.cores.ok_or_else(|| {
        Fault::new("a Standard Task Graph has no core count: give one with `--cores`, or `cores` under `[import]`")
    })?;
    let job = |(id, task): (usize, &Task)| Job { name: id.to_string(), solo_ms: task.time_ms, bus_percent: Some(0.0) };
    let jobs: Vec<_> = tasks.iter().enumerate().map(job).collect();
    let edges =
        (0..).zip(&tasks).flat_map(|(id, task)| task.predecessors.iter().map(move |&before| (before, JobId(id))));
    let order =
        Order::new(jobs.len(), edges).map_err(|error| Fault::new(error.describe(|id| &jobs[id.index()].name)))?;
    Parts::new(jobs, order, None)?.instance(cores)
}

fn parse_tasks(text: &str) -> Result<Vec<Task>, Fault> {
    let is_title = |line: &str| !line.starts_with(|c: char| c.is_ascii_digit());
    let mut lines =
        text::lines(text).map(|(line, text)| (line, without_comment(text))).skip_while(|line| is_title(line.1));
    let (first_line, count) = lines.next().unwrap_or((1, ""));
    let count = count.parse().ok().filter(|count| (1..=MAX_JOBS).contains(count)).ok_or_else(|| {
        Fault::at(first_line, format!("a Standard Task Graph starts with its number of tasks, from 1 to {MAX_JOBS}"))
    })?;
    let tasks = lines.take(count + 3).enumerate().map(|(id, (line, text))| parse_task(id, line, text));
    let tasks = tasks.collect::<Result<Vec<_>, _>>()?;
    // Some files count the two dummies too. The last dummy tells those from a file that lacks two lines.
    if tasks.len() == count + 2 || (tasks.len() == count && tasks[count - 1].time_ms == 0.0) {
        return Ok(tasks);
    }
    let found = if tasks.len() > count + 2 { "more".to_owned() } else { tasks.len().to_string() };
    let message = format!("{count} tasks and two dummies need {} lines, but there are {found}", count + 2);
    Err(Fault::at(first_line, format!("{message}: correct the count, or complete the file")))
}

fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default().trim_end()
}

fn parse_task(id: usize, line: usize, text: &str) -> Result<Task, Fault> {
    let fault = |what: String| Fault::at(line, format!("{what}: write `id time predecessor-count predecessors…`"));
    let mut words = text.split_whitespace();
    let (Some(own), Some(time), Some(count)) = (words.next(), words.next(), words.next()) else {
        return Err(fault(format!("`{text}` is not a task")));
    };
    let whole = |word: &str| word.parse::<u32>().map_err(|_| fault(format!("`{word}` is not a whole number")));
    if whole(own)? as usize != id {
        return Err(Fault::at(line, format!("task {own} stands where task {id} should: number the tasks from 0")));
    }
    let time_ms = Notation::detect([(line, time)], '.')?.parse(line, time)?;
    let predecessors = words.map(|word| whole(word).map(JobId)).collect::<Result<Vec<_>, _>>()?;
    if predecessors.len() != whole(count)? as usize {
        return Err(fault(format!("task {id} announces {count} predecessors but lists {}", predecessors.len())));
    }
    Ok(Task { time_ms, predecessors })
}
