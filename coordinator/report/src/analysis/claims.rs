//! The paper's claims, each with this campaign's figure and a verdict.

use shared::measurement::{Interval, Origin};
use shared::order::OrderKind;
use solvers::BuiltIn;

use super::Analysis;
use super::accuracy::{Deviations, Subject};
use super::case::{Basis, Case};
use super::noise;
use super::ranking::{Extreme, Ranking, Record};
use super::statistics::{Sample, Share};
use super::timing::SolverTimes;
use super::verdict::{self, Evidence, Quotient, Rule, Verdict};
use crate::paper::{self, BOUNDS_PERCENT};

/// The paper rounds its percentages to whole ones, and its worst ratio to a tenth.
const PERCENT_ROUNDING: f64 = 0.5;
const WORST_RATIO_ROUNDING: f64 = 0.05;
/// "Close to 1.05" is read as nearer to that than to 1.1, or better.
const MEDIAN_RATIO_ROUNDING: f64 = 0.025;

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
    let has_greedy = campaign.solvers.iter().any(|solver| BuiltIn::Greedy.is(solver));
    let mut measured = analysis.cases.iter().filter(|case| case.origin == Origin::Measured).peekable();
    Verdict::NotTested(
        if subjects.contains(&Subject::Greedy) && !has_greedy {
            "the spec has no greedy solver; add [solvers.greedy]"
        } else if analysis.cases.is_empty() {
            "no results yet; run the campaign"
        } else if measured.peek().is_none() {
            "no executions on measured speeds; run a grid on a host with enough cores"
        } else if campaign.repeats == 0 {
            "the campaign only solves; set execute.repeats"
        } else if subjects.contains(&Subject::Optimal) && measured.all(|case| case.optimal().is_none()) {
            "no schedule is proven optimal; add exact, or give it more time"
        } else {
            "not executed yet; run the campaign further"
        }
        .into(),
    )
}

/// The quotients of `makespans`, which gives an instance's quotient, its slack, and the quotient in each repeat.
fn evidence(
    analysis: &Analysis<'_>,
    figure: fn(f64) -> f64,
    makespans: impl Fn(&Case) -> Option<(f64, f64, Vec<f64>)>,
) -> Evidence {
    let (mut quotients, mut changes) = (Vec::new(), Vec::new());
    for case in analysis.cases.iter().filter(|case| case.origin == Origin::Measured) {
        if let Some((quotient, slack, repeats)) = makespans(case) {
            quotients.push(Quotient { logarithm: quotient.ln(), slack, job_set: case.job_set() });
            changes.extend(noise::changes(repeats.into_iter()).map(f64::abs));
        }
    }
    Evidence { quotients, noise: Sample::new(changes), figure }
}

fn quotients(above: &[f64], below: &[f64]) -> Vec<f64> {
    above.iter().zip(below).map(|(above, below)| above / below).collect()
}

/// The figure that `rule` is about, and whether it meets the rule as it stands.
fn find(rule: Rule, values: &Sample, confidence: f64) -> (Finding, bool) {
    match rule {
        Rule::Share { bound, percent } => {
            let share = values.share_up_to(bound);
            (Finding::share(share, confidence), share.percent() >= percent)
        }
        Rule::Largest { bound, .. } => (Finding::maximum(values), values.most() <= bound),
    }
}

fn judge(rule: Rule, values: &Sample, evidence: &Evidence, confidence: f64) -> (Finding, Verdict) {
    let (mut found, is_met) = find(rule, values, confidence);
    if let Rule::Largest { among, .. } = rule {
        found.interval = evidence.range_of_largest();
        let above = Share { hits: 0, of: found.count }.interval(confidence).high;
        let unseen = if is_met {
            format!(", and with none of these above it, up to {above:.1}% could be")
        } else {
            String::new()
        };
        found.remark = Some(format!("the paper's is the largest of {among}{unseen}"));
    }
    (found, evidence.judge(rule, is_met, confidence))
}

