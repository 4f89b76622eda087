//! Repeated observations of one positive number: the estimator, its interval, and when to stop.
//!
//! `benches/measuring` has the experiments behind these choices.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use shared::measurement::{Flag, Flags, Interval};
use shared::statistics::{self, Estimate};
use shared::task::MeasureSettings;

/// One round in this many is trimmed from each end.
const ROUNDS_PER_TRIMMED: usize = 5;
/// The largest half-width of an interval of logarithms, so that its ends stay finite on the original scale.
const MAX_LOG_HALF_WIDTH: f64 = 20.0;

/// One observation.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Round {
    /// The solo time or speed.
    pub value: f64,
    /// When it was taken.
    pub at_ms: f64,
    /// How much of the budget it took.
    pub cost_ms: f64,
    /// What disturbed it.
    pub flags: Flags,
}

/// The fewest and the most rounds of a series. An interval needs two.
pub(super) fn round_limits(settings: &MeasureSettings) -> (usize, usize) {
    let least = settings.min_rounds.max(2);
    (least as usize, settings.max_rounds.max(least) as usize)
}

/// The newest `max_rounds` observations of one number.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Series {
    settings: MeasureSettings,
    rounds: VecDeque<Round>,
    /// The count of rounds at which the interval is next checked against the precision.
    next_check: usize,
    /// Whether it was the only series of its group that failed the last check.
    was_last_to_settle: bool,
}

/// Whether to stop timing a group of series that grow together: the budget is spent, or all are precise and
/// undisturbed.
///
/// After a check that fails, the next comes at twice the rounds. Checking after every round would stop at just the
/// moments when an interval is too narrow by chance.
pub fn settle<'a>(group: impl IntoIterator<Item = &'a mut Series>) -> bool {
    let group = Vec::from_iter(group);
    if group.iter().all(|series| series.has_enough() && series.is_spent()) {
        return true;
    }
    if group.iter().any(|series| series.rounds.len() < series.next_check) {
        return false;
    }
    let is_unsettled: Vec<_> = group.iter().map(|series| !series.flags(series.settings.precision).is_empty()).collect();
    let unsettled = is_unsettled.iter().filter(|&&is_unsettled| is_unsettled).count();
    if unsettled > 0 {
        for (series, is_unsettled) in group.into_iter().zip(is_unsettled) {
            series.next_check = 2 * series.rounds.len();
            series.was_last_to_settle = is_unsettled && unsettled == 1;
        }
    }
    unsettled == 0
}

impl Series {
    /// An empty series.
    pub fn new(settings: MeasureSettings) -> Self {
        Self { settings, rounds: VecDeque::new(), next_check: round_limits(&settings).0, was_last_to_settle: false }
    }

    /// Adds the newest round.
    pub fn push(&mut self, round: Round) {
        if self.rounds.len() == round_limits(&self.settings).1 {
            self.rounds.pop_front();
            self.was_last_to_settle = false;
        }
        self.rounds.push_back(round);
    }

    /// The rounds, oldest first.
    pub(super) fn rounds(&self) -> &VecDeque<Round> {
        &self.rounds
    }

    /// Forgets the rounds that are older than `moment_ms`.
    pub(super) fn forget_before(&mut self, moment_ms: f64) {
        if self.rounds.front().is_some_and(|oldest| oldest.at_ms < moment_ms) {
            let rounds = self.rounds.drain(..).filter(|round| round.at_ms >= moment_ms).collect();
            *self = Self { rounds, ..Self::new(self.settings) };
        }
    }

    /// Whether it has `min_rounds`.
    pub(super) fn has_enough(&self) -> bool {
        self.rounds.len() >= round_limits(&self.settings).0
    }

    fn is_spent(&self) -> bool {
        let cost_ms: f64 = self.rounds.iter().map(|round| round.cost_ms).sum();
        self.rounds.len() >= round_limits(&self.settings).1 || cost_ms >= self.settings.budget.as_secs_f64() * 1e3
    }

