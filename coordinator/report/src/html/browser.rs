//! The data of the instance browser, which `browser.js` draws on demand.

use std::collections::HashSet;

use serde::Serialize;
use shared::ids::JobId;
use shared::measurement::{Execution, Flag, Flags};
use shared::order::Order;
use shared::plural::counted;
use shared::schedule::Schedule;

use crate::analysis::case::{Case, Run};
use crate::analysis::detail::{Detail, RunDetail};
use crate::analysis::precision::NoisyHost;
use crate::analysis::results::State;
use crate::number::{self, milliseconds, percent};
use crate::snapshot::InstanceRecord;

/// A larger campaign shows an even sample of its instances.
const MOST_INSTANCES: usize = 2000;
/// Instances that would take more bytes than this are sampled too, which keeps the whole report under 5 MB.
const MOST_BYTES: usize = 3_500_000;
/// An instance with more jobs is listed, but not drawn.
const MOST_DRAWN_JOBS: usize = 200;

/// All instances, or an even sample of them.
pub struct Listing {
    /// Every `stride`-th instance.
    entries: Vec<Listed>,
    stride: usize,
    seen: usize,
    bytes: usize,
}

/// One instance. Which of its flags are worth showing is known only when all have been read.
struct Listed {
    name: String,
    host: Option<usize>,
    flags: Flags,
    /// The rest, as a JSON object.
    json: String,
}

impl Listing {
    pub fn new(instances: usize) -> Self {
        Self { entries: Vec::new(), stride: instances.div_ceil(MOST_INSTANCES).max(1), seen: 0, bytes: 0 }
    }

