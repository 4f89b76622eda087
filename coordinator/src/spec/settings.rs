//! The spec's `[measure]` and `[execute]` tables.

use shared::limits::MAX_CONFIGURATIONS;
use shared::task::MeasureSettings;

use super::section::Section;
use super::{Source, SpecError};

const DEFAULT_REPEATS: u32 = 5;

pub(super) fn measure(root: &Section<'_>) -> Result<MeasureSettings, SpecError> {
    let default = MeasureSettings::default();
    let Some(section) = root.section("measure")? else { return Ok(default) };
    let keys = [
        "backend",
        "confidence",
        "precision",
        "min_rounds",
        "max_rounds",
        "budget",
        "max_configurations",
        "configurations_per_job",
        "max_checks",
    ];
    let section = section.with_only(&keys)?;
    let max_rounds = section.number("max_rounds", 2..=10_000)?;
    let min_rounds = section.number("min_rounds", 2..=max_rounds.unwrap_or(10_000))?;
    let min_rounds = min_rounds.unwrap_or(default.min_rounds.min(max_rounds.unwrap_or(u32::MAX)));
    Ok(MeasureSettings {
        backend: section.word("backend")?,
        confidence: section.fraction("confidence", 0.5..=0.999)?.unwrap_or(default.confidence),
        precision: section.fraction("precision", 0.0001..=0.5)?.unwrap_or(default.precision),
        min_rounds,
        max_rounds: max_rounds.unwrap_or(default.max_rounds.max(min_rounds)),
        budget: section.duration("budget")?.unwrap_or(default.budget),
        max_configurations: section
            .number("max_configurations", 1..=MAX_CONFIGURATIONS)?
            .unwrap_or(default.max_configurations),
        configurations_per_job: section
            .number("configurations_per_job", 1..=100)?
            .unwrap_or(default.configurations_per_job),
        max_checks: section.number("max_checks", 0..=100)?.unwrap_or(default.max_checks),
    })
}

/// Imported instances have no programs, so their schedules are never executed.
pub(super) fn repeats(root: &Section<'_>, source: &Source) -> Result<u32, SpecError> {
    let section = root.section("execute")?.map(|section| section.with_only(&["repeats"])).transpose()?;
    let repeats = section.map(|section| section.number("repeats", 0..=10_000)).transpose()?.flatten();
    Ok(if matches!(source, Source::Import(_)) { 0 } else { repeats.unwrap_or(DEFAULT_REPEATS) })
}
