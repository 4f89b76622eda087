//! Invented noise, for tests.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// A standard normal value, by Box and Muller's method.
pub fn normal(random: &mut ChaCha8Rng) -> f64 {
    (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (std::f64::consts::TAU * random.random::<f64>()).cos()
}
