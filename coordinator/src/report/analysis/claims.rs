//! The paper's claims, each with this campaign's figure and a verdict.

use shared::measurement::{Interval, Origin};
use shared::order::OrderKind;
use shared::solver::{BuiltIn, Method};

use super::Analysis;
use super::accuracy::Subject;
use super::case::Basis;
use super::comparison;
use super::ranking::{Extreme, Ranking};
use super::statistics::{Sample, Share};
use super::timing::SolverTimes;
use crate::report::paper::{self, BOUNDS_PERCENT};

/// No claim about a share, a median or a maximum holds on fewer values than this.
const FEWEST_VALUES: usize = 20;
/// The paper rounds its percentages to whole ones, and its worst ratio to a tenth.
const PERCENT_ROUNDING: f64 = 0.5;
const WORST_RATIO_ROUNDING: f64 = 0.05;
/// "Close to 1.05" is read as nearer to that than to 1.1, or better.
const MEDIAN_RATIO_ROUNDING: f64 = 0.025;

/// What this campaign says about a claim.
#[derive(Debug, Clone, PartialEq)]
pub enum Verdict {
    Holds,
    DoesNotHold,
    /// With the reason.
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
}

/// What a claim's figures are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Percent,
    Ratio,
}

/// This campaign's figure for a claim.
#[derive(Debug, Clone, PartialEq)]
pub struct Finding {
    pub value: f64,
    pub interval: Option<Interval>,
    pub count: usize,
    /// What a reader must know about it.
    pub remark: Option<String>,
}

impl Finding {
    fn share(share: Share, confidence: f64) -> Self {
        Self { value: share.percent(), interval: Some(share.interval(confidence)), count: share.of, remark: None }
    }

    fn median(sample: &Sample, confidence: f64) -> Self {
        Self { value: sample.median(), interval: sample.median_interval(confidence), ..Self::maximum(sample) }
    }

    fn maximum(sample: &Sample) -> Self {
        Self { value: sample.most(), interval: None, count: sample.count(), remark: None }
    }

    fn remark(self, remark: Option<String>) -> Self {
        Self { remark, ..self }
    }
}

/// One claim of the paper.
#[derive(Debug, Clone, PartialEq)]
pub struct Claim {
    /// Its name in `claims.csv`.
    pub key: String,
    /// The heading of its group, and the same in a word or two.
    pub topic: String,
    pub subject: String,
    pub statement: String,
    pub unit: Unit,
    pub paper: Option<f64>,
    pub here: Option<Finding>,
    pub verdict: Verdict,
    /// Whether the host's own repeats refute it too, so that it says nothing against the model.
    pub below_noise: bool,
}

/// What a figure must be for a claim to hold.
#[derive(Debug, Clone, Copy)]
enum Rule {
    AtLeast(f64),
    AtMost(f64),
    /// A maximum, which one value refutes.
    NoneAbove(f64),
}

impl Rule {
    fn judge(self, found: &Finding) -> Verdict {
        let (met, refuted) = match self {
            Self::AtLeast(bound) => (found.value >= bound, found.interval.is_some_and(|ends| ends.high < bound)),
            Self::AtMost(bound) => (found.value <= bound, found.interval.is_some_and(|ends| ends.low > bound)),
            Self::NoneAbove(bound) => (found.value <= bound, found.value > bound),
        };
        if refuted {
            Verdict::DoesNotHold
        } else if found.count < FEWEST_VALUES {
            Verdict::NotTested(format!("fewer than {FEWEST_VALUES} instances"))
        } else if met {
            Verdict::Holds
        } else {
            Verdict::NotTested("undecided; add replicates".into())
        }
    }
}

/// All claims, in the paper's order.
pub fn all(analysis: &Analysis<'_>) -> Vec<Claim> {
    let mut claims: Vec<_> = Subject::ALL.iter().flat_map(|&subject| on_deviations(analysis, subject)).collect();
    claims.extend(on_ratios(analysis));
    for (table, name) in [(&paper::TABLE_1, BuiltIn::Milp), (&paper::TABLE_2, BuiltIn::Greedy)] {
        let solvers: Vec<_> = analysis.times.iter().filter(|times| times.paper == Some(table)).collect();
        if solvers.is_empty() {
            claims.extend(on_orders(analysis, table, name.as_str(), None));
        }
        claims.extend(solvers.iter().flat_map(|times| on_orders(analysis, table, &times.solver.name, Some(times))));
    }
    claims
}

