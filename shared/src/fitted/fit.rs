//! Fits the formula to timed configurations, and says how well it predicts those that it has not seen.
//!
//! It minimises the errors of the speeds' logarithms. Each job's numbers are pulled weakly toward the mean of all jobs,
//! so that a job with few timings gets typical numbers and not wild ones.

use super::formula::{AMOUNT, BUS_SHARPNESS, CACHE_SENSITIVITY, CACHE_SHARPNESS, Curves, Model, Profile};
use super::least_squares::{Errors, Minimum, minimise};
use super::observed::{Member, SPEED_SPREAD, by_profile, count_profiles, with_speeds};
use crate::speed_table::SpeedTable;
use crate::statistics;

/// The parameters are logarithms, in groups of four: one group for each profile, then their means, then the curves.
const DEMAND: usize = 0;
const SENSITIVITY: usize = 1;
const FOOTPRINT: usize = 2;
const CACHE_SENSITIVITY_AT: usize = 3;
const GROUP: usize = 4;

/// For each of a job's numbers: how much of its demand's distance from the mean is expected in it too, and how far it
/// usually is from that. Hungry jobs tend to be sensitive, and to fill the cache.
const JOB_PRIORS: [(f64, f64); GROUP] = [(0.0, 1.0), (0.5, 1.0), (1.0, 0.7), (0.0, 0.2)];
/// How far the four means and the two curves usually are from their values at the start `USUAL_SUMS`.
const HOST_SPREADS: [f64; GROUP + 2] = [2.0, 2.0, 2.0, 0.3, 1.0, 0.7];
const USUAL_SUMS: (f64, f64) = (2.0, 2.0);
const USUAL_BUS_SHARPNESS: f64 = 3.0;
const USUAL_CACHE_SHARPNESS: f64 = 1.3;

/// The searches start from these sums of demands, and of footprints, in a typical largest configuration. Nothing tells
/// beforehand whether the bus is past its knee, or the cache full.
const STARTS: [(f64, f64); 3] = [(0.8, 3.0), (2.0, 1.0), (4.0, 3.0)];
/// Each start gets this many steps, and the best one goes on for at most `MOST_STEPS`.
const TRIAL_STEPS: usize = 12;
const MOST_STEPS: usize = 300;

/// The configurations are dealt into this many folds, and each fold is predicted from the others.
const FOLDS: usize = 5;

/// A fitted model.
#[derive(Debug, Clone)]
pub struct Fit {
    /// Its numbers. A profile that is in no timed configuration is all 0.
    pub model: Model,
    /// Whether the search came to rest within its steps.
    pub converged: bool,
}

/// Fits the model to `timed`, in which job `j` has the profile `profile_indices[j]`. A speed that is not a number is
/// unknown.
pub fn fit(profile_indices: &[usize], timed: &SpeedTable) -> Fit {
    let configurations = by_profile(profile_indices, timed);
    let regression =
        Regression { profiles: count_profiles(profile_indices), configurations: configurations.iter().collect() };
    let minimum = regression.solve();
    let mut model = regression.model(&minimum.point);
    let mut is_timed = vec![false; regression.profiles];
    configurations.iter().flatten().for_each(|member| is_timed[member.profile] = true);
    for (profile, _) in model.profiles.iter_mut().zip(is_timed).filter(|(_, is_timed)| !is_timed) {
        *profile = Profile::default();
    }
    Fit { model, converged: minimum.converged }
}

