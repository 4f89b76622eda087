//! The logarithm of a figure, with two kinds of error: noise, which averages out, and wander, which does not.

use shared::statistics::{self, Interval, mean, student_t, variance};

/// A series is cut into this many stretches of time. More would take quick swings, which do average out, for wander.
const STRETCHES: usize = 4;
/// Stretches wander by as much as they scatter beyond this multiple of their noise. Noise alone stays below it in five
/// series of six.
const NOISE_ALLOWANCE: f64 = 2.0;
/// Student's t hardly changes beyond this, and costs more.
const MOST_FREEDOM: f64 = 200.0;

/// An estimated variance, with its degrees of freedom.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Variance {
    pub size: f64,
    freedom: f64,
}

impl Variance {
    /// One that was seen between stretches of time.
    pub fn of_wander(size: f64) -> Self {
        Self { size, freedom: (STRETCHES - 1) as f64 }
    }
}

impl std::ops::Add for Variance {
    type Output = Self;

    /// The degrees of freedom are those of Welch and Satterthwaite.
    fn add(self, other: Self) -> Self {
        let size = self.size + other.size;
        let freedom = size.powi(2) / (self.size.powi(2) / self.freedom + other.size.powi(2) / other.freedom);
        // Without any variance that is not a number, which `max` passes over.
        Self { size, freedom: freedom.max(self.freedom.min(other.freedom)) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    pub value: f64,
    /// The variance of `value` that comes from the scatter of single observations.
    pub noise: Variance,
    /// The variance between stretches of time, or between hosts. It counts whole: a campaign sees too little of a slow
    /// drift to average it out.
    pub wander: Variance,
}

impl Level {
    fn steady(value: f64, size: f64, freedom: f64) -> Self {
        Self { value, noise: Variance { size, freedom }, wander: Variance::of_wander(0.0) }
    }

    /// The trimmed mean of logarithms that were observed in this order. None if there are fewer than two.
    pub fn of_series(values: &[f64]) -> Option<Self> {
        let stretches = STRETCHES.min(values.len() / 2);
        let stretch = |index: usize| &values[index * values.len() / stretches..(index + 1) * values.len() / stretches];
        let parts: Vec<_> = (0..stretches).filter_map(|index| Self::trimmed(stretch(index))).collect();
        let between = variance(parts.iter().map(|part| part.value)).unwrap_or(0.0);
        let wander = between - NOISE_ALLOWANCE * mean(parts.iter().map(|part| part.noise.size))?;
        Some(Self { wander: Variance::of_wander(wander.max(0.0)), ..Self::trimmed(values)? })
    }

    fn trimmed(values: &[f64]) -> Option<Self> {
        Self::of_mean(values, statistics::trimmed_of(values.len()))
    }

    /// The plain mean of independent logarithms. None if there are fewer than two.
    pub fn of_sample(values: &[f64]) -> Option<Self> {
        Self::of_mean(values, 0)
    }

    fn of_mean(values: &[f64], trimmed: usize) -> Option<Self> {
        let found = statistics::Mean::trimmed(values.iter().copied(), trimmed)?;
        Some(Self::steady(found.value, found.variance, found.freedom as f64))
    }

    /// A speed that was timed in `rounds`, from its stored interval at the level `confidence`.
    pub fn of_speed(speed: f64, ends: Interval, rounds: usize, confidence: f64) -> Option<Self> {
        let freedom = (rounds - 2 * statistics::trimmed_of(rounds)).checked_sub(1).filter(|&freedom| freedom > 0)?;
        let error = (ends.high / ends.low).ln() / 2.0 / student_t(confidence, freedom);
        Some(Self::steady(speed.ln(), error * error, freedom as f64))
    }

    /// The mean of figures that may rest on the same timings, and so is known no better than a typical one of them.
    pub fn mean_of(levels: &[Self]) -> Option<Self> {
        let of = |field: fn(&Self) -> f64| mean(levels.iter().map(field));
        // A speed's co-runs are its own, and its solo timings are shared.
        let freedom = of(|it| it.noise.freedom)? * (1 + levels.len()) as f64 / 2.0;
        let steady = Self::steady(of(|it| it.value)?, of(|it| it.noise.size)?, freedom);
        Some(Self { wander: Variance::of_wander(of(|it| it.wander.size)?), ..steady })
    }

    /// One figure that several hosts or workers have each found.
    pub fn pooled(levels: &[Self]) -> Option<Self> {
        let mut pooled = Self::mean_of(levels)?;
        pooled.wander.size += variance(levels.iter().map(|level| level.value)).unwrap_or(0.0);
        Some(pooled)
    }

    /// The logarithm of the ratio to an independent figure.
    pub fn over(self, other: Self) -> Self {
        Self { value: self.value - other.value, noise: self.noise + other.noise, wander: self.wander + other.wander }
    }

    /// Half the width of its interval. `floor` is that of an error that its observations cannot show.
    pub fn half_width(self, confidence: f64, floor: f64) -> f64 {
        let Variance { size, freedom } = self.noise + self.wander;
        // Rounding must not cost a whole degree.
        let freedom = (freedom + 1e-9).clamp(1.0, MOST_FREEDOM) as usize;
        (student_t(confidence, freedom) * size.sqrt()).hypot(floor)
    }

    /// The interval of the figure itself.
    pub fn interval(self, confidence: f64, floor: f64) -> Interval {
        let half_width = self.half_width(confidence, floor);
        Interval { low: (self.value - half_width).exp(), high: (self.value + half_width).exp() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The standard error is √(5/6), and Student's t for 6 degrees of freedom is 2.446912.
    #[test]
    fn two_samples_get_welchs_interval() {
        let [a, b] = [[1.0, 2.0, 3.0, 4.0], [3.0, 4.0, 5.0, 6.0]].map(|values| Level::of_sample(&values).unwrap());
        let ratio = b.over(a);
        assert_eq!(ratio.value, 2.0);
        assert!((ratio.half_width(0.95, 0.0) - 2.233715).abs() < 1e-5);
    }

    #[test]
    fn the_same_values_wander_only_if_they_come_in_runs() {
        let in_turns = Level::of_series(&[0.0, 0.2].repeat(20)).unwrap();
        let in_runs = Level::of_series(&[[0.0; 20], [0.2; 20]].concat()).unwrap();
        assert_eq!((in_turns.value, in_turns.noise, in_turns.wander.size), (in_runs.value, in_runs.noise, 0.0));
        assert!((in_runs.wander.size - 0.04 / 3.0).abs() < 1e-12);
        assert_eq!(Level::of_series(&[1.0]), None);
    }
}
