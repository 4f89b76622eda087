//! Evidence against a hypothesis that stays valid however often a growing campaign is looked at.
//!
//! Each function returns an e-value: the likelihood of the data under a mix of alternatives, over that under the
//! hypothesis. If the hypothesis is true, the chance that it ever reaches 1 / α is at most α (Ville's inequality).

use super::group;
use super::statistics::Share;

/// Hits and misses, counted as that many independent values as they are worth.
#[derive(Debug, Clone, Copy)]
pub struct Trials {
    hits: f64,
    misses: f64,
}

impl From<Share> for Trials {
    fn from(share: Share) -> Self {
        Self { hits: share.hits as f64, misses: (share.of - share.hits) as f64 }
    }
}

impl Trials {
    /// Values of one set tend to miss together, so the counts are divided by Kish's design effect.
    ///
    /// Its estimate is too low in two cases, and the worse of them counts. Few sets may be alike by chance, so it is
    /// raised as if some more had each hit or missed as a whole. And few misses cannot show how they cluster, so it is
    /// also estimated with one more set, half of which goes against the majority.
    pub fn in_sets<K: Ord>(values: impl Iterator<Item = (K, bool)>) -> Self {
        /// With none, 6% of simulated campaigns confirm a claim that is false by its margin, and with two 3% do.
        const WHOLE_SETS: f64 = 2.0;
        let count = |hits: Vec<bool>| (hits.iter().filter(|&&hit| hit).count() as f64, hits.len() as f64);
        let sets: Vec<_> = group(values).into_values().map(count).collect();
        let (hits, of) = sets.iter().fold((0.0, 0.0), |sum, set| (sum.0 + set.0, sum.1 + set.1));
        let size = of / sets.len() as f64;
        let effect_with = |more: (f64, f64)| {
            let share = (hits + more.0) / (of + more.1);
            let variance: f64 = sets.iter().chain([&more]).map(|(hits, of)| (hits - share * of).powi(2)).sum();
            // With no hit or no miss the quotient is NaN, and `max` then gives 1.
            (variance / ((of + more.1) * share * (1.0 - share))).max(1.0)
        };
        let for_few_sets = effect_with((0.0, 0.0)) + WHOLE_SETS * (size - 1.0) / sets.len() as f64;
        let effect = for_few_sets.max(effect_with((size / 2.0, size)));
        Self { hits: hits / effect, misses: (of - hits) / effect }
    }

    /// Against the hypothesis that the chance of a hit is at most `chance`.
    pub fn against_at_most(self, chance: f64) -> f64 {
        /// The alternatives lie evenly between `chance` and 1.
        const ALTERNATIVES: u32 = 50;
        let likelihood_ratio = |step: u32| {
            let way = (f64::from(step) + 0.5) / f64::from(ALTERNATIVES);
            let other = chance + way * (1.0 - chance);
            (self.hits * (other / chance).ln() + self.misses * (1.0 - way).ln()).exp()
        };
        (0..ALTERNATIVES).map(likelihood_ratio).sum::<f64>() / f64::from(ALTERNATIVES)
    }

    /// Against the hypothesis that it is at least `chance`.
    pub fn against_at_least(self, chance: f64) -> f64 {
        Self { hits: self.misses, misses: self.hits }.against_at_most(1.0 - chance)
    }

    /// Against the hypothesis that it is at most `chance`, with the one alternative that nothing ever misses.
    pub fn against_any_miss(self, chance: f64) -> f64 {
        if self.misses > 0.0 { 0.0 } else { chance.powf(-self.hits) }
    }

    /// Against the hypothesis that the values have the same source as `among` others, where a miss is a value above
    /// all of those. The chance of a miss then has the distribution Beta(1, `among`).
    pub fn against_same_source(self, among: usize) -> f64 {
        /// The alternative is the same for so few others, with which about one value in twenty misses.
        const FEW: f64 = 20.0;
        let terms = (0..=self.misses.round() as u64).map(|miss| self.hits + miss as f64);
        terms.map(|term| (term + among as f64) / (term + FEW)).product::<f64>() * FEW / among as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trials(hits: usize, of: usize) -> Trials {
        Share { hits, of }.into()
    }

    /// The mean of an e-value of `count` trials, of which so many hits have the chance that `chance_of` gives.
    fn expected(count: usize, chance_of: impl Fn(usize) -> f64, e_value: impl Fn(Trials) -> f64) -> f64 {
        let ways = |hits: usize| (0..hits).map(|hit| (count - hit) as f64 / (hit + 1) as f64).product::<f64>();
        (0..=count).map(|hits| ways(hits) * chance_of(hits) * e_value(trials(hits, count))).sum()
    }

    #[test]
    fn under_its_hypothesis_each_e_value_has_the_mean_1() {
        let binomial = |hits: usize| 0.7_f64.powi(hits as i32) * 0.3_f64.powi(30 - hits as i32);
        // Pólya's urn, with 50 balls for a hit and one for a miss.
        let rising = |from: usize, count: usize| (from..from + count).map(|n| n as f64).product::<f64>();
        let urn = |hits: usize| rising(50, hits) * rising(1, 30 - hits) / rising(51, 30);
        for mean in [
            expected(30, binomial, |trials| trials.against_at_most(0.7)),
            expected(30, binomial, |trials| trials.against_at_least(0.7)),
            expected(30, binomial, |trials| trials.against_any_miss(0.7)),
            expected(30, urn, |trials| trials.against_same_source(50)),
        ] {
            assert!((mean - 1.0).abs() < 1e-9, "{mean}");
        }
    }

    #[test]
    fn evidence_points_one_way() {
        assert!(trials(90, 100).against_at_most(0.7) > 1000.0 && trials(90, 100).against_at_least(0.7) < 1.0);
        assert!(trials(50, 100).against_at_least(0.7) > 100.0 && trials(50, 100).against_at_most(0.7) < 1.0);
    }

    #[test]
    fn values_that_miss_together_count_about_as_one() {
        let worth = |set_size: u32| {
            let trials = Trials::in_sets((0..1200).map(|n| (n / set_size, n < 600)));
            trials.hits + trials.misses
        };
        assert!((worth(1) - 1200.0).abs() < 1e-9 && (95.0..100.0).contains(&worth(12)), "{} {}", worth(1), worth(12));
    }
}
