//! Decides, without timing anything, what has to be timed for a workload on a host.

use std::collections::{BTreeMap, BTreeSet};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::domains::Domains;
use shared::fitted::Survey;
use shared::ids::JobId;
use shared::limits::MAX_CONFIGURATIONS;
use shared::measurement::Origin;
use shared::order::Closure;
use shared::order::TooManyConfigurations;
use shared::program::Program;
use shared::task::{MeasureSettings, Workload};

use super::bus;
use super::mix::Mix;

/// Bus shares are found on as many cores as the paper's machine had, if the host has them, or on the workload's if
/// those are more. All cores of a large host would need a buffer each.
const PAPER_CORES: usize = 4;
/// This many mixes share one solo timing of each of their programs. More would be cheaper, but further apart in time.
const MIXES_PER_BLOCK: usize = 24;
/// A few mixes on many cores hold every program. So that solo timings do not outnumber them, a block of a fitted
/// instance has at least this many mixes for each program.
const MIXES_PER_SOLO: usize = 2;

/// The settings for one mix. A fit averages over many, so more of them serve it better than more rounds.
pub(super) fn settings_for_a_fit(asked: &MeasureSettings) -> MeasureSettings {
    MeasureSettings { max_rounds: asked.min_rounds, ..*asked }
}

/// What measuring one workload involves.
#[derive(Debug)]
pub(crate) struct Scope<'a> {
    pub(super) workload: &'a Workload,
    pub(super) closure: Closure,
    pub(super) programs: BTreeSet<&'a Program>,
    /// The cores that the timings use.
    pub(super) cores: usize,
    /// If the workload has the cores of the first of these, and the instance is for all of them.
    pub(super) domains: Option<Domains>,
    pub(super) origin: Origin,
    /// Those of two or more jobs to time: all if the speeds are measured, a survey if they are predicted, and none if
    /// they are modelled.
    pub(super) configurations: Vec<Vec<JobId>>,
}

impl<'a> Scope<'a> {
    /// The scope on a host that can run these programs on `usable_cores` cores at once.
    pub(crate) fn new(
        workload: &'a Workload,
        settings: &MeasureSettings,
        usable_cores: usize,
        seed: u64,
    ) -> Result<Self, TooManyConfigurations> {
        let scope = Self::modelled(workload, usable_cores);
        let Workload { cores, ref order, .. } = *workload;
        if cores > usable_cores {
            Ok(scope)
        } else if settings.calls_for_a_fit(order, cores) {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let survey = Survey { order, cores, programs: &scope.program_numbers() };
            let configurations = survey.choose(settings.configurations_per_job as usize, || random.next_u64());
            Ok(Self { cores, origin: Origin::Predicted, configurations, ..scope })
        } else {
            let mut configurations = order.configurations(cores, MAX_CONFIGURATIONS)?;
            configurations.retain(|jobs| jobs.len() > 1);
            Ok(Self { origin: Origin::Measured, configurations, ..scope })
        }
    }

    /// The scope of solo times and bus shares alone, from which all speeds are modelled.
    pub(crate) fn modelled(workload: &'a Workload, usable_cores: usize) -> Self {
        Self {
            workload,
            closure: workload.order.closure(),
            programs: workload.jobs.iter().map(|job| &job.program).collect(),
            cores: usable_cores.min(workload.cores.max(PAPER_CORES)),
            domains: None,
            origin: Origin::Modelled,
            configurations: Vec::new(),
        }
    }

    /// Lets what is timed in one of the `domains` stand for each.
    pub(crate) fn across(self, domains: Option<Domains>) -> Self {
        Self { domains, ..self }
    }

    pub(super) fn program(&self, job: JobId) -> &'a Program {
        &self.workload.jobs[job.index()].program
    }

    /// Each job's program, numbered in the order in which they first occur.
    pub(super) fn program_numbers(&self) -> Vec<usize> {
        let mut numbers = BTreeMap::new();
        let number = |program: &'a Program| {
            let next = numbers.len();
            *numbers.entry(program).or_insert(next)
        };
        self.workload.jobs.iter().map(|job| &job.program).map(number).collect()
    }

    pub(super) fn mix(&self, jobs: &[JobId]) -> Mix {
        Mix::new(jobs.iter().map(|&job| self.program(job)))
    }

    /// The mixes that the configurations and step 1 of the bus shares need, and how carefully to time each. A fit
    /// gives its own bus shares.
    pub(super) fn mixes(&self, settings: &MeasureSettings) -> BTreeMap<Mix, MeasureSettings> {
        let each = if self.is_fitted() { settings_for_a_fit(settings) } else { *settings };
        let mut mixes: BTreeMap<_, _> = self.configurations.iter().map(|jobs| (self.mix(jobs), each)).collect();
        if self.cores > 1 && !self.is_fitted() {
            mixes.extend(
                self.programs.iter().map(|program| (bus::copies(program, self.cores), bus::settings(settings))),
            );
        }
        mixes
    }

    /// How many mixes share one solo timing of each of their programs.
    pub(super) fn mixes_per_block(&self) -> usize {
        MIXES_PER_BLOCK.max(if self.is_fitted() { MIXES_PER_SOLO * self.programs.len() } else { 0 })
    }
}
