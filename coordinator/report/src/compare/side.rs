//! What is kept of one folder, or of one host in it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use shared::digest::Digest;
use shared::host::Host;
use shared::measurement::{Measurement, Origin};
use shared::order::OrderKind;
use shared::statistics::{Estimate, mean};
use shared::task::{Workload, WorkloadJob};

use super::level::Level;
use crate::Results;
use crate::analysis::claims::{self, Claim};
use crate::analysis::{Analysis, pairs};
use crate::provenance::Provenance;
use crate::snapshot::{Campaign, InstanceRecord, TaskRecord};

/// Bus shares are found on this many cores, or on the instance's if those are more, as far as the host has them.
const BUS_SHARE_CORES: usize = 4;

/// One raw timing of a program alone.
#[derive(Debug, Clone, PartialEq)]
pub struct SoloTiming {
    /// The name of its host.
    pub host: String,
    pub at_unix_ms: f64,
    /// The program, as it displays itself.
    pub program: String,
    pub elapsed_ms: f64,
}

/// A program beside others, all by their labels.
pub type Mix = (String, Vec<String>);

/// What pairs an instance with the other side's: its name without its host, and its jobs, order and cores.
pub type Identity = (String, [u8; 32]);

/// An instance, beyond its [`crate::analysis::case::Case`].
#[derive(Debug)]
pub struct Member {
    /// An index into the results' cases.
    pub case: usize,
    /// If it is read from a file: a digest of its numbers, and those of each job.
    pub imported: Option<(Digest, Vec<ImportedJob>)>,
}

#[derive(Debug)]
pub struct ImportedJob {
    pub label: String,
    pub solo_ms: f64,
    /// The geometric mean over its listed configurations.
    pub speed: Option<f64>,
    pub bus_percent: Option<f64>,
}

/// One side of a comparison.
#[derive(Debug)]
pub struct Side {
    /// What the user calls it.
    pub name: String,
    pub(super) results: Results,
    /// The one host that it is about, as an index into the campaign's.
    host: Option<usize>,
    pub(super) provenance: Vec<Provenance>,
    pub(super) kept: Kept,
    /// For each host, in the order of time: a program's label and the logarithm of its time alone.
    pub(super) solos: Vec<Vec<(String, f64)>>,
}

/// What the pass over the instances keeps. Instances share their timings, so each estimate is kept only once.
#[derive(Debug, Default)]
pub(super) struct Kept {
    pub instances: BTreeMap<Identity, Vec<Member>>,
    /// By the bits of the speed.
    pub speeds: BTreeMap<Mix, BTreeMap<u64, Level>>,
    /// By a program's label and the cores that its share was found on, and then by the bits of the share.
    pub shares: BTreeMap<(String, usize), BTreeMap<u64, Estimate>>,
    /// The label of each program, by how it displays itself.
    labels: HashMap<String, String>,
}

impl Side {
    /// Reads `records`, and keeps those of `host` if it is given.
    pub fn new(
        name: String,
        (campaign, host): (Campaign, Option<usize>),
        records: impl Iterator<Item = anyhow::Result<InstanceRecord>>,
        mut timings: Vec<SoloTiming>,
        mut provenance: Vec<Provenance>,
    ) -> anyhow::Result<Self> {
        let (mut kept, mut cases) = (Kept::default(), 0..);
        let results = Results::of(records, campaign.clone(), |record, detail| {
            let Some((case, task)) = detail.and_then(|_| cases.next()).zip(record.task.as_ref()) else { return Ok(()) };
            if host.is_none_or(|host| host == task.host) {
                kept.add(&campaign, record, task, case);
            }
            Ok(())
        })?;
        let host_name = host.map(|host| &campaign.hosts[host].name);
        provenance.retain(|row| host_name.is_none_or(|name| *name == row.host));
        timings.retain(|timing| host_name.is_none_or(|name| *name == timing.host) && timing.elapsed_ms > 0.0);
        timings.sort_by(|a, b| a.host.cmp(&b.host).then(a.at_unix_ms.total_cmp(&b.at_unix_ms)));
        timings.dedup();
        // A kernel that ran only a few of its passes is no job's program, and keeps its own label.
        let labelled = |SoloTiming { program, elapsed_ms, .. }: &SoloTiming| {
            (kept.labels.get(program).unwrap_or(program).clone(), elapsed_ms.ln())
        };
        let solos = timings.chunk_by(|a, b| a.host == b.host).map(|of_host| of_host.iter().map(labelled).collect());
        Ok(Self { name, solos: solos.collect(), results, host, provenance, kept })
    }

    pub(super) fn campaign(&self) -> &Campaign {
        &self.results.campaign
    }

    pub(super) fn has_host(&self, index: usize) -> bool {
        self.host.is_none_or(|host| host == index)
    }

