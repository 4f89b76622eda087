//! Compares the speeds and bus shares that both sides have timed. Each is a ratio within a round, so drift cancels in it.

use std::collections::BTreeMap;

use shared::statistics::{Estimate, Interval, mean, student_t};

use super::level::Level;
use super::ratio::{Candidate, Quantity, TIMING_FLOOR, in_both};
use super::side::Side;
use crate::analysis::group;

/// A share's rounds are not stored. Two series of the default `min_rounds` have these degrees of freedom.
const SHARE_FREEDOM: usize = 8;

pub fn speeds([a, b]: [&Side; 2]) -> Vec<Candidate> {
    let pooled = |estimates: &BTreeMap<u64, Level>| Level::pooled(&Vec::from_iter(estimates.values().copied()));
    let mixes =
        in_both(&a.kept.speeds, &b.kept.speeds).filter_map(|(mix, [a, b])| Some((mix, [pooled(a)?, pooled(b)?])));
    let mixes: Vec<_> = mixes.collect();
    let programs = group(mixes.iter().map(|((label, _), levels)| (label, levels))).into_iter();
    let programs = programs.filter_map(|(label, mixes)| {
        let [a, b] = [0, 1].map(|side| Level::mean_of(&Vec::from_iter(mixes.iter().map(|levels| levels[side]))));
        Some(Candidate::timed(Quantity::Speed, label.clone(), [a?, b?], mixes.len()))
    });
    let each = mixes.iter().map(|((label, beside), levels)| {
        Candidate::timed(Quantity::MixSpeed, format!("{label} beside {}", beside.join(" + ")), *levels, 1)
    });
    programs.chain(each).collect()
}

/// Shares that were found on different numbers of cores are not compared.
pub fn bus_shares(sides: [&Side; 2]) -> Vec<Candidate> {
    let stored_levels = sides.map(|side| side.campaign().confidence);
    let candidate = |((label, cores), shares): (&(String, usize), [&BTreeMap<u64, Estimate>; 2])| {
        let (cores, shares) = (*cores, shares.map(|shares| Vec::from_iter(shares.values().copied())));
        let [a, b] = shares.each_ref().map(|shares| mean(shares.iter().map(|share| share.value)).unwrap_or(0.0));
        let interval = move |confidence| {
            let widening =
                |side: usize| student_t(confidence, SHARE_FREEDOM) / student_t(stored_levels[side], SHARE_FREEDOM);
            let [a, b] = [0, 1].map(|side| range(&shares[side], cores, widening(side)));
            Interval { low: b.low / a.high, high: b.high / a.low }
        };
        Candidate {
            quantity: Quantity::BusShare,
            name: format!("{label} on {cores} cores"),
            values: Some([a, b]),
            ratio: if a == b { 1.0 } else { b / a },
            count: 1,
            interval: Some(Box::new(interval)),
        }
    };
    in_both(&sides[0].kept.shares, &sides[1].kept.shares).map(candidate).collect()
}

/// Where a program's share may lie, given each estimate of it.
///
/// A share jumps to 100 / `cores` as soon as the program's copies seem to slow each other. Below that it depends on the
/// program that happened to be the gauge. So what may be no more than that may be anything up to it.
fn range(shares: &[Estimate], cores: usize, widening: f64) -> Interval {
    let step = 100.0 / cores as f64;
    let (mut low, mut high) = (100.0_f64, step);
    for Estimate { value, interval } in shares {
        low = low.min(value - widening * (value - interval.low) - TIMING_FLOOR * value);
        high = high.max(value + widening * (interval.high - value) + TIMING_FLOOR * value);
    }
    Interval { low: if low > step { low } else { 0.0 }, high: high.min(100.0) }
}
