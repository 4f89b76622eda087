//! When a campaign may say that a claim holds, or that it does not.
//!
//! A refutation has to survive two things. Each value first gets the benefit of the host's noise and of the intervals
//! of its speeds. What still misses the claim must then be too frequent for the chance of drawing instances.

use shared::measurement::Interval;

use super::group;
use super::statistics::{Sample, Share};

/// Neither verdict is given on fewer values than this.
pub const FEWEST_VALUES: usize = 20;
/// The chance that a campaign refutes any true claim is kept below this, or below 1 − `measure.confidence`.
const MOST_RISK: f64 = 0.05;
/// The claims that share this risk: six on deviations, four on ratios, and two for each of three solvers.
const CLAIMS: f64 = 16.0;

/// What this campaign says about a claim.
#[derive(Debug, Clone, PartialEq)]
pub enum Verdict {
    Holds,
    DoesNotHold,
    /// With the reason, and what would decide it.
    NotTested(String),
}

impl Verdict {
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::DoesNotHold => "does not hold",
            Self::NotTested(_) => "not tested",
        }
    }

    pub fn reason(&self) -> Option<&str> {
        if let Self::NotTested(reason) = self { Some(reason) } else { None }
    }

    /// The verdict on `count` of these `things`, if that is too few for any other.
    pub fn if_too_few(count: usize, things: &str) -> Option<Self> {
        (count < FEWEST_VALUES).then(|| Self::NotTested(format!("fewer than {FEWEST_VALUES} {things}; add replicates")))
    }

    pub fn chance() -> Self {
        Self::NotTested("with so few job sets, the miss could be chance; add replicates".into())
    }

    fn too_close() -> Self {
        Self::NotTested("the largest value is within noise of the paper's; use a quieter host or longer jobs".into())
    }

    pub fn noise() -> Self {
        Self::NotTested("this host's noise could explain the miss; use a quieter host or longer jobs".into())
    }
}

/// The chance of a wrong refutation that one claim may take.
pub fn risk(confidence: f64) -> f64 {
    MOST_RISK.min(1.0 - confidence) / CLAIMS
}

/// What values must be for a claim to hold.
#[derive(Debug, Clone, Copy)]
pub enum Rule {
    /// At least `percent` of them are at most `bound`.
    Share { bound: f64, percent: f64 },
    /// None is above `bound`, which is the largest `among` so many of the paper's.
    Largest { bound: f64, among: usize },
}

/// One instance's quotient of two makespans.
#[derive(Debug, Clone, Copy)]
pub struct Quotient {
    pub logarithm: f64,
    /// How far the intervals of the instance's speeds could move the logarithm.
    pub slack: f64,
    /// The job count and replicate. Instances that share these share their jobs, and tend to miss together.
    pub job_set: (usize, u32),
}

/// One quotient for each instance, and the host's noise: what a group of claims is judged on.
#[derive(Debug)]
pub struct Evidence {
    pub quotients: Vec<Quotient>,
    /// How much such a logarithm changes from one repeat to the next. That is about twice the error of a median of
    /// three, which leaves room for noise that the repeats do not show. None without two repeats.
    pub noise: Option<Sample>,
    /// Turns a quotient into the figure that the claims speak of.
    pub figure: fn(f64) -> f64,
}

impl Evidence {
    /// The verdict on a claim that the figures as they stand do or do not meet.
    pub fn judge(&self, rule: Rule, is_met: bool, confidence: f64) -> Verdict {
        if let Some(verdict) = Verdict::if_too_few(self.quotients.len(), "instances") {
            return verdict;
        }
        if is_met {
            return if self.is_too_close(rule) { Verdict::too_close() } else { Verdict::Holds };
        }
        let Some(noise) = self.allowance(rule) else {
            return Verdict::NotTested("one repeat cannot tell a miss from noise; raise execute.repeats".into());
        };
        let as_measured = self.chance(rule, |quotient| self.figure_of(quotient.logarithm));
        match self.chance(rule, |quotient| self.best_case(quotient, noise)) {
            at_best if at_best < risk(confidence) => Verdict::DoesNotHold,
            at_best if as_measured < MOST_RISK && at_best >= MOST_RISK => Verdict::noise(),
            _ => Verdict::chance(),
        }
    }

    /// A largest value rests on one instance, so it must stay below its bound with the usual noise added.
    fn is_too_close(&self, rule: Rule) -> bool {
        let (Rule::Largest { bound, .. }, Some(noise)) = (rule, &self.noise) else { return false };
        let noise = noise.median();
        self.quotients.iter().any(|quotient| self.worst_case(quotient, noise) > bound)
    }

    /// The range in which the largest figure could lie on a host with no noise.
    pub fn range_of_largest(&self) -> Option<Interval> {
        let noise = self.noise.as_ref()?.most();
        let worst_case = |quotient: &Quotient| self.worst_case(quotient, noise + quotient.slack);
        let low = self.quotients.iter().map(|quotient| self.best_case(quotient, noise)).reduce(f64::max)?;
        Some(Interval { low, high: self.quotients.iter().map(worst_case).reduce(f64::max)? })
    }

    /// A claim on 98% of the values must allow for the noise that 98% of them stay within.
    fn allowance(&self, rule: Rule) -> Option<f64> {
        self.noise.as_ref().map(|noise| match rule {
            Rule::Share { percent, .. } => noise.quantile(percent / 100.0),
            Rule::Largest { .. } => noise.most(),
        })
    }

