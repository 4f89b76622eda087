//! Samples and shares, with their confidence intervals.

use std::f64::consts::TAU;

use shared::measurement::Interval;
use shared::statistics;

/// Some values, ascending. There is at least one.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample(Vec<f64>);

impl Sample {
    pub fn new(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<_> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        (!values.is_empty()).then_some(Self(values))
    }

    pub fn values(&self) -> &[f64] {
        &self.0
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn least(&self) -> f64 {
        self.0[0]
    }

    pub fn most(&self) -> f64 {
        self.0[self.count() - 1]
    }

    pub fn quantile(&self, share: f64) -> f64 {
        statistics::quantile(self.0.iter().copied(), share).expect("a sample is not empty")
    }

    pub fn mean(&self) -> f64 {
        statistics::mean(self.0.iter().copied()).expect("a sample is not empty")
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    /// The sizes of the values, whatever their signs.
    pub fn absolute(&self) -> Self {
        Self::new(self.0.iter().map(|value| value.abs())).expect("a sample is not empty")
    }

    pub fn share_up_to(&self, bound: f64) -> Share {
        Share { hits: self.0.partition_point(|&value| value <= bound), of: self.count() }
    }

    /// The sign test's interval for the median: the k-th value from each end, for the largest k that covers it with at
    /// least `confidence`. It assumes no distribution. None if even the extremes do not.
    pub fn median_interval(&self, confidence: f64) -> Option<Interval> {
        let n = self.count();
        // Binomial terms are kept as logarithms, since 2^-n vanishes for large n.
        let (mut log_term, mut tail, mut k) = (n as f64 * 0.5_f64.ln(), 0.0, 0);
        while k < n / 2 && 2.0 * (tail + log_term.exp()) <= 1.0 - confidence {
            tail += log_term.exp();
            log_term += ((n - k) as f64 / (k + 1) as f64).ln();
            k += 1;
        }
        (k > 0).then(|| Interval { low: self.0[k - 1], high: self.0[n - k] })
    }

    /// The ends of Tukey's whiskers: the furthest values within 1.5 interquartile ranges of the box.
    pub fn whiskers(&self) -> Interval {
        let (lower, upper) = (self.quantile(0.25), self.quantile(0.75));
        let reach = 1.5 * (upper - lower);
        let first = self.0.partition_point(|&value| value < lower - reach);
        let end = self.0.partition_point(|&value| value <= upper + reach);
        Interval { low: self.0[first].min(lower), high: self.0[end - 1].max(upper) }
    }
}

/// So many out of so many.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Share {
    pub hits: usize,
    pub of: usize,
}

impl Share {
    pub fn record(&mut self, hit: bool) {
        self.hits += usize::from(hit);
        self.of += 1;
    }

    /// The share in percent; 0 out of nothing.
    pub fn percent(self) -> f64 {
        100.0 * self.hits as f64 / self.of.max(1) as f64
    }

    /// The chance of at most this many hits, if each has the `probability`: the binomial distribution's lower tail.
    pub fn chance_of_so_few(self, probability: f64) -> f64 {
        let (mut log_term, mut tail) = (self.of as f64 * (1.0 - probability).ln(), 0.0);
        for hits in 0..=self.hits {
            tail += log_term.exp();
            log_term += ((self.of - hits) as f64 / (hits + 1) as f64 * probability / (1.0 - probability)).ln();
        }
        tail
    }

    /// The p-value of the two-sided sign test: the chance of so uneven a share, if hits and misses are equally likely.
    pub fn sign_test(self) -> f64 {
        (2.0 * Self { hits: self.hits.min(self.of - self.hits), ..self }.chance_of_so_few(0.5)).min(1.0)
    }

    /// Wilson's score interval, in percent.
    pub fn interval(self, confidence: f64) -> Interval {
        let (hits, of, z) = (self.hits as f64, self.of as f64, normal_z(confidence));
        let centre = hits + z * z / 2.0;
        let half_width = z * (hits * (of - hits) / of.max(1.0) + z * z / 4.0).sqrt();
        let percent = |end: f64| (100.0 * end / (of + z * z)).clamp(0.0, 100.0);
        Interval { low: percent(centre - half_width), high: percent(centre + half_width) }
    }
}

/// `p_values` adjusted by Holm's method, so that the chance of any false finding among them stays within their level.
pub fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut ascending: Vec<_> = (0..p_values.len()).collect();
    ascending.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut adjusted, mut highest) = (vec![0.0; p_values.len()], 0.0_f64);
    for (rank, at) in ascending.into_iter().enumerate() {
        highest = highest.max((p_values.len() - rank) as f64 * p_values[at]).min(1.0);
        adjusted[at] = highest;
    }
    adjusted
}

