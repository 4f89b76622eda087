//! How good each solver's schedules are: their replayed makespans over the optimum, or over the best bound.

use shared::measurement::Origin;
use shared::statistics::mean;

use super::case::{Case, Run};
use super::families::Family;
use super::statistics::{Sample, Share};
use super::{group, processor};
use crate::snapshot::Campaign;

/// The runs of a solver that were executed.
#[derive(Debug, Clone)]
pub struct Executions {
    /// Each measured makespan over its instance's optimum or bound, at the host's pace while it ran.
    pub ratios: Sample,
    pub mean_measured_ms: f64,
    /// The same runs' replayed makespans, at that pace.
    pub mean_replayed_ms: f64,
}

/// One solver on some instances whose speeds have one origin. With several seeds, each run counts.
#[derive(Debug, Clone)]
pub struct Quality<'a> {
    pub solver: &'a str,
    pub speeds: Origin,
    /// Those that it was given, with or without a schedule.
    pub instances: usize,
    /// Those among them whose optimum is proven.
    pub proven: usize,
    /// Of the runs with a schedule.
    pub ratios: Option<Sample>,
    pub mean_over_optimum: Option<f64>,
    pub mean_over_bound: Option<f64>,
    /// The runs whose schedule is known to be optimal, out of all runs.
    pub optimal: Share,
    pub seeds: usize,
    /// Each seed's mean ratio, if there are several.
    pub seed_means: Option<Sample>,
    pub executions: Option<Executions>,
    /// The processor that has most of the runs, and their mean CPU time there.
    pub cost: (&'a str, f64),
}

impl<'a> Quality<'a> {
    /// None unless it has answered on one of `cases`, which must have one origin.
    pub fn new(campaign: &'a Campaign, family: &Family<'a>, cases: &[&Case]) -> Option<Self> {
        let tried: Vec<_> = cases.iter().copied().filter(|case| family.runs(case).next().is_some()).collect();
        let runs: Vec<_> = tried.iter().flat_map(|&case| family.runs(case).map(move |run| (case, run))).collect();
        let rated: Vec<_> = runs.iter().filter_map(|&(case, run)| Some((case, run, case.quality(run)?))).collect();
        let mean_where =
            |is_optimum| mean(rated.iter().filter(|it| it.0.reference.is_optimum == is_optimum).map(|it| it.2));
        let by_seed = group(rated.iter().map(|&(_, run, ratio)| (run.solver, ratio)));
        let by_processor = group(runs.iter().map(|(_, run)| (processor(&campaign.hosts[run.host]), run.cpu_seconds)));
        let (processor, seconds) = by_processor.into_iter().rev().max_by_key(|(_, seconds)| seconds.len())?;
        Some(Self {
            solver: family.name,
            speeds: tried[0].origin,
            instances: tried.len(),
            proven: tried.iter().filter(|case| case.reference.is_optimum).count(),
            ratios: Sample::new(rated.iter().map(|it| it.2)),
            mean_over_optimum: mean_where(true),
            mean_over_bound: mean_where(false),
            optimal: Share { hits: rated.iter().filter(|it| it.2 == 1.0).count(), of: runs.len() },
            seeds: family.seeds.len(),
            seed_means: Sample::new(by_seed.into_values().filter_map(mean)).filter(|_| family.seeds.len() > 1),
            executions: Executions::new(&runs),
            cost: (processor, mean(seconds)?),
        })
    }

    pub fn runs(&self) -> usize {
        self.optimal.of
    }

    /// The runs that gave no schedule.
    pub fn no_schedule(&self) -> usize {
        self.runs() - self.ratios.as_ref().map_or(0, Sample::count)
    }

    pub fn mean_ratio(&self) -> Option<f64> {
        self.ratios.as_ref().map(Sample::mean)
    }
}

impl Executions {
    fn new(runs: &[(&Case, &Run)]) -> Option<Self> {
        let executed = runs.iter().filter_map(|&(case, run)| Some((case, run, run.measured_ms()?)));
        Some(Self {
            ratios: Sample::new(executed.clone().map(|(case, run, ms)| ms / run.at_pace(case.reference.ms)))?,
            mean_measured_ms: mean(executed.clone().map(|(.., ms)| ms))?,
            mean_replayed_ms: mean(executed.filter_map(|(_, run, _)| run.replayed_ms()))?,
        })
    }
}

/// What one solver made of one instance. With several seeds, each figure is what one of them gives on average.
#[derive(Debug, Clone, Copy)]
pub struct Outcome {
    /// See [`Case::quality`]. It is infinite unless most seeds gave a schedule.
    pub ratio: f64,
    pub measured_ms: Option<f64>,
    /// The CPU time, and the host that took it.
    pub cost: (f64, usize),
}

impl Outcome {
    /// None if the solver has not answered on `case`.
    pub fn new(family: &Family<'_>, case: &Case) -> Option<Self> {
        let runs = family.runs(case);
        let host = runs.clone().next()?.host;
        let ratios = runs.clone().filter_map(|run| case.quality(run));
        let has_schedule = 2 * ratios.clone().count() > runs.clone().count();
        Some(Self {
            ratio: mean(ratios).filter(|_| has_schedule).unwrap_or(f64::INFINITY),
            measured_ms: mean(runs.clone().filter_map(Run::measured_ms)),
            cost: (mean(runs.filter(|run| run.host == host).map(|run| run.cpu_seconds))?, host),
        })
    }
}
