//! One instance's stored speeds and schedules, beside its figures.

use shared::host::Host;
use shared::instance::Instance;
use shared::schedule::Schedule;
use shared::solver::Solver;

use super::case::{Case, Run};
use crate::snapshot::{Campaign, InstanceRecord, RunRecord, TaskRecord};

/// Everything about an instance that has results.
#[derive(Debug, Clone, Copy)]
pub struct Detail<'a> {
    pub record: &'a InstanceRecord,
    pub task: &'a TaskRecord,
    pub case: &'a Case,
    pub host: &'a Host,
    /// The campaign's hosts and solvers.
    pub hosts: &'a [Host],
    pub solvers: &'a [Solver],
}

impl<'a> Detail<'a> {
    pub fn new(campaign: &'a Campaign, record: &'a InstanceRecord, case: &'a Case) -> Option<Self> {
        let (hosts, solvers) = (&campaign.hosts, &campaign.solvers);
        Some(Self { record, task: record.task.as_ref()?, case, host: &hosts[case.host], hosts, solvers })
    }

    pub fn instance(self) -> &'a Instance {
        &self.task.measurement.instance
    }

    pub fn runs(self) -> impl Iterator<Item = RunDetail<'a>> {
        let runs = self.task.runs.iter().zip(&self.case.runs);
        runs.map(move |(record, run)| RunDetail { of: self, solver: &self.solvers[run.solver], record, run })
    }
}

/// Everything about one solver's run.
#[derive(Debug, Clone, Copy)]
pub struct RunDetail<'a> {
    pub of: Detail<'a>,
    pub solver: &'a Solver,
    pub record: &'a RunRecord,
    pub run: &'a Run,
}

impl<'a> RunDetail<'a> {
    pub fn schedule(self) -> Option<&'a Schedule> {
        self.record.answer.schedule.as_ref()
    }
}
