//! Solvers against each other, on the instances that both were given.
//!
//! Instances with the same jobs are not independent, so the unit of every interval and test here is the job set.

use std::cmp::{Ordering, Reverse};

use shared::host::Host;
use shared::measurement::{Interval, Origin};
use shared::statistics::{mean, trimmed_mean};

use super::case::{Case, EQUAL_MAKESPANS};
use super::families::Family;
use super::quality::{Outcome, Quality};
use super::statistics::{Share, holm};
use super::{group, processor};
use crate::snapshot::Campaign;

/// The geometric mean of some quotients, in which each job set weighs the same.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MeanRatio {
    pub value: f64,
    /// Student's, on the logarithms. It takes two job sets.
    pub interval: Option<Interval>,
    pub instances: usize,
}

impl MeanRatio {
    /// From the logarithms of each job set's quotients.
    fn new(sets: impl Iterator<Item = Vec<f64>>, confidence: f64) -> Option<Self> {
        let (means, sizes): (Vec<_>, Vec<_>) = sets.filter_map(|set| Some((mean(set.clone())?, set.len()))).unzip();
        let interval = trimmed_mean(means.iter().copied(), 0, confidence).map(|found| found.map(f64::exp).interval);
        Some(Self { value: mean(means)?.exp(), interval, instances: sizes.iter().sum() })
    }

    fn inverse(self) -> Self {
        let interval = self.interval.map(|ends| Interval { low: ends.high.recip(), high: ends.low.recip() });
        Self { value: self.value.recip(), interval, ..self }
    }
}

/// Two solvers' outcomes on one instance.
type Pair = (Outcome, Outcome);

/// One solver against another. A schedule beats none, and two without one tie.
#[derive(Debug, Clone, Copy)]
pub struct Versus {
    /// Both are indices into [`Contest::solvers`].
    pub solver: usize,
    pub other: usize,
    pub wins: usize,
    pub ties: usize,
    pub losses: usize,
    /// Its replayed makespans over the other's, where both have one.
    pub ratio: Option<MeanRatio>,
    /// Its measured makespans over the other's, where both were executed.
    pub executed: Option<MeanRatio>,
    /// Its total CPU time over the other's, on the instances that both solved on one processor.
    pub cpu_ratio: Option<f64>,
    pub job_sets: usize,
    /// The job sets that it won, out of those that are no tie.
    pub sets_won: Share,
    /// Of the two-sided sign test on those.
    pub p_value: f64,
    /// That, adjusted for the number of pairs by Holm's method.
    pub adjusted_p_value: f64,
}

impl Versus {
    fn new((solver, other): (usize, usize), sets: &[Vec<Pair>], hosts: &[Host], confidence: f64) -> Self {
        let count = |wanted| sets.iter().flatten().filter(|pair| compare(pair.0.ratio, pair.1.ratio) == wanted).count();
        let mut sets_won = Share::default();
        for standing in sets.iter().map(|set| standing(set)).filter(|standing| standing.is_ne()) {
            sets_won.record(standing.is_lt());
        }
        let executed = |(ours, theirs): &Pair| Some((ours.measured_ms? / theirs.measured_ms?).ln());
        let costs = sets.iter().flatten().map(|(ours, theirs)| (ours.cost, theirs.cost));
        let alike = costs.filter(|(ours, theirs)| processor(&hosts[ours.1]) == processor(&hosts[theirs.1]));
        let seconds = alike.fold((0.0, 0.0), |sum, (ours, theirs)| (sum.0 + ours.0, sum.1 + theirs.0));
        let p_value = sets_won.sign_test();
        Self {
            solver,
            other,
            wins: count(Ordering::Less),
            ties: count(Ordering::Equal),
            losses: count(Ordering::Greater),
            ratio: MeanRatio::new(sets.iter().map(|set| logarithms(set).collect()), confidence),
            executed: MeanRatio::new(sets.iter().map(|set| set.iter().filter_map(executed).collect()), confidence),
            cpu_ratio: (seconds.0 > 0.0 && seconds.1 > 0.0).then(|| seconds.0 / seconds.1),
            job_sets: sets.len(),
            sets_won,
            p_value,
            adjusted_p_value: p_value,
        }
    }

