//! What each host is doing with its share of a time budget.

use std::collections::BTreeMap;

use crate::dispatch::Offer;

/// An attempt that is under way.
#[derive(Debug, Clone, Copy)]
pub(super) enum Attempt {
    /// It has had the host to itself `since` this second of the budget, and measures so many configurations, if any.
    Timing { since: f64, configurations: Option<usize> },
    /// It takes `cores` cores, at most until the budget's second `until`.
    Solving { cores: usize, until: f64 },
}

/// What a host turns to when it is free. A long solve would leave the other cores idle while a timing waits for the
/// whole host, so it does one kind of work for a long stretch.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Phase {
    /// It has not asked for work yet.
    #[default]
    New,
    /// It measures and executes, since this second of the budget.
    Timing(f64),
    Solving,
}

#[derive(Debug, Default)]
pub(super) struct Host {
    /// What its ablest worker offers, while it has one.
    pub offer: Option<Offer>,
    pub phase: Phase,
    /// By the rank of their instances.
    pub attempts: BTreeMap<usize, Attempt>,
    /// The time that its waiting executions should take.
    pub owed_seconds: f64,
    /// The most that measuring an instance has taken it, for each configuration.
    pub seconds_per_configuration: f64,
    /// The instance that it last measured or executed.
    pub last_timed: Option<usize>,
}

impl Host {
    pub fn is_timing(&self) -> bool {
        self.attempts.values().any(|attempt| matches!(attempt, Attempt::Timing { .. }))
    }

    pub fn slots(&self) -> usize {
        self.offer.map_or(0, |offer| offer.slots)
    }

    pub fn free_slots(&self) -> usize {
        self.slots().saturating_sub(self.solves().map(|(cores, _)| cores).sum())
    }

    /// How many runs of `seconds` on one core fit between the seconds `from` and `to`, beside those under way.
    pub fn room(&self, seconds: f64, from: f64, to: f64) -> f64 {
        let timing_ends = self.attempts.values().filter_map(|attempt| match *attempt {
            Attempt::Timing { since, configurations } => {
                Some(since + self.seconds_per_configuration * configurations? as f64)
            }
            Attempt::Solving { .. } => None,
        });
        let from = timing_ends.fold(from, f64::max);
        let runs_from = |start: f64| ((to - start.max(from)) / seconds).floor().max(0.0);
        let after_others: f64 = self.solves().map(|(cores, until)| cores as f64 * runs_from(until)).sum();
        after_others + self.free_slots() as f64 * runs_from(from)
    }

    fn solves(&self) -> impl Iterator<Item = (usize, f64)> {
        self.attempts.values().filter_map(|attempt| match *attempt {
            Attempt::Timing { .. } => None,
            Attempt::Solving { cores, until } => Some((cores.min(self.slots()), until)),
        })
    }
}
