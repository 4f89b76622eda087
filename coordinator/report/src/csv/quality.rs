//! The files on how good each solver's schedules are, alone and against each other.

use super::{Column, Field, Sheet, write_table};
use crate::ReportError;
use crate::analysis::quality::Quality;
use crate::analysis::statistics::Sample;
use crate::analysis::versus::{Contest, Versus};
use crate::analysis::{Analysis, group};
use crate::folder::Folder;

/// Writes the files, with `prefix` before their names.
pub(super) fn write(analysis: &Analysis<'_>, folder: &mut Folder<'_>, prefix: &str) -> Result<(), ReportError> {
    let solvers = analysis.contests.iter().flat_map(|contest| &contest.solvers);
    write_table(folder, &format!("{prefix}quality.csv"), &columns(), solvers.map(|solver| solver.quality.clone()))?;
    write_cells(analysis, folder, &format!("{prefix}quality_by_cell.csv"))?;
    write_versus(analysis, folder, &format!("{prefix}versus.csv"))
}

fn columns<'a>() -> [Column<'a, Quality<'a>>; 23] {
    [
        ("solver", |it| it.solver.into()),
        ("speeds", |it| it.speeds.as_str().into()),
        ("instances", |it| it.instances.into()),
        ("mean_ratio", |it| it.mean_ratio().into()),
        ("median_ratio", |it| it.ratios.as_ref().map(Sample::median).into()),
        ("max_ratio", |it| it.ratios.as_ref().map(Sample::most).into()),
        ("optimal_percent", |it| it.optimal.percent().into()),
        ("runs", |it| it.runs().into()),
        ("no_schedule", |it| it.no_schedule().into()),
        ("proven", |it| it.proven.into()),
        ("bounded", |it| (it.instances - it.proven).into()),
        ("mean_over_optimum", |it| it.mean_over_optimum.into()),
        ("mean_over_bound", |it| it.mean_over_bound.into()),
        ("executed", |it| it.executions.as_ref().map_or(0, |ran| ran.ratios.count()).into()),
        ("executed_mean_ratio", |it| it.executions.as_ref().map(|ran| ran.ratios.mean()).into()),
        ("executed_median_ratio", |it| it.executions.as_ref().map(|ran| ran.ratios.median()).into()),
        ("executed_mean_ms", |it| it.executions.as_ref().map(|ran| ran.mean_measured_ms).into()),
        ("executed_mean_replayed_ms", |it| it.executions.as_ref().map(|ran| ran.mean_replayed_ms).into()),
        ("seeds", |it| it.seeds.into()),
        ("best_seed_mean_ratio", |it| it.seed_means.as_ref().map(Sample::least).into()),
        ("worst_seed_mean_ratio", |it| it.seed_means.as_ref().map(Sample::most).into()),
        ("mean_cpu_seconds", |it| it.cost.1.into()),
        ("processor", |it| it.cost.0.into()),
    ]
}

fn write_cells(analysis: &Analysis<'_>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns = columns();
    let header = ["jobs", "order", "cores"].into_iter().chain(columns.iter().map(|column| column.0));
    let mut sheet = Sheet::start(folder, name, header)?;
    for contest in &analysis.contests {
        for ((jobs, order, cores), cases) in group(contest.cases.iter().map(|&it| ((it.jobs, it.order, it.cores), it)))
        {
            let solvers = contest.solvers.iter();
            for quality in solvers.filter_map(|solver| Quality::new(analysis.campaign, &solver.family, &cases)) {
                let cell: [Field<'_>; 3] = [jobs.into(), order.as_str().into(), cores.into()];
                sheet.add(cell.into_iter().chain(columns.iter().map(|(_, value)| value(&quality))))?;
            }
        }
    }
    sheet.finish(folder)
}

fn write_versus<'a>(analysis: &'a Analysis<'a>, folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'a, (&'a Contest<'a>, &'a Versus, Option<usize>)>] = &[
        ("solver", |(all, pair, _)| all.name(pair.solver).into()),
        ("other", |(all, pair, _)| all.name(pair.other).into()),
        ("speeds", |(all, ..)| all.speeds.as_str().into()),
        ("wins", |(_, pair, _)| pair.wins.into()),
        ("ties", |(_, pair, _)| pair.ties.into()),
        ("losses", |(_, pair, _)| pair.losses.into()),
        ("ratio", |(_, pair, _)| pair.ratio.map(|it| it.value).into()),
        ("ratio_low", |(_, pair, _)| pair.ratio.and_then(|it| it.interval).map(|ends| ends.low).into()),
        ("ratio_high", |(_, pair, _)| pair.ratio.and_then(|it| it.interval).map(|ends| ends.high).into()),
        ("ratio_instances", |(_, pair, _)| pair.ratio.map_or(0, |it| it.instances).into()),
        ("job_sets", |(_, pair, _)| pair.job_sets.into()),
        ("job_sets_won", |(_, pair, _)| pair.sets_won.hits.into()),
        ("job_sets_lost", |(_, pair, _)| (pair.sets_won.of - pair.sets_won.hits).into()),
        ("p_value", |(_, pair, _)| pair.p_value.into()),
        ("adjusted_p_value", |(_, pair, _)| pair.adjusted_p_value.into()),
        ("better", |(all, _, better)| better.map(|solver| all.name(solver)).into()),
        ("executed", |(_, pair, _)| pair.executed.map_or(0, |it| it.instances).into()),
        ("executed_ratio", |(_, pair, _)| pair.executed.map(|it| it.value).into()),
        ("executed_ratio_low", |(_, pair, _)| pair.executed.and_then(|it| it.interval).map(|ends| ends.low).into()),
        ("executed_ratio_high", |(_, pair, _)| pair.executed.and_then(|it| it.interval).map(|ends| ends.high).into()),
        ("cpu_ratio", |(_, pair, _)| pair.cpu_ratio.into()),
    ];
    let pairs = analysis.contests.iter().flat_map(|contest| contest.pairs.iter().map(move |pair| (contest, pair)));
    write_table(folder, name, columns, pairs.map(|(all, pair)| (all, pair, pair.better(analysis.confidence()))))
}
