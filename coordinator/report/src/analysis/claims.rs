//! The paper's claims, each with this campaign's figure and a verdict.

use shared::measurement::{Interval, Origin};
use shared::order::OrderKind;
use solvers::BuiltIn;

use super::Analysis;
use super::accuracy::{Deviations, Subject};
use super::case::{Basis, Case};
use super::evidence::Trials;
use super::noise;
use super::ranking::{Extreme, Ranking, Record};
use super::statistics::{Sample, Share};
use super::timing::SolverTimes;
use super::verdict::{Figure, MARGIN_PERCENT, Observations, Quotient, Rule, Standard, Verdict};
use crate::paper::{self, BOUNDS_PERCENT};

/// The paper rounds its worst ratio to a tenth.
const WORST_RATIO_ROUNDING: f64 = 0.05;
/// "Close to 1.05" is read as nearer to that than to 1.1, or better.
const MEDIAN_RATIO_ROUNDING: f64 = 0.025;
/// At 1.1 it is false by its margin.
const MEDIAN_RATIO_MARGIN: f64 = 0.05;
/// A median ratio below this is 1 by no rounding: the schedules that are proven optimal then lose in reality.
const LEAST_MEDIAN_RATIO: f64 = 0.99;
/// The claims on deviations and ratios.
const CLAIMS_ON_EXECUTIONS: usize = 10;

/// What a claim's figures are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Percent,
    Ratio,
}

/// How wrong a claim must be before "holds" is sure to be rare.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Margin {
    /// The share is lower by so many points.
    Points(f64),
    /// The ratio is higher by so much.
    Ratio(f64),
    /// So many percent of all instances exceed the largest value.
    PercentAbove(f64),
}

impl Margin {
    fn of(rule: Rule) -> Self {
        match rule {
            Rule::Share { .. } => Self::Points(MARGIN_PERCENT),
            Rule::Median { .. } => Self::Ratio(MEDIAN_RATIO_MARGIN),
            Rule::Largest { .. } => Self::PercentAbove(MARGIN_PERCENT),
        }
    }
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
    pub margin: Margin,
    pub here: Option<Finding>,
    pub verdict: Verdict,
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
        claims.extend(solvers.iter().flat_map(|times| on_orders(analysis, table, times.family.name, Some(times))));
    }
    claims
}

/// The claims that the spec can test share the risk, whether or not their results are in yet.
fn standard(analysis: &Analysis<'_>) -> Standard {
    let executes = analysis.campaign.repeats > 0 && analysis.cases.iter().any(|case| !case.from_file);
    let on_orders = 2 * analysis.times.iter().filter(|times| times.paper.is_some()).count();
    let is_adaptive = analysis.results.settings.is_adaptive;
    Standard {
        confidence: analysis.confidence(),
        claims: on_orders + if executes { CLAIMS_ON_EXECUTIONS } else { 0 },
        for_more: if is_adaptive { "run it again for longer, or add replicates" } else { "add replicates" },
    }
}

/// Why there is no executed schedule of these kinds on measured speeds.
fn missing(analysis: &Analysis<'_>, subjects: &[Subject]) -> Verdict {
    let campaign = analysis.campaign;
    let has_greedy = campaign.solvers.iter().any(|solver| BuiltIn::Greedy.is(solver));
    let mut measured = analysis.cases.iter().filter(|case| case.origin == Origin::Measured).peekable();
    let is_unproven = measured.clone().all(|case| case.optimal().is_none() && !case.is_open);
    Verdict::NotTested(
        if subjects.contains(&Subject::Greedy) && !has_greedy {
            "the spec has no greedy solver; add [solvers.greedy]"
        } else if analysis.cases.is_empty() {
            "no results yet; run the campaign"
        } else if measured.peek().is_none() && analysis.cases.iter().any(|case| case.awaits_measuring(campaign)) {
            "nothing is measured yet; run the campaign further"
        } else if measured.peek().is_none() {
            "no executions on measured speeds; run a grid on a host with enough cores"
        } else if campaign.repeats == 0 {
            "the campaign only solves; set execute.repeats"
        } else if subjects.contains(&Subject::Optimal) && is_unproven {
            "no schedule is proven optimal; add exact, or give it more time"
        } else {
            "not executed yet; run the campaign further"
        }
        .into(),
    )
}

/// The quotients of `makespans`, which gives an instance's quotient, its slack, and the quotient in each repeat.
fn observations(
    analysis: &Analysis<'_>,
    figure: Figure,
    makespans: impl Fn(&Case) -> Option<(f64, f64, Vec<f64>)>,
) -> Observations {
    let (mut quotients, mut changes) = (Vec::new(), Vec::new());
    for case in analysis.cases.iter().filter(|case| case.origin == Origin::Measured) {
        if let Some((quotient, slack, repeats)) = makespans(case) {
            quotients.push(Quotient { logarithm: quotient.ln(), slack, job_set: case.job_set() });
            changes.extend(noise::changes(repeats.into_iter()).map(f64::abs));
        }
    }
    Observations { quotients, noise: Sample::new(changes), figure }
}

