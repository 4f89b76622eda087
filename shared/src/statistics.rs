//! Quantiles, robust means and their confidence intervals.

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

/// A confidence interval, at the level that the campaign's `measure.confidence` states.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

/// The middle value, or the mean of the middle two. None if there are no values.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The value below which `share` (0 to 1) of the values lie, interpolated between neighbours: definition 7 of Hyndman
/// and Fan, which is the default of R and NumPy. None if there are no values.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let sorted = sorted(values);
    let position = sorted.len().checked_sub(1)? as f64 * share.clamp(0.0, 1.0);
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    Some(if below == above { below } else { below + (above - below) * position.fract() })
}

/// The arithmetic mean. None if there are no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values.into_iter().fold((0_usize, 0.0), |(count, sum), value| (count + 1, sum + value));
    (count > 0).then(|| sum / count as f64)
}

/// A value with its confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    /// The best guess.
    pub value: f64,
    /// Around it.
    pub interval: Interval,
}

impl Estimate {
    /// The estimate on another scale. `monotone` may rise or fall.
    pub fn map(self, monotone: impl Fn(f64) -> f64) -> Self {
        let (a, b) = (monotone(self.interval.low), monotone(self.interval.high));
        Self { value: monotone(self.value), interval: Interval { low: a.min(b), high: a.max(b) } }
    }

    /// Half the interval's width.
    pub fn half_width(self) -> f64 {
        (self.interval.high - self.interval.low) / 2.0
    }
}

/// The variance of a sample. None if there are fewer than two values.
pub fn variance(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let values = Vec::from_iter(values);
    Some(Mean::trimmed(values.iter().copied(), 0)?.variance * values.len() as f64)
}

/// How many of `count` timings are trimmed from each end: one in five.
pub fn trimmed_of(count: usize) -> usize {
    count / 5
}

/// A mean, and how well it is known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mean {
    /// The mean.
    pub value: f64,
    /// The square of its standard error.
    pub variance: f64,
    /// The degrees of freedom of that.
    pub freedom: usize,
}

impl Mean {
    /// The mean of all but the `trimmed` lowest and `trimmed` highest values. Its variance is the winsorised one, scaled
    /// as by Yuen. None unless at least two values remain.
    pub fn trimmed(values: impl IntoIterator<Item = f64>, trimmed: usize) -> Option<Self> {
        let sorted = sorted(values);
        let kept = sorted.get(trimmed..sorted.len().checked_sub(trimmed)?).filter(|kept| kept.len() >= 2)?;
        let winsorised = sorted.iter().map(|value| value.max(kept[0]).min(kept[kept.len() - 1]));
        let centre = mean(winsorised.clone())?;
        let squares: f64 = winsorised.map(|value| (value - centre).powi(2)).sum();
        let freedom = kept.len() - 1;
        Some(Self { value: mean(kept.iter().copied())?, variance: squares / (kept.len() * freedom) as f64, freedom })
    }
}

/// [`Mean::trimmed`] with the interval of Tukey and McLaughlin. With nothing trimmed it is Student's interval for the mean.
pub fn trimmed_mean(values: impl IntoIterator<Item = f64>, trimmed: usize, confidence: f64) -> Option<Estimate> {
    let Mean { value, variance, freedom } = Mean::trimmed(values, trimmed)?;
    let half_width = student_t(confidence, freedom) * variance.sqrt();
    Some(Estimate { value, interval: Interval { low: value - half_width, high: value + half_width } })
}

/// The t for which Student's distribution with `freedom` ≥ 1 degrees of freedom has the mass `confidence` in ±t.
pub fn student_t(confidence: f64, freedom: usize) -> f64 {
    const BISECTIONS: usize = 48;
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..BISECTIONS {
        let angle = (low + high) / 2.0;
        *(if student_mass(angle, freedom) < confidence { &mut low } else { &mut high }) = angle;
    }
    (freedom as f64).sqrt() * low.tan()
}

/// The mass within ±√freedom · tan(angle), by the finite series of Abramowitz and Stegun, 26.7.3 and 26.7.4.
fn student_mass(angle: f64, freedom: usize) -> f64 {
    let (sin, cos) = angle.sin_cos();
    let odd = freedom % 2 == 1;
    let (mut term, mut series) = (if odd { cos } else { 1.0 }, 0.0);
    for power in (usize::from(odd)..freedom - 1).step_by(2) {
        series += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if odd { (angle + sin * series) / FRAC_PI_2 } else { sin * series }
}

fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values
}

/// The expected values were worked out with SciPy and NumPy.
#[cfg(test)]
mod tests {
    use super::*;

    const VALUES: [f64; 11] = [12.0, 45.0, 23.0, 79.0, 19.0, 92.0, 30.0, 58.0, 132.0, 41.0, 7.0];

    #[track_caller]
    fn assert_close(found: f64, expected: f64) {
        assert!((found - expected).abs() < 1e-8, "{found} is not {expected}");
    }

    #[test]
    fn quantiles_interpolate_between_neighbours() {
        for (share, expected) in [(0.0, 7.0), (0.1, 12.0), (0.25, 21.0), (0.5, 41.0), (0.95, 112.0), (1.0, 132.0)] {
            assert_close(quantile(VALUES, share).unwrap(), expected);
        }
        assert_eq!(median([4.0, 1.0]), Some(2.5));
        assert_eq!((median([]), mean([])), (None, None));
    }

    #[test]
    fn students_t_is_right_for_odd_and_even_degrees_of_freedom() {
        for (confidence, freedom, expected) in [
            (0.95, 1, 12.706204736),
            (0.95, 2, 4.302652730),
            (0.95, 3, 3.182446305),
            (0.95, 4, 2.776445105),
            (0.99, 9, 3.249835542),
            (0.90, 30, 1.697260887),
            (0.95, 1000, 1.962339081),
        ] {
            assert_close(student_t(confidence, freedom), expected);
        }
    }

    #[test]
    fn a_trimmed_mean_has_the_winsorised_interval() {
        let estimate = trimmed_mean(VALUES, 2, 0.95).unwrap();
        assert_close(estimate.value, 42.142857143);
        assert_close(estimate.half_width(), 30.178293207);
    }

    #[test]
    fn with_nothing_trimmed_the_interval_is_students() {
        let interval = trimmed_mean([1.0, 2.0, 6.0], 0, 0.95).unwrap().interval;
        assert_close(interval.low, -3.572410608);
        assert_close(interval.high, 9.572410608);
    }

    #[test]
    fn an_interval_needs_two_values_that_are_not_trimmed() {
        for (count, trimmed) in [(0, 0), (1, 0), (3, 1), (3, 2), (3, 4)] {
            assert_eq!(trimmed_mean(VALUES[..count].iter().copied(), trimmed, 0.95), None);
        }
    }

    #[test]
    fn a_falling_map_swaps_the_ends() {
        let estimate = Estimate { value: 2.0, interval: Interval { low: 1.0, high: 4.0 } }.map(f64::recip);
        assert_eq!(estimate, Estimate { value: 0.5, interval: Interval { low: 0.25, high: 1.0 } });
    }
}
