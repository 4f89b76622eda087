//! Schedules that ignore how jobs slow each other: one job at a time, or always the first ready one.

use shared::instance::Instance;
use shared::policy::{Policy, Priority};
use shared::schedule::Schedule;

/// Runs one job at a time: always the first ready one in the given order.
pub fn serial(instance: &Instance) -> Schedule {
    one_at_a_time(instance).predict(instance)
}

pub(super) fn one_at_a_time(instance: &Instance) -> Policy<Priority> {
    Policy::new(instance.order(), 1, Priority::as_listed(instance))
}

/// Gives each free core to the first ready job, whatever it slows. The times are under the instance's best speeds.
pub fn list(instance: &Instance) -> Schedule {
    Policy::first_ready(instance).predict(instance)
}
