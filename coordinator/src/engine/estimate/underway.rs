//! The part of the estimate that comes from tasks that have not finished. A campaign may be one large task, with
//! no finished one to estimate from.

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

    /// Without a fit, the samples repeat the streamed timings, so only the samples are counted.
    pub(in crate::engine) fn add_measurement(&mut self, measurement: &Measurement) {
        let streamed = self.measuring.take().filter(|_| measurement.fit.is_some());
        self.host.measuring += streamed.unwrap_or_default().seconds;
        self.add_samples(&measurement.samples);
    }
}

impl TimeLeft {
    /// The time left, given the rank and the cost so far of each running task. Until one has finished, the forecast is
    /// scaled by how long their measuring takes against its own forecast.
    pub(in crate::engine) fn seconds_left_with<'a>(
        &self,
        running: impl Iterator<Item = (usize, &'a Cost)>,
    ) -> Option<f64> {
        let (mut spent, mut longest_left, mut real_measuring, mut forecast_measuring) = (0.0, 0.0_f64, 0.0, 0.0);
        for (rank, cost) in running {
            let Measuring { seconds, seconds_left } = cost.measuring.unwrap_or_default();
            let measuring = cost.host.measuring + seconds + seconds_left;
            spent += cost.host.total() + seconds;
            longest_left = longest_left.max(seconds_left);
            real_measuring += measuring;
            forecast_measuring += if measuring > 0.0 { self.nominal[rank].measuring } else { 0.0 };
        }
        let workers = self.totals.workers.min((self.whole_host.tasks + self.solve_only.tasks) as usize) as f64;
        let by_pace = || {
            let forecast = self.whole_host.nominal.total() + self.solve_only.nominal.total();
            (forecast_measuring > 0.0 && workers > 0.0)
                .then(|| real_measuring / forecast_measuring * forecast / workers)
        };
        Some((self.seconds_left().or_else(by_pace)? - spent / workers.max(1.0)).max(longest_left))
    }
}
