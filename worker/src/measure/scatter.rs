//! How much each program's time varies by chance when it runs beside others.

use std::collections::{BTreeMap, VecDeque};
use std::f64::consts::SQRT_2;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use shared::program::Program;

use super::mix::Mix;

/// A program's scatter is that of this many of its newest co-runs.
const KEPT_CO_RUNS: usize = 100;
/// Keeps a scattered job's time positive.
const WIDEST_SCATTER: f64 = 0.9;

/// How much programs have varied from one co-run to the next, beyond what their co-runners did at the same time.
#[derive(Debug, Default)]
pub(super) struct Scatter {
    /// Each mix's newest times, in the order of its programs.
    last_ms: BTreeMap<Mix, Vec<f64>>,
    /// As shares of a run's time.
    shares: BTreeMap<Program, VecDeque<f64>>,
}

impl Scatter {
    /// Takes in one timing.
    pub fn add<'a>(&mut self, timed: impl Iterator<Item = (&'a Program, f64)>) {
        let mut timed = Vec::from_iter(timed);
        if timed.len() < 2 {
            return;
        }
        timed.sort_by_key(|&(program, _)| program);
        let (mix, times_ms) = (Mix::new(timed.iter().map(|one| one.0)), timed.iter().map(|one| one.1).collect());
        let Some(last_ms) = self.last_ms.insert(mix, times_ms) else { return };
        let changes: Vec<_> = timed.iter().zip(last_ms).map(|((_, ms), last_ms)| (ms / last_ms).ln()).collect();
        let (common, count) = (changes.iter().sum::<f64>() / changes.len() as f64, changes.len() as f64);
        // A change holds the noise of two runs, and taking out the common part removes one degree of freedom.
        let scale = (count / (count - 1.0)).sqrt() / SQRT_2;
        for (&(program, _), change) in timed.iter().zip(changes) {
            let shares = self.shares.entry(program.clone()).or_default();
            shares.truncate(KEPT_CO_RUNS - 1);
            shares.push_front(((change - common) * scale).clamp(-WIDEST_SCATTER, WIDEST_SCATTER));
        }
    }

    /// The shares by which `program` has varied, newest first.
    pub fn of(&self, program: &Program) -> VecDeque<f64> {
        self.shares.get(program).cloned().unwrap_or_default()
    }

    /// Takes in what [`Self::of`] gave in another worker.
    pub fn replace(&mut self, program: &Program, shares: VecDeque<f64>) {
        if !shares.is_empty() {
            self.shares.insert(program.clone(), shares);
        }
    }

    /// One of the shares by which `program` has varied, at random.
    pub fn draw(&self, program: &Program, random: &mut ChaCha8Rng) -> f64 {
        self.shares.get(program).map_or(0.0, |shares| shares[random.random_range(0..shares.len())])
    }
}
