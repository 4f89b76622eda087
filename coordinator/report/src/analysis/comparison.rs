//! Schedules against each other: greedy against optimal (the paper's Figure 3), and the best against the baselines.

use std::collections::BTreeMap;

use shared::statistics::median;
use solvers::BuiltIn;

use super::case::{Basis, Case, Makespans, Run};
use super::group;
use super::statistics::{Sample, Share};

/// The ratios of greedy to optimal makespans on one basis.
#[derive(Debug, Clone)]
pub struct Ratios {
    pub basis: Basis,
    pub all: Sample,
    pub by_jobs: BTreeMap<usize, Sample>,
}

impl Ratios {
    /// Measured makespans come first.
    pub fn by_basis(cases: &[&Case]) -> Vec<Self> {
        let ratios = cases.iter().filter_map(|case| case.ratio().map(|(basis, r)| (basis, (case.jobs, r))));
        let summarise = |(basis, ratios): (Basis, Vec<(usize, f64)>)| {
            let all = Sample::new(ratios.iter().map(|&(_, ratio)| ratio))?;
            let by_jobs = group(ratios).into_iter().filter_map(|(jobs, ratios)| Some((jobs, Sample::new(ratios)?)));
            Some(Self { basis, all, by_jobs: by_jobs.collect() })
        };
        group(ratios).into_iter().filter_map(summarise).collect()
    }
}

/// The share of `ratios` whose greedy schedule is at most `percent` longer than the optimal one.
pub fn within(ratios: &Sample, percent: f64) -> Share {
    ratios.share_up_to(1.0 + percent / 100.0)
}

/// The instances that have a greedy schedule but no proven one, by the basis that their ratio would have had and by
/// job count.
pub fn unproven(cases: &[&Case]) -> BTreeMap<(Basis, usize), usize> {
    let mut counts = BTreeMap::new();
    for case in cases.iter().filter(|case| case.optimal().is_none()) {
        if let Some(greedy) = case.run_of(BuiltIn::Greedy).filter(|run| run.planned_ms.is_some()) {
            let makespans = if greedy.executed.is_some() { Makespans::Measured } else { Makespans::Replayed };
            *counts.entry((Basis { makespans, speeds: case.origin }, case.jobs)).or_default() += 1;
        }
    }
    counts
}

/// How much time the best-planned schedules save over one baseline, on one basis.
#[derive(Debug, Clone)]
pub struct Gains {
    pub baseline: BuiltIn,
    pub basis: Basis,
    /// 100 × (baseline − best) / baseline, for each instance.
    pub percent: Sample,
    /// The median size of the difference between two repeats of these schedules.
    pub noise_floor_percent: Option<f64>,
    /// The median size of the deviation that a perfect prediction of these schedules would have.
    pub attainable_percent: Option<f64>,
}

/// One instance's gain in percent, and its two schedules.
type Gain<'a> = (f64, [&'a Run; 2]);

impl Gains {
    /// The smaller gain over the baselines that decide as they run, on the best basis that has one.
    pub fn headline(all: &[Self]) -> Option<&Self> {
        let online = all.iter().filter(|gains| gains.baseline.descriptor().policy.is_some());
        online.min_by(|a, b| a.basis.cmp(&b.basis).then(a.percent.median().total_cmp(&b.percent.median())))
    }

    pub fn by_baseline<'a>(cases: &[&'a Case]) -> Vec<Self> {
        let gain = |case: &'a Case, baseline| {
            let (best, plain) = (case.best_planned()?, case.run_of(baseline)?);
            let (basis, best_ms, plain_ms) = case.compare(best, plain)?;
            Some(((basis, baseline), (100.0 * (plain_ms - best_ms) / plain_ms, [best, plain])))
        };
        let gains = cases.iter().flat_map(|case| BuiltIn::baselines().filter_map(move |baseline| gain(case, baseline)));
        let summarise = |((basis, baseline), gains): ((Basis, BuiltIn), Vec<Gain<'a>>)| {
            let runs = gains.iter().flat_map(|gain| gain.1).filter(|_| basis.makespans == Makespans::Measured);
            Some(Self {
                baseline,
                basis,
                percent: Sample::new(gains.iter().map(|gain| gain.0))?,
                noise_floor_percent: median(runs.clone().flat_map(Run::repeat_differences_percent).map(f64::abs)),
                attainable_percent: median(runs.flat_map(Run::attainable_deviations_percent).map(f64::abs)),
            })
        };
        group(gains).into_iter().filter_map(summarise).collect()
    }
}