/// Why there is no executed schedule of these kinds on measured speeds.
fn missing(analysis: &Analysis<'_>, subjects: &[Subject]) -> Verdict {
    let campaign = analysis.campaign;
    let has_greedy = campaign.solvers.iter().any(|solver| solver.method == Method::BuiltIn(BuiltIn::Greedy));
    let mut measured = analysis.cases.iter().filter(|case| case.origin == Origin::Measured).peekable();
    Verdict::NotTested(
        if subjects.contains(&Subject::Greedy) && !has_greedy {
            "the spec has no greedy solver"
        } else if analysis.cases.is_empty() {
            "no results yet"
        } else if measured.peek().is_none() {
            "no executions on measured speeds"
        } else if campaign.repeats == 0 {
            "the campaign only solves; set execute.repeats"
        } else if subjects.contains(&Subject::Optimal) && measured.all(|case| case.optimal().is_none()) {
            "no schedule is proven optimal"
        } else {
            "not executed yet"
        }
        .into(),
    )
}

fn on_deviations(analysis: &Analysis<'_>, subject: Subject) -> Vec<Claim> {
    let measured = analysis.accuracy.iter().find(|accuracy| accuracy.speeds == Origin::Measured);
    let deviations = measured.and_then(|accuracy| accuracy.of(subject));
    let sizes = deviations.map(|found| found.predicted.absolute());
    let noise = deviations.and_then(|found| found.noise.as_ref()).map(Sample::absolute);
    let formulation = subject.figure();
    let claim = |key: String, statement: String, paper: f64, rule: Rule, find: &dyn Fn(&Sample) -> Finding| {
        let floor = noise.as_ref().map(find);
        let below_noise = floor.as_ref().is_some_and(|floor| rule.judge(floor) == Verdict::DoesNotHold);
        let too_noisy = if below_noise { ", itself short of the claim" } else { "" };
        let floor = floor.map(|floor| format!("noise floor: {:.1}%{too_noisy}", floor.value));
        let here = sizes.as_ref().map(|sizes| find(sizes).remark(floor));
        Claim {
            key: format!("{subject}-{key}"),
            topic: format!("Predicted against measured makespan: {subject} schedules (F{formulation})"),
            subject: format!("F{formulation}, {subject}"),
            statement,
            unit: Unit::Percent,
            paper: Some(paper),
            verdict: here.as_ref().map_or_else(|| missing(analysis, &[subject]), |found| rule.judge(found)),
            below_noise,
            here,
        }
    };
    let shares = BOUNDS_PERCENT.into_iter().zip(subject.paper().within_percent).map(|(bound, share)| {
        let find = |sizes: &Sample| Finding::share(sizes.share_up_to(bound), analysis.confidence());
        let rule = Rule::AtLeast(share - PERCENT_ROUNDING);
        claim(format!("within-{bound}"), format!("Predictions within {bound}%"), share, rule, &find)
    });
    let largest = subject.paper().largest_percent;
    let rule = Rule::NoneAbove(largest + PERCENT_ROUNDING);
    shares.chain([claim("largest".into(), "Largest deviation".into(), largest, rule, &Finding::maximum)]).collect()
}

