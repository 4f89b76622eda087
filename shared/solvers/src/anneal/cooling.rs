//! The temperature, in ever longer rounds, so that no setting depends on the time limit.

use rand::{Rng, RngExt};

/// Moves per job in the first round.
const FIRST_ROUND: usize = 60;
/// Each round is this many times as long as the last.
const GROWTH: f64 = 1.15;
/// The rounds' first temperatures, in turn, as shares of the annealer's scale. Hot rounds leave the best schedule's
/// valley, and cool ones explore it.
const HEAT: [f64; 3] = [0.01, 0.3, 0.08];
/// A round ends at this share of its first temperature.
const COOLING: f64 = 0.02;

/// Where the annealing stands. At first no round has begun.
#[derive(Default)]
pub(super) struct Cooling {
    /// Those of this thread alone.
    rounds: usize,
    moves: usize,
    moves_left: usize,
    temperature_ms: f64,
    factor_per_move: f64,
}

impl Cooling {
    pub fn is_round_over(&self) -> bool {
        self.moves_left == 0
    }

    /// `round` counts the rounds of all threads. The round's length is in proportion to `size`, which is about the number
    /// of jobs, and `scale_ms` is about what one move can change the makespan by.
    pub fn begin_round(&mut self, round: usize, size: usize, scale_ms: f64) {
        // With many threads the team's count runs far ahead, and rounds of that length would never end.
        let moves = (FIRST_ROUND * size) as f64 * GROWTH.powi(round.min(2 * self.rounds + 1) as i32);
        *self = Self {
            rounds: self.rounds + 1,
            moves: moves as usize,
            moves_left: moves as usize,
            temperature_ms: HEAT[round % HEAT.len()] * scale_ms,
            factor_per_move: COOLING.powf(1.0 / moves),
        };
    }

    /// How much the next move may lose. Drawing the Metropolis threshold first lets the move aim for it.
    pub fn next_slack_ms(&mut self, random: &mut impl Rng) -> f64 {
        self.moves_left -= 1;
        self.temperature_ms *= self.factor_per_move;
        -self.temperature_ms * (1.0 - random.random::<f64>()).ln()
    }

    /// The share of this round that is still to come.
    pub fn share_left(&self) -> f64 {
        self.moves_left as f64 / self.moves as f64
    }
}
