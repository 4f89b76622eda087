//! Estimates when each core ends: by the fitted formula alone, without its timings, and in single precision.

use shared::fitted::{Crowding, FittedSpeeds, Profile};
use shared::ids::JobId;
use shared::instance::Instance;

use super::CoreLists;
use super::curve::Curve;
use crate::vectors;

/// The work left on a core that has run all its jobs. It never ends first.
const IDLE_MS: f32 = 1e30;
/// The formula gives no less, but rounding in single precision could.
const LEAST_SLOWDOWN: f32 = 0.1;

/// How some core lists would run.
#[derive(Clone, Default)]
pub(super) struct Estimate {
    /// By job.
    pub runs: Vec<JobRun>,
    /// By core.
    pub ends_ms: Vec<f64>,
    pub makespan_ms: f64,
}

/// Where and how one job would run.
#[derive(Clone, Copy, Default)]
pub(super) struct JobRun {
    pub core: usize,
    /// Its index in that core's list.
    pub place: usize,
    start: Totals,
    end: Totals,
}

/// The time so far, and the integrals of the crowding over it.
#[derive(Clone, Copy, Default)]
struct Totals {
    ms: f64,
    load_ms: f64,
    fill_ms: f64,
    /// The time that one more unit of demand, or of footprint, would have cost all cores together.
    demand_harm_ms: f64,
    footprint_harm_ms: f64,
}

impl JobRun {
    pub fn length_ms(&self) -> f64 {
        self.end.ms - self.start.ms
    }

    /// The time that a job with `profile` would cost all cores together, for each millisecond that it ran in this one's place.
    pub fn harm(&self, profile: &Profile) -> f64 {
        let by_demand_ms = profile.demand * (self.end.demand_harm_ms - self.start.demand_harm_ms);
        let by_footprint_ms = profile.footprint * (self.end.footprint_harm_ms - self.start.footprint_harm_ms);
        if self.length_ms() > 0.0 { (by_demand_ms + by_footprint_ms) / self.length_ms() } else { 0.0 }
    }

    pub fn mean_crowding(&self) -> Crowding {
        let length_ms = self.length_ms().max(f64::MIN_POSITIVE);
        Crowding {
            load: (self.end.load_ms - self.start.load_ms) / length_ms,
            fill: (self.end.fill_ms - self.start.fill_ms) / length_ms,
        }
    }
}

/// softness · ln Σ exp(end / softness) over the cores' ends: a little above the makespan, and smooth.
#[derive(Clone, Copy)]
pub(super) struct SoftMaximum {
    pub value_ms: f64,
    softness_ms: f64,
}

impl SoftMaximum {
    pub fn of(estimate: &Estimate, softness_ms: f64) -> Self {
        let terms = estimate.ends_ms.iter().map(|end_ms| ((end_ms - estimate.makespan_ms) / softness_ms).exp());
        Self { value_ms: estimate.makespan_ms + softness_ms * terms.sum::<f64>().ln(), softness_ms }
    }

    /// About how much a core that ends at `end_ms` adds to it.
    pub fn part_ms(self, end_ms: f64) -> f64 {
        self.softness_ms * ((end_ms - self.value_ms) / self.softness_ms).exp()
    }
}

pub(super) struct Estimator<'a> {
    instance: &'a Instance,
    pub fitted: &'a FittedSpeeds,
    load: Curve,
    fill: Curve,
    running: Running,
    /// For each core, how many of its jobs have ended.
    ended: Vec<usize>,
    /// For each core, its job's part in `sums`.
    parts: Vec<Sums>,
    sums: Sums,
    /// That of the last step.
    crowding: Crowding,
    now: Totals,
}

/// Sums over the running jobs.
#[derive(Clone, Copy, Default)]
struct Sums {
    demand: f64,
    footprint: f64,
    /// The share of its speed that a job loses for each unit of load, and of fill, at the crowding in which it started.
    loss_per_load: f64,
    loss_per_fill: f64,
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, other: Self, sign: f64) {
        self.demand += sign * other.demand;
        self.footprint += sign * other.footprint;
        self.loss_per_load += sign * other.loss_per_load;
        self.loss_per_fill += sign * other.loss_per_fill;
    }
}

/// Each core's job, with one array for each number so that a step works on eight cores at once.
#[derive(Default)]
struct Running {
    left_ms: Vec<f32>,
    base: Vec<f32>,
    per_load: Vec<f32>,
    per_fill: Vec<f32>,
    slowdown: Vec<f32>,
}

impl Running {
    fn reset(&mut self, cores: usize) {
        for numbers in [&mut self.left_ms, &mut self.base, &mut self.per_load, &mut self.per_fill, &mut self.slowdown] {
            numbers.resize(cores, 0.0);
        }
    }

