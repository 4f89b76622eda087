//! Chooses the stored schedule to run for real.

use anyhow::{anyhow, bail, ensure};
use shared::measurement::Origin;
use shared::online::Online;
use shared::order::OrderKind;
use shared::statistics::median;
use shared::task::Workload;
use shared::word::UnknownWord;

use crate::store::Reader;
use crate::store::snapshot::{Campaign, InstanceRecord};

/// Predictions closer than this share are equal, and the spec's first solver has them.
const SAME_PREDICTION: f64 = 1e-9;

/// A schedule, as a rule to follow.
pub(super) struct Best {
    pub(super) instance: String,
    pub(super) solver: String,
    /// All its jobs are commands.
    pub(super) workload: Workload,
    /// An index into the campaign's hosts.
    pub(super) host: usize,
    pub(super) origin: Origin,
    pub(super) rule: Online,
    /// The rule's makespan on the instance's speeds. It may exceed the schedule's, whose idle times it leaves out.
    pub(super) predicted_ms: f64,
    /// The host's pace when the campaign executed this instance, against that when it was measured; 1 if unknown.
    pub(super) drift: f64,
}

impl Best {
    /// The schedule with the shortest prediction, among those that fit on `host_cores` cores if any does. Measured
    /// makespans do not decide, as that would favour whichever was lucky.
    pub(super) fn find(
        reader: &Reader,
        campaign: &Campaign,
        instance: Option<&str>,
        solver: Option<&str>,
        host_cores: usize,
    ) -> anyhow::Result<Self> {
        let solvers: Vec<_> = campaign.solvers.iter().map(|solver| solver.name.as_str()).collect();
        if let Some(unknown) = solver.filter(|solver| !solvers.contains(solver)) {
            bail!(UnknownWord::new("solver", unknown, &solvers));
        }
        let (mut names, mut best) = (Vec::new(), None::<Self>);
        for record in reader.instances()? {
            let record = record?;
            names.push(record.name.clone());
            if instance.is_some_and(|name| name != record.name) {
                continue;
            }
            let are_commands = record
                .workload
                .as_ref()
                .is_some_and(|workload| workload.jobs.iter().all(|job| job.program.command().is_some()));
            ensure!(are_commands, "its jobs are not all your own commands: `execute` needs a campaign of [[jobs]]");
            ensure!(
                instance.is_some() || record.order == OrderKind::Given || campaign.instances == 1,
                "its instances have different jobs: choose one with --instance, such as {}",
                record.name
            );
            for candidate in
                Self::all_of(&record, &solvers).filter(|candidate| solver.is_none_or(|name| name == candidate.solver))
            {
                let rank = |it: &Self, margin: f64| {
                    (it.rule.cores().saturating_sub(host_cores), it.predicted_ms * (1.0 + margin))
                };
                if best.as_ref().is_none_or(|best| rank(&candidate, SAME_PREDICTION) < rank(best, 0.0)) {
                    best = Some(candidate);
                }
            }
        }
        if let Some(unknown) = instance.filter(|instance| !names.iter().any(|name| name == instance)) {
            bail!(UnknownWord::new("instance", unknown, &Vec::from_iter(names.iter().map(String::as_str))));
        }
        best.ok_or_else(|| anyhow!("it has no such schedule yet: let `coordinator run` finish"))
    }

    fn all_of<'a>(record: &'a InstanceRecord, solvers: &'a [&str]) -> impl Iterator<Item = Self> + 'a {
        let runs = record.task.iter().flat_map(|task| task.runs.iter().map(move |run| (task, run)));
        runs.filter_map(|(task, run)| {
            let instance = &task.measurement.instance;
            let rule = Online::following(run.answer.schedule.as_ref()?, instance);
            let drifts = task.runs.iter().flat_map(|run| &run.executions).map(|execution| execution.drift);
            Some(Self {
                drift: median(drifts).unwrap_or(1.0),
                instance: record.name.clone(),
                solver: solvers[run.solver].to_owned(),
                workload: record.workload.clone()?,
                host: task.host,
                origin: task.measurement.origin,
                predicted_ms: rule.clone().predict(instance).makespan_ms(),
                rule,
            })
        })
    }
}
