//! Chooses the stored schedule to run for real.

use anyhow::{anyhow, bail, ensure};
use shared::answer::OPTIMALITY_GAP;
use shared::host::Host;
use shared::instance::Instance;
use shared::measurement::Origin;
use shared::order::OrderKind;
use shared::policy::Policy;
use shared::statistics::median;
use shared::task::Workload;
use shared::word::UnknownWord;

use crate::store::Reader;
use crate::store::reader::schedules::{Scheduled, SpecVersion};
use crate::store::snapshot::Campaign;

/// Predictions closer than this share are equal, and the spec's first solver has them.
const SAME_PREDICTION: f64 = 1e-9;

/// A schedule, as the policy by which the campaign executed it.
pub(super) struct Best {
    pub(super) instance: String,
    pub(super) solver: String,
    /// All its jobs are commands.
    pub(super) workload: Workload,
    /// Its jobs' times and speeds.
    pub(super) measured: Instance,
    /// The host that measured it.
    pub(super) host: Host,
    pub(super) origin: Origin,
    pub(super) policy: Policy,
    /// The policy's makespan, with the drift and the overrun that the campaign's predictions had.
    pub(super) predicted_ms: f64,
    /// If it is of an earlier spec: the jobs that the current one has in their place.
    pub(super) replaced_by: Option<Workload>,
    /// The policy's makespan at the instance's speeds. A proven one wins within the proof's tolerance, as in the report.
    ranked_ms: f64,
}

/// What the user has asked for.
pub(super) struct Wanted<'a> {
    pub(super) instance: Option<&'a str>,
    pub(super) solver: Option<&'a str>,
    /// How many cores there are to run a schedule that was measured on a given host.
    pub(super) cores_here: &'a mut dyn FnMut(&Host) -> usize,
}

impl Best {
    /// The schedule with the shortest prediction, among those that fit on this host if any does. Measured makespans do
    /// not decide, as that would favour whichever was lucky. Until the current spec has one, the last one counts.
    pub(super) fn find(reader: &Reader, campaign: &Campaign, mut wanted: Wanted<'_>) -> anyhow::Result<Self> {
        let solvers: Vec<_> = campaign.solvers.iter().map(|solver| solver.name.as_str()).collect();
        if let Some(unknown) = wanted.solver.filter(|solver| !solvers.contains(solver)) {
            bail!(UnknownWord::new("solver", unknown, &solvers));
        }
        let (mut names, mut current, mut best) = (Vec::new(), None, None);
        for scheduled in reader.scheduled(SpecVersion::Current)? {
            let scheduled = scheduled?;
            let record = &scheduled.record;
            names.push(record.name.clone());
            if wanted.instance.is_some_and(|name| name != record.name) {
                continue;
            }
            ensure!(
                has_commands(&scheduled),
                "its jobs are not all your own commands: `execute` needs a campaign of [[jobs]]"
            );
            ensure!(
                wanted.instance.is_some() || record.order == OrderKind::Given || campaign.instances == 1,
                "its instances have different jobs: choose one with --instance, such as {}",
                record.name
            );
            wanted.consider(&scheduled, &mut best);
            current = scheduled.record.workload;
        }
        if let Some(unknown) = wanted.instance.filter(|instance| !names.iter().any(|name| name == instance)) {
            bail!(UnknownWord::new("instance", unknown, &Vec::from_iter(names.iter().map(String::as_str))));
        }
        if let Some((_, best)) = best {
            return Ok(best);
        }
        for scheduled in reader.scheduled(SpecVersion::Earlier)? {
            let scheduled = scheduled?;
            let record = &scheduled.record;
            if wanted.instance.map_or(record.order == OrderKind::Given, |name| name == record.name)
                && has_commands(&scheduled)
            {
                wanted.consider(&scheduled, &mut best);
            }
        }
        let (_, best) = best.ok_or_else(|| anyhow!("it has no such schedule yet: let `coordinator run` finish"))?;
        Ok(Self { replaced_by: current, ..best })
    }
}

fn has_commands(scheduled: &Scheduled) -> bool {
    let workload = scheduled.record.workload.as_ref();
    workload.is_some_and(|workload| workload.jobs.iter().all(|job| job.program.command().is_some()))
}

impl Wanted<'_> {
    /// Replaces `best`, which comes with the number of cores that it lacks here, by any better schedule of an instance.
    fn consider(&mut self, Scheduled { record, host, schedules }: &Scheduled, best: &mut Option<(usize, Best)>) {
        let (Some(task), Some(workload), Some(host)) = (&record.task, &record.workload, host) else { return };
        let (instance, cores_here) = (&task.measurement.instance, (self.cores_here)(host));
        let executions = schedules.iter().flat_map(|stored| &stored.executions);
        let drift = median(executions.map(|&(drift, _)| drift)).unwrap_or(1.0);
        // While an edited solver has yet to answer, its earlier schedule stands in.
        let are_all_current = record.done && schedules.iter().any(|stored| stored.is_current);
        for stored in schedules.iter().filter(|stored| stored.is_current || !are_all_current) {
            if self.solver.is_some_and(|name| name != stored.solver.name) {
                continue;
            }
            let policy = worker::solve::policy(&stored.solver, instance, &stored.schedule);
            let planned_ms = policy.clone().predict(instance).makespan_ms();
            let ranked_ms = planned_ms * if stored.is_optimal { 1.0 - OPTIMALITY_GAP } else { 1.0 };
            let lacking = policy.cores().saturating_sub(cores_here);
            let rank = (lacking, ranked_ms * (1.0 + SAME_PREDICTION));
            if best.as_ref().is_some_and(|(lacking, best)| rank >= (*lacking, best.ranked_ms)) {
                continue;
            }
            let overrun = median(stored.executions.iter().filter_map(|&(_, overrun)| overrun)).unwrap_or(1.0);
            let candidate = Best {
                instance: record.name.clone(),
                solver: stored.solver.name.clone(),
                workload: workload.clone(),
                measured: instance.clone(),
                host: host.clone(),
                origin: task.measurement.origin,
                policy: policy.at_pace(drift),
                predicted_ms: planned_ms * drift * overrun,
                replaced_by: None,
                ranked_ms,
            };
            *best = Some((lacking, candidate));
        }
    }
}
