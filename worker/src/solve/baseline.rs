//! Schedules that ignore how jobs slow each other: one job at a time, or always the first ready one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;

use super::list_scheduling::{self, Rule};

/// Runs one job at a time: always the first ready one in the given order.
pub fn serial(instance: &Instance) -> Schedule {
    list_scheduling::schedule(instance, instance.speeds(), 1, FirstReady::default())
}

/// Gives each free core to the first ready job, whatever it slows. The times are under the instance's best speeds.
pub fn list(instance: &Instance) -> Schedule {
    list_scheduling::schedule(instance, instance.speeds(), instance.cores(), FirstReady::default())
}

#[derive(Default)]
struct FirstReady(BinaryHeap<Reverse<JobId>>);

impl Rule for FirstReady {
    fn admit(&mut self, job: JobId) {
        self.0.push(Reverse(job));
    }

    fn start(&mut self, running: &mut Vec<JobId>, free_cores: usize) {
        running.extend(std::iter::from_fn(|| self.0.pop()).take(free_cores).map(|Reverse(job)| job));
    }
}