/// The speeds of each configuration of `timed`, as a model that is fitted without it predicts them. Empty if there are
/// too few configurations to leave any out.
pub fn held_out_speeds(profile_indices: &[usize], timed: &SpeedTable) -> SpeedTable {
    let (configurations, profiles) = (by_profile(profile_indices, timed), count_profiles(profile_indices));
    let mut predicted = SpeedTable::default();
    for fold in (0..FOLDS.min(configurations.len())).filter(|_| configurations.len() > 1) {
        let others = configurations.iter().enumerate().filter(|(index, _)| index % FOLDS != fold);
        let regression = Regression { profiles, configurations: others.map(|(_, members)| members).collect() };
        let model = regression.model(&regression.solve().point);
        for (jobs, _) in timed.iter().skip(fold).step_by(FOLDS) {
            let running: Vec<_> = jobs.iter().map(|job| profile_indices[job.index()]).collect();
            predicted.insert(jobs.iter().copied().zip(model.speeds(&running)));
        }
    }
    predicted
}

/// The median error of the speeds in `predicted`, as a percentage of those in `timed`.
pub fn median_error_percent(predicted: &SpeedTable, timed: &SpeedTable) -> Option<f64> {
    let pairs = predicted.iter().filter_map(|(jobs, speeds)| Some(speeds.iter().zip(timed.get(jobs)?))).flatten();
    statistics::median(
        pairs.map(|(predicted, timed)| 100.0 * (predicted / timed - 1.0).abs()).filter(|error| !error.is_nan()),
    )
}

struct Regression<'a> {
    profiles: usize,
    configurations: Vec<&'a Vec<Member>>,
}

/// `load` and `fill` at one point, with their slopes in the logarithms of their arguments and in their parameters.
pub(super) struct CurvePoint {
    pub load: f64,
    /// These two are slopes of the logarithm of `load`.
    pub load_by_demand: f64,
    pub load_by_sharpness: f64,
    fill: f64,
    fill_by_footprint: f64,
    fill_by_sharpness: f64,
}

impl CurvePoint {
    pub fn at(curves: Curves, demand: f64, footprint: f64) -> Self {
        let (crowding, bus) = (curves.crowding(demand, footprint), curves.bus_sharpness);
        let load_by_demand = (demand / crowding.load).powf(bus);
        let fill_by_footprint = curves.cache_sharpness * crowding.fill * (1.0 - crowding.fill);
        Self {
            load: crowding.load,
            load_by_demand,
            load_by_sharpness: (load_by_demand * demand.ln() - crowding.load.ln()) * (bus - 1.0) / bus,
            fill: crowding.fill,
            fill_by_footprint,
            fill_by_sharpness: fill_by_footprint * footprint.ln(),
        }
    }
}