    pub(super) fn hosts(&self) -> &[Host] {
        let hosts = &self.campaign().hosts;
        self.host.map_or(hosts, |host| &hosts[host..=host])
    }

    pub(super) fn instance_count(&self) -> usize {
        self.kept.instances.values().map(Vec::len).sum()
    }

    /// Its verdicts on the paper's claims.
    pub(super) fn claims(&self) -> Vec<Claim> {
        let whole = Analysis::new(&self.results);
        match self.host {
            _ if self.results.is_own_workload() => Vec::new(),
            None => claims::all(&whole),
            Some(host) => {
                whole.by_host().filter(|it| it.0 == host).flat_map(|(_, alone)| claims::all(&alone)).collect()
            }
        }
    }
}

/// A job that a grid draws again has a number after its name.
fn without_number(name: &str) -> &str {
    name.rsplit_once('#').filter(|(_, number)| number.parse::<u32>().is_ok()).map_or(name, |(name, _)| name)
}

/// A command goes by its job's name, which stays when its folder moves or it is edited.
fn label(job: &WorkloadJob) -> String {
    without_number(&pairs::label(job)).to_owned()
}

impl Kept {
    fn add(&mut self, campaign: &Campaign, record: &InstanceRecord, task: &TaskRecord, case: usize) {
        let (host, measurement) = (&campaign.hosts[task.host], &task.measurement);
        let labels: Vec<_> = match &record.workload {
            Some(workload) => workload.jobs.iter().map(label).collect(),
            None => measurement.instance.jobs().iter().map(|job| without_number(&job.name).to_owned()).collect(),
        };
        if let Some(workload) = &record.workload {
            self.add_timed(workload, &labels, measurement, host, campaign.confidence);
        }
        let member = Member { case, imported: record.workload.is_none().then(|| imported(measurement, &labels)) };
        let name = record.name.strip_suffix(&host.name).and_then(|name| name.strip_suffix('@')).unwrap_or(&record.name);
        // A user's own workload is named after its campaign, which need not keep its name.
        let name = if record.order == OrderKind::Given && record.workload.is_some() { "" } else { name };
        let edges: BTreeSet<_> = measurement.instance.order().edges().collect();
        let content = Digest::of(&(record.cores, labels, edges));
        self.instances.entry((name.to_owned(), content.0)).or_default().push(member);
    }

    fn add_timed(&mut self, workload: &Workload, labels: &[String], found: &Measurement, host: &Host, confidence: f64) {
        for (job, label) in workload.jobs.iter().zip(labels) {
            self.labels.entry(job.program.to_string()).or_insert_with(|| label.clone());
        }
        // A fitted share was not timed.
        let has_shares = found.instance.fitted().is_none() && found.origin != Origin::Imported;
        let cores = workload.cores.max(BUS_SHARE_CORES).min(host.cpus.len());
        for ((job, intervals), label) in found.instance.jobs().iter().zip(&found.jobs).zip(labels) {
            if let Some((value, interval)) =
                job.bus_percent.zip(intervals.bus_percent).filter(|_| has_shares && cores > 1)
            {
                let shares = self.shares.entry((label.clone(), cores)).or_default();
                shares.insert(value.to_bits(), Estimate { value, interval });
            }
        }
        let Some(table) = found.instance.listed_speeds() else { return };
        for evidence in &found.configurations {
            let speeds = table.get(&evidence.jobs).unwrap_or_default();
            for ((job, &speed), &ends) in evidence.jobs.iter().zip(speeds).zip(&evidence.intervals) {
                let others = evidence.jobs.iter().filter(|other| *other != job);
                let mut beside: Vec<_> = others.map(|other| labels[other.index()].clone()).collect();
                beside.sort();
                let mix = (labels[job.index()].clone(), beside);
                if self.speeds.get(&mix).is_none_or(|known| !known.contains_key(&speed.to_bits()))
                    && let Some(level) = Level::of_speed(speed, ends, evidence.rounds as usize, confidence)
                {
                    self.speeds.entry(mix).or_default().insert(speed.to_bits(), level);
                }
            }
        }
    }
}

fn imported(measurement: &Measurement, labels: &[String]) -> (Digest, Vec<ImportedJob>) {
    let instance = &measurement.instance;
    let mut speeds = vec![Vec::new(); labels.len()];
    for (jobs, listed) in instance.listed_speeds().iter().flat_map(|table| table.iter()) {
        jobs.iter().zip(listed).for_each(|(job, speed)| speeds[job.index()].push(speed.ln()));
    }
    let jobs = instance.jobs().iter().zip(labels).zip(speeds).map(|((job, label), speeds)| ImportedJob {
        label: label.clone(),
        solo_ms: job.solo_ms,
        speed: mean(speeds).map(f64::exp),
        bus_percent: job.bus_percent,
    });
    (Digest::of(&shared::format::json::write_instance(instance)), jobs.collect())
}
