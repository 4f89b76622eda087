//! One figure on both sides, and whether it differs.

use std::collections::BTreeMap;

use serde::Serialize;
use shared::statistics::Interval;

use super::level::Level;

/// The half-width that a timed ratio always has. A campaign's timings cannot show what stays fixed throughout it, such as
/// where its buffers lie in memory.
pub const TIMING_FLOOR: f64 = 0.01;

shared::word_enum! {
    /// What is compared.
    pub enum Quantity as "quantity" {
        Pace = "mean solo time",
        Solo = "solo time",
        RelativeSolo = "relative solo time",
        Speed = "mean speed",
        MixSpeed = "speed",
        BusShare = "bus share",
        ImportedSolo = "imported solo time",
        ImportedSpeed = "imported speed",
        ImportedBusShare = "imported bus share",
        Schedules = "share with a schedule",
        Quality = "quality",
        Makespan = "executed makespan",
        CpuTime = "CPU time",
    }
}

/// A ratio whose interval is not known until it is known how many share the risk.
pub struct Candidate {
    pub quantity: Quantity,
    pub name: String,
    /// The figure on each side.
    pub values: Option<[f64; 2]>,
    pub ratio: f64,
    pub count: usize,
    /// Its interval at a level of confidence. None if there is too little to judge the noise by.
    pub interval: Option<Box<dyn Fn(f64) -> Interval>>,
}

impl Candidate {
    /// From the logarithm of a figure on each side, which are independent.
    pub fn timed(quantity: Quantity, name: String, [a, b]: [Level; 2], count: usize) -> Self {
        let ratio = b.over(a);
        let (values, interval) = ([a.value.exp(), b.value.exp()], Self::around(Some(ratio), TIMING_FLOOR));
        Self { quantity, name, values: Some(values), ratio: ratio.value.exp(), count, interval }
    }

    /// The [`Self::interval`] of the ratio whose logarithm is `level`.
    pub fn around(level: Option<Level>, floor: f64) -> Option<Box<dyn Fn(f64) -> Interval>> {
        level.map(|level| Box::new(move |confidence| level.interval(confidence, floor)) as _)
    }
}

/// B over A. In JSON, what is unknown or infinite is `null`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Ratio {
    pub quantity: Quantity,
    /// The program, mix or solver.
    pub name: String,
    pub a: Option<f64>,
    pub b: Option<f64>,
    pub ratio: f64,
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// How much it rests on. The quantity decides what is counted.
    pub count: usize,
    /// Whether its interval leaves out 1.
    pub differs: bool,
}

impl Ratio {
    pub fn interval(&self) -> Option<Interval> {
        self.low.zip(self.high).map(|(low, high)| Interval { low, high })
    }
}

/// Shares `risk` equally among the quantities, and then among each one's ratios, by Bonferroni's inequality. So a
/// thousand mixes do not hide a change in one of four solo times.
pub fn judge(candidates: Vec<Candidate>, risk: f64) -> Vec<Ratio> {
    let by_quantity = crate::analysis::group(candidates.into_iter().map(|candidate| (candidate.quantity, candidate)));
    let risk = risk / by_quantity.len() as f64;
    let judged = by_quantity.into_values().flat_map(|candidates| {
        let confidence = 1.0 - risk / candidates.len() as f64;
        candidates.into_iter().map(move |Candidate { quantity, name, values, ratio, count, interval }| {
            let ends = interval.map(|interval| interval(confidence));
            let (low, high) = ends.map(|ends| (ends.low, ends.high)).unzip();
            let (a, b) = values.map(<(f64, f64)>::from).unzip();
            let differs = ends.is_some_and(|ends| ends.low > 1.0 || ends.high < 1.0);
            Ratio { quantity, name, a, b, ratio, low, high, count, differs }
        })
    });
    judged.collect()
}

/// The entries that both maps have.
pub fn in_both<'a, K: Ord, V>(
    a: &'a BTreeMap<K, V>,
    b: &'a BTreeMap<K, V>,
) -> impl Iterator<Item = (&'a K, [&'a V; 2])> {
    a.iter().filter_map(|(key, first)| Some((key, [first, b.get(key)?])))
}
