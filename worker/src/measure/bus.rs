//! Bus shares by the two steps of the paper's section 6.1.
//!
//! The paper does not say when a job "did not slow down". Here it did if the whole interval of its speed is below 1, so
//! the threshold is the noise that was measured. Shares are clamped to 0–100.

use shared::measurement::{Flag, Flags, Interval};
use shared::program::Program;
use shared::statistics::Estimate;
use shared::task::MeasureSettings;

use super::mix::Mix;
use super::timing_cache::{MixSpeeds, TimingCache};
use crate::machine::Observed;

/// A speed this close to 1 differs from it by rounding alone.
const ROUNDING: f64 = 1e-9;
/// Both steps aim for this precision, or for a finer one if the spec asks for it.
const PRECISION: f64 = 0.05;
/// Each step may take this many times `min_rounds`, even if `max_rounds` is less.
const MAX_ROUNDS_FACTOR: u32 = 4;

/// The settings for both steps. Under a lax precision, a wide interval would turn a hungry program's share into 0 for
/// every instance that has it.
pub(super) fn settings(asked: &MeasureSettings) -> MeasureSettings {
    let max_rounds = asked.max_rounds.max(asked.min_rounds.saturating_mul(MAX_ROUNDS_FACTOR));
    MeasureSettings { precision: asked.precision.min(PRECISION), max_rounds, ..*asked }
}

/// Step 1: a copy of `program` on each core.
pub(super) fn copies(program: &Program, cores: usize) -> Mix {
    beside(program, program, cores)
}

/// Step 2: `program` on one core, and `gauge` on each other.
pub(super) fn beside(program: &Program, gauge: &Program, cores: usize) -> Mix {
    Mix::one_beside(program, gauge, cores)
}

/// The bus shares in a timing cache, as found with a given number of cores.
pub(super) struct Shares<'a> {
    pub timing_cache: &'a TimingCache,
    pub cores: usize,
}

impl<'a> Shares<'a> {
    /// The candidate with the highest share by step 1, if any slowed its copies: the paper's g.
    pub fn hungriest<'p>(&self, candidates: impl IntoIterator<Item = &'p Program>) -> Option<&'p Program> {
        let slowed = candidates.into_iter().filter_map(|program| Some((program, self.slowed_share(program)?)));
        // By the lower end, as the highest of many noisy estimates is mostly luck.
        slowed.max_by(|(_, a), (_, b)| a.interval.low.total_cmp(&b.interval.low)).map(|(program, _)| program)
    }

    /// Whether step 1 is still to do for `program`.
    pub fn lacks_first_step(&self, program: &Program) -> bool {
        self.cores > 1 && self.first_step(program).is_none()
    }

    /// Whether step 2 is to do for `program`: it has had no gauge yet, or one that is clearly less hungry than this.
    pub fn needs_second_step(&self, program: &Program, gauge: &Program) -> bool {
        let to_beat = self.gauge(program).map_or(0.0, |(_, share)| share.interval.high);
        self.slowed_share(program).is_none()
            && self.slowed_share(gauge).is_some_and(|share| share.interval.low > to_beat)
    }

    /// The share of `program`, in percent. Without step 1, as on one core or for a program that allows no copy of
    /// itself, only step 2 can show any. Otherwise it is 0 and may be anything.
    pub fn of(&self, program: &Program) -> Observed<Estimate> {
        let nothing_up_to = |high| Estimate { value: 0.0, interval: Interval { low: 0.0, high } };
        let (mut flags, at_most) = match self.first_step(program) {
            Some(first) => (first.flags.clone(), share_of_copies(first.speeds[program], self.cores).interval.high),
            None => (Flags::from([Flag::Imprecise]), 100.0),
        };
        let value = match (self.slowed_share(program), self.gauge(program)) {
            (Some(share), _) => share,
            (None, Some((gauge, gauge_share))) => {
                let second = &self.timing_cache.mixes[&beside(program, gauge, self.cores)];
                flags.extend(&second.flags);
                share_beside(gauge_share, second.speeds[gauge], self.cores, at_most)
            }
            (None, None) => nothing_up_to(at_most),
        };
        Observed { value, flags }
    }

    fn first_step(&self, program: &Program) -> Option<&'a MixSpeeds> {
        self.timing_cache.mixes.get(&copies(program, self.cores))
    }

    /// The share by step 1, if the copies slowed each other.
    fn slowed_share(&self, program: &Program) -> Option<Estimate> {
        let speed = self.first_step(program)?.speeds[program];
        is_slowed(speed).then(|| share_of_copies(speed, self.cores))
    }

    /// The program beside which step 2 was timed, with its share.
    fn gauge(&self, program: &Program) -> Option<(&'a Program, Estimate)> {
        let gauge = self.timing_cache.gauges.get(&(program.clone(), self.cores))?;
        Some((gauge, self.slowed_share(gauge)?))
    }
}

fn is_slowed(speed: Estimate) -> bool {
    speed.interval.high < 1.0 - ROUNDING
}

/// Each of c copies gets 100 / c percent of the bus, and so asks for 100 / (c · speed).
fn share_of_copies(speed: Estimate, cores: usize) -> Estimate {
    speed.map(|speed| (100.0 / (cores as f64 * speed)).min(100.0))
}

/// The job has what the c − 1 gauges leave, 100 − (c − 1) · share · speed, or nothing if it did not slow them. Step 1
/// has shown that this is `at_most`.
fn share_beside(gauge_share: Estimate, gauge_speed: Estimate, cores: usize, at_most: f64) -> Estimate {
    // The two factors come from different timings, so their relative errors add in quadrature.
    let spread = |end: fn(Interval) -> f64| {
        let [a, b] = [gauge_share, gauge_speed].map(|factor| (end(factor.interval) / factor.value).ln());
        a.hypot(b).exp()
    };
    let value = gauge_share.value * gauge_speed.value;
    let interval = Interval { low: value / spread(|ends| ends.low), high: value * spread(|ends| ends.high) };
    let left = Estimate { value, interval }.map(|each| (100.0 - (cores - 1) as f64 * each).clamp(0.0, at_most));
    if is_slowed(gauge_speed) {
        left
    } else {
        Estimate { value: 0.0, interval: Interval { low: 0.0, ..left.interval } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn within(value: f64, factor: f64) -> Estimate {
        Estimate { value, interval: Interval { low: value / factor, high: value * factor } }
    }

    #[test]
    fn step_1_divides_the_bus_among_the_copies_and_is_clamped() {
        assert_eq!(share_of_copies(within(0.5, 1.25), 4), within(50.0, 1.25));
        assert_eq!(share_of_copies(within(0.4, 1.01), 2), within(100.0, 1.0));
    }

    #[test]
    fn step_2_gives_what_the_gauges_leave_and_is_clamped() {
        assert_eq!(share_beside(within(80.0, 1.0), within(0.375, 1.0), 4, 25.0), within(10.0, 1.0));
        assert_eq!(share_beside(within(80.0, 1.0), within(0.5, 1.0), 4, 25.0).value, 0.0);
        assert_eq!(share_beside(within(80.0, 1.0), within(0.25, 1.0), 4, 25.0).value, 25.0);
    }

    #[test]
    fn a_slowdown_within_the_noise_is_none() {
        assert_eq!(share_beside(within(80.0, 1.0), within(0.95, 1.02), 2, 50.0).value, 24.0);
        let noisy = share_beside(within(80.0, 1.0), within(0.95, 1.1), 2, 50.0);
        assert!(noisy.value == 0.0 && noisy.interval.high > 24.0, "{noisy:?}");
    }
}
