//! Prices for the jobs' work, where a table or a few programs make the configurations few enough to list.
//!
//! They are the dual of the linear program in which jobs may pause. A configuration is *worth* the sum of price times
//! speed over its jobs. Prices divided by the highest worth give a true bound, even if the solving is cut short.

use shared::fitted::FittedSpeeds;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::speeds::Speeds;

use super::cover::Cover;
use crate::deadline::Deadline;

/// A larger linear program would be far from solved within a fraction of a second.
const MOST_ROWS: usize = 500;
const MOST_COLUMNS: usize = 100_000;
/// An order is tight if it allows at most this many configurations for each job.
const TIGHT_COLUMNS_PER_JOB: usize = 10;
/// It ends the simplex method if rounding should make it cycle.
const MOST_STEPS_PER_ROW: usize = 40;
/// A price that is less far below 0 is taken for rounding.
const TINY_PRICE: f64 = 1e-6;
/// What listing a column costs beside its jobs, in the steps of a [`Deadline`].
const STEPS_PER_COLUMN: usize = 100;

/// The jobs that share each row, and so a price.
type Rows = Vec<Vec<JobId>>;
/// The work that a configuration does in a millisecond, by row.
type Column = Vec<(usize, f64)>;

/// For each job a price, at which no configuration is worth more than 1. `None` if the configurations are too
/// many, or time runs out while they are listed.
pub(super) fn prices(instance: &Instance, deadline: &mut Deadline<'_>) -> Option<Vec<f64>> {
    let (rows, mut columns) = match instance.speeds() {
        Speeds::Bus(_) => None,
        Speeds::Table(table) => by_job(instance, table.iter().map(|(jobs, speeds)| (jobs, speeds.to_vec())), deadline),
        Speeds::Fitted(fitted) => of_tight_order(instance, deadline).or_else(|| of_mixes(instance, fitted, deadline)),
    }?;
    columns.extend((0..rows.len()).map(|alone| vec![(alone, 1.0)]));
    let solo_ms = |job: &JobId| instance.jobs()[job.index()].solo_ms;
    let needs_ms: Vec<f64> = rows.iter().map(|jobs| jobs.iter().map(solo_ms).sum()).collect();
    let mut prices = vec![0.0; instance.jobs().len()];
    for (jobs, price) in rows.iter().zip(best_prices(&needs_ms, &columns, deadline)) {
        jobs.iter().for_each(|job| prices[job.index()] = price);
    }
    Some(prices)
}

/// A row for each job, and a column for each configuration.
fn by_job<'a>(
    instance: &Instance,
    configurations: impl ExactSizeIterator<Item = (&'a [JobId], Vec<f64>)>,
    deadline: &mut Deadline<'_>,
) -> Option<(Rows, Vec<Column>)> {
    if instance.jobs().len() > MOST_ROWS || configurations.len() > MOST_COLUMNS {
        return None;
    }
    let columns = configurations.map(|(jobs, speeds)| {
        let is_in_time = !deadline.passed_after(STEPS_PER_COLUMN + jobs.len());
        is_in_time.then(|| jobs.iter().map(|job| job.index()).zip(speeds).collect())
    });
    Some((instance.job_ids().map(|job| vec![job]).collect(), columns.collect::<Option<_>>()?))
}

/// The same, for the few configurations that a tight order allows. This beats mixes, which ignore the order.
fn of_tight_order(instance: &Instance, deadline: &mut Deadline<'_>) -> Option<(Rows, Vec<Column>)> {
    let jobs = Some(instance.jobs().len()).filter(|&jobs| jobs <= MOST_ROWS)?;
    let configurations = instance.order().configurations(instance.cores(), TIGHT_COLUMNS_PER_JOB * jobs).ok()?;
    by_job(instance, configurations.iter().map(|jobs| (&jobs[..], instance.speeds().of(jobs))), deadline)
}

/// A row for the jobs of each program, and a column for each mix of programs that fits the cores, whatever the order.
fn of_mixes(instance: &Instance, fitted: &FittedSpeeds, deadline: &mut Deadline<'_>) -> Option<(Rows, Vec<Column>)> {
    let rows: Rows = fitted.jobs_by_program().into_iter().filter(|jobs| !jobs.is_empty()).collect();
    if rows.len() > MOST_ROWS || !has_few_mixes(&rows, instance.cores()) {
        return None;
    }
    // A mix is some rows, ascending, each with a number of its jobs.
    let (mut unfinished, mut columns) = (vec![Vec::<(usize, usize)>::new()], Vec::new());
    while let Some(mix) = unfinished.pop() {
        let jobs: Vec<JobId> = mix.iter().flat_map(|&(row, count)| &rows[row][..count]).copied().collect();
        if deadline.passed_after(STEPS_PER_COLUMN + jobs.len()) {
            return None;
        }
        let mut speeds = instance.speeds().of(&jobs).into_iter();
        columns.push(mix.iter().map(|&(row, count)| (row, speeds.by_ref().take(count).sum())).collect());
        let free_cores = instance.cores() - jobs.len();
        let later_rows = rows.iter().enumerate().skip(mix.last().map_or(0, |&(row, _)| row + 1));
        for (row, jobs) in later_rows.take_while(|_| free_cores > 0) {
            unfinished.extend((1..=jobs.len().min(free_cores)).map(|count| [&mix[..], &[(row, count)]].concat()));
        }
    }
    Some((rows, columns))
}

/// Counts the mixes of each size, without listing them.
fn has_few_mixes(programs: &[Vec<JobId>], cores: usize) -> bool {
    let mut by_size = vec![1_usize];
    programs.iter().all(|jobs| {
        let mut grown = vec![0; (by_size.len() + jobs.len()).min(cores.saturating_add(1))];
        for (size, mixes) in by_size.iter().enumerate() {
            grown.iter_mut().skip(size).take(jobs.len() + 1).for_each(|sum| *sum += mixes);
        }
        by_size = grown;
        by_size.iter().sum::<usize>() <= MOST_COLUMNS
    })
}

/// Of the prices that the simplex method passes through, those that give the highest bound.
fn best_prices(needs_ms: &[f64], columns: &[Column], deadline: &mut Deadline<'_>) -> Vec<f64> {
    let (mut cover, mut best_ms, mut best) = (Cover::new(needs_ms), 0.0, vec![0.0; needs_ms.len()]);
    for _ in (0..MOST_STEPS_PER_ROW * needs_ms.len()).take_while(|_| !deadline.has_passed()) {
        // The window bound needs prices that are not negative, so a row may also get more work than it needs.
        if let Some(row) = cover.prices.iter().position(|&price| price < -TINY_PRICE)
            && cover.take([(row, -1.0)], 0.0)
        {
            continue;
        }
        let prices: Vec<f64> = cover.prices.iter().map(|price| price.max(0.0)).collect();
        let worth = |column: &Column| column.iter().map(|&(row, work)| prices[row] * work).sum::<f64>();
        let (ceiling, column) =
            columns.iter().map(|column| (worth(column), column)).max_by(|a, b| a.0.total_cmp(&b.0)).expect("some jobs");
        let bound_ms = prices.iter().zip(needs_ms).map(|(price, need_ms)| price * need_ms).sum::<f64>() / ceiling;
        if bound_ms > best_ms {
            (best_ms, best) = (bound_ms, prices.iter().map(|price| price / ceiling).collect());
        }
        if !cover.take(column.iter().copied(), 1.0) {
            break;
        }
    }
    best
}
