//! Tells a solver that runs in this process when to stop.

use std::time::{Duration, Instant};

use shared::cancel::Cancel;

/// Steps of a few nanoseconds each between two looks at the clock, which costs as much as ten of them.
pub(super) const STEPS_PER_LOOK: usize = 8192;

/// A time limit and a [`Cancel`], cheap enough to ask in an inner loop.
#[derive(Clone)]
pub(super) struct Deadline<'a> {
    started: Instant,
    limit: Duration,
    cancel: &'a Cancel,
    steps: usize,
    passed: bool,
}

impl<'a> Deadline<'a> {
    pub fn after(limit: Duration, cancel: &'a Cancel) -> Self {
        Self { started: Instant::now(), limit, cancel, steps: 0, passed: cancel.is_cancelled() }
    }

    /// A deadline that passes after `share` of this one's limit. That may be over already, so it looks at the clock first.
    pub fn share(&self, share: f64) -> Self {
        Self { limit: self.limit.mul_f64(share), steps: STEPS_PER_LOOK, ..self.clone() }
    }

    /// Whether to stop, by the clock.
    pub fn has_passed(&mut self) -> bool {
        self.steps = 0;
        self.passed = self.passed || self.cancel.is_cancelled() || self.started.elapsed() >= self.limit;
        self.passed
    }

    /// Whether to stop, after `steps` more steps of work. It may answer late by some tens of microseconds.
    pub fn passed_after(&mut self, steps: usize) -> bool {
        self.steps += steps;
        if self.steps >= STEPS_PER_LOOK { self.has_passed() } else { self.passed }
    }
}