impl Regression<'_> {
    fn means_at(&self) -> usize {
        GROUP * self.profiles
    }

    /// Where the parameters of the bus's and the cache's sharpness are.
    fn curves_at(&self) -> (usize, usize) {
        (self.means_at() + GROUP, self.means_at() + GROUP + 1)
    }

    fn model(&self, point: &[f64]) -> Model {
        let amount = |logarithm: f64| logarithm.exp().min(*AMOUNT.end());
        let profile = |group: &[f64]| Profile {
            demand: amount(group[DEMAND]),
            sensitivity: amount(group[SENSITIVITY]),
            footprint: amount(group[FOOTPRINT]),
            cache_sensitivity: -CACHE_SENSITIVITY.start() * (amount(group[CACHE_SENSITIVITY_AT]) - 1.0),
        };
        let (bus, cache) = self.curves_at();
        let curves = Curves {
            bus_sharpness: (1.0 + point[bus].exp()).min(*BUS_SHARPNESS.end()),
            cache_sharpness: point[cache].exp().clamp(*CACHE_SHARPNESS.start(), *CACHE_SHARPNESS.end()),
        };
        Model { curves, profiles: point[..self.means_at()].chunks(GROUP).map(profile).collect() }
    }

    fn solve(&self) -> Minimum {
        let describe = |point: &[f64], errors: &mut Errors| self.describe(point, errors);
        let trials = STARTS.map(|sums| minimise(self.start(sums), TRIAL_STEPS, describe));
        let best = trials.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).expect("a start");
        if best.converged { best } else { minimise(best.point, MOST_STEPS, describe) }
    }

    /// The point at which all jobs are alike, and the largest configuration has these sums.
    fn start(&self, (demand, footprint): (f64, f64)) -> Vec<f64> {
        const FIRST_SENSITIVITY: f64 = 0.4;
        let largest = self.largest();
        let group = [demand / largest, FIRST_SENSITIVITY, footprint / largest, 1.0].map(f64::ln);
        let curves = [USUAL_BUS_SHARPNESS - 1.0, USUAL_CACHE_SHARPNESS].map(f64::ln);
        group.repeat(self.profiles + 1).into_iter().chain(curves).collect()
    }

    /// The most jobs in any configuration.
    fn largest(&self) -> f64 {
        let size = |members: &&Vec<Member>| members.iter().map(|member| member.copies).sum::<f64>();
        self.configurations.iter().map(size).fold(1.0, f64::max)
    }

    fn describe(&self, point: &[f64], errors: &mut Errors) {
        let Model { curves, profiles } = self.model(point);
        let alone: Vec<_> = profiles.iter().map(|own| CurvePoint::at(curves, own.demand, own.footprint)).collect();
        let (bus_at, cache_at) = self.curves_at();
        for members in &self.configurations {
            let mut sum_of = |offset: usize, amount: fn(&Profile) -> f64| {
                let part = |member: &Member| member.copies * amount(&profiles[member.profile]);
                let sum: f64 = members.iter().map(part).sum();
                (sum, errors.sum(members.iter().map(|member| (GROUP * member.profile + offset, part(member) / sum))))
            };
            let (demand, demand_column) = sum_of(DEMAND, |profile| profile.demand);
            let (footprint, footprint_column) = sum_of(FOOTPRINT, |profile| profile.footprint);
            let all = CurvePoint::at(curves, demand, footprint);
            for (member, speed) in with_speeds(members) {
                let Profile { sensitivity, cache_sensitivity, .. } = profiles[member.profile];
                let (own, group) = (&alone[member.profile], GROUP * member.profile);
                let (stretched, filled) = (sensitivity * all.load / own.load, all.fill - own.fill);
                let slowdown = 1.0 + stretched - sensitivity + cache_sensitivity * filled;
                let slopes = [
                    (demand_column, stretched * all.load_by_demand),
                    (group + DEMAND, -stretched * own.load_by_demand),
                    (group + SENSITIVITY, stretched - sensitivity),
                    (bus_at, stretched * (all.load_by_sharpness - own.load_by_sharpness)),
                    (footprint_column, cache_sensitivity * all.fill_by_footprint),
                    (group + FOOTPRINT, -cache_sensitivity * own.fill_by_footprint),
                    (group + CACHE_SENSITIVITY_AT, (cache_sensitivity - CACHE_SENSITIVITY.start()) * filled),
                    (cache_at, cache_sensitivity * (all.fill_by_sharpness - own.fill_by_sharpness)),
                ];
                let of_logarithm = slopes.map(|(column, slope)| (column, slope / slowdown));
                errors.observe((slowdown * speed).ln(), SPEED_SPREAD, of_logarithm);
            }
        }
        self.describe_priors(point, errors);
    }

    fn describe_priors(&self, point: &[f64], errors: &mut Errors) {
        let means = self.means_at();
        for group in (0..means).step_by(GROUP) {
            let above_mean = |offset: usize| point[group + offset] - point[means + offset];
            for (offset, (with_demand, spread)) in JOB_PRIORS.into_iter().enumerate() {
                let slopes = [
                    (group + offset, 1.0),
                    (means + offset, -1.0),
                    (group + DEMAND, -with_demand),
                    (means + DEMAND, with_demand),
                ];
                errors.pull(above_mean(offset) - with_demand * above_mean(DEMAND), spread, slopes);
            }
        }
        let usual = self.start(USUAL_SUMS);
        for (column, spread) in (means..).zip(HOST_SPREADS) {
            errors.pull(point[column] - usual[column], spread, [(column, 1.0)]);
        }
    }
}
