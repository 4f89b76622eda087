//! Simulates the running jobs under bus shares, in SIMD lanes of four. This is the annealers' inner loop.

use std::array::from_fn;

use shared::ids::JobId;
use shared::instance::Instance;
use shared::order::Order;

use crate::bound;

const LANES: usize = 4;
type Lanes = [f64; LANES];
/// The whole bus, in percent.
pub(super) const BUS: f64 = 100.0;
/// The work left in a place without a job. It never ends first.
const VACANT_MS: f64 = f64::MAX;
/// The fair share of a bus with room for all.
const AMPLE_SHARE: f64 = 2.0 * BUS;

/// What the simulation needs of a job.
#[derive(Clone, Copy)]
pub(super) struct JobFacts {
    pub solo_ms: f64,
    pub percent: f64,
    /// The solo times of the longest chain that begins with it.
    pub chain_ms: f64,
}

/// An instance with bus shares, as the simulation reads it.
pub(super) struct Jobs<'a> {
    pub facts: Vec<JobFacts>,
    pub order: &'a Order,
    /// At most as many as there are jobs.
    pub cores: usize,
    pub mean_ms: f64,
    pub mean_percent: f64,
}

impl<'a> Jobs<'a> {
    pub fn new(instance: &'a Instance, percents: &[f64]) -> Self {
        let solo_ms: Vec<f64> = instance.jobs().iter().map(|job| job.solo_ms).collect();
        let tails_ms = bound::tails_ms(instance, &solo_ms);
        let facts = |job: usize| JobFacts {
            solo_ms: solo_ms[job],
            // A share of −0 would give a speed of −∞.
            percent: percents[job].abs(),
            chain_ms: solo_ms[job] + tails_ms[job],
        };
        let mean = |numbers: &[f64]| numbers.iter().sum::<f64>() / numbers.len() as f64;
        Self {
            facts: (0..solo_ms.len()).map(facts).collect(),
            order: instance.order(),
            cores: instance.cores().min(solo_ms.len()),
            mean_ms: mean(&solo_ms),
            mean_percent: mean(percents),
        }
    }

    /// A limit on the demand, for a `dial` from 0 to 1: from a little below the whole bus to far above it.
    pub fn limit(&self, dial: f64) -> f32 {
        (BUS + self.mean_percent * (0.5 * 32_f64.powf(dial) - 2.0)) as f32
    }
}

/// The totals of a [`Simulation`].
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub now_ms: f64,
    /// The sum of the running jobs' bus shares.
    pub demand: f64,
    /// The solo times that are not done yet, and the same weighted by bus share.
    pub core_work_ms: f64,
    pub bus_work_ms: f64,
    /// The fair share when the bus was last full.
    last_share: f64,
}

/// A stretch of time in which the same jobs ran.
pub(super) struct Step {
    pub fair_share: f64,
    /// The job whose end ended it, if any did.
    pub ended: Option<JobId>,
}

#[derive(Clone, Default)]
pub(super) struct Simulation {
    pub totals: Totals,
    pub running: Vec<JobId>,
    /// By place in `running`, padded to whole lanes.
    left_ms: Vec<Lanes>,
    percents: Vec<Lanes>,
}

impl Simulation {
    /// With none of `jobs` started.
    pub fn new(jobs: &Jobs<'_>) -> Self {
        let core_work_ms = jobs.facts.iter().map(|job| job.solo_ms).sum();
        let bus_work_ms = jobs.facts.iter().map(|job| job.solo_ms * job.percent / BUS).sum();
        Self { totals: Totals { core_work_ms, bus_work_ms, ..Totals::default() }, ..Self::default() }
    }

