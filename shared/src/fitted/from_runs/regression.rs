//! Fits the formula's bus term to runs. Each try is one equation: its solo time is the integral of its speed.
//!
//! A job gives one number a run, too few to tell a cache from a bus, so the cache term stays 0.

use super::company::{Company, Seen};
use super::series::{Series, spread};
use crate::fitted::fit::CurvePoint;
use crate::fitted::formula::{AMOUNT, BUS_SHARPNESS, Curves, Model, Profile};
use crate::fitted::least_squares::{Errors, minimise};

/// The parameters are logarithms: a pair for each job, a pair of their means, the sharpness, and then the solo times.
const DEMAND: usize = 0;
const SENSITIVITY: usize = 1;
const PAIR: usize = 2;

/// How far a job's demand usually is from the mean.
const DEMAND_SPREAD: f64 = 1.2;
/// How much of that distance is expected in its sensitivity too, and how far that usually is from there.
const SENSITIVITY_PRIOR: (f64, f64) = (0.6, 0.5);
/// The usual sum of demands in a full domain, the usual sensitivity and the usual sharpness, each with its spread.
const HOST_PRIORS: [(f64, f64); 3] = [(1.2, 1.0), (0.4, 1.0), (3.0 - 1.0, 0.5)];

pub(super) struct Regression<'a> {
    runs: &'a [Vec<Seen>],
    companies: &'a [Company],
    jobs: usize,
    /// The usual values of the means and the sharpness.
    usual: [f64; 3],
}

impl<'a> Regression<'a> {
    pub fn new(runs: &'a [Vec<Seen>], companies: &'a [Company], jobs: usize) -> Self {
        let most = companies.iter().flat_map(|run| &run.phases).map(|phase| phase.jobs.len()).max().unwrap_or(1);
        let mut usual = HOST_PRIORS.map(|(usual, _)| usual.ln());
        usual[DEMAND] -= (most as f64).ln();
        Self { runs, companies, jobs, usual }
    }

    /// The point at which all jobs are alike, without solo times.
    pub fn start(&self) -> Vec<f64> {
        self.usual[..PAIR].repeat(self.jobs).into_iter().chain(self.usual).collect()
    }

    fn sharpness_at(&self) -> usize {
        PAIR * (self.jobs + 1)
    }

    pub fn model(&self, point: &[f64]) -> Model {
        let amount = |logarithm: f64| logarithm.exp().min(*AMOUNT.end());
        let profile = |pair: &[f64]| Profile {
            demand: amount(pair[DEMAND]),
            sensitivity: amount(pair[SENSITIVITY]),
            ..Profile::default()
        };
        let bus_sharpness = (1.0 + point[self.sharpness_at()].exp()).min(*BUS_SHARPNESS.end());
        let profiles = point[..PAIR * self.jobs].chunks(PAIR).map(profile).collect();
        Model { curves: Curves { bus_sharpness, cache_sharpness: 1.0 }, profiles }
    }

    /// Goes downhill from `point`. Each level of each job's `series` has a solo time of its own.
    pub fn improve(&self, mut point: Vec<f64>, series: &[Series], noise: f64, steps: usize) -> Vec<f64> {
        let without_solos = point.len();
        let mut solo_columns: Vec<_> = self.runs.iter().map(|run| vec![None; run.len()]).collect();
        for (level, solo_ms) in series.iter().flat_map(|series| series.levels().zip(series.levels_ms())) {
            level.iter().for_each(|it| solo_columns[it.run][it.seen] = Some(point.len()));
            point.push(solo_ms.ln());
        }
        let mut best = minimise(point, steps, |point, errors| self.describe(point, &solo_columns, noise, errors)).point;
        best.truncate(without_solos);
        best
    }

    fn describe(&self, point: &[f64], solo_columns: &[Vec<Option<usize>>], noise: f64, errors: &mut Errors) {
        let Model { curves, profiles } = self.model(point);
        let at = |demand: f64| CurvePoint::at(curves, demand, 1.0);
        let alone: Vec<_> = profiles.iter().map(|own| at(own.demand)).collect();
        let mut slopes = Vec::new();
        for ((run, company), solo_columns) in self.runs.iter().zip(self.companies).zip(solo_columns) {
            let crowding = |jobs: &[usize]| {
                let sum: f64 = jobs.iter().map(|&job| profiles[job].demand).sum();
                (at(sum), errors.sum(jobs.iter().map(|&job| (PAIR * job + DEMAND, profiles[job].demand / sum))))
            };
            let crowdings: Vec<_> = company.phases.iter().map(|phase| &phase.jobs[..]).map(crowding).collect();
            for ((seen, span), &solo_column) in run.iter().zip(&company.spans).zip(solo_columns) {
                let Some(solo_column) = solo_column.filter(|_| !span.is_empty()) else { continue };
                let job = seen.job.index();
                let (own, sensitivity) = (&alone[job], profiles[job].sensitivity);
                let (mut work_ms, mut by_demand, mut by_sensitivity, mut by_sharpness) = (0.0, 0.0, 0.0, 0.0);
                for (phase, (all, column)) in company.phases[span.clone()].iter().zip(&crowdings[span.clone()]) {
                    let stretched = sensitivity * all.load / own.load;
                    let slowdown = 1.0 + stretched - sensitivity;
                    let by_slowdown = -phase.length_ms / slowdown.powi(2);
                    work_ms += phase.length_ms / slowdown;
                    slopes.push((*column, by_slowdown * stretched * all.load_by_demand));
                    by_demand -= by_slowdown * stretched * own.load_by_demand;
                    by_sensitivity += by_slowdown * (stretched - sensitivity);
                    by_sharpness += by_slowdown * stretched * (all.load_by_sharpness - own.load_by_sharpness);
                }
                slopes.extend([
                    (PAIR * job + DEMAND, by_demand),
                    (PAIR * job + SENSITIVITY, by_sensitivity),
                    (self.sharpness_at(), by_sharpness),
                    (solo_column, -work_ms),
                ]);
                let of_logarithm = slopes.drain(..).map(|(column, slope)| (column, slope / work_ms));
                errors.observe(work_ms.ln() - point[solo_column], spread(noise, seen.elapsed_ms()), of_logarithm);
            }
        }
        self.describe_priors(point, errors);
    }

    fn describe_priors(&self, point: &[f64], errors: &mut Errors) {
        let (means, (with_demand, sensitivity_spread)) = (PAIR * self.jobs, SENSITIVITY_PRIOR);
        for pair in (0..means).step_by(PAIR) {
            let above = |offset: usize| point[pair + offset] - point[means + offset];
            let slopes = |offset: usize, factor: f64| [(pair + offset, factor), (means + offset, -factor)];
            errors.pull(above(DEMAND), DEMAND_SPREAD, slopes(DEMAND, 1.0));
            let both = slopes(SENSITIVITY, 1.0).into_iter().chain(slopes(DEMAND, -with_demand));
            errors.pull(above(SENSITIVITY) - with_demand * above(DEMAND), sensitivity_spread, both);
        }
        for ((column, usual), (_, spread)) in (means..).zip(self.usual).zip(HOST_PRIORS) {
            errors.pull(point[column] - usual, spread, [(column, 1.0)]);
        }
    }
}
