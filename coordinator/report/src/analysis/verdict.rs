//! When a campaign may say that a claim holds, or that it does not. Either verdict needs evidence.
//!
//! For a refutation, each value first gets the benefit of the host's noise and of the intervals of its speeds. What
//! still misses the claim must then be too frequent for the chance of drawing instances. For "holds", the figure must
//! meet the claim, and the sample must rule out that the claim is false by its margin.

use shared::measurement::Interval;

use super::evidence::Trials;
use super::statistics::Sample;

/// Neither verdict is given on fewer values than this.
pub const FEWEST_VALUES: usize = 20;
/// The chance of a wrong verdict is kept below this, or below 1 − `measure.confidence`.
const MOST_RISK: f64 = 0.05;
/// A claim on a share is false by its margin if the share is this many points lower, and a claim on a largest value if
/// this many percent of all instances exceed it. An hour on four cores executes about 20 job sets, which cannot
/// rule out less.
pub const MARGIN_PERCENT: f64 = 10.0;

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

    fn one_repeat() -> Self {
        Self::NotTested("one repeat cannot tell a result from noise; raise execute.repeats".into())
    }

    pub fn too_close() -> Self {
        Self::NotTested("this host's noise could explain the match; use a quieter host or longer jobs".into())
    }

    pub fn noise() -> Self {
        Self::NotTested("this host's noise could explain the miss; use a quieter host or longer jobs".into())
    }
}

/// How much evidence a campaign's verdicts need.
#[derive(Debug, Clone, Copy)]
pub struct Standard {
    pub confidence: f64,
    /// The claims that it can refute, which share the risk of a wrong refutation.
    pub claims: usize,
    /// How its user gets more instances.
    pub for_more: &'static str,
}

impl Standard {
    /// The e-value that confirms a claim.
    pub fn to_confirm(self) -> f64 {
        MOST_RISK.min(1.0 - self.confidence).recip()
    }

    /// The e-value that refutes one.
    pub fn to_refute(self) -> f64 {
        self.to_confirm() * self.claims as f64
    }

    /// The verdict when more instances would help.
    pub fn needs_more(self, reason: &str) -> Verdict {
        Verdict::NotTested(format!("{reason}; {}", self.for_more))
    }

    /// The verdict on `count` of these `things`, if that is too few for any other.
    pub fn if_too_few(self, count: usize, things: &str) -> Option<Verdict> {
        (count < FEWEST_VALUES).then(|| self.needs_more(&format!("fewer than {FEWEST_VALUES} {things}")))
    }

    fn chance(self) -> Verdict {
        self.needs_more("with so few job sets, the miss could be chance")
    }

    fn unsure(self) -> Verdict {
        self.needs_more("with so few job sets, the match could be chance")
    }
}

/// What values must be for a claim to hold.
#[derive(Debug, Clone, Copy)]
pub enum Rule {
    /// At least `percent` of them are at most `bound`.
    Share { bound: f64, percent: f64 },
    /// Their median is at most `bound`. From `false_from` on, the claim is false by its margin.
    Median { bound: f64, false_from: f64 },
    /// None is above `bound`, which is the largest `among` so many of the paper's.
    Largest { bound: f64, among: usize },
}

impl Rule {
    /// The paper rounds its percentages to whole ones.
    pub const PERCENT_ROUNDING: f64 = 0.5;

    /// A bound, and the share of the values that the claim puts within it.
    fn claimed(self) -> (f64, f64) {
        match self {
            Self::Share { bound, percent } => (bound, (percent - Self::PERCENT_ROUNDING) / 100.0),
            Self::Median { bound, .. } => (bound, 0.5),
            Self::Largest { bound, .. } => (bound, 1.0),
        }
    }

    /// The same where the claim is false by its margin.
    fn false_by_margin(self) -> (f64, f64) {
        match self {
            Self::Share { bound, percent } => (bound, (percent - MARGIN_PERCENT) / 100.0),
            Self::Median { false_from, .. } => (false_from, 0.5),
            Self::Largest { bound, .. } => (bound, 1.0 - MARGIN_PERCENT / 100.0),
        }
    }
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

/// What the quotients are, which decides what noise does to them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Figure {
    /// Predicted over measured, as the size of the deviation in percent. Noise makes it worse.
    Deviation,
    /// Greedy over optimal. Noise may flatter it.
    Ratio,
}

