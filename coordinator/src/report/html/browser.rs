//! The data of the instance browser, which `browser.js` draws on demand.

use serde::Serialize;
use shared::ids::JobId;
use shared::measurement::Execution;
use shared::order::Order;
use shared::schedule::Schedule;

use crate::report::analysis::Analysis;
use crate::report::analysis::case::{Case, Run};
use crate::report::number::{self, counted, milliseconds, percent};
use crate::report::remarks::State;
use crate::store::snapshot::InstanceRecord;

/// A larger campaign shows an even sample of its instances.
const MOST_INSTANCES: usize = 2000;
/// Likewise if they would take more room than this, which keeps the whole report under 5 MB.
const MOST_BYTES: usize = 3_500_000;
/// An instance with more jobs is listed, but not drawn.
const MOST_DRAWN_JOBS: usize = 200;

/// Some or all instances, as a JSON array that is safe inside a script element.
pub struct Listing {
    pub json: String,
    pub instances: usize,
}

impl Listing {
    pub fn new(analysis: &Analysis<'_>) -> Self {
        const PROBES: usize = 50;
        let all: Vec<_> = analysis.instances().collect();
        let evenly = |count: usize| {
            let (all, count) = (&all, count.min(all.len()));
            (0..count).map(move |n| all[n * all.len() / count]).map(|(record, case)| Entry::new(record, case).json())
        };
        let probed_bytes: usize = evenly(PROBES).map(|entry| entry.len()).sum();
        let fitting = MOST_BYTES * 9 / 10 * all.len().min(PROBES) / probed_bytes.max(1);
        let mut bytes = 0;
        let within_budget = |entry: &String| {
            bytes += entry.len() + 1;
            bytes <= MOST_BYTES
        };
        let entries: Vec<_> = evenly(fitting.min(MOST_INSTANCES)).take_while(within_budget).collect();
        Self { json: format!("[{}]", entries.join(",")), instances: entries.len() }
    }
}

/// One instance. `browser.js` has the same type.
#[derive(Serialize)]
struct Entry<'a> {
    name: &'a str,
    jobs: usize,
    order: &'static str,
    cores: usize,
    host: &'a str,
    speeds: &'static str,
    state: &'static str,
    flags: String,
    failure: Option<&'a str>,
    /// Of the optimal schedule.
    deviation: Option<f64>,
    noise: Option<f64>,
    ratio: Option<f64>,
    makespans: Option<&'static str>,
    graph: Vec<Node<'a>>,
    runs: Vec<Charts<'a>>,
}

impl<'a> Entry<'a> {
    fn new(record: &'a InstanceRecord, case: Option<&Case<'a>>) -> Self {
        let (optimal, ratio) = (case.and_then(Case::optimal), case.and_then(Case::ratio));
        let drawn = record.jobs <= MOST_DRAWN_JOBS;
        Self {
            name: &record.name,
            jobs: record.jobs,
            order: record.order.as_str(),
            cores: record.cores,
            host: case.map_or("", |case| &case.host.name),
            speeds: case.map_or("", |case| case.origin().as_str()),
            state: State::of(record).as_str(),
            flags: case.iter().flat_map(|case| case.flags()).map(|flag| flag.as_str()).collect::<Vec<_>>().join(" "),
            failure: record.failure.as_deref(),
            deviation: optimal.and_then(Run::deviation_percent).map(rounded),
            noise: optimal.and_then(Run::noise_percent).map(rounded),
            ratio: ratio.map(|(_, ratio)| rounded(ratio)),
            makespans: ratio.map(|(basis, _)| basis.makespans.as_str()),
            graph: if drawn { graph(record, case) } else { Vec::new() },
            runs: case.iter().flat_map(|case| &case.runs).map(|run| Charts::new(run, drawn)).collect(),
        }
    }

    /// Without `<`, no name can end the script element.
    fn json(&self) -> String {
        serde_json::to_string(self).expect("an entry has only string keys").replace('<', "\\u003c")
    }
}

