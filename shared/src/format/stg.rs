//! Standard Task Graph files: a count, then a line `id time predecessor-count predecessors…` for each task.

use super::number::Notation;
use super::{Fault, ReadOptions, text};
use crate::ids::JobId;
use crate::instance::{Instance, Job};
use crate::limits::{MAX_FILE_BYTES, MAX_JOBS};
use crate::order::Order;

/// Tasks of no length hand their predecessors on, which could otherwise give far more edges than a file can list.
const MAX_EDGES: usize = MAX_FILE_BYTES as usize / 2;

struct Task {
    time_ms: f64,
    predecessors: Vec<JobId>,
}

pub(super) fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Instance, Fault> {
    let tasks = parse_tasks(text)?;
    let cores = options.cores.ok_or_else(|| {
        Fault::new("a Standard Task Graph has no core count: give one with `--cores`, or `cores` under `[import]`")
    })?;
    let (jobs, order) = without_dummies(&tasks)?;
    Ok(Instance::new(cores, jobs, order, None)?)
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

/// The tasks that take time, as jobs that slow nothing. The order through the others is kept.
fn without_dummies(tasks: &[Task]) -> Result<(Vec<Job>, Order), Fault> {
    let names: Vec<_> = (0..tasks.len()).map(|id| id.to_string()).collect();
    let edges =
        (0..).zip(tasks).flat_map(|(id, task)| task.predecessors.iter().map(move |&before| (before, JobId(id))));
    let all = Order::new(tasks.len(), edges).map_err(|error| Fault::new(error.describe(|id| &names[id.index()])))?;
    // What a successor of each task waits for: the task's own job, or what a dummy waits for.
    let mut stands_for = vec![Vec::new(); tasks.len()];
    let mut jobs = Vec::new();
    for (id, task) in tasks.iter().enumerate().filter(|(_, task)| task.time_ms != 0.0) {
        stands_for[id].push(JobId::new(jobs.len()));
        jobs.push(Job { name: names[id].clone(), solo_ms: task.time_ms, bus_percent: Some(0.0) });
    }
    let (mut edges, mut handed_on) = (Vec::new(), 0);
    for &id in all.topological() {
        let waited_for = || all.predecessors(id).iter().map(|before| &stands_for[before.index()]);
        handed_on += waited_for().map(Vec::len).sum::<usize>();
        if handed_on > MAX_EDGES {
            return Err(Fault::new(format!("the order has more than the limit of {MAX_EDGES} links")));
        }
        let mut before: Vec<_> = waited_for().flatten().copied().collect();
        before.sort_unstable();
        before.dedup();
        match stands_for[id.index()].first() {
            Some(&job) => edges.extend(before.into_iter().map(|before| (before, job))),
            None => stands_for[id.index()] = before,
        }
    }
    let order = Order::new(jobs.len(), edges).map_err(Fault::new)?;
    Ok((jobs, order))
}