fn quotients(above: &[f64], below: &[f64]) -> Vec<f64> {
    above.iter().zip(below).map(|(above, below)| above / below).collect()
}

/// The figure that `rule` is about.
fn find(rule: Rule, values: &Sample, confidence: f64) -> Finding {
    match rule {
        Rule::Share { bound, .. } => Finding::share(values.share_up_to(bound), confidence),
        Rule::Median { .. } => Finding::median(values, confidence),
        Rule::Largest { .. } => Finding::maximum(values),
    }
}

fn judge(rule: Rule, values: &Sample, observed: &Observations, standard: Standard) -> (Finding, Verdict) {
    let mut found = find(rule, values, standard.confidence);
    if let Rule::Largest { among, .. } = rule {
        found.interval = observed.range_of_largest();
        found.remark = Some(format!("the paper's is the largest of {among}"));
    }
    (found, observed.judge(rule, standard))
}

fn on_deviations(analysis: &Analysis<'_>, subject: Subject) -> Vec<Claim> {
    let measured = analysis.accuracy.iter().find(|accuracy| accuracy.speeds == Origin::Measured);
    let (deviations, confidence) = (measured.and_then(|accuracy| accuracy.of(subject)), analysis.confidence());
    let observed = observations(analysis, Figure::Deviation, |case| {
        let run = subject.run(case)?;
        let executed = run.executed.as_ref()?;
        let repeats = quotients(&executed.drifts, &executed.repeats_ms);
        Some((run.predicted_ms()? / executed.measured_ms, executed.slack, repeats))
    });
    let judged = |rule: Rule, found: &Deviations| {
        let (here, verdict) = judge(rule, &found.predicted.absolute(), &observed, standard(analysis));
        let beside = [
            ("uncorrected", Some(&found.uncorrected)),
            ("attainable", found.attainable.as_ref()),
            ("noise floor", found.noise.as_ref()),
        ];
        let beside = beside.into_iter().filter_map(|(name, sample)| {
            Some(format!("{name}: {:.1}%", find(rule, &sample?.absolute(), confidence).value))
        });
        let remark = beside.chain(here.remark.clone()).collect::<Vec<_>>().join("; ");
        (here.remark(Some(remark)), verdict)
    };
    let formulation = subject.figure();
    let claim = |key: String, statement: String, paper: f64, rule: Rule| {
        let (here, verdict) = deviations.map(|found| judged(rule, found)).unzip();
        Claim {
            key: format!("{subject}-{key}"),
            topic: format!("Predicted against measured makespan: {subject} schedules (F{formulation})"),
            subject: format!("F{formulation}, {subject}"),
            statement,
            unit: Unit::Percent,
            paper: Some(paper),
            margin: Margin::of(rule),
            verdict: verdict.unwrap_or_else(|| missing(analysis, &[subject])),
            here,
        }
    };
    let theirs = subject.paper();
    let shares = BOUNDS_PERCENT.into_iter().zip(theirs.within_percent).map(|(bound, share)| {
        let rule = Rule::Share { bound, percent: share };
        claim(format!("within-{bound}"), format!("Predictions within {bound}%"), share, rule)
    });
    let rule = Rule::Largest { bound: theirs.largest_percent + Rule::PERCENT_ROUNDING, among: theirs.schedules };
    shares.chain([claim("largest".into(), "Largest deviation".into(), theirs.largest_percent, rule)]).collect()
}

