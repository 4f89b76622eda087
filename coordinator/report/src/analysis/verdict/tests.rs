use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::analysis::invented::normal;
use crate::analysis::statistics::normal_z;

const STANDARD: Standard = Standard { confidence: 0.95, claims: 14, for_more: "add replicates" };
const WORST: Rule = Rule::Largest { bound: 1.45, among: 964 };
const MEDIAN: Rule = Rule::Median { bound: 1.075, false_from: 1.1 };
const SHARES: [f64; 5] = [60.0, 73.0, 83.0, 95.0, 98.0];

/// `count` ratios, each with its own jobs, of which the first `misses` are `ratio` and the rest 1.
fn ratios(count: u32, misses: u32, ratio: f64, noise: f64) -> Observations {
    let quotient = |n| Quotient { logarithm: if n < misses { ratio.ln() } else { 0.0 }, slack: 0.0, job_set: (4, n) };
    Observations { quotients: (0..count).map(quotient).collect(), noise: Sample::new([noise]), figure: Figure::Ratio }
}

#[test]
fn a_largest_value_is_judged_by_its_noise_and_the_size_of_the_sample() {
    let judge = |found: Observations| found.judge(WORST, STANDARD);
    assert_eq!(judge(ratios(320, 1, 1.51, 0.0)), STANDARD.chance());
    assert_eq!(judge(ratios(320, 10, 1.51, 0.01)), Verdict::DoesNotHold);
    assert_eq!(judge(ratios(320, 10, 1.51, 0.05)), Verdict::noise());
    assert_eq!(judge(ratios(9640, 10, 1.51, 0.01)), STANDARD.chance());
    assert_eq!(judge(ratios(20, 3, 1.51, 0.01)), Verdict::DoesNotHold);
    assert_eq!(judge(ratios(320, 1, 1.42, 0.01)), Verdict::Holds);
    assert_eq!(judge(ratios(320, 1, 1.42, 0.05)), Verdict::too_close());
    // 0.9 to the power of 29 is the first below 0.05.
    assert_eq!([28, 29].map(|count| judge(ratios(count, 0, 1.0, 0.0))), [STANDARD.unsure(), Verdict::Holds]);
}

#[test]
fn both_verdicts_need_the_same_least_sample() {
    for (ratio, verdict) in [(1.01, Verdict::Holds), (3.0, Verdict::DoesNotHold)] {
        assert_eq!(ratios(20, 20, ratio, 0.0).judge(MEDIAN, STANDARD), verdict);
        assert_eq!(ratios(19, 19, ratio, 0.0).judge(MEDIAN, STANDARD).as_str(), "not tested");
    }
}

#[test]
fn a_figure_that_only_just_matches_needs_a_large_sample() {
    let rule = Rule::Share { bound: 1.05, percent: 60.0 };
    assert_eq!(ratios(36, 14, 1.2, 0.0).judge(rule, STANDARD), STANDARD.unsure());
    assert_eq!(ratios(3600, 1400, 1.2, 0.0).judge(rule, STANDARD), Verdict::Holds);
}

#[test]
fn misses_that_share_their_jobs_count_as_one() {
    let mut found = ratios(40, 4, 2.0, 0.0);
    assert_eq!(found.judge(WORST, STANDARD), Verdict::DoesNotHold);
    found.quotients.iter_mut().for_each(|quotient| quotient.job_set.1 /= 4);
    assert_eq!(found.judge(WORST, STANDARD), STANDARD.chance());
}

#[test]
fn one_repeat_or_wide_intervals_decide_nothing() {
    for ratio in [1.0, 2.0] {
        let unrepeated = Observations { noise: None, ..ratios(80, 80, ratio, 0.0) };
        assert_eq!(unrepeated.judge(WORST, STANDARD), Verdict::one_repeat());
    }
    let mut vague = ratios(40, 40, 2.0, 0.0);
    vague.quotients.iter_mut().for_each(|quotient| quotient.slack = 0.4);
    assert_eq!(vague.judge(WORST, STANDARD), Verdict::noise());
}