/// Spearman's rank correlation, with ties at their mean rank. None for fewer than three pairs, or a constant side.
pub fn rank_correlation(pairs: &[(f64, f64)]) -> Option<f64> {
    let centred_ranks = |side: fn(&(f64, f64)) -> f64| {
        let sorted = Sample::new(pairs.iter().map(side))?.0;
        let rank = |value| sorted.partition_point(|&it| it < value) + sorted.partition_point(|&it| it <= value);
        Some(Vec::from_iter(pairs.iter().map(|pair| (rank(side(pair)) as f64 - pairs.len() as f64) / 2.0)))
    };
    let (xs, ys) = (centred_ranks(|pair| pair.0)?, centred_ranks(|pair| pair.1)?);
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    Some(dot(&xs, &ys) / (dot(&xs, &xs) * dot(&ys, &ys)).sqrt()).filter(|found| pairs.len() >= 3 && found.is_finite())
}

/// The z for which the standard normal distribution has the mass `confidence` in ±z, by bisection on the series of
/// Abramowitz and Stegun, 26.2.11.
pub fn normal_z(confidence: f64) -> f64 {
    let mass = |z: f64| {
        let terms = (1..200).scan(z, |term, n| Some(std::mem::replace(term, *term * z * z / f64::from(2 * n + 1))));
        2.0 * (-z * z / 2.0).exp() / TAU.sqrt() * terms.sum::<f64>()
    };
    let (mut low, mut high) = (0.0, 8.0);
    while high - low > 1e-12 {
        let middle = (low + high) / 2.0;
        *(if mass(middle) < confidence { &mut low } else { &mut high }) = middle;
    }
    low
}

/// The expected intervals were worked out with SciPy.
#[cfg(test)]
mod tests {
    use super::*;

    fn ranks(count: u32) -> Sample {
        Sample::new((1..=count).rev().map(f64::from)).unwrap()
    }

    #[test]
    fn shares_get_wilsons_interval() {
        for (hits, of, confidence, low, high) in [
            (81, 263, 0.95, 25.5288520, 36.6209577),
            (0, 20, 0.95, 0.0000000, 16.1125158),
            (20, 20, 0.99, 75.0894599, 100.0000000),
            (1, 3, 0.8, 10.5775636, 67.8817352),
        ] {
            let found = Share { hits, of }.interval(confidence);
            assert!((found.low - low).abs() < 1e-6 && (found.high - high).abs() < 1e-6, "{hits}/{of}: {found:?}");
        }
    }

    #[test]
    fn the_medians_interval_has_the_sign_tests_ranks() {
        for (count, confidence, low, high) in
            [(6, 0.95, 1.0, 6.0), (17, 0.95, 5.0, 13.0), (100, 0.99, 37.0, 64.0), (5000, 0.95, 2431.0, 2570.0)]
        {
            assert_eq!(ranks(count).median_interval(confidence), Some(Interval { low, high }));
        }
        assert_eq!(ranks(5).median_interval(0.95), None);
    }

    #[test]
    fn the_binomial_tail_is_exact() {
        assert!((Share { hits: 2, of: 10 }.chance_of_so_few(0.5) - 56.0 / 1024.0).abs() < 1e-12);
        assert!((Share { hits: 19, of: 20 }.chance_of_so_few(0.98) - (1.0 - 0.98_f64.powi(20))).abs() < 1e-12);
        assert!((Share { hits: 5000, of: 10_001 }.chance_of_so_few(0.5) - 0.5).abs() < 1e-6);
    }

    #[test]
    fn holm_raises_the_smallest_p_value_most_and_keeps_their_order() {
        assert_eq!(holm(&[0.25, 0.0625, 0.75, 0.078125]), [0.5, 0.25, 0.75, 0.25]);
    }

    #[test]
    fn ties_share_their_rank() {
        let found = rank_correlation(&[(1.0, 5.0), (2.0, 6.0), (3.0, 7.0), (4.0, 8.0), (5.0, 7.0)]).unwrap();
        assert!((found - 0.820782681).abs() < 1e-8);
        assert_eq!(rank_correlation(&[(1.0, 5.0), (2.0, 5.0), (3.0, 5.0)]), None);
    }

    #[test]
    fn whiskers_stop_short_of_outliers() {
        let sample = Sample::new([-20.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 11.0, 13.0]).unwrap();
        assert_eq!(sample.whiskers(), Interval { low: 1.0, high: 11.0 });
        assert_eq!(ranks(1).whiskers(), Interval { low: 1.0, high: 1.0 });
    }

    #[test]
    fn a_value_on_the_bound_is_within_it() {
        let sizes = Sample::new([-5.0, 5.0, -5.1, 0.0]).unwrap().absolute();
        assert_eq!(sizes.share_up_to(5.0), Share { hits: 3, of: 4 });
    }
}
