//! The time up to a target makespan, cut into slices, with the bus demand and the busy cores in each.

use std::array::from_fn;
use std::ops::Range;

use crate::anneal::bus_simulation::{BUS, JobFacts, Jobs};

const SLICES: usize = 128;
/// Within this many mean bus shares of a full bus, a slice's price goes from its lowest to its highest.
const RAMP: f64 = 0.25;
/// The price of a slice for each job that it has more than cores.
const CORE_PRICE: f64 = 4.0;

/// A stretch of time, in slices.
pub(super) type Span = Range<f64>;

/// Random additions to a job's costs, in the units of one job of the mean share in one slice at the highest price.
pub(super) struct Noise {
    /// For ending at the target.
    pub at_end: f64,
    /// For each slice by which it starts later.
    pub per_slice: f64,
}

pub(super) struct Grid {
    pub slice_ms: f64,
    demands: [f64; SLICES],
    busy_cores: [f64; SLICES],
    /// The mean fair share of the bus in each slice, when the starts were last simulated.
    fair_shares: [f64; SLICES],
    /// The highest bus share of any job. A higher fair share would speed up nobody.
    top_percent: f64,
}

impl Grid {
    /// With no job in it.
    pub fn new(jobs: &Jobs<'_>, target_ms: f64) -> Self {
        let top_percent = jobs.facts.iter().map(|job| job.percent).fold(0.0, f64::max);
        Self {
            slice_ms: target_ms / SLICES as f64,
            demands: [0.0; SLICES],
            busy_cores: [0.0; SLICES],
            fair_shares: [top_percent; SLICES],
            top_percent,
        }
    }

    /// Adds `job` to the slices of `span`, or with a `count` of −1 takes it out.
    #[inline(always)]
    pub fn add(&mut self, job: JobFacts, span: &Span, count: f64) {
        spread(&mut self.demands, span, count * job.percent);
        spread(&mut self.busy_cores, span, count);
    }

    /// Forgets the last simulation.
    pub fn reset_fair_shares(&mut self) {
        self.fair_shares.fill(self.top_percent);
    }

    /// Takes note of the fair share in one step of a simulation.
    #[inline(always)]
    pub fn note_fair_share(&mut self, from_ms: f64, to_ms: f64, share: f64) {
        if share < self.top_percent {
            spread(&mut self.fair_shares, &(from_ms / self.slice_ms..to_ms / self.slice_ms), share - self.top_percent);
        }
    }

    /// Where `job`, which is not in the grid, would do the most to level the demand, and whether that is at the very end.
    /// It pays for its work where the bus is overfull, gains where the bus has room, and pays where no core is free.
    #[inline(always)]
    pub fn best_span(&self, jobs: &Jobs<'_>, job: JobFacts, noise: Noise) -> (Span, bool) {
        let (weight, per_ramp) = (job.percent / jobs.mean_percent, (RAMP * jobs.mean_percent).recip());
        let speeds: [f64; SLICES] = from_fn(|slice| (self.fair_shares[slice] / job.percent).min(1.0));
        let costs: [f64; SLICES] = from_fn(|slice| {
            let price = ((self.demands[slice] + job.percent / 2.0 - BUS) * per_ramp).clamp(-1.0, 1.0);
            weight * speeds[slice] * price + CORE_PRICE * (self.busy_cores[slice] + 1.0 - jobs.cores as f64).max(0.0)
        });
        let (mut work, mut cost) = ([0.0; SLICES + 1], [0.0; SLICES + 1]);
        for slice in 0..SLICES {
            (work[slice + 1], cost[slice + 1]) = (work[slice] + speeds[slice], cost[slice] + costs[slice]);
        }
        // When some work is done, and the cost until then. It is asked for ever more work, so it goes on from `slice`.
        let reach = |wanted: f64, slice: &mut usize| {
            while *slice + 1 < SLICES && work[*slice + 1] < wanted {
                *slice += 1;
            }
            let part = (wanted - work[*slice]) / speeds[*slice];
            (*slice as f64 + part, cost[*slice] + part * costs[*slice])
        };
        let own_work = job.solo_ms / self.slice_ms;
        let spare_work = (work[SLICES] - own_work).max(0.0);
        let (last_start, cost_before) = reach(spare_work, &mut 0);
        let (mut best, mut least) = ((last_start..SLICES as f64, true), cost[SLICES] - cost_before + noise.at_end);
        let mut end_slice = 0;
        for start in (0..SLICES).take_while(|&start| work[start] < spare_work) {
            let (end, cost_by_end) = reach(work[start] + own_work, &mut end_slice);
            let own_cost = cost_by_end - cost[start] + noise.per_slice * start as f64;
            if own_cost < least {
                (best, least) = ((start as f64..end, false), own_cost);
            }
        }
        best
    }
}

/// Adds `amount` to each slice, in proportion to how much of it lies in `span`.
#[inline(always)]
fn spread(slices: &mut [f64; SLICES], span: &Span, amount: f64) {
    for (number, slice) in (0_u32..).zip(slices).take(span.end.ceil() as usize).skip(span.start as usize) {
        *slice += amount * (span.end.min(f64::from(number + 1)) - span.start.max(number.into()));
    }
}
