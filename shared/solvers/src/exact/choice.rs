//! Chooses the two events that the tree puts in order next. Any open pair would give a true proof.
//!
//! Each column in use spreads its time over the moments that can run it. The best pair takes much of that time away
//! whichever event comes first, since both branches then move towards a higher bound.

use std::array::from_fn;

use super::moments::{
    ENDED, Event, Events, MOST_BASES, MomentSet, Moments, RUNNING, WAITING, count, each, end, spread, start,
};

/// A weight for each base.
type Weights = [u8; MOST_BASES];

/// The weight of the relaxation's whole solution.
const WHOLE: f64 = 600.0;
/// The most weight of one moment, so that those of a base's three states fit a byte.
const HEAVIEST: u8 = u8::MAX / 3;

/// The best pair of events whose order is open, if there is any. `uses` gives the moments that can run each
/// column in use, and its milliseconds.
#[inline(always)]
pub(super) fn best_pair(moments: &Moments, uses: &[(MomentSet, f64)]) -> Option<(Event, Event)> {
    let states = weigh(moments, uses);
    let all: Weights = from_fn(|base| states[WAITING][base] + states[RUNNING][base] + states[ENDED][base]);
    let (running, ended) = (total(&states[RUNNING], &[u8::MAX; _]), total(&states[ENDED], &[u8::MAX; _]));
    // The product of the two losses, with the pair in its low bits. It is zero unless each order loses a moment.
    let mut best = 0;
    let mut consider = |a: Event, b: Event, one_way: u32, other_way: u32| {
        best = best.max(u64::from(one_way * other_way) << 16 | (a << 8 | b) as u64);
    };
    let (presences, newest) = (moments.presences(), moments.newest());
    let mut after = [0; Events::BITS as usize];
    for (event, presence) in presences.iter().enumerate() {
        let bytes = &presence.bytes;
        let at = [total(&states[0], bytes), total(&states[1], bytes), total(&states[2], bytes)];
        after[event] = at.iter().sum();
        consider(event, start(newest), at[WAITING], running + ended - at[RUNNING] - at[ENDED]);
        consider(event, end(newest), at[WAITING] + at[RUNNING], ended - at[ENDED]);
    }
    for (a, b) in moments.older_pairs() {
        let (one, other) = (&presences[a].bytes, &presences[b].bytes);
        let after_both = total(&all, &from_fn(|base| one[base] & other[base]));
        consider(a, b, after[a] - after_both, after[b] - after_both);
    }
    (best >> 16 > 0).then_some(((best >> 8) as u8 as Event, best as u8 as Event))
}

/// Each moment's weight, by state. One that no column uses still counts a little, as a later solution may use it.
#[inline(always)]
fn weigh(moments: &Moments, uses: &[(MomentSet, f64)]) -> [Weights; 3] {
    let mut weights = moments.alive().map(|alive| spread(alive).map(|byte| byte & 1));
    let scale = WHOLE / uses.iter().map(|(_, ms)| ms).sum::<f64>();
    for &(offering, ms) in uses {
        let part = (scale * ms / count(offering) as f64) as u8;
        for (weights, bases) in weights.iter_mut().zip(offering) {
            each(bases).for_each(|base| weights[base] = weights[base].saturating_add(part).min(HEAVIEST));
        }
    }
    weights
}

/// The sum of the weights where `mask` is all ones.
#[inline(always)]
fn total(weights: &Weights, mask: &Weights) -> u32 {
    // As a sum of differences from zero, this compiles to a few vector instructions.
    weights.iter().zip(mask).map(|(&weight, &mask)| (i32::from(weight) - i32::from(weight & !mask)).abs()).sum::<i32>()
        as u32
}