/// A population of ratios whose logarithms are normal, and a host that measures them.
#[derive(Debug, Clone, Copy)]
struct World {
    /// The share of the variance that the instances of a job set have in common.
    correlation: f64,
    /// The standard deviation of one repeat's logarithm.
    noise: f64,
}

impl World {
    fn all() -> impl Iterator<Item = Self> {
        [(0.0, 0.0), (0.5, 0.0), (0.7, 0.0), (0.5, 0.02), (0.5, 0.1)]
            .into_iter()
            .map(|(correlation, noise)| Self { correlation, noise })
    }

    /// Whether a campaign on the paper's grid ever gives `verdict`, when it is looked at after each replicate. Of the
    /// true ratios, `share` are within `bound`.
    fn ever_says(self, verdict: &Verdict, rule: Rule, (bound, share): (f64, f64), random: &mut ChaCha8Rng) -> bool {
        const SPREAD: f64 = 0.04;
        let centre = bound.ln() - SPREAD * normal_z(2.0 * share - 1.0);
        let (mut found, mut changes) = (ratios(0, 0, 1.0, 0.0), Vec::new());
        (0..16).any(|replicate| {
            for jobs in 0..5 {
                let common = self.correlation.sqrt() * normal(random);
                for _ in 0..12 {
                    let truth = centre + SPREAD * (common + (1.0 - self.correlation).sqrt() * normal(random));
                    let [first, second] = [(); 2].map(|()| self.noise * normal(random));
                    changes.push((first - second).abs());
                    let logarithm = truth + first.midpoint(second);
                    found.quotients.push(Quotient { logarithm, slack: 0.0, job_set: (jobs, replicate) });
                }
            }
            found.noise = Sample::new(changes.iter().copied().take(200));
            found.judge(rule, STANDARD) == *verdict
        })
    }

    /// The percentage of campaigns that do. `CORUN_SEEDS` sets their number.
    fn percent_saying(self, verdict: &Verdict, rule: Rule, truth: (f64, f64)) -> f64 {
        let seeds = std::env::var("CORUN_SEEDS").map_or(20, |count| count.parse().unwrap());
        let says = |&seed: &u64| self.ever_says(verdict, rule, truth, &mut ChaCha8Rng::seed_from_u64(seed));
        100.0 * (0..seeds).filter(says).count() as f64 / seeds as f64
    }
}

fn rules() -> impl Iterator<Item = Rule> {
    SHARES.map(|percent| Rule::Share { bound: 1.1, percent }).into_iter().chain([MEDIAN, WORST])
}

#[test]
fn a_claim_that_is_false_by_its_margin_is_seldom_said_to_hold_at_any_look() {
    for world in World::all() {
        let wrong: Vec<_> =
            rules().map(|rule| world.percent_saying(&Verdict::Holds, rule, rule.false_by_margin())).collect();
        println!("{world:?}: {wrong:?}% say that it holds");
        assert!(wrong.iter().all(|&percent| percent <= 5.0));
    }
}

#[test]
fn claims_that_are_only_just_true_are_seldom_refuted_at_any_look() {
    for world in World::all() {
        let truth = |rule: Rule| (rule.claimed().0, rule.claimed().1.min(964.0 / 965.0));
        let wrong: Vec<_> =
            rules().map(|rule| world.percent_saying(&Verdict::DoesNotHold, rule, truth(rule))).collect();
        println!("{world:?}: {wrong:?}% refute it");
        assert!(wrong.iter().sum::<f64>() <= 5.0);
    }
}

#[test]
fn claims_that_are_clearly_true_or_false_are_decided() {
    let (world, rule) = (World { correlation: 0.2, noise: 0.005 }, Rule::Share { bound: 1.1, percent: 73.0 });
    assert!(world.percent_saying(&Verdict::Holds, rule, (1.1, 0.85)) >= 90.0);
    assert!(world.percent_saying(&Verdict::DoesNotHold, rule, (1.1, 0.5)) >= 90.0);
}