    fn figure_of(&self, logarithm: f64) -> f64 {
        (self.figure)(logarithm.exp())
    }

    fn best_case(&self, quotient: &Quotient, noise: f64) -> f64 {
        let nearer = (quotient.logarithm.abs() - noise - quotient.slack).max(0.0).copysign(quotient.logarithm);
        self.figure_of(nearer).min(self.figure_of(quotient.logarithm))
    }

    fn worst_case(&self, quotient: &Quotient, reach: f64) -> f64 {
        self.figure_of(quotient.logarithm - reach).max(self.figure_of(quotient.logarithm + reach))
    }

    /// The chance of as many misses as `figure` shows, or more, if the claim is true.
    fn chance(&self, rule: Rule, figure: impl Fn(&Quotient) -> f64) -> f64 {
        let (Rule::Share { bound, .. } | Rule::Largest { bound, .. }) = rule;
        let within = independent(self.quotients.iter().map(|quotient| (quotient.job_set, figure(quotient) <= bound)));
        match rule {
            Rule::Share { percent, .. } => within.chance_of_so_few(percent / 100.0),
            Rule::Largest { among, .. } => chance_of_records(within.of - within.hits, within.of, among),
        }
    }
}

/// The share of hits, counted as that many independent values as it is worth: divided by Kish's design effect.
fn independent(values: impl Iterator<Item = ((usize, u32), bool)>) -> Share {
    let count = |hits: Vec<bool>| (hits.iter().filter(|&&hit| hit).count() as f64, hits.len() as f64);
    let sets: Vec<_> = group(values).into_values().map(count).collect();
    let (hits, of) = sets.iter().fold((0.0, 0.0), |sum, set| (sum.0 + set.0, sum.1 + set.1));
    let share = hits / of;
    let variance: f64 = sets.iter().map(|(hits, of)| (hits - share * of).powi(2)).sum();
    // With no hit or no miss the quotient is NaN, and `max` then gives 1.
    let effect = (variance / (of * share * (1.0 - share))).max(1.0);
    Share { hits: (hits / effect).round() as usize, of: (of / effect).round() as usize }
}

/// The chance that at least `above` of `count` values exceed the largest of `among` others from the same source: the
/// first `above` places of their joint ranking all go to the new values.
fn chance_of_records(above: usize, count: usize, among: usize) -> f64 {
    (0..above).map(|place| (count - place) as f64 / (count + among - place) as f64).product()
}

#[cfg(test)]
mod tests {
    use super::*;

    const WORST: Rule = Rule::Largest { bound: 1.45, among: 964 };

    /// `count` ratios, each with its own jobs, of which the first `misses` are `ratio` and the rest 1.
    fn ratios(count: u32, misses: u32, ratio: f64, noise: f64) -> Evidence {
        let quotient =
            |n| Quotient { logarithm: if n < misses { ratio.ln() } else { 0.0 }, slack: 0.0, job_set: (4, n) };
        Evidence { quotients: (0..count).map(quotient).collect(), noise: Sample::new([noise]), figure: |ratio| ratio }
    }

    #[test]
    fn a_largest_value_is_judged_by_its_noise_and_the_size_of_the_sample() {
        let judge = |evidence: Evidence| evidence.judge(WORST, false, 0.95);
        assert_eq!(judge(ratios(320, 1, 1.51, 0.0)), Verdict::chance());
        assert_eq!(judge(ratios(320, 10, 1.51, 0.01)), Verdict::DoesNotHold);
        assert_eq!(judge(ratios(320, 10, 1.51, 0.05)), Verdict::noise());
        assert_eq!(judge(ratios(9640, 10, 1.51, 0.01)), Verdict::chance());
        assert_eq!(judge(ratios(20, 2, 1.51, 0.01)), Verdict::DoesNotHold);
        assert_eq!(ratios(320, 1, 1.42, 0.01).judge(WORST, true, 0.95), Verdict::Holds);
        assert_eq!(ratios(320, 1, 1.42, 0.05).judge(WORST, true, 0.95), Verdict::too_close());
    }

    #[test]
    fn both_verdicts_need_the_same_least_sample() {
        for (ratio, is_met, verdict) in [(1.1, true, Verdict::Holds), (3.0, false, Verdict::DoesNotHold)] {
            assert_eq!(ratios(20, 20, ratio, 0.0).judge(WORST, is_met, 0.95), verdict);
            assert_eq!(ratios(19, 19, ratio, 0.0).judge(WORST, is_met, 0.95).as_str(), "not tested");
        }
    }

    #[test]
    fn misses_that_share_their_jobs_count_as_one() {
        let mut evidence = ratios(40, 4, 2.0, 0.0);
        assert_eq!(evidence.judge(WORST, false, 0.95), Verdict::DoesNotHold);
        evidence.quotients.iter_mut().for_each(|quotient| quotient.job_set.1 /= 4);
        assert_eq!(evidence.judge(WORST, false, 0.95), Verdict::chance());
    }

    #[test]
    fn one_repeat_or_wide_intervals_refute_nothing() {
        let unrepeated = Evidence { noise: None, ..ratios(40, 40, 2.0, 0.0) };
        assert!(unrepeated.judge(WORST, false, 0.95).reason().unwrap().contains("execute.repeats"));
        let mut vague = ratios(40, 40, 2.0, 0.0);
        vague.quotients.iter_mut().for_each(|quotient| quotient.slack = 0.4);
        assert_eq!(vague.judge(WORST, false, 0.95), Verdict::noise());
    }
}