    /// The same, from the other's side.
    fn reversed(self) -> Self {
        Self {
            solver: self.other,
            other: self.solver,
            wins: self.losses,
            losses: self.wins,
            ratio: self.ratio.map(MeanRatio::inverse),
            executed: self.executed.map(MeanRatio::inverse),
            cpu_ratio: self.cpu_ratio.map(f64::recip),
            sets_won: Share { hits: self.sets_won.of - self.sets_won.hits, ..self.sets_won },
            ..self
        }
    }

    pub fn instances(&self) -> usize {
        self.wins + self.ties + self.losses
    }

    /// The one that won more job sets, or else has the shorter makespans, whether or not that is chance.
    pub fn leader(&self) -> Option<usize> {
        let by_sets = (self.sets_won.of - self.sets_won.hits).cmp(&self.sets_won.hits);
        match by_sets.then(self.ratio.map_or(Ordering::Equal, |ratio| compare(ratio.value, 1.0))) {
            Ordering::Less => Some(self.solver),
            Ordering::Equal => None,
            Ordering::Greater => Some(self.other),
        }
    }

    /// The leader, if its lead is beyond chance.
    pub fn better(&self, confidence: f64) -> Option<usize> {
        self.leader().filter(|_| self.adjusted_p_value <= 1.0 - confidence)
    }
}

fn compare(ours: f64, theirs: f64) -> Ordering {
    if ours == theirs || (ours / theirs).ln().abs() < EQUAL_MAKESPANS {
        Ordering::Equal
    } else {
        ours.total_cmp(&theirs)
    }
}

/// Of the quotients of the makespans, where both solvers have one.
fn logarithms(set: &[Pair]) -> impl Iterator<Item = f64> {
    let both = set.iter().map(|(ours, theirs)| (ours.ratio, theirs.ratio)).filter(|(a, b)| a.max(*b).is_finite());
    both.map(|(ours, theirs)| if compare(ours, theirs).is_eq() { 0.0 } else { (ours / theirs).ln() })
}

/// A job set goes to the solver with fewer missing schedules, and else to the one with the shorter makespans.
fn standing(set: &[Pair]) -> Ordering {
    let missing = |side: fn(&Pair) -> f64| set.iter().filter(|pair| side(pair).is_infinite()).count();
    missing(|pair| pair.0.ratio)
        .cmp(&missing(|pair| pair.1.ratio))
        .then(compare(logarithms(set).sum::<f64>().exp(), 1.0))
}

/// One solver in a contest.
#[derive(Debug)]
pub struct Entrant<'a> {
    pub family: Family<'a>,
    pub quality: Quality<'a>,
    /// One for each of the contest's cases.
    pub outcomes: Vec<Option<Outcome>>,
}

/// All solvers on the instances whose speeds have one origin.
#[derive(Debug)]
pub struct Contest<'a> {
    pub speeds: Origin,
    pub cases: Vec<&'a Case>,
    /// Those that have answered, in the spec's order. There is at least one.
    pub solvers: Vec<Entrant<'a>>,
    /// Each two that share an instance, in that order.
    pub pairs: Vec<Versus>,
}

impl<'a> Contest<'a> {
    /// Measured speeds come first.
    pub fn by_origin(campaign: &'a Campaign, families: &[Family<'a>], cases: &[&'a Case]) -> Vec<Self> {
        let answered = cases.iter().filter(|case| !case.runs.is_empty()).map(|&case| (case.origin, case));
        group(answered).into_iter().map(|(speeds, cases)| Self::new(campaign, families, speeds, cases)).collect()
    }

