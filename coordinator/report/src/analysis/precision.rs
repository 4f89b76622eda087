//! Hosts that are too noisy for the precision that the spec asks for, and the instances that stand out on them.

use shared::measurement::Flag;
use shared::statistics::median;

use super::case::Case;
use super::group;

/// A host counts as noisy only with this many flagged instances. Fewer are named one by one.
const FEWEST_FLAGGED: usize = 6;
/// An instance stands out if its intervals are this many times as wide as is usual.
const STANDS_OUT: f64 = 1.5;

/// A host on which most instances are flagged `imprecise`.
#[derive(Debug)]
pub struct NoisyHost<'a> {
    /// An index into the campaign's hosts.
    pub host: usize,
    /// The median of its instances' [`Case::interval_percent`].
    pub usual_percent: f64,
    /// The instances whose intervals are much wider than those of others with the same kind of speeds, widest first.
    pub outstanding: Vec<(&'a Case, f64)>,
}

impl<'a> NoisyHost<'a> {
    pub fn all(cases: &[&'a Case]) -> Vec<Self> {
        let widths = cases.iter().filter_map(|&case| Some((case.host, (case, case.interval_percent?))));
        group(widths).into_iter().filter_map(|(host, widths)| Self::new(host, &widths)).collect()
    }

    fn new(host: usize, widths: &[(&'a Case, f64)]) -> Option<Self> {
        let is_flagged = |(case, _): &(&Case, f64)| case.flags.contains(&Flag::Imprecise);
        let flagged = widths.iter().filter(|entry| is_flagged(entry)).count();
        if flagged < FEWEST_FLAGGED || 2 * flagged <= widths.len() {
            return None;
        }
        let usual = |widths: &[(&Case, f64)]| median(widths.iter().map(|entry| entry.1));
        let mut outstanding = Vec::new();
        for alike in group(widths.iter().map(|&entry| (entry.0.origin, entry))).into_values() {
            let limit = STANDS_OUT * usual(&alike)?;
            outstanding.extend(alike.into_iter().filter(|entry| is_flagged(entry) && entry.1 > limit));
        }
        outstanding.sort_by(|a, b| b.1.total_cmp(&a.1));
        Some(Self { host, usual_percent: usual(widths)?, outstanding })
    }
}
