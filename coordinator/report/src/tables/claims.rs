//! The paper's claims with their verdicts.

use super::{Content, Table};
use crate::analysis::claims::{Claim, Unit};
use crate::number::{self, or_none};

/// A claim's figures as text.
#[derive(Debug)]
pub struct ClaimText {
    pub paper: String,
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
            here: or_none(here, |found| show(found.value)),
            interval: or_none(here.and_then(|found| found.interval), |ends| number::interval(ends, show)),
            count: or_none(here, |found| found.count.to_string()),
            remark: here.and_then(|found| found.remark.clone()),
        }
    }
}

/// The claims as a plain table. The HTML report has its own, richer one.
pub fn table(claims: &[Claim], confidence: f64) -> Table {
    let columns = ["Paper".to_owned(), "Here".into(), format!("{} interval", number::level(confidence)), "n".into()];
    let mut table = Table::new("claims".into(), "The paper's claims in this campaign".into(), &[], columns);
    table.columns.insert(0, ("Claim".into(), Content::Prose));
    table.columns.push(("Verdict".into(), Content::Label));
    let mut reasons = Vec::new();
    for claim in claims {
        let ClaimText { paper, here, interval, count, remark } = ClaimText::new(claim);
        let remark = remark.map(|remark| format!(" ({remark})")).unwrap_or_default();
        let statement = format!("{}: {}{remark}", claim.subject, claim.statement.to_lowercase());
        let mut verdict = claim.verdict.as_str().to_owned();
        if let Some(reason) = claim.verdict.reason() {
            if !reasons.contains(&reason) {
                reasons.push(reason);
            }
            verdict += &format!(" ({})", 1 + reasons.iter().take_while(|&&known| known != reason).count());
        }
        table.push([statement, paper, here, interval, count, verdict]);
    }
    table.notes.push("The deviations here are corrected for drift and overrun, and the paper's are not.".into());
    table.notes.extend(reasons.iter().zip(1..).map(|(reason, number)| format!("({number}) {reason}.")));
    table
}
