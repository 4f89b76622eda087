//! What the host's noise alone does to one schedule's figures.

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use shared::measurement::{Interval, Measurement};
use shared::replay;
use shared::schedule::Schedule;
use shared::speeds::{SpeedModel, SpeedTable, Speeds};
use shared::statistics::median;

use crate::snapshot::RunRecord;

/// Two schedules whose replays differ by less than this share are equal.
const EQUAL_PLANS: f64 = 1e-6;

/// The changes of the logarithms of `values`, from each to the next.
pub fn changes(values: impl Iterator<Item = f64> + Clone) -> impl Iterator<Item = f64> {
    values.clone().zip(values.skip(1)).map(|(first, second)| (first / second).ln())
}

/// Deviations in percent that a perfect prediction of `run` could have had: one for each two successive repeats.
///
/// An equal schedule that ran in the same turns differs from it by √2 times such a deviation, whatever the noise is
/// like. Without one, the changes between repeats are scaled to the error of their median, as if the noise were normal.
pub fn attainable_percent(run: &RunRecord, all: &[RunRecord]) -> Box<[f64]> {
    let repeats = run.executions.len();
    let times_ms = |run: &RunRecord| Vec::from_iter(run.executions.iter().map(|execution| execution.measured_ms()));
    let is_equal = |other: &&RunRecord| {
        let replays_ms = run.replayed_ms.zip(other.replayed_ms);
        other.solver != run.solver
            && other.executions.len() == repeats
            && replays_ms.is_some_and(|(own_ms, other_ms)| (own_ms / other_ms - 1.0).abs() < EQUAL_PLANS)
    };
    let percent = |difference: f64| 100.0 * (difference / SQRT_2).exp_m1();
    match all.iter().find(is_equal).and_then(|equal| median(times_ms(equal)).zip(median(times_ms(run)))) {
        Some((equal_ms, own_ms)) => vec![percent((equal_ms / own_ms).ln()); repeats - 1].into(),
        None => changes(times_ms(run).into_iter()).map(|change| percent(change * error_of_median(repeats))).collect(),
    }
}

/// The standard deviation of the median of `count` ≥ 2 standard normal values, to 2%.
fn error_of_median(count: usize) -> f64 {
    // The variance is π / 2n for large n. These offsets fit small n; an even count gains by averaging its middle two.
    let bonus = if count.is_multiple_of(2) { 1.25 } else { 0.5 };
    (FRAC_PI_2 / (count as f64 + bonus)).sqrt()
}

/// An instance's speeds with every interval at its slow end, and at its fast end.
pub struct SpeedRange {
    tables: Option<[SpeedTable; 2]>,
    bus_percents: Option<[Vec<f64>; 2]>,
}

impl SpeedRange {
    pub fn new(measurement: &Measurement) -> Self {
        let [low, high]: [fn(&Interval) -> f64; 2] = [|ends| ends.low, |ends| ends.high];
        let table = |end: fn(&Interval) -> f64| {
            let mut table = measurement.instance.table()?.clone();
            for timed in measurement.configurations.iter().filter(|evidence| !evidence.intervals.is_empty()) {
                table.insert(timed.jobs.iter().copied().zip(timed.intervals.iter().map(end)));
            }
            Some(table)
        };
        let percents = |end: fn(&Interval) -> f64| {
            let ends = measurement.jobs.iter().map(|job| job.bus_percent.as_ref().map(end));
            ends.collect::<Option<Vec<_>>>().filter(|ends| !ends.is_empty())
        };
        Self {
            tables: table(low).zip(table(high)).map(Into::into),
            bus_percents: percents(high).zip(percents(low)).map(Into::into),
        }
    }

    /// How far the logarithm of `schedule`'s makespan moves when the speeds of `model` go to either end.
    pub fn slack(&self, measurement: &Measurement, model: SpeedModel, schedule: &Schedule) -> f64 {
        let ends = match model {
            SpeedModel::Bus => self.bus_percents.as_ref().map(|ends| ends.each_ref().map(|end| Speeds::Bus(end))),
            _ => self.tables.as_ref().map(|ends| ends.each_ref().map(Speeds::Table)),
        };
        let moved =
            |speeds| replay::simulate(&measurement.instance, speeds, schedule).makespan_ms() / schedule.makespan_ms();
        ends.into_iter().flatten().map(|speeds| moved(speeds).ln().abs()).fold(0.0, f64::max)
    }
}