    /// Becomes a copy of `other` in the memory that it already has.
    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        self.totals = other.totals;
        self.running.clone_from(&other.running);
        self.left_ms.clone_from(&other.left_ms);
        self.percents.clone_from(&other.percents);
    }

    /// Whether a job that waits for a demand below `limit` may start. It always may if none is running.
    #[inline(always)]
    pub fn has_room(&self, cores: usize, limit: f32) -> bool {
        self.running.is_empty() || (self.running.len() < cores && self.totals.demand < limit.into())
    }

    #[inline(always)]
    pub fn start(&mut self, job: JobId, facts: JobFacts) {
        let place = self.running.len();
        if place.is_multiple_of(LANES) {
            self.left_ms.push([VACANT_MS; LANES]);
            self.percents.push([0.0; LANES]);
        }
        self.running.push(job);
        self.left_ms.as_flattened_mut()[place] = facts.solo_ms;
        self.percents.as_flattened_mut()[place] = facts.percent;
        self.totals.demand += facts.percent;
    }

    /// Advances to the next end, and returns that job.
    #[inline(always)]
    pub fn end_next(&mut self) -> JobId {
        self.advance(f64::INFINITY).ended.expect("a job is running")
    }

    /// Advances to the next end, or by `most_ms` if that is less. Some job must be running.
    #[inline(always)]
    pub fn advance(&mut self, most_ms: f64) -> Step {
        let share = self.fair_share();
        let (per_share, places) = (share.recip(), (self.running.len() + LANES).next_power_of_two() as u64 - 1);
        // Times sort as their bits do. With the place in the lowest bits, one minimum finds both.
        let (mut first, mut numbers) = ([f64::INFINITY; LANES], from_fn::<u64, LANES, _>(|lane| lane as u64));
        for (left_ms, percents) in self.left_ms.iter().zip(&self.percents) {
            let needs_ms: Lanes = from_fn(|lane| left_ms[lane] * larger(percents[lane] * per_share, 1.0));
            first = from_fn(|lane| {
                smaller(f64::from_bits(needs_ms[lane].to_bits() & !places | numbers[lane]), first[lane])
            });
            numbers = numbers.map(|number| number + LANES as u64);
        }
        let place = (smaller(smaller(first[0], first[2]), smaller(first[1], first[3])).to_bits() & places) as usize;
        let percent = self.percents.as_flattened()[place];
        let needed_ms = self.left_ms.as_flattened()[place] * larger(percent * per_share, 1.0);
        let is_cut_short = needed_ms > most_ms;
        let duration_ms = if is_cut_short { most_ms } else { needed_ms };
        let mut lost = [0.0; LANES];
        for (left_ms, percents) in self.left_ms.iter_mut().zip(&self.percents) {
            let speeds: Lanes = from_fn(|lane| smaller(share / percents[lane], 1.0));
            *left_ms = from_fn(|lane| larger(left_ms[lane] - duration_ms * speeds[lane], 0.0));
            lost = from_fn(|lane| lost[lane] + (1.0 - speeds[lane]));
        }
        let totals = &mut self.totals;
        totals.now_ms += duration_ms;
        totals.core_work_ms -= duration_ms * (self.running.len() as f64 - sum(lost));
        totals.bus_work_ms -= duration_ms * smaller(totals.demand * BUS.recip(), 1.0);
        if is_cut_short {
            return Step { fair_share: share, ended: None };
        }
        totals.demand -= percent;
        Step { fair_share: share, ended: Some(self.remove(place)) }
    }

    #[inline(always)]
    fn remove(&mut self, place: usize) -> JobId {
        let last = self.running.len() - 1;
        for (numbers, vacant) in [(&mut self.left_ms, VACANT_MS), (&mut self.percents, 0.0)] {
            let flat = numbers.as_flattened_mut();
            flat[place] = flat[last];
            flat[last] = vacant;
            numbers.truncate(last.div_ceil(LANES));
        }
        self.running.swap_remove(place)
    }

    /// The share of [`shared::bus::fair_share`], by Newton's method from the last one. The bus in use is concave and
    /// piecewise linear in the share, so the steps rise after the first, and end exactly.
    #[inline(always)]
    fn fair_share(&mut self) -> f64 {
        if self.totals.demand <= BUS {
            return AMPLE_SHARE;
        }
        let (mut share, mut last_limited) = (self.totals.last_share, -1.0);
        for _ in 0..self.running.len() + 3 {
            let (mut served, mut limited) = ([0.0; LANES], [0.0; LANES]);
            for percents in &self.percents {
                served = from_fn(|lane| served[lane] + if percents[lane] > share { 0.0 } else { percents[lane] });
                limited = from_fn(|lane| limited[lane] + if percents[lane] > share { 1.0 } else { 0.0 });
            }
            let (served, limited) = (sum(served), sum(limited));
            // The demand is a running sum, so rounding alone may have put it above the bus.
            if limited == last_limited || (limited == 0.0 && served <= BUS * (1.0 + 1e-12)) {
                break;
            }
            let least = BUS / self.running.len() as f64;
            share = if limited > 0.0 { larger((BUS - served) / limited, least) } else { least };
            last_limited = limited;
        }
        self.totals.last_share = share;
        share
    }
}

// Unlike `f64::min` and `f64::max`, these are one instruction.
#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn sum(lanes: Lanes) -> f64 {
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}