fn on_deviations(analysis: &Analysis<'_>, subject: Subject) -> Vec<Claim> {
    let measured = analysis.accuracy.iter().find(|accuracy| accuracy.speeds == Origin::Measured);
    let (deviations, confidence) = (measured.and_then(|accuracy| accuracy.of(subject)), analysis.confidence());
    let size_percent = |quotient: f64| 100.0 * (quotient - 1.0).abs();
    let evidence = evidence(analysis, size_percent, |case| {
        let run = subject.run(case)?;
        let executed = run.executed.as_ref()?;
        let repeats = quotients(&executed.drifts, &executed.repeats_ms);
        Some((run.predicted_ms()? / executed.measured_ms, executed.slack, repeats))
    });
    let judged = |rule: Rule, found: &Deviations| {
        let (here, verdict) = judge(rule, &found.predicted.absolute(), &evidence, confidence);
        let beside = [
            ("uncorrected", Some(&found.uncorrected)),
            ("attainable", found.attainable.as_ref()),
            ("noise floor", found.noise.as_ref()),
        ];
        let beside = beside.into_iter().filter_map(|(name, sample)| {
            Some(format!("{name}: {:.1}%", find(rule, &sample?.absolute(), confidence).0.value))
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
            verdict: verdict.unwrap_or_else(|| missing(analysis, &[subject])),
            here,
        }
    };
    let theirs = subject.paper();
    let shares = BOUNDS_PERCENT.into_iter().zip(theirs.within_percent).map(|(bound, share)| {
        let rule = Rule::Share { bound, percent: share - PERCENT_ROUNDING };
        claim(format!("within-{bound}"), format!("Predictions within {bound}%"), share, rule)
    });
    let rule = Rule::Largest { bound: theirs.largest_percent + PERCENT_ROUNDING, among: theirs.schedules };
    shares.chain([claim("largest".into(), "Largest deviation".into(), theirs.largest_percent, rule)]).collect()
}

/// The claims are about real executions. Without any, the best figure that there is stands beside them unjudged.
fn on_ratios(analysis: &Analysis<'_>) -> Vec<Claim> {
    let (ratios, confidence) = (analysis.ratios.first(), analysis.confidence());
    let evidence = evidence(analysis, std::convert::identity, |case| {
        let (greedy, optimal) = (case.run_of(BuiltIn::Greedy)?.executed.as_ref()?, case.optimal()?.executed.as_ref()?);
        let repeats = quotients(&greedy.repeats_ms, &optimal.repeats_ms);
        Some((greedy.measured_ms / optimal.measured_ms, greedy.slack + optimal.slack, repeats))
    });
    let claim = |key: &str, statement: &str, unit: Unit, paper: f64, rule: Rule| {
        let judged = ratios.map(|ratios| match ratios.basis {
            Basis::REAL => judge(rule, &ratios.all, &evidence, confidence),
            basis => {
                let found = find(rule, &ratios.all, confidence).0;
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
            verdict: verdict.unwrap_or_else(|| missing(analysis, Subject::ALL)),
            here,
        }
    };
    // A median is at most a bound if half the values are.
    let half = Rule::Share { bound: paper::MEDIAN_RATIO + MEDIAN_RATIO_ROUNDING, percent: 50.0 };
    let mut median = claim("median", "Median ratio", Unit::Ratio, paper::MEDIAN_RATIO, half);
    median.here =
        median.here.zip(ratios).map(|(share, ratios)| Finding::median(&ratios.all, confidence).remark(share.remark));
    let worst = Rule::Largest { bound: paper::WORST_RATIO + WORST_RATIO_ROUNDING, among: paper::OPTIMAL.schedules };
    let mut claims = vec![median, claim("worst", "Worst ratio", Unit::Ratio, paper::WORST_RATIO, worst)];
    for (percent, share) in BOUNDS_PERCENT.into_iter().zip(paper::RATIO_WITHIN_PERCENT) {
        let rule = Rule::Share { bound: 1.0 + percent / 100.0, percent: share - PERCENT_ROUNDING };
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
        }
    })
}

/// The claim holds if `order` wins significantly more than half of its pairs against each other order, and does not if
/// it clearly loses most against one. The finding is its record against the rival that decides the verdict.
fn judge_order(ranking: &Ranking, extreme: Extreme, order: OrderKind, confidence: f64) -> (Option<Finding>, Verdict) {
    let rivals = paper::ORDERS.into_iter().filter(|&rival| rival != order);
    let mut records: Vec<_> = rivals.map(|rival| (rival, ranking.record(extreme, order, rival))).collect();
    let low = |record: &Record| record.wins.interval(confidence).low;
    records.sort_by(|a, b| low(&a.1).total_cmp(&low(&b.1)));
    let risk = verdict::risk(confidence) / records.len() as f64;
    let too_few = |record: &Record| Verdict::if_too_few(record.wins.of, "pairs of instances");
    let refutes = |record: &Record| too_few(record).is_none() && record.not_clearly_lost.chance_of_so_few(0.5) < risk;
    let closest = records[0];
    let ((rival, record), verdict) = if let Some(&strongest) = records.iter().find(|entry| refutes(&entry.1)) {
        (strongest, Verdict::DoesNotHold)
    } else if let Some(scarce) = records.iter().find_map(|entry| Some((*entry, too_few(&entry.1)?))) {
        scarce
    } else if low(&closest.1) > 50.0 {
        (closest, Verdict::Holds)
    } else {
        (
            closest,
            Verdict::NotTested("the two orders are too close to tell apart; add replicates or larger instances".into()),
        )
    };
    let word = if extreme == Extreme::Quickest { "quicker" } else { "slower" };
    let remark = format!("share of pairs where {word} than “{rival}”");
    ((record.wins.of > 0).then(|| Finding::share(record.wins, confidence).remark(Some(remark))), verdict)
}