    /// The 20% trimmed mean of the logarithms, on the original scale.
    ///
    /// A series that alone decided when to stop has probably done so on an interval that is too narrow, so it claims
    /// no more than the precision that was asked for.
    ///
    /// # Panics
    /// If there are fewer than two rounds.
    pub fn estimate(&self) -> Estimate {
        let (value, half_width) = self.of_logarithms();
        let narrowest = if self.was_last_to_settle { self.settings.precision.asinh() } else { 0.0 };
        let half_width = half_width.max(narrowest).min(MAX_LOG_HALF_WIDTH);
        Estimate { value, interval: Interval { low: value - half_width, high: value + half_width } }.map(f64::exp)
    }

    /// The disturbances that hit more rounds than the trimming can absorb, and whether the interval misses `precision`.
    pub(super) fn flags(&self, precision: f64) -> Flags {
        let hits = |flag: &Flag| self.rounds.iter().filter(|round| round.flags.contains(flag)).count();
        let disturbed = Flag::ALL.iter().copied().filter(|flag| hits(flag) > self.trimmed());
        // On the original scale, the half-width over the estimate is the sinh of that of the logarithms.
        let is_imprecise = self.of_logarithms().1.sinh() > precision;
        disturbed.chain(is_imprecise.then_some(Flag::Imprecise)).collect()
    }

    fn trimmed(&self) -> usize {
        self.rounds.len() / ROUNDS_PER_TRIMMED
    }

    /// The estimate of the logarithm, and its half-width.
    fn of_logarithms(&self) -> (f64, f64) {
        let logarithms = self.rounds.iter().map(|round| round.value.ln());
        let estimate = statistics::trimmed_mean(logarithms, self.trimmed(), self.settings.confidence);
        let estimate = estimate.expect("at least two rounds");
        // The trimmed mean's interval is asymptotic, and without this covers about a point too seldom in short series.
        let widening = if self.trimmed() > 0 { 1.0 + 0.5 / self.rounds.len() as f64 } else { 1.0 };
        (estimate.value, estimate.half_width() * widening)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const SETTINGS: MeasureSettings = MeasureSettings {
        backend: None,
        confidence: 0.95,
        precision: 0.02,
        min_rounds: 5,
        max_rounds: 30,
        budget: Duration::from_secs(1),
        max_configurations: 0,
        configurations_per_job: 0,
        max_checks: 0,
    };

    /// The series at the moment when it settles.
    fn settled(round: impl Fn(usize) -> Round) -> Series {
        let mut series = Series::new(SETTINGS);
        while !settle([&mut series]) {
            series.push(round(series.rounds.len()));
        }
        series
    }

    fn alternating(count: usize, spread: f64) -> Round {
        Round { value: if count.is_multiple_of(2) { 1.0 + spread } else { 1.0 - spread }, ..Round::default() }
    }

    #[test]
    fn it_stops_at_the_first_check_that_is_precise_or_at_the_limit() {
        let stops = [0.001, 0.01, 0.02, 0.2].map(|spread| settled(|count| alternating(count, spread)));
        assert_eq!(stops.each_ref().map(|series| series.rounds.len()), [5, 10, 20, 30]);
        assert_eq!(
            stops.each_ref().map(|series| series.flags(0.02).contains(&Flag::Imprecise)),
            [false, false, false, true]
        );
        assert!(stops[0].estimate().half_width() < 0.01);
        assert!((stops[1].estimate().half_width() - 0.02).abs() < 1e-5);
    }

    #[test]
    fn the_budget_ends_a_series_but_not_before_min_rounds() {
        let rounds = |cost_ms| settled(|count| Round { cost_ms, ..alternating(count, 0.2) }).rounds.len();
        assert_eq!([rounds(150.0), rounds(900.0)], [7, 5]);
    }

    #[test]
    fn one_wild_round_stays_but_does_not_move_the_estimate() {
        let series = settled(|count| Round { value: if count == 2 { 50.0 } else { 1.0 }, ..Round::default() });
        assert_eq!((series.rounds.len(), series.estimate().value), (5, 1.0));
    }

    #[test]
    fn disturbed_rounds_are_outnumbered_or_else_flagged() {
        let with_steal = |rounds: usize| {
            let flags = |count| (count < rounds).then_some(Flag::Steal).into_iter().collect();
            let series = settled(|count| Round { value: 1.0, flags: flags(count), ..Round::default() });
            (series.rounds.len(), series.flags(0.02).contains(&Flag::Steal))
        };
        assert_eq!([with_steal(1), with_steal(2), with_steal(7)], [(5, false), (10, false), (30, true)]);
    }
}