    /// Advances to the next end. Returns the core whose job ends, and the milliseconds until then.
    #[inline(always)]
    fn advance(&mut self, crowding: Crowding) -> (usize, f64) {
        let (cores, load, fill) = (self.left_ms.len(), crowding.load as f32, crowding.fill as f32);
        let (left_ms, slowdown) = (&mut self.left_ms[..cores], &mut self.slowdown[..cores]);
        let (base, per_load, per_fill) = (&self.base[..cores], &self.per_load[..cores], &self.per_fill[..cores]);
        // Times sort as their bits do. With the core in the lowest bits, one minimum finds both.
        let (core_bits, mut first) = (cores.next_power_of_two() as i32 - 1, i32::MAX);
        for core in 0..cores {
            slowdown[core] = (base[core] + per_load[core] * load + per_fill[core] * fill).max(LEAST_SLOWDOWN);
            first = first.min((left_ms[core] * slowdown[core]).to_bits() as i32 & !core_bits | core as i32);
        }
        let core = (first & core_bits) as usize;
        let duration_ms = (left_ms[core] * slowdown[core]).max(0.0);
        left_ms.iter_mut().zip(slowdown).for_each(|(left_ms, slowdown)| *left_ms -= duration_ms / *slowdown);
        (core, duration_ms.into())
    }
}

impl<'a> Estimator<'a> {
    pub fn new(instance: &'a Instance, fitted: &'a FittedSpeeds) -> Self {
        let (curves, (running, ended, parts, sums, now)) = (fitted.model().curves, Default::default());
        let [load, fill] = Curve::load_and_fill(curves, instance.jobs().len());
        Self { instance, fitted, load, fill, running, ended, parts, sums, crowding: curves.crowding(0.0, 0.0), now }
    }

    /// How long `job` takes at a steady `crowding`.
    pub fn length_ms(&self, job: JobId, crowding: Crowding) -> f64 {
        self.instance.job(job).solo_ms * self.fitted.response(job).slowdown(crowding)
    }

    /// Replaces `estimate` with that of `lists`.
    pub fn run(&mut self, lists: &CoreLists, estimate: &mut Estimate) {
        estimate.runs.resize(self.instance.jobs().len(), JobRun::default());
        estimate.ends_ms.resize(lists.len(), 0.0);
        self.running.reset(lists.len());
        self.ended.clear();
        self.ended.resize(lists.len(), 0);
        self.parts.resize(lists.len(), Sums::default());
        (self.sums, self.now) = Default::default();
        let firsts = lists.iter().filter_map(|list| list.first());
        self.crowding = self.fitted.model().crowding(firsts.map(|job| self.fitted.profile_indices()[job.index()]));
        (0..lists.len()).for_each(|core| self.start_next(core, lists, estimate));
        vectors::widest(
            #[inline(always)]
            || {
                for _ in 0..estimate.runs.len() {
                    self.end_next(lists, estimate);
                }
            },
        );
        estimate.makespan_ms = self.now.ms;
    }

    #[inline(always)]
    fn end_next(&mut self, lists: &CoreLists, estimate: &mut Estimate) {
        let ((load, load_slope), (fill, fill_slope)) =
            (self.load.at(self.sums.demand), self.fill.at(self.sums.footprint));
        self.crowding = Crowding { load, fill };
        let (core, duration_ms) = self.running.advance(self.crowding);
        self.now.ms += duration_ms;
        self.now.load_ms += duration_ms * load;
        self.now.fill_ms += duration_ms * fill;
        self.now.demand_harm_ms += duration_ms * load_slope * self.sums.loss_per_load;
        self.now.footprint_harm_ms += duration_ms * fill_slope * self.sums.loss_per_fill;
        let job = lists[core][self.ended[core]];
        estimate.runs[job.index()].end = self.now;
        self.sums.add(self.parts[core], -1.0);
        self.ended[core] += 1;
        self.start_next(core, lists, estimate);
    }

    #[inline(always)]
    fn start_next(&mut self, core: usize, lists: &CoreLists, estimate: &mut Estimate) {
        let place = self.ended[core];
        let Some(&job) = lists[core].get(place) else {
            self.running.left_ms[core] = IDLE_MS;
            estimate.ends_ms[core] = self.now.ms;
            return;
        };
        let response = self.fitted.response(job);
        self.running.left_ms[core] = self.instance.job(job).solo_ms as f32;
        self.running.base[core] = response.base as f32;
        self.running.per_load[core] = response.per_load as f32;
        self.running.per_fill[core] = response.per_fill as f32;
        let &Profile { demand, footprint, .. } = self.fitted.profile(job);
        let speed = response.slowdown(self.crowding).max(LEAST_SLOWDOWN.into()).recip();
        let (loss_per_load, loss_per_fill) = (speed * response.per_load, speed * response.per_fill);
        self.parts[core] = Sums { demand, footprint, loss_per_load, loss_per_fill };
        self.sums.add(self.parts[core], 1.0);
        estimate.runs[job.index()] = JobRun { core, place, start: self.now, end: self.now };
    }
}
