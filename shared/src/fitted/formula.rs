//! The formula that gives a job's speed from its profile and the sums over the jobs that run:
//!
//! ```text
//! 1 / speed = 1 + sensitivity · (load(Σ demand) / load(demand) − 1)
//!               + cache_sensitivity · (fill(Σ footprint) − fill(footprint))
//! load(x) = (1 + x^bus_sharpness)^(1 / bus_sharpness)        fill(x) = 1 / (1 + x^−cache_sharpness)
//! ```
//!
//! The first term grows without limit past a knee, as a queue for a bus does. The second levels off, as the loss of a
//! shared cache does. Both are 0 for a job alone.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

/// Past these values the curves no longer change shape, and their powers would overflow.
pub(super) const BUS_SHARPNESS: RangeInclusive<f64> = 1.0..=50.0;
pub(super) const CACHE_SHARPNESS: RangeInclusive<f64> = 0.25..=20.0;
/// Demands, footprints and sensitivities to the bus.
pub(super) const AMOUNT: RangeInclusive<f64> = 0.0..=1e4;
/// Above −1, so that every speed is positive.
pub(super) const CACHE_SENSITIVITY: RangeInclusive<f64> = -0.9..=1e4;

/// What one program takes from the jobs beside it, and how much it minds them. All 0 if it never runs beside another.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// Its part of the load on the bus, where 1 is the knee.
    pub demand: f64,
    /// The share of its solo time that stretches with that load.
    pub sensitivity: f64,
    /// Its part of what fills the cache, where 1 fills it half.
    pub footprint: f64,
    /// The share of its solo time that a full cache adds. It is negative for a job that gains from company.
    pub cache_sensitivity: f64,
}

/// The shapes of one host's two curves.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Curves {
    /// 1 for an even slope, and more for a sharper knee.
    pub bus_sharpness: f64,
    /// 1 or less for a cache that fills from the start, and more for one with a threshold.
    pub cache_sharpness: f64,
}

/// How crowded the host is in one configuration. It is the same for all of its jobs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Crowding {
    /// `load` of the sum of demands: 1 or more.
    pub load: f64,
    /// `fill` of the sum of footprints: from 0 to 1.
    pub fill: f64,
}

/// A profile made ready for many configurations: 1 / speed = `base` + `per_load` · load + `per_fill` · fill.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs, reason = "the formula says it")]
pub struct Response {
    pub base: f64,
    pub per_load: f64,
    pub per_fill: f64,
}

impl Curves {
    /// The crowding when the running jobs' demands and footprints have these sums.
    pub fn crowding(self, demand: f64, footprint: f64) -> Crowding {
        // With the larger term taken out, the power is of a number below 1 and cannot overflow.
        let (smaller, larger) = (demand.min(1.0), demand.max(1.0));
        let load = larger * (1.0 + (smaller / larger).powf(self.bus_sharpness)).powf(self.bus_sharpness.recip());
        Crowding { load, fill: 1.0 / (1.0 + footprint.powf(-self.cache_sharpness)) }
    }

    /// How a job with `profile` responds to crowding.
    pub fn response(self, profile: &Profile) -> Response {
        let alone = self.crowding(profile.demand, profile.footprint);
        Response {
            base: 1.0 - profile.sensitivity - profile.cache_sensitivity * alone.fill,
            per_load: profile.sensitivity / alone.load,
            per_fill: profile.cache_sensitivity,
        }
    }

    pub(super) fn is_valid(self) -> bool {
        BUS_SHARPNESS.contains(&self.bus_sharpness) && CACHE_SHARPNESS.contains(&self.cache_sharpness)
    }
}

impl Profile {
    pub(super) fn is_valid(&self) -> bool {
        [self.demand, self.sensitivity, self.footprint].iter().all(|amount| AMOUNT.contains(amount))
            && CACHE_SENSITIVITY.contains(&self.cache_sensitivity)
    }
}

impl Response {
    /// The job's run time under `crowding` over its solo time: 1 / speed.
    pub fn slowdown(self, crowding: Crowding) -> f64 {
        self.base + self.per_load * crowding.load + self.per_fill * crowding.fill
    }
}

/// The formula with its numbers.
#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    /// The host's.
    pub curves: Curves,
    /// One for each program.
    pub profiles: Vec<Profile>,
}

impl Model {
    /// The crowding when jobs with these profiles run, given by their indices.
    pub fn crowding(&self, running: impl Iterator<Item = usize>) -> Crowding {
        let (demand, footprint) = running
            .map(|index| &self.profiles[index])
            .fold((0.0, 0.0), |(demand, footprint), profile| (demand + profile.demand, footprint + profile.footprint));
        self.curves.crowding(demand, footprint)
    }

    /// The speeds of jobs with these profiles side by side.
    pub fn speeds(&self, running: &[usize]) -> Vec<f64> {
        let crowding = self.crowding(running.iter().copied());
        running.iter().map(|&index| self.curves.response(&self.profiles[index]).slowdown(crowding).recip()).collect()
    }
}