/// The claims are about real executions. Without any, the best figure that there is stands beside them unjudged.
fn on_ratios(analysis: &Analysis<'_>) -> Vec<Claim> {
    let (ratios, confidence) = (analysis.ratios.first(), analysis.confidence());
    let other_basis = ratios.map(|ratios| ratios.basis).filter(|&basis| basis != Basis::REAL);
    let claim = |key: &str, statement: &str, unit: Unit, paper: f64, rule: Rule, find: &dyn Fn(&Sample) -> Finding| {
        let here = ratios.map(|ratios| find(&ratios.all).remark(other_basis.map(|basis| basis.to_string())));
        let real = here.as_ref().filter(|_| other_basis.is_none());
        Claim {
            key: format!("ratio-{key}"),
            topic: "Greedy against optimal makespan".into(),
            subject: "Ratio".into(),
            statement: statement.into(),
            unit,
            paper: Some(paper),
            verdict: real.map_or_else(|| missing(analysis, Subject::ALL), |found| rule.judge(found)),
            below_noise: false,
            here,
        }
    };
    let (median, worst) = (paper::MEDIAN_RATIO, paper::WORST_RATIO);
    let find_median = |ratios: &Sample| Finding::median(ratios, confidence);
    let (median_rule, worst_rule) =
        (Rule::AtMost(median + MEDIAN_RATIO_ROUNDING), Rule::NoneAbove(worst + WORST_RATIO_ROUNDING));
    let mut claims = vec![
        claim("median", "Median ratio", Unit::Ratio, median, median_rule, &find_median),
        claim("worst", "Worst ratio", Unit::Ratio, worst, worst_rule, &Finding::maximum),
    ];
    for (bound, share) in BOUNDS_PERCENT.into_iter().zip(paper::RATIO_WITHIN_PERCENT) {
        let find = |ratios: &Sample| Finding::share(comparison::within(ratios, bound), confidence);
        let (key, statement) = (format!("within-{bound}"), format!("Greedy within {bound}% of optimal"));
        claims.push(claim(&key, &statement, Unit::Percent, share, Rule::AtLeast(share - PERCENT_ROUNDING), &find));
    }
    claims
}

fn on_orders(
    analysis: &Analysis<'_>,
    table: &paper::Timings,
    name: &str,
    times: Option<&SolverTimes<'_>>,
) -> [Claim; 2] {
    let ranking = times.map(|times| &times.ranking);
    let has_all_orders = paper::ORDERS.iter().all(|order| analysis.grid.orders.contains(order));
    [(Extreme::Quickest, table.quickest), (Extreme::Slowest, table.slowest)].map(|(extreme, order)| {
        let (here, verdict) = match ranking {
            None => (None, Verdict::NotTested(format!("the spec has no {name} solver"))),
            Some(_) if !has_all_orders => (None, Verdict::NotTested("needs all four orders".into())),
            Some(ranking) => judge_order(ranking, extreme, order, analysis.confidence()),
        };
        let word = if extreme == Extreme::Quickest { "Quickest" } else { "Slowest" };
        Claim {
            key: format!("{name}-{}", word.to_lowercase()),
            topic: format!("CPU time of {name}, against the paper's {}", table.solver),
            subject: name.into(),
            statement: format!("{word} on the order “{order}”"),
            unit: Unit::Percent,
            paper: None,
            here,
            verdict,
            below_noise: false,
        }
    })
}

/// The claim holds if `order` wins significantly more than half of its pairs against each other order. The finding is
/// its record against the rival that decides the verdict.
fn judge_order(ranking: &Ranking, extreme: Extreme, order: OrderKind, confidence: f64) -> (Option<Finding>, Verdict) {
    let rivals = paper::ORDERS.into_iter().filter(|&rival| rival != order);
    let records: Vec<_> = rivals
        .map(|rival| (rival, ranking.wins(extreme, order, rival)))
        .map(|(rival, wins)| (rival, wins, wins.interval(confidence)))
        .collect();
    let lowest = |end: fn(Interval) -> f64| {
        *records.iter().min_by(|a, b| end(a.2).total_cmp(&end(b.2))).expect("the paper has four orders")
    };
    let (strongest, closest) = (lowest(|ends| ends.high), lowest(|ends| ends.low));
    let ((rival, wins, _), verdict) = if strongest.2.high < 50.0 {
        (strongest, Verdict::DoesNotHold)
    } else if closest.2.low > 50.0 {
        (closest, Verdict::Holds)
    } else if closest.1.of == 0 {
        return (None, Verdict::NotTested(format!("no pair of instances tells it from “{}” yet", closest.0)));
    } else {
        (closest, Verdict::NotTested("undecided; add replicates".into()))
    };
    let word = if extreme == Extreme::Quickest { "quicker" } else { "slower" };
    (
        Some(Finding::share(wins, confidence).remark(Some(format!("share of pairs where {word} than “{rival}”")))),
        verdict,
    )
}