/// The claims are about real executions. Without any, the best figure that there is stands beside them unjudged.
fn on_ratios(analysis: &Analysis<'_>) -> Vec<Claim> {
    let (ratios, confidence) = (analysis.ratios.first(), analysis.confidence());
    let observed = observations(analysis, Figure::Ratio, |case| {
        let (greedy, optimal) = (case.run_of(BuiltIn::Greedy)?.executed.as_ref()?, case.optimal()?.executed.as_ref()?);
        let repeats = quotients(&greedy.repeats_ms, &optimal.repeats_ms);
        Some((greedy.measured_ms / optimal.measured_ms, greedy.slack + optimal.slack, repeats))
    });
    let claim = |key: &str, statement: &str, unit: Unit, paper: f64, rule: Rule| {
        let judged = ratios.map(|ratios| match ratios.basis {
            Basis::REAL => match judge(rule, &ratios.all, &observed, standard(analysis)) {
                (found, Verdict::Holds) if ratios.all.median() < LEAST_MEDIAN_RATIO => {
                    let reason = "greedy beats the proven schedules here, so they are no optimum to compare with; \
                        measure more precisely, or use a quieter host";
                    (found, Verdict::NotTested(reason.into()))
                }
                judged => judged,
            },
            basis => {
                let found = find(rule, &ratios.all, confidence);
                (found.remark(Some(basis.to_string())), missing(analysis, Subject::ALL))
            }
        });
        let (here, verdict) = judged.unzip();
        Claim {
            key: format!("ratio-{key}"),
            topic: "Greedy against optimal makespan".into(),
            subject: "Ratio".into(),
            statement: statement.into(),
            unit,
            paper: Some(paper),
            margin: Margin::of(rule),
            verdict: verdict.unwrap_or_else(|| missing(analysis, Subject::ALL)),
            here,
        }
    };
    let [bound, false_from] = [MEDIAN_RATIO_ROUNDING, MEDIAN_RATIO_MARGIN].map(|room| paper::MEDIAN_RATIO + room);
    let median = claim("median", "Median ratio", Unit::Ratio, paper::MEDIAN_RATIO, Rule::Median { bound, false_from });
    let worst = Rule::Largest { bound: paper::WORST_RATIO + WORST_RATIO_ROUNDING, among: paper::OPTIMAL.schedules };
    let mut claims = vec![median, claim("worst", "Worst ratio", Unit::Ratio, paper::WORST_RATIO, worst)];
    for (percent, share) in BOUNDS_PERCENT.into_iter().zip(paper::RATIO_WITHIN_PERCENT) {
        let rule = Rule::Share { bound: 1.0 + percent / 100.0, percent: share };
        let (key, statement) = (format!("within-{percent}"), format!("Greedy within {percent}% of optimal"));
        claims.push(claim(&key, &statement, Unit::Percent, share, rule));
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
            None => (None, Verdict::NotTested(format!("the spec has no {name} solver; add it"))),
            Some(_) if !has_all_orders => {
                (None, Verdict::NotTested("needs all four orders; add them to grid.orders".into()))
            }
            Some(ranking) => judge_order(ranking, extreme, order, standard(analysis)),
        };
        let word = if extreme == Extreme::Quickest { "Quickest" } else { "Slowest" };
        Claim {
            key: format!("{name}-{}", word.to_lowercase()),
            topic: format!("CPU time of {name}, against the paper's {}", table.solver),
            subject: name.into(),
            statement: format!("{word} on the order “{order}”"),
            unit: Unit::Percent,
            paper: None,
            margin: Margin::Points(MARGIN_PERCENT),
            here,
            verdict,
        }
    })
}

/// The claim holds if `order` wins significantly more than half of its pairs against each other order, and does not if
/// it clearly loses most against one. The finding is its record against the rival that decides the verdict.
fn judge_order(
    ranking: &Ranking,
    extreme: Extreme,
    order: OrderKind,
    standard: Standard,
) -> (Option<Finding>, Verdict) {
    let confidence = standard.confidence;
    let rivals = paper::ORDERS.into_iter().filter(|&rival| rival != order);
    let mut records: Vec<_> = rivals.map(|rival| (rival, ranking.record(extreme, order, rival))).collect();
    let low = |record: &Record| record.wins.interval(confidence).low;
    records.sort_by(|a, b| low(&a.1).total_cmp(&low(&b.1)));
    let to_refute = standard.to_refute() * records.len() as f64;
    let too_few = |record: &Record| standard.if_too_few(record.wins.of, "pairs of instances");
    let refutes = |record: &Record| {
        too_few(record).is_none() && Trials::from(record.not_clearly_lost).against_at_least(0.5) >= to_refute
    };
    let confirms = |record: &Record| {
        let against_margin = Trials::from(record.wins).against_at_most(0.5 - MARGIN_PERCENT / 100.0);
        low(record) > 50.0 && against_margin >= standard.to_confirm()
    };
    let closest = records[0];
    let ((rival, record), verdict) = if let Some(&strongest) = records.iter().find(|entry| refutes(&entry.1)) {
        (strongest, Verdict::DoesNotHold)
    } else if let Some(scarce) = records.iter().find_map(|entry| Some((*entry, too_few(&entry.1)?))) {
        scarce
    } else if records.iter().all(|entry| confirms(&entry.1)) {
        (closest, Verdict::Holds)
    } else {
        (closest, standard.needs_more("the two orders are too close to tell apart"))
    };
    let word = if extreme == Extreme::Quickest { "quicker" } else { "slower" };
    let remark = format!("share of pairs where {word} than “{rival}”");
    ((record.wins.of > 0).then(|| Finding::share(record.wins, confidence).remark(Some(remark))), verdict)
}
