//! One pass over the store, and what is kept from it.

use std::collections::BTreeMap;

use shared::answer::Status;
use shared::order::OrderKind;

use super::accuracy::PredictionChecks;
use super::batches::Batches;
use super::case::Case;
use super::detail::Detail;
use super::fits::Fits;
use super::pairs::PairTimings;
use super::settings::Settings;
use super::timing::{Grid, Tally};
use crate::snapshot::{Campaign, InstanceRecord, JobHabits, Source};

/// A campaign of up to this many instances is shown instance by instance.
const FEW_INSTANCES: usize = 4;
/// The reasons of this many failed instances are kept.
const KEPT_FAILURES: usize = 5;

shared::word_enum! {
    /// How far an instance is.
    pub enum State as "state" {
        /// Everything that the spec asks for is stored.
        Done = "done",
        /// It was given up.
        Failed = "failed",
        /// Work remains.
        Open = "open",
    }
}

impl State {
    pub fn of(record: &InstanceRecord) -> Self {
        match (record.done, &record.failure) {
            (true, _) => Self::Done,
            (false, Some(_)) => Self::Failed,
            (false, None) => Self::Open,
        }
    }
}

/// What went wrong with an instance.
#[derive(Debug)]
pub struct Failure {
    pub instance: String,
    pub reason: String,
}

/// A campaign's results at one moment, without the bulk of its speeds and schedules.
#[derive(Debug)]
pub struct Results {
    pub campaign: Campaign,
    pub settings: Settings,
    pub batches: Batches,
    pub habits: Vec<JobHabits>,
    pub cases: Vec<Case>,
    pub grid: Grid,
    pub states: Tally<State>,
    /// The first instances that were given up.
    pub failures: Vec<Failure>,
    /// Each solver's first failed run, by its position in the spec.
    pub solver_failures: BTreeMap<usize, Failure>,
    /// One for each host.
    pub pairs: Vec<PairTimings>,
    pub checks: PredictionChecks,
    pub fits: Fits,
    /// The record of each case, if the instances are few.
    records: Vec<InstanceRecord>,
}

impl Results {
    /// Reads the instances of `campaign` one by one, and shows each to `visit`.
    pub fn read(
        source: &impl Source,
        campaign: Campaign,
        visit: impl FnMut(&InstanceRecord, Option<Detail<'_>>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Self> {
        Ok(Self { habits: source.habits()?, ..Self::of(source.instances()?, campaign, visit)? })
    }

    /// The same for records from anywhere.
    pub fn of(
        records: impl Iterator<Item = anyhow::Result<InstanceRecord>>,
        campaign: Campaign,
        mut visit: impl FnMut(&InstanceRecord, Option<Detail<'_>>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Self> {
        let mut results = Self {
            settings: Settings::new(&campaign.spec),
            batches: Batches::default(),
            cases: Vec::with_capacity(campaign.instances),
            habits: Vec::new(),
            grid: Grid::default(),
            states: Tally::new([]),
            failures: Vec::new(),
            solver_failures: BTreeMap::new(),
            pairs: campaign.hosts.iter().map(|_| PairTimings::default()).collect(),
            checks: PredictionChecks::default(),
            fits: Fits::default(),
            records: Vec::new(),
            campaign,
        };
        for record in records {
            let record = record?;
            let case = Case::new(&results.campaign.solvers, &record);
            let detail = case.as_ref().and_then(|case| Detail::new(&results.campaign, &record, case));
            visit(&record, detail)?;
            if let Some(detail) = detail {
                results.fits.add(detail);
            }
            results.count(&record);
            if let Some(case) = case {
                results.cases.push(case);
                results.records.extend(results.has_few_instances().then_some(record));
            }
        }
        Ok(results)
    }

    fn count(&mut self, record: &InstanceRecord) {
        let failure = |reason: Option<&str>| Failure {
            instance: record.name.clone(),
            reason: reason.unwrap_or("no reason given").to_owned(),
        };
        self.grid.orders.insert(record.order);
        self.grid.job_counts.insert(record.jobs);
        self.states.add(State::of(record));
        self.batches.add(record.replicate, record.cores, State::of(record) != State::Open);
        if State::of(record) == State::Failed && self.failures.len() < KEPT_FAILURES {
            self.failures.push(failure(record.failure.as_deref()));
        }
        let Some(task) = &record.task else { return };
        for run in task.runs.iter().filter(|run| run.answer.status == Status::Failed) {
            self.solver_failures.entry(run.solver).or_insert_with(|| failure(run.answer.message.as_deref()));
        }
        if task.measurement.fit.is_none() {
            self.checks.add(&task.measurement);
        }
        if let Some(workload) = &record.workload {
            self.pairs[task.host].add(workload, &task.measurement);
        }
    }

    pub fn has_few_instances(&self) -> bool {
        self.campaign.instances <= FEW_INSTANCES
    }

    /// Whether this is a user's own workload, about which the paper's tables and claims say nothing.
    pub fn is_own_workload(&self) -> bool {
        self.has_few_instances() && self.grid.orders.iter().eq([&OrderKind::Given])
    }

    /// Each instance with results if they are few, and else none.
    pub fn details(&self) -> impl Iterator<Item = Detail<'_>> {
        self.records.iter().zip(&self.cases).filter_map(|(record, case)| Detail::new(&self.campaign, record, case))
    }

    /// How many instances were given up, and the first of them.
    pub fn failed_instances(&self) -> Option<(usize, String)> {
        let first = self.failures.first()?;
        Some((self.states.of(State::Failed), format!("{}: {}", first.instance, first.reason)))
    }

    /// How many runs of solvers failed, and the first of them.
    pub fn failed_runs(&self) -> Option<(usize, String)> {
        let (&solver, first) = self.solver_failures.first_key_value()?;
        let count = self.cases.iter().flat_map(|case| &case.runs).filter(|run| run.status == Status::Failed).count();
        Some((count, format!("{} on {}: {}", self.campaign.solvers[solver].name, first.instance, first.reason)))
    }
}
