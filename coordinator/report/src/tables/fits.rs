//! How well each fitted model predicts, and which jobs are hungry and which sensitive.

use shared::fitted::Character;
use shared::plural::counted;

use super::{Content, Table};
use crate::analysis::Analysis;
use crate::analysis::fits::{FitSummary, ProgramCharacters};
use crate::number::{or_none, percent};

/// Longer tables are cut off.
const MOST_INSTANCES: usize = 12;
const MOST_PROGRAMS: usize = 5;

pub fn tables(analysis: &Analysis<'_>) -> Vec<Table> {
    let fits = &analysis.results.fits;
    let is_covered = |fit: &&FitSummary| analysis.hosts.contains(&&analysis.campaign.hosts[fit.host]);
    let covered: Vec<_> = fits.summaries.iter().filter(is_covered).collect();
    let programs = fits.programs.iter().filter(|programs| covered.iter().any(|fit| fit.instance == programs.instance));
    (!covered.is_empty()).then(|| errors(&covered)).into_iter().chain(programs.map(extremes)).collect()
}

fn errors(fits: &[&FitSummary]) -> Table {
    let columns = ["Timed", "Held-out error", "Checks", "Error in the plan", "Makespan miss", "Plan on timed speeds"];
    let mut table = Table::new("fits".into(), "How well the speeds are predicted".into(), &["Instance"], columns);
    table.columns.push(("Plan".into(), Content::Label));
    for FitSummary { instance, configurations, evidence, plan, .. } in fits.iter().take(MOST_INSTANCES) {
        let verdict = plan.as_ref().map(|(_, verdict)| verdict);
        table.push([
            instance.clone(),
            configurations.to_string(),
            or_none(evidence.held_out_percent, percent),
            evidence.checks.len().to_string(),
            or_none(verdict.and_then(|verdict| verdict.speed_error_percent), percent),
            or_none(verdict.and_then(|verdict| verdict.miss_percent), percent),
            or_none(verdict.map(|verdict| verdict.timed_percent), percent),
            plan.as_ref().map_or("none yet".into(), |(solver, verdict)| format!("{solver}: {}", verdict.words())),
        ]);
    }
    table.notes.push(
        "Timed counts configurations. The held-out error is the median for a speed that was left out of the fit. The plan \
         is the one with the shortest prediction. If a check has timed its own configurations, the error and the miss \
         are those of the prediction from before."
            .into(),
    );
    if fits.len() > MOST_INSTANCES {
        table.notes.push(format!("The first {MOST_INSTANCES} of {}; fits.csv has all.", fits.len()));
    }
    table
}

fn extremes(programs: &ProgramCharacters) -> Table {
    let title = format!("The hungriest and the most sensitive jobs of {} (predicted)", programs.instance);
    let mut table = Table::new("hungry_and_sensitive".into(), title, &["Hungriest"], ["Slows others by"]);
    table.columns.extend([("Most sensitive".into(), Content::Label), ("Is slowed by".into(), Content::Number)]);
    let ranked = |figure: fn(&Character) -> f64| {
        let mut programs: Vec<_> =
            programs.characters.iter().map(|(name, character)| (name, figure(character))).collect();
        programs.sort_by(|a, b| b.1.total_cmp(&a.1));
        programs.into_iter().take(MOST_PROGRAMS).map(|(name, figure)| [name.clone(), percent(figure)])
    };
    for (hungry, sensitive) in ranked(|it| it.slows_others_percent).zip(ranked(|it| it.slowed_percent)) {
        table.push(hungry.into_iter().chain(sensitive));
    }
    table.notes.push(format!(
        "On {}: how much longer an average job takes when the other cores run this one, and how much longer this one \
         takes when they run average jobs. profiles.csv has every job.",
        counted(programs.cores, "core")
    ));
    table
}
