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
use crate::status::Failure;
use crate::store::snapshot::{Campaign, InstanceRecord};
use crate::store::{JobHabits, Reader, StoreError};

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
    pub(in crate::report) fn of(record: &InstanceRecord) -> Self {
        match (record.done, &record.failure) {
            (true, _) => Self::Done,
            (false, Some(_)) => Self::Failed,
            (false, None) => Self::Open,
        }
    }
}

/// A campaign's results at one moment, without the bulk of its speeds and schedules.
#[derive(Debug)]
pub struct Results {
    pub(in crate::report) campaign: Campaign,
    pub(in crate::report) settings: Settings,
    pub(in crate::report) batches: Batches,
    pub(in crate::report) habits: Vec<JobHabits>,
    pub(in crate::report) cases: Vec<Case>,
    pub(in crate::report) grid: Grid,
    pub(in crate::report) states: Tally<State>,
    /// The first instances that were given up.
    pub(in crate::report) failures: Vec<Failure>,
    /// Each solver's first failed run, by its position in the spec.
    pub(in crate::report) solver_failures: BTreeMap<usize, Failure>,
    /// One for each host.
    pub(in crate::report) pairs: Vec<PairTimings>,
    pub(in crate::report) checks: PredictionChecks,
    pub(in crate::report) fits: Fits,
    /// The record of each case, if the instances are few.
    records: Vec<InstanceRecord>,
}

impl Results {
    /// Reads the instances of `campaign` one by one, and shows each to `visit`.
    pub(in crate::report) fn read(
        reader: &Reader,
        campaign: Campaign,
        visit: impl FnMut(&InstanceRecord, Option<Detail<'_>>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Self> {
        Ok(Self { habits: reader.habits()?, ..Self::of(reader.instances()?, campaign, visit)? })
    }

    pub(super) fn of(
        records: impl Iterator<Item = Result<InstanceRecord, StoreError>>,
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

    pub(in crate::report) fn has_few_instances(&self) -> bool {
        self.campaign.instances <= FEW_INSTANCES
    }

    /// Whether this is a user's own workload, about which the paper's tables and claims say nothing.
    pub(in crate::report) fn is_own_workload(&self) -> bool {
        self.has_few_instances() && self.grid.orders.iter().eq([&OrderKind::Given])
    }

    /// Each instance with results if they are few, and else none.
    pub(in crate::report) fn details(&self) -> impl Iterator<Item = Detail<'_>> {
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