/// A job: its name, what is known about it, its column in the graph, and the jobs with an arrow to it.
#[derive(Serialize)]
struct Node<'a>(&'a str, String, usize, Vec<JobId>);

fn graph<'a>(record: &'a InstanceRecord, case: Option<&Case<'a>>) -> Vec<Node<'a>> {
    match (case.map(Case::instance), &record.workload) {
        (Some(instance), _) => {
            let jobs = instance.jobs().iter().map(|job| {
                let bus = job.bus_percent.map(|share| format!(", bus {share:.0}%")).unwrap_or_default();
                (job.name.as_str(), format!("{}{bus}", milliseconds(job.solo_ms)))
            });
            nodes(jobs, instance.order())
        }
        (None, Some(workload)) => {
            nodes(workload.jobs.iter().map(|job| (job.name.as_str(), "not measured".into())), &workload.order)
        }
        (None, None) => Vec::new(),
    }
}

/// Arrows that others imply are left out.
fn nodes<'a>(jobs: impl Iterator<Item = (&'a str, String)>, order: &Order) -> Vec<Node<'a>> {
    let mut nodes: Vec<_> = jobs.map(|(name, facts)| Node(name, facts, 0, Vec::new())).collect();
    let closure = order.closure();
    for &job in order.topological() {
        let before = order.predecessors(job);
        let direct = before.iter().filter(|&&first| !before.iter().any(|&other| closure.precedes(first, other)));
        nodes[job.index()].2 = before.iter().map(|first| nodes[first.index()].2 + 1).max().unwrap_or(0);
        nodes[job.index()].3 = direct.copied().collect();
    }
    nodes
}

/// Each job's core, start and end.
type Slots = Vec<(u32, f64, f64)>;

/// One solver's schedule, as planned and as executed.
#[derive(Serialize)]
struct Charts<'a> {
    solver: &'a str,
    facts: String,
    planned: Option<Slots>,
    /// The median repeat, or the shorter of the middle two.
    executed: Option<Slots>,
}

impl<'a> Charts<'a> {
    fn new(run: &Run<'a>, drawn: bool) -> Self {
        let mut repeats: Vec<_> = run.record.executions.iter().collect();
        repeats.sort_by(|a, b| Execution::measured_ms(a).total_cmp(&b.measured_ms()));
        let middle = repeats.get(repeats.len().saturating_sub(1) / 2);
        Self {
            solver: &run.solver.name,
            facts: facts(run),
            planned: run.plan().filter(|_| drawn).map(|plan| slots(plan, run.at_pace(1.0))),
            executed: middle.filter(|_| drawn).map(|repeat| slots(&repeat.observed, 1.0)),
        }
    }
}

fn facts(run: &Run<'_>) -> String {
    let answer = &run.record.answer;
    let mut facts = vec![format!("{} in {}", answer.status, number::duration(answer.cpu_seconds))];
    facts.extend(run.predicted_ms().map(|ms| format!("predicted {}", milliseconds(ms))));
    match run.measured_ms() {
        Some(ms) => facts.push(format!("measured {} ({})", milliseconds(ms), counted(run.record.executions.len(), "repeat"))),
        None => facts.extend(run.replayed_ms().map(|ms| format!("replayed {}, not executed", milliseconds(ms)))),
    }
    facts.extend(run.deviation_percent().map(|deviation| format!("deviation {}", percent(deviation))));
    facts.extend(run.noise_percent().map(|noise| format!("noise {}", percent(noise))));
    facts.extend(answer.message.as_deref().map(|message| worker::drawing::shortened(message, 300)));
    facts.join(" · ")
}

fn slots(schedule: &Schedule, pace: f64) -> Slots {
    schedule.slots.iter().map(|slot| (slot.core.0, rounded(slot.start_ms * pace), rounded(slot.end_ms * pace))).collect()
}

/// Five digits are more than a chart shows, and a third of the bytes.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}