    pub fn add(&mut self, record: &InstanceRecord, detail: Option<Detail<'_>>) {
        if self.seen.is_multiple_of(self.stride) {
            let (json, case) = (Entry::new(record, detail).json(), detail.map(|detail| detail.case));
            self.bytes += json.len();
            let (host, flags) = case.map(|case| (case.host, case.flags.clone())).unzip();
            self.entries.push(Listed { name: record.name.clone(), host, flags: flags.unwrap_or_default(), json });
        }
        self.seen += 1;
        while self.bytes > MOST_BYTES && self.entries.len() > 1 {
            self.entries = std::mem::take(&mut self.entries).into_iter().step_by(2).collect();
            self.stride *= 2;
            self.bytes = self.entries.iter().map(|entry| entry.json.len()).sum();
        }
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// An array that is safe inside a script element. On a noisy host, only the instances that stand out are flagged
    /// `imprecise`.
    pub fn json(&self, noisy_hosts: &[NoisyHost<'_>]) -> String {
        let outstanding: HashSet<&str> =
            noisy_hosts.iter().flat_map(|noisy| &noisy.outstanding).map(|(case, _)| &*case.name).collect();
        let with_flags = |entry: &Listed| {
            let is_usual = noisy_hosts.iter().any(|noisy| Some(noisy.host) == entry.host)
                && !outstanding.contains(entry.name.as_str());
            let shown = entry.flags.iter().filter(|&&flag| flag != Flag::Imprecise || !is_usual);
            let words: Vec<_> = shown.map(|flag| flag.as_str()).collect();
            format!(r#"{{"flags":"{}",{}"#, words.join(" "), &entry.json["{".len()..])
        };
        format!("[{}]", self.entries.iter().map(with_flags).collect::<Vec<_>>().join(","))
    }
}

/// One instance. `browser.js` has the same type, with the flags.
#[derive(Serialize)]
struct Entry<'a> {
    name: &'a str,
    jobs: usize,
    order: &'static str,
    cores: usize,
    host: &'a str,
    speeds: &'static str,
    state: &'static str,
    failure: Option<&'a str>,
    /// The deviation of the optimal schedule. Figures that are shown go as text, so that they are rounded only once.
    deviation: Option<String>,
    attainable: Option<String>,
    noise: Option<String>,
    ratio: Option<String>,
    /// Whether its optimum is proven.
    proven: bool,
    makespans: Option<&'static str>,
    graph: Vec<Node<'a>>,
    runs: Vec<Charts<'a>>,
}

impl<'a> Entry<'a> {
    fn new(record: &'a InstanceRecord, detail: Option<Detail<'a>>) -> Self {
        let case = detail.map(|detail| detail.case);
        let (optimal, ratio) = (case.and_then(Case::optimal), case.and_then(Case::ratio));
        let drawn = record.jobs <= MOST_DRAWN_JOBS;
        Self {
            name: &record.name,
            jobs: record.jobs,
            order: record.order.as_str(),
            cores: record.cores,
            host: detail.map_or("", |detail| &detail.host.name),
            speeds: case.map_or("", |case| case.origin.as_str()),
            state: State::of(record).as_str(),
            failure: record.failure.as_deref(),
            deviation: optimal.and_then(Run::deviation_percent).map(percent),
            attainable: optimal.and_then(Run::attainable_percent).map(percent),
            noise: optimal.and_then(Run::noise_percent).map(percent),
            ratio: ratio.map(|(_, ratio)| number::ratio(ratio)),
            proven: case.is_some_and(|case| case.reference.is_optimum),
            makespans: ratio.map(|(basis, _)| basis.makespans.as_str()),
            graph: if drawn { graph(record, detail) } else { Vec::new() },
            runs: detail.into_iter().flat_map(Detail::runs).map(|run| Charts::new(run, drawn)).collect(),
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

fn graph<'a>(record: &'a InstanceRecord, detail: Option<Detail<'a>>) -> Vec<Node<'a>> {
    match (detail.map(Detail::instance), &record.workload) {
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
    /// The prediction, where the overrun puts it elsewhere than at the end of the plan.
    predicted_ms: Option<f64>,
    /// What the scatter plot can show.
    quality: Option<f64>,
    replayed_ms: Option<f64>,
    cpu_seconds: f64,
    /// The host that took that time, by its number.
    host: usize,
}

impl<'a> Charts<'a> {
    fn new(detail: RunDetail<'a>, drawn: bool) -> Self {
        let mut repeats: Vec<_> = detail.record.executions.iter().collect();
        repeats.sort_by(|a, b| Execution::measured_ms(a).total_cmp(&b.measured_ms()));
        let middle = repeats.get(repeats.len().saturating_sub(1) / 2);
        Self {
            solver: &detail.solver.name,
            facts: facts(detail),
            planned: detail.schedule().filter(|_| drawn).map(|schedule| slots(schedule, detail.run.at_pace(1.0))),
            executed: middle.filter(|_| drawn).map(|repeat| slots(&repeat.observed, 1.0)),
            predicted_ms: overrun(detail.run).and(detail.run.predicted_ms()).map(rounded),
            quality: detail.of.case.quality(detail.run).map(rounded),
            replayed_ms: detail.record.replayed_ms.map(rounded),
            cpu_seconds: rounded(detail.run.cpu_seconds),
            host: detail.record.host,
        }
    }
}

fn facts(RunDetail { run, record, .. }: RunDetail<'_>) -> String {
    let answer = &record.answer;
    let mut facts = vec![format!("{} in {}", answer.status, number::duration(answer.cpu_seconds))];
    facts.extend(run.planned_ms.zip(overrun(run)).map(|(ms, overrun)| {
        format!("planned {} · overrun {}", milliseconds(run.at_pace(ms)), percent(100.0 * (overrun - 1.0)))
    }));
    facts.extend(run.predicted_ms().map(|ms| format!("predicted {}", milliseconds(ms))));
    match run.measured_ms() {
        Some(ms) => {
            facts.push(format!("measured {} ({})", milliseconds(ms), counted(record.executions.len(), "repeat")))
        }
        None => facts.extend(run.replayed_ms().map(|ms| format!("replayed {}, not executed", milliseconds(ms)))),
    }
    facts.extend(run.deviation_percent().map(|deviation| format!("deviation {}", percent(deviation))));
    facts.extend(run.attainable_percent().map(|attainable| format!("attainable {}", percent(attainable))));
    facts.extend(run.noise_percent().map(|noise| format!("noise {}", percent(noise))));
    facts.extend(answer.message.as_deref().map(|message| worker::drawing::shortened(message, 300)));
    facts.join(" · ")
}

fn overrun(run: &Run) -> Option<f64> {
    run.overrun().filter(|&overrun| overrun != 1.0)
}

fn slots(schedule: &Schedule, pace: f64) -> Slots {
    schedule
        .slots
        .iter()
        .map(|slot| (slot.core.0, rounded(slot.start_ms * pace), rounded(slot.end_ms * pace)))
        .collect()
}

/// Five digits are more than a chart shows, and a third of the bytes.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}
