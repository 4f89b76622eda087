//! How fast jobs run beside each other: from a table (formulation F1), from bus shares (F2) or from a fitted model.

use crate::bus;
use crate::fitted::FittedSpeeds;
use crate::ids::JobId;
pub use crate::speed_table::SpeedTable;

crate::word_enum! {
    /// Where the speeds behind a schedule's times come from.
    pub enum SpeedModel as "speed model" {
        /// One speed per job and configuration.
        Table = "table",
        /// Algorithm 1 on the jobs' bus shares.
        Bus = "bus",
        /// A formula that is fitted to some timed configurations, and those timings.
        Fitted = "fitted",
    }
}

/// One instance's speeds under one model.
#[derive(Debug, Clone, Copy)]
pub enum Speeds<'a> {
    /// A complete table.
    Table(&'a SpeedTable),
    /// Each job's bus share, in percent.
    Bus(&'a [f64]),
    /// A fitted model.
    Fitted(&'a FittedSpeeds),
}

impl Speeds<'_> {
    /// Speeds under which no job slows another.
    pub const NO_SLOWDOWN: Speeds<'static> = Speeds::Bus(&[]);

    /// The model's name.
    pub fn model(self) -> SpeedModel {
        match self {
            Self::Table(_) => SpeedModel::Table,
            Self::Bus(_) => SpeedModel::Bus,
            Self::Fitted(_) => SpeedModel::Fitted,
        }
    }

    /// Replaces `out` with the speeds of `jobs`, in their order.
    ///
    /// # Panics
    /// If this is a table and `jobs` is not an ascending configuration of its instance.
    pub fn fill(self, jobs: &[JobId], out: &mut Vec<f64>) {
        out.clear();
        match self {
            Self::Table(table) if jobs.len() > 1 => {
                out.extend(table.get(jobs).expect("a configuration of the instance"))
            }
            Self::Table(_) | Self::Bus([]) => out.resize(jobs.len(), 1.0),
            Self::Bus(percents) => {
                let asked = jobs.iter().map(|job| percents[job.index()]);
                let share = bus::fair_share(asked.clone());
                out.extend(asked.map(|percent| bus::speed(percent, share)));
            }
            Self::Fitted(fitted) => fitted.extend(jobs, out),
        }
    }

    /// The speeds of `jobs`, as [`Self::fill`] gives them.
    pub fn of(self, jobs: &[JobId]) -> Vec<f64> {
        let mut out = Vec::with_capacity(jobs.len());
        self.fill(jobs, &mut out);
        out
    }
}

/// Predicts a job's speed among several co-runners from its speed beside each of them alone.
///
/// Each co-runner adds the time that it adds in a pair. Gains do not add up: among co-runners that all speed the job
/// up, it runs as fast as beside the best of them.
pub fn predict_from_pairs(pair_speeds: impl IntoIterator<Item = f64>) -> f64 {
    let (added, least) = pair_speeds
        .into_iter()
        .map(|speed| 1.0 / speed - 1.0)
        .fold((0.0, 0.0_f64), |(sum, least), extra| (sum + extra, least.min(extra)));
    1.0 / (1.0 + least.max(added))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prediction_adds_up_lost_time_but_not_gains() {
        assert_eq!(predict_from_pairs([0.5]), 0.5);
        assert_eq!(predict_from_pairs([0.5, 0.5, 0.5]), 0.25);
        assert_eq!(predict_from_pairs([2.0, 2.0, 2.0]), 2.0);
    }
}
