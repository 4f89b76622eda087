//! Decides, without timing anything, what has to be timed for a workload on a host.

use std::collections::{BTreeMap, BTreeSet};

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use shared::ids::JobId;
use shared::limits::MAX_CONFIGURATIONS;
use shared::measurement::Origin;
use shared::order::TooManyConfigurations;
use shared::program::Program;
use shared::task::{MeasureSettings, Workload};

use super::bus;
use super::ledger::Mix;

/// Bus shares are found on as many cores as the paper's machine had, if the host has them, or on the workload's if
/// those are more. All cores of a large host would need a buffer each.
const PAPER_CORES: usize = 4;
/// The most predictions of one instance that are checked.
const MOST_CHECKS: usize = 16;
/// One prediction in this many is checked, up to that.
const PREDICTIONS_PER_CHECK: usize = 4;

/// How a configuration gets its speeds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Timed,
    Predicted,
    /// Timed, to compare with the prediction.
    Checked,
}

/// What measuring one workload involves.
#[derive(Debug)]
pub(crate) struct Scope<'a> {
    pub(super) workload: &'a Workload,
    pub(super) programs: BTreeSet<&'a Program>,
    /// The cores that the timings use.
    pub(super) cores: usize,
    pub(super) origin: Origin,
    /// Those of two or more jobs, smaller ones first; none if the speeds are modelled.
    pub(super) configurations: Vec<(Vec<JobId>, Source)>,
}

impl<'a> Scope<'a> {
    /// The scope on a host that can run these programs on `usable_cores` cores at once.
    pub(crate) fn new(
        workload: &'a Workload,
        settings: &MeasureSettings,
        usable_cores: usize,
        seed: u64,
    ) -> Result<Self, TooManyConfigurations> {
        let programs = workload.jobs.iter().map(|job| &job.program).collect();
        let cores = usable_cores.min(workload.cores.max(PAPER_CORES));
        let mut scope = Self { workload, programs, cores, origin: Origin::Modelled, configurations: Vec::new() };
        if workload.cores > usable_cores {
            return Ok(scope);
        }
        let all = workload.order.configurations(workload.cores, MAX_CONFIGURATIONS)?;
        let largest_timed = if all.len() > settings.max_configurations { 2 } else { workload.cores };
        for jobs in all.into_iter().filter(|jobs| jobs.len() > 1) {
            let source = if jobs.len() <= largest_timed { Source::Timed } else { Source::Predicted };
            scope.configurations.push((jobs, source));
        }
        scope.choose_checks(seed);
        scope.origin = if scope.predicted().is_empty() { Origin::Measured } else { Origin::Predicted };
        Ok(scope)
    }

    fn predicted(&self) -> Vec<usize> {
        (0..self.configurations.len()).filter(|&index| self.configurations[index].1 == Source::Predicted).collect()
    }

    fn choose_checks(&mut self, seed: u64) {
        let predicted = self.predicted();
        let checks = predicted.len().div_ceil(PREDICTIONS_PER_CHECK).min(MOST_CHECKS);
        for &index in predicted.sample(&mut ChaCha8Rng::seed_from_u64(seed), checks) {
            self.configurations[index].1 = Source::Checked;
        }
    }

    pub(super) fn program(&self, job: JobId) -> &'a Program {
        &self.workload.jobs[job.index()].program
    }

    pub(super) fn mix(&self, jobs: &[JobId]) -> Mix {
        Mix::new(jobs.iter().map(|&job| self.program(job)))
    }

    /// The mixes that the speed table and step 1 of the bus shares need, and how carefully to time each.
    pub(super) fn mixes(&self, settings: &MeasureSettings) -> BTreeMap<Mix, MeasureSettings> {
        let timed = self.configurations.iter().filter(|(_, source)| *source != Source::Predicted);
        let mut mixes: BTreeMap<_, _> = timed.map(|(jobs, _)| (self.mix(jobs), *settings)).collect();
        if self.cores > 1 {
            mixes.extend(
                self.programs.iter().map(|program| (bus::copies(program, self.cores), bus::settings(settings))),
            );
        }
        mixes
    }
}
