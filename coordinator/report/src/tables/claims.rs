//! The paper's claims with their verdicts.

use super::{Content, Table};
use crate::analysis::claims::{Claim, Margin, Unit};
use crate::number::{self, or_none};

/// The rules of the verdicts, in short.
pub const HOW_JUDGED: &str = "The paper is Eremeev, Malakhov, Sakhno and Sosnovskaya, arXiv:2010.16058. A claim holds if \
    the figure here matches or beats the paper's to its rounding, and the sample rules out that the claim is false by its \
    margin. It does not hold only if it still misses after every instance has had the benefit of this host's noise, and by \
    more than chance allows. Both tests count instances that share their jobs for less, and stay valid however often you \
    look. The deviations here are corrected for drift and overrun. The paper's are not, so “uncorrected” is the figure to \
    set beside theirs. “Attainable” is the same figure for a perfect prediction, and the noise floor for one repeat of a \
    schedule against the next. The interval of a largest value is the range that noise leaves it. The other intervals \
    take instances as independent, which those that share jobs are not quite.";

/// A claim's figures as text.
#[derive(Debug)]
pub struct ClaimText {
    pub paper: String,
    pub margin: String,
    pub here: String,
    pub interval: String,
    pub count: String,
    pub remark: Option<String>,
}

impl ClaimText {
    pub fn new(claim: &Claim) -> Self {
        let (show, sign): (fn(f64) -> String, _) = match claim.unit {
            Unit::Percent => (number::percent, "%"),
            Unit::Ratio => (number::ratio, ""),
        };
        let here = claim.here.as_ref();
        Self {
            paper: or_none(claim.paper, |value| format!("{value}{sign}")),
            margin: match claim.margin {
                Margin::Points(points) => format!("−{points} points"),
                Margin::Ratio(ratio) => format!("+{ratio}"),
                Margin::PercentAbove(percent) => format!("{percent}% above"),
            },
            here: or_none(here, |found| show(found.value)),
            interval: or_none(here.and_then(|found| found.interval), |ends| number::interval(ends, show)),
            count: or_none(here, |found| found.count.to_string()),
            remark: here.and_then(|found| found.remark.clone()),
        }
    }
}

/// The claims as a plain table. The HTML report has its own, richer one.
pub fn table(claims: &[Claim], confidence: f64) -> Table {
    let columns = [
        "Paper".to_owned(),
        "Margin".into(),
        "Here".into(),
        format!("{} interval", number::level(confidence)),
        "n".into(),
    ];
    let mut table = Table::new("claims".into(), "The paper's claims in this campaign".into(), &[], columns);
    table.columns.insert(0, ("Claim".into(), Content::Prose));
    table.columns.push(("Verdict".into(), Content::Label));
    let mut reasons = Vec::new();
    for claim in claims {
        let ClaimText { paper, margin, here, interval, count, remark } = ClaimText::new(claim);
        let remark = remark.map(|remark| format!(" ({remark})")).unwrap_or_default();
        let statement = format!("{}: {}{remark}", claim.subject, claim.statement.to_lowercase());
        let mut verdict = claim.verdict.as_str().to_owned();
        if let Some(reason) = claim.verdict.reason() {
            if !reasons.contains(&reason) {
                reasons.push(reason);
            }
            verdict += &format!(" ({})", 1 + reasons.iter().take_while(|&&known| known != reason).count());
        }
        table.push([
            statement,
            paper,
            margin.replace(' ', "\n"),
            here,
            interval.replace(" to", "\nto"),
            count,
            verdict,
        ]);
    }
    table.notes.push("The deviations here are corrected for drift and overrun, and the paper's are not.".into());
    table.notes.push(
        "A claim holds only if the sample rules out that it is false by its margin. For a largest value, that is the share of all instances above it.".into());
    table.notes.extend(reasons.iter().zip(1..).map(|(reason, number)| format!("({number}) {reason}.")));
    table
}
