//! Co-run matrices: each cell says how the row runs beside the column, and one column holds each row's time alone.

mod cells;
mod columns;
mod sheet;

pub use cells::{Cells, Diagonal};
use columns::Start;
use sheet::Sheet;

use super::{Fault, Loaded, ReadOptions, predict};
use crate::ids::JobId;
use crate::instance::{Instance, Job};
use crate::limits::MAX_CONFIGURATIONS;
use crate::measurement::Origin;
use crate::order::Order;
use crate::speeds::{SpeedTable, predict_from_pairs};

pub(super) fn is_in(text: &str) -> bool {
    Start::find(text).is_ok_and(|start| start.is_some())
}

pub(super) fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    let Matrix { mut jobs, pair_speeds } = Matrix::parse(text, options)?;
    if let Some(bus_table) = options.bus_table {
        bus_table.apply(&mut jobs)?;
    }
    let cores = options.cores.unwrap_or(2);
    let order = Order::none(jobs.len());
    if options.predict {
        return predict::fill_gaps(cores, jobs, order, pairs(&pair_speeds));
    }
    let configurations = order
        .configurations(cores, MAX_CONFIGURATIONS)
        .map_err(|error| Fault::new(format!("{error}: use fewer cores, or `--predict`")))?;
    let mut table = SpeedTable::default();
    for configuration in configurations.iter().filter(|configuration| configuration.len() > 1) {
        table.insert(configuration.iter().map(|&job| (job, speed(&pair_speeds[job.index()], job, configuration))));
    }
    let origin = if cores.min(jobs.len()) > 2 { Origin::Predicted } else { Origin::Imported };
    Ok(Loaded { origin, ..Loaded::imported(Instance::new(cores, jobs, order, Some(table))?) })
}

/// Each pair of which at least one speed is known.
fn pairs(pair_speeds: &[Vec<f64>]) -> SpeedTable {
    let mut table = SpeedTable::default();
    for (a, b) in (0..pair_speeds.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let pair = [(JobId::new(a), pair_speeds[a][b]), (JobId::new(b), pair_speeds[b][a])];
        if pair.iter().any(|(_, speed)| !speed.is_nan()) {
            table.insert(pair);
        }
    }
    table
}

/// The speed of `job` in `configuration`, from its speed `beside` each other job.
fn speed(beside: &[f64], job: JobId, configuration: &[JobId]) -> f64 {
    let mut pairs = configuration.iter().filter(|&&other| other != job).map(|other| beside[other.index()]);
    match configuration.len() {
        2 => pairs.next().expect("the other job of a pair"),
        _ => predict_from_pairs(pairs),
    }
}

struct Matrix {
    jobs: Vec<Job>,
    /// Each job's speed beside each job. With `--predict`, a gap is not a number.
    pair_speeds: Vec<Vec<f64>>,
}

impl Matrix {
    fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Self, Fault> {
        let sheet = Sheet::parse(text, options.diagonal)?;
        let kind = sheet.kind(options.cells)?;
        let working = sheet.working_jobs()?;
        let mut matrix = Self { jobs: Vec::new(), pair_speeds: Vec::new() };
        for &job in &working {
            let solo_ms = sheet.solo_ms(job)?;
            // A job never runs beside itself, so the diagonal may hold anything.
            let speed = |&other: &usize| match other == job {
                true => Ok(1.0),
                false => match sheet.speed(job, other, kind)? {
                    Some(speed) => Ok(speed),
                    None if options.predict => Ok(f64::NAN),
                    None => Err(sheet
                        .lacks(job, other, kind)
                        .or("fill the gaps with `--predict` (in a spec, `import.predict`)")),
                },
            };
            matrix.pair_speeds.push(working.iter().map(speed).collect::<Result<_, Fault>>()?);
            matrix.jobs.push(Job { name: sheet.name(job).to_owned(), solo_ms, bus_percent: None });
        }
        Ok(matrix)
    }
}
