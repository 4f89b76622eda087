//! The ratio of greedy to optimal makespans, and the gains over the baselines.

use shared::answer::Status;
use shared::plural::counted;

use super::Table;
use crate::analysis::Analysis;
use crate::analysis::case::{Makespans, Run};
use crate::analysis::comparison::within;
use crate::number::{self, NONE, or_none, percent};
use crate::paper::{self, BOUNDS_PERCENT};
use crate::remarks;

const REPLAYED: &str = "Replayed makespans are simulated on the instance's speeds, not measured.";

pub fn ratios(analysis: &Analysis<'_>) -> Option<Table> {
    let unproven: usize = analysis.unproven.values().sum();
    if analysis.ratios.is_empty() && unproven == 0 {
        return None;
    }
    let shares = BOUNDS_PERCENT.map(|bound| format!("Within {bound}%"));
    let columns = ["Count", "Median", "Worst"].map(str::to_owned).into_iter().chain(shares);
    let mut table = Table::new("ratio".into(), "Ratio of greedy to optimal makespan".into(), &["Makespans"], columns);
    for ratios in &analysis.ratios {
        let all = &ratios.all;
        let [near, far] = BOUNDS_PERCENT.map(|bound| percent(within(all, bound).percent()));
        let [median, worst] = [all.median(), all.most()].map(number::ratio);
        table.push([ratios.basis.to_string(), all.count().to_string(), median, worst, near, far]);
    }
    let [near, far] = paper::RATIO_WITHIN_PERCENT.map(|share| format!("{share}%"));
    let [median, worst] = [paper::MEDIAN_RATIO, paper::WORST_RATIO].map(|ratio| ratio.to_string());
    table.push_quoted(["paper (executed)".into(), NONE.into(), median, worst, near, far]);
    if analysis.ratios.iter().any(|ratios| ratios.basis.makespans == Makespans::Replayed) {
        table.notes.push(REPLAYED.into());
    }
    table.notes.push(match unproven {
        0 => "Every instance with a greedy schedule has a proven optimum.".into(),
        _ => format!("Left out: {} with no proven optimum{}.", counted(unproven, "instance"), for_proofs(analysis)),
    });
    Some(table)
}

/// What would bring the missing proofs.
fn for_proofs(analysis: &Analysis<'_>) -> &'static str {
    let mut ended = analysis.cases.iter().filter(|case| case.optimal().is_none() && !case.is_open).peekable();
    let may_go_on = |run: &Run| {
        run.status == Status::TimeLimit
            && run.limit_seconds < analysis.campaign.solvers[run.solver].time_limit.as_secs_f64()
    };
    if ended.peek().is_none() {
        " yet"
    } else if ended.all(|case| case.runs.iter().any(may_go_on)) {
        " yet; running it again raises their limits"
    } else {
        "; give exact more time, or add it"
    }
}

pub fn gains(analysis: &Analysis<'_>) -> Option<Table> {
    let several = analysis.gains.iter().map(|gains| gains.percent.count()).max()? > 1;
    let columns: &[_] = if several { &["Count", "Median", "Least", "Most"] } else { &["Gain"] };
    let columns = columns.iter().copied().chain(["Attainable", "Noise floor"]);
    let title = "Gain of the best-planned schedule over the baselines".into();
    let mut table = Table::new("gains".into(), title, &["Baseline", "Makespans"], columns);
    for gains in &analysis.gains {
        let (saved, mut cells) = (&gains.percent, vec![gains.baseline.to_string(), gains.basis.to_string()]);
        if several {
            cells.push(saved.count().to_string());
            cells.extend([saved.median(), saved.least(), saved.most()].map(percent));
        } else {
            cells.push(percent(saved.median()));
        }
        cells.extend([gains.attainable_percent, gains.noise_floor_percent].map(|value| or_none(value, percent)));
        table.push(cells);
    }
    table.notes.extend(remarks::gain(analysis));
    table.notes.push(
        "A gain is the share of the baseline's time saved. One below the noise floor may be chance. \
            “Attainable” is how far one median makespan typically is from the truth."
            .into(),
    );
    if analysis.gains.iter().any(|gains| gains.basis.makespans == Makespans::Replayed) {
        table.notes.push(REPLAYED.into());
    }
    Some(table)
}
