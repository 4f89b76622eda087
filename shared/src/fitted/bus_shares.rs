//! Finds the bus shares under which the paper's Algorithm 1 comes closest to the timed speeds.
//!
//! The paper's own two steps need copies of each job on all cores, and cannot see a share below 100 / cores. On 64
//! cores nearly every share is that small. This needs no timing of its own, and works on any number of cores.

use super::formula::Model;
use super::least_squares::{Errors, minimise};
use super::observed::{Member, SPEED_SPREAD, by_profile, with_speeds};
use crate::bus;
use crate::speed_table::SpeedTable;

/// Algorithm 1 slows only the hungriest jobs, and so fits less well than the formula.
const ROUGH_SPEED_SPREAD: f64 = 2.0 * SPEED_SPREAD;
/// How far the logarithm of a share may stray from the job's scaled demand. A job that is never slowed, and slows no
/// other, keeps that.
const SHARE_SPREAD: f64 = 0.7;
/// The demands are tried as shares at 100% times each power of this factor,
const SCALE_FACTOR: f64 = 1.25;
/// up to this power and down to its inverse.
const SCALE_POWERS: i32 = 20;
/// Algorithm 1 has corners, at which a search creeps on for long with little to gain.
const MOST_STEPS: usize = 40;

/// The bus share of each of the profiles of `model`, which was fitted to `timed`, in percent.
pub fn bus_percents(model: &Model, profile_indices: &[usize], timed: &SpeedTable) -> Vec<f64> {
    let configurations = by_profile(profile_indices, timed);
    let scaled = |power: i32| -> Vec<f64> {
        let percent = |demand: f64| (100.0 * demand * SCALE_FACTOR.powi(power)).clamp(f64::MIN_POSITIVE, 100.0);
        model.profiles.iter().map(|profile| percent(profile.demand).ln()).collect()
    };
    let search = |start: Vec<f64>, steps| {
        minimise(start.clone(), steps, |point, errors| {
            configurations.iter().for_each(|members| describe(members, point, errors));
            for (column, (share, start)) in point.iter().zip(&start).enumerate() {
                errors.pull(share - start, SHARE_SPREAD, [(column, 1.0)]);
            }
        })
    };
    // Of scales that fit equally well, as all small ones do where nothing slows, the first is the smallest.
    let scales = (-SCALE_POWERS..=SCALE_POWERS).map(|power| search(scaled(power), 0));
    let best = scales.min_by(|a, b| a.cost.total_cmp(&b.cost)).expect("a scale");
    let shares = search(best.point, MOST_STEPS).point.into_iter().zip(&model.profiles);
    shares.map(|(logarithm, profile)| if profile.demand > 0.0 { percent(logarithm) } else { 0.0 }).collect()
}

fn percent(logarithm: f64) -> f64 {
    logarithm.exp().min(100.0)
}

/// The errors of one configuration's speeds, for the shares whose logarithms are `point`.
fn describe(members: &[Member], point: &[f64], errors: &mut Errors) {
    let asked: Vec<_> = members.iter().map(|member| (member, percent(point[member.profile]))).collect();
    let share =
        bus::fair_share(asked.iter().flat_map(|&(member, asked)| (0..member.copies as usize).map(move |_| asked)));
    let served = asked.iter().filter(|&&(_, asked)| asked <= share);
    let left = 100.0 - served.clone().map(|(member, asked)| member.copies * asked).sum::<f64>();
    let share_column =
        errors.sum(served.map(|(member, asked)| (member.profile, -member.copies * asked / left.max(share))));
    for (member, speed) in with_speeds(members) {
        let asked = percent(point[member.profile]);
        let slopes = [(share_column, 1.0), (member.profile, -1.0)].into_iter().filter(|_| asked > share);
        errors.observe((bus::speed(asked, share) / speed).ln(), ROUGH_SPEED_SPREAD, slopes);
    }
}
