//! The part of the estimate that comes from tasks that have not finished. One large instance can be a whole campaign.

use shared::measurement::Measurement;
use shared::message::Timed;

use super::{Cost, TimeLeft};

/// A measurement that is in progress.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Measuring {
    seconds: f64,
    /// The worker's own guess.
    seconds_left: f64,
}

impl Cost {
    pub(in crate::engine) fn add_timings(&mut self, timed: &Timed) {
        let measuring = self.measuring.get_or_insert_default();
        measuring.seconds += timed.timings.iter().map(|timing| timing.length_ms()).sum::<f64>() / 1e3;
        measuring.seconds_left = timed.seconds_left;
    }

    /// The timings of a whole table come again as its samples.
    pub(in crate::engine) fn add_measurement(&mut self, measurement: &Measurement) {
        let streamed = self.measuring.take().filter(|_| measurement.fit.is_some());
        self.host.measuring += streamed.unwrap_or_default().seconds;
        self.add_samples(&measurement.samples);
    }
}

impl TimeLeft {
    /// The time left, given the rank and the cost so far of each running task. Until one has finished, their measuring
    /// says how real times compare with the forecast.
    pub(in crate::engine) fn seconds_left_with<'a>(
        &self,
        running: impl Iterator<Item = (usize, &'a Cost)>,
    ) -> Option<f64> {
        let (mut spent, mut longest_left, mut whole, mut nominal) = (0.0, 0.0_f64, 0.0, 0.0);
        for (rank, cost) in running {
            let Measuring { seconds, seconds_left } = cost.measuring.unwrap_or_default();
            let measuring = cost.host.measuring.max(0.0) + seconds + seconds_left;
            spent += cost.host.total() + seconds;
            longest_left = longest_left.max(seconds_left);
            whole += measuring;
            nominal += if measuring > 0.0 { self.nominal[rank].measuring } else { 0.0 };
        }
        let workers = self.totals.workers.min((self.timed.tasks + self.untimed.tasks) as usize) as f64;
        let by_pace = || {
            let forecast = self.timed.nominal.total() + self.untimed.nominal.total();
            (nominal > 0.0 && workers > 0.0).then(|| whole / nominal * forecast / workers)
        };
        Some((self.seconds_left().or_else(by_pace)? - spent / workers.max(1.0)).max(longest_left))
    }
}