/// One quotient for each instance, and the host's noise: what a group of claims is judged on.
#[derive(Debug)]
pub struct Observations {
    pub quotients: Vec<Quotient>,
    /// How much such a logarithm changes from one repeat to the next. That is about twice the error of a median of
    /// three, which leaves room for noise that the repeats do not show. None without two repeats.
    pub noise: Option<Sample>,
    pub figure: Figure,
}

impl Observations {
    pub fn judge(&self, rule: Rule, standard: Standard) -> Verdict {
        if let Some(verdict) = standard.if_too_few(self.quotients.len(), "instances") {
            return verdict;
        }
        let (bound, share) = rule.claimed();
        let within = self.quotients.iter().filter(|quotient| self.figure_of(quotient.logarithm) <= bound).count();
        if within as f64 >= share * self.quotients.len() as f64 {
            self.confirm(rule, standard)
        } else {
            self.refute(rule, standard)
        }
    }

    /// The verdict on a claim that the figures meet as they stand. Where noise may flatter a value, the usual noise is
    /// added to it. A largest value rests on one instance, so that goes for it too.
    fn confirm(&self, rule: Rule, standard: Standard) -> Verdict {
        let ((bound, share), is_largest) = (rule.false_by_margin(), matches!(rule, Rule::Largest { .. }));
        let is_confirmed = |noise: f64| {
            let within = self.within(bound, |quotient| self.worst_case(quotient, noise));
            (if is_largest { within.against_any_miss(share) } else { within.against_at_most(share) })
                >= standard.to_confirm()
        };
        let noise = match (&self.noise, self.figure) {
            (None, Figure::Ratio) => return Verdict::one_repeat(),
            (Some(noise), figure) if is_largest || figure == Figure::Ratio => noise.median(),
            _ => 0.0,
        };
        match (is_confirmed(noise), is_confirmed(0.0)) {
            (true, _) => Verdict::Holds,
            (false, true) => Verdict::too_close(),
            (false, false) => standard.unsure(),
        }
    }

    /// The verdict on a claim that they miss.
    fn refute(&self, rule: Rule, standard: Standard) -> Verdict {
        let (bound, share) = rule.claimed();
        // A claim on 98% of the values must allow for the noise that 98% of them stay within.
        let Some(noise) = self.noise.as_ref().map(|noise| noise.quantile(share)) else { return Verdict::one_repeat() };
        let against = |within: Trials| match rule {
            Rule::Largest { among, .. } => within.against_same_source(among),
            _ => within.against_at_least(share),
        };
        let as_measured = against(self.within(bound, |quotient| self.figure_of(quotient.logarithm)));
        match against(self.within(bound, |quotient| self.best_case(quotient, noise))) {
            at_best if at_best >= standard.to_refute() => Verdict::DoesNotHold,
            at_best if as_measured >= standard.to_confirm() && at_best < 1.0 => Verdict::noise(),
            _ => standard.chance(),
        }
    }

    /// The range in which the largest figure could lie on a host with no noise.
    pub fn range_of_largest(&self) -> Option<Interval> {
        let noise = self.noise.as_ref()?.most();
        let worst_case = |quotient: &Quotient| self.worst_case(quotient, noise + quotient.slack);
        let low = self.quotients.iter().map(|quotient| self.best_case(quotient, noise)).reduce(f64::max)?;
        Some(Interval { low, high: self.quotients.iter().map(worst_case).reduce(f64::max)? })
    }

    fn figure_of(&self, logarithm: f64) -> f64 {
        match self.figure {
            Figure::Deviation => 100.0 * logarithm.exp_m1().abs(),
            Figure::Ratio => logarithm.exp(),
        }
    }

    fn best_case(&self, quotient: &Quotient, noise: f64) -> f64 {
        let nearer = (quotient.logarithm.abs() - noise - quotient.slack).max(0.0).copysign(quotient.logarithm);
        self.figure_of(nearer).min(self.figure_of(quotient.logarithm))
    }

    fn worst_case(&self, quotient: &Quotient, reach: f64) -> f64 {
        self.figure_of(quotient.logarithm - reach).max(self.figure_of(quotient.logarithm + reach))
    }

    fn within(&self, bound: f64, figure: impl Fn(&Quotient) -> f64) -> Trials {
        Trials::in_sets(self.quotients.iter().map(|quotient| (quotient.job_set, figure(quotient) <= bound)))
    }
}

#[cfg(test)]
mod tests;
