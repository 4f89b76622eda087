//! Schedules against each other: greedy against optimal (the paper's Figure 3), and the best against the baselines.

use std::collections::BTreeMap;

use shared::solver::BuiltIn;

use super::case::{BASELINES, Basis, Case, Makespans};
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
}

/// One instance's gain, and the differences between repeats of its two schedules, all in percent.
type Gain = (f64, Vec<f64>);

impl Gains {
    pub fn by_baseline(cases: &[&Case]) -> Vec<Self> {
        let gain = |case: &'_ Case, baseline| {
            let (best, plain) = (case.best_planned()?, case.run_of(baseline)?);
            let (basis, best_ms, plain_ms) = case.compare(best, plain)?;
            let noise: Vec<_> = best.repeat_differences_percent().chain(plain.repeat_differences_percent()).collect();
            Some(((basis, baseline), (100.0 * (plain_ms - best_ms) / plain_ms, noise)))
        };
        let gains =
            cases.iter().flat_map(|case| BASELINES.into_iter().filter_map(move |baseline| gain(case, baseline)));
        let summarise = |((basis, baseline), gains): ((Basis, BuiltIn), Vec<Gain>)| {
            let noise = Sample::new(gains.iter().flat_map(|(_, noise)| noise).map(|percent| percent.abs()));
            let noise_floor_percent = noise.filter(|_| basis.makespans == Makespans::Measured).map(|n| n.median());
            Some(Self { baseline, basis, percent: Sample::new(gains.iter().map(|gain| gain.0))?, noise_floor_percent })
        };
        group(gains).into_iter().filter_map(summarise).collect()
    }
}