    fn new(campaign: &'a Campaign, families: &[Family<'a>], speeds: Origin, cases: Vec<&'a Case>) -> Self {
        let entrant = |family: &Family<'a>| {
            let outcomes = cases.iter().map(|case| Outcome::new(family, case)).collect();
            Some(Entrant { quality: Quality::new(campaign, family, &cases)?, family: family.clone(), outcomes })
        };
        let solvers: Vec<_> = families.iter().filter_map(entrant).collect();
        let job_sets = group(cases.iter().enumerate().map(|(at, case)| (case.job_set(), at)));
        let versus = |(solver, other): (usize, usize)| {
            let both = |&at: &usize| solvers[solver].outcomes[at].zip(solvers[other].outcomes[at]);
            let sets = job_sets.values().map(|set| Vec::from_iter(set.iter().filter_map(both)));
            let sets: Vec<_> = sets.filter(|set| !set.is_empty()).collect();
            (!sets.is_empty()).then(|| Versus::new((solver, other), &sets, &campaign.hosts, campaign.confidence))
        };
        let each_two =
            (0..solvers.len()).flat_map(|solver| (solver + 1..solvers.len()).map(move |other| (solver, other)));
        let mut pairs: Vec<_> = each_two.filter_map(versus).collect();
        let adjusted = holm(&Vec::from_iter(pairs.iter().map(|pair| pair.p_value)));
        pairs.iter_mut().zip(adjusted).for_each(|(pair, p_value)| pair.adjusted_p_value = p_value);
        Self { speeds, cases, solvers, pairs }
    }

    pub fn name(&self, solver: usize) -> &'a str {
        self.solvers[solver].family.name
    }

    /// `solver` against `other`, if they share an instance.
    pub fn versus(&self, solver: usize, other: usize) -> Option<Versus> {
        let key = (solver.min(other), solver.max(other));
        let pair = self.pairs[self.pairs.binary_search_by_key(&key, |pair| (pair.solver, pair.other)).ok()?];
        Some(if solver < other { pair } else { pair.reversed() })
    }

    /// The solvers from the best down: by how few others lead them, then by how many they lead, then by their CPU time.
    /// Mean ratios could not rank them, as they need not have been given the same instances.
    pub fn ranked(&self) -> Vec<usize> {
        let mut scores = vec![(0, Reverse(0)); self.solvers.len()];
        for (pair, leader) in self.pairs.iter().filter_map(|pair| Some((pair, pair.leader()?))) {
            scores[pair.solver + pair.other - leader].0 += 1;
            scores[leader].1.0 += 1;
        }
        let is_dearer = |a, b| self.versus(a, b).is_some_and(|pair| pair.cpu_ratio > Some(1.0));
        let key = |&solver: &usize| {
            let equals = (0..scores.len()).filter(|&other| scores[other] == scores[solver]);
            let has_no_schedule = self.solvers[solver].quality.ratios.is_none();
            (has_no_schedule, scores[solver], equals.filter(|&other| is_dearer(solver, other)).count())
        };
        let mut ranked: Vec<_> = (0..scores.len()).collect();
        ranked.sort_by_cached_key(key);
        ranked
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::analysis::invented::normal;

    /// Of 200 campaigns of five solvers on 30 job sets of 12 instances: how many find some solver better, and how many
    /// intervals of the first pair miss the truth. The first solver's makespans are `lead` times the others'.
    fn simulated(lead: f64) -> (usize, usize) {
        let (mut found, mut missed) = (0, 0);
        for seed in 0..200 {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            // A solver suits a job set or does not, which outweighs what differs within the set.
            let mut set = |factor: f64| {
                let suits = 0.03 * normal(random);
                let ratios = [(); 12].map(|()| 1.2 * factor * (suits + 0.01 * normal(random)).exp());
                ratios.map(|ratio| Outcome { ratio, measured_ms: None, cost: (1.0, 0) })
            };
            let solvers = [lead, 1.0, 1.0, 1.0, 1.0].map(|factor| [(); 30].map(|()| set(factor)));
            let versus = |(a, b): (usize, usize)| {
                let sets = solvers[a].iter().zip(&solvers[b]).map(|(&a, &b)| a.into_iter().zip(b).collect());
                Versus::new((a, b), &Vec::from_iter(sets), &[Host::default()], 0.95)
            };
            let pairs: Vec<_> = (0..5).flat_map(|a| (a + 1..5).map(move |b| (a, b))).map(versus).collect();
            let adjusted = holm(&Vec::from_iter(pairs.iter().map(|pair| pair.p_value)));
            found += usize::from(adjusted.iter().any(|&p_value| p_value <= 0.05));
            let ends = pairs[0].ratio.unwrap().interval.unwrap();
            missed += usize::from(!(ends.low..=ends.high).contains(&lead));
        }
        println!("lead {lead}: {found} find a better solver, and {missed} intervals miss");
        (found, missed)
    }

    #[test]
    fn equal_solvers_are_seldom_told_apart_and_a_lead_is_found() {
        let (found, missed) = simulated(1.0);
        assert!(found <= 10 && missed <= 18);
        assert!(simulated(0.95).0 >= 180);
    }
}
