//! Compares solo times. It works from the raw timings, since the estimates of neighbouring instances share most of theirs.

use std::collections::BTreeMap;

use shared::statistics::{Interval, mean, median};

use super::level::{Level, Variance};
use super::ratio::{Candidate, Quantity, TIMING_FLOOR, in_both};
use super::side::Side;
use crate::analysis::group;

/// Two timings count as taken at one pace if they are at most this many solo timings apart, which is about one round.
const NEIGHBOURS: usize = 8;
/// Two programs are set against each other if they were neighbours this often, which is the default `min_rounds`.
const FEWEST_MEETINGS: usize = 5;

/// The solo times of one side.
pub struct Solos<'a> {
    /// Each program's time, and the number of its timings.
    programs: BTreeMap<&'a str, (Level, usize)>,
    /// The time of one program over that of another, from neighbouring timings. The hosts' drift cancels in it.
    pairs: BTreeMap<(&'a str, &'a str), Level>,
}

impl<'a> Solos<'a> {
    pub fn new(side: &'a Side) -> Self {
        let programs = group(side.solos.iter().flat_map(|timings| programs(timings))).into_iter();
        let programs = programs.filter_map(|(label, on_hosts)| {
            let (levels, counts): (Vec<_>, Vec<_>) = on_hosts.into_iter().unzip();
            Some((label, (Level::pooled(&levels)?, counts.iter().sum())))
        });
        let pairs = group(side.solos.iter().flat_map(|timings| pairs(timings))).into_iter();
        let pairs = pairs.filter_map(|(pair, on_hosts)| Some((pair, Level::pooled(&on_hosts)?)));
        Self { programs: programs.collect(), pairs: pairs.collect() }
    }

    /// The variance of the pace of its hosts.
    pub fn wander(&self) -> Variance {
        Variance::of_wander(mean(self.programs.values().map(|(level, _)| level.wander.size)).unwrap_or(0.0))
    }
}

fn programs(timings: &[(String, f64)]) -> Vec<(&str, (Level, usize))> {
    let series = group(timings.iter().map(|(label, time)| (label.as_str(), *time))).into_iter();
    let mut found: Vec<_> =
        series.filter_map(|(label, times)| Some((label, (Level::of_series(&times)?, times.len())))).collect();
    // A program that was timed only briefly has seen less of the host's drift than the others have.
    let usual = mean(found.iter().map(|(_, (level, _))| level.wander.size)).unwrap_or(0.0);
    found.iter_mut().for_each(|(_, (level, _))| level.wander.size = level.wander.size.max(usual));
    found
}

fn pairs(timings: &[(String, f64)]) -> impl Iterator<Item = ((&str, &str), Level)> {
    // For each pair: its first timing that is not used yet, and its ratios. No timing is in two of those.
    let mut met = BTreeMap::<_, (usize, Vec<f64>)>::new();
    for (index, (label, time)) in timings.iter().enumerate() {
        for earlier in (index.saturating_sub(NEIGHBOURS)..index).rev().filter(|&earlier| timings[earlier].0 != *label) {
            let (other, other_time) = &timings[earlier];
            let (pair, sign) = if label < other { ((&**label, &**other), 1.0) } else { ((&**other, &**label), -1.0) };
            let (unused, ratios) = met.entry(pair).or_default();
            if earlier >= *unused {
                ratios.push(sign * (time - other_time));
                *unused = index + 1;
            }
        }
    }
    let often = met.into_iter().filter(|(_, (_, ratios))| ratios.len() >= FEWEST_MEETINGS);
    often.filter_map(|(pair, (_, ratios))| Some((pair, Level::of_series(&ratios)?)))
}

pub fn compare([a, b]: &[Solos<'_>; 2]) -> Vec<Candidate> {
    let common: Vec<_> = in_both(&a.programs, &b.programs).collect();
    let each =
        common.iter().map(|&(&label, [a, b])| Candidate::timed(Quantity::Solo, label.into(), [a.0, b.0], a.1.min(b.1)));
    let together = [0, 1].map(|side| {
        let mut all = Level::mean_of(&Vec::from_iter(common.iter().map(|(_, sides)| sides[side].0)))?;
        // Programs share the host's wander, but no timing.
        all.noise.size /= common.len() as f64;
        Some(all)
    });
    let together = together[0].zip(together[1]).filter(|_| common.len() > 1);
    let together =
        together.map(|both| Candidate::timed(Quantity::Pace, "all programs".into(), both.into(), common.len()));
    each.chain(together).chain(relative(a, b)).collect()
}

/// Each program against the others. It differs if it does against more than half of them, so that one program's change
/// is not laid at the others' door.
fn relative<'a>(a: &Solos<'a>, b: &Solos<'a>) -> impl Iterator<Item = Candidate> {
    let both_ways = in_both(&a.pairs, &b.pairs).flat_map(|(&(first, second), [a, b])| {
        let ratio = b.over(*a);
        [(first, ratio), (second, Level { value: -ratio.value, ..ratio })]
    });
    group(both_ways).into_iter().filter(|(_, against)| against.len() > 1).filter_map(|(label, against)| {
        let (ratio, count) = (median(against.iter().map(|level| level.value))?.exp(), against.len());
        let interval = move |confidence| {
            let ends = against.iter().map(|level| level.interval(confidence, TIMING_FLOOR));
            let (mut lows, mut highs): (Vec<_>, Vec<_>) = ends.map(|ends| (ends.low, ends.high)).unzip();
            [&mut lows, &mut highs].into_iter().for_each(|ends| ends.sort_by(f64::total_cmp));
            Interval { low: lows[(count - 1) / 2], high: highs[count / 2] }
        };
        let (quantity, name) = (Quantity::RelativeSolo, label.to_owned());
        Some(Candidate { quantity, name, values: None, ratio, count, interval: Some(Box::new(interval)) })
    })
}
