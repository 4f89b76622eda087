//! The best schedule and the best lower bound that a solver has so far.

use shared::answer::{Answer, OPTIMALITY_GAP, Status};
use shared::instance::Instance;
use shared::schedule::Schedule;

/// Gains below this share of the makespan are not sought. It leaves most of [`OPTIMALITY_GAP`] for rounding.
const SMALLEST_GAIN: f64 = OPTIMALITY_GAP / 10.0;

#[derive(Clone)]
pub(super) struct Incumbent {
    pub schedule: Schedule,
    pub makespan_ms: f64,
    pub bound_ms: f64,
}

impl Incumbent {
    pub fn new(schedule: Schedule, bound_ms: f64) -> Self {
        Self { makespan_ms: schedule.makespan_ms(), schedule, bound_ms }
    }

    /// Keeps `schedule` if it is shorter.
    pub fn offer(&mut self, schedule: Schedule) {
        let makespan_ms = schedule.makespan_ms();
        if makespan_ms < self.makespan_ms {
            (self.schedule, self.makespan_ms) = (schedule, makespan_ms);
        }
    }

    /// Gives both this and another thread's incumbent the shorter of their schedules, and the higher of their bounds.
    pub fn exchange(&mut self, other: &mut Self) {
        let (better, worse) = if self.makespan_ms <= other.makespan_ms { (self, other) } else { (other, self) };
        if better.makespan_ms < worse.makespan_ms {
            worse.offer(better.schedule.clone());
        }
        better.bound_ms = better.bound_ms.max(worse.bound_ms);
        worse.bound_ms = better.bound_ms;
    }

    /// Takes note that no schedule is shorter than both `bound_ms` and this one.
    pub fn raise_bound(&mut self, bound_ms: f64) {
        self.bound_ms = self.bound_ms.max(bound_ms.min(self.makespan_ms));
    }

    /// Only schedules shorter than this are worth finding.
    pub fn cutoff_ms(&self) -> f64 {
        self.makespan_ms * (1.0 - SMALLEST_GAIN)
    }

    /// The bound proves any schedule this short optimal.
    pub fn good_enough_ms(&self) -> f64 {
        self.bound_ms * (1.0 + SMALLEST_GAIN)
    }

    pub fn is_proven(&self) -> bool {
        self.makespan_ms <= self.good_enough_ms()
    }

    /// The answer: optimal if the two sides meet, and otherwise with the status `unproven`.
    pub fn into_answer(self, instance: &Instance, unproven: Status) -> Answer {
        let proven = self.bound_ms >= self.makespan_ms * (1.0 - OPTIMALITY_GAP / 2.0);
        // A bound further above the makespan than rounding explains is a fault, and is left for the replay to find.
        let rounded_over = (self.makespan_ms..self.makespan_ms * (1.0 + SMALLEST_GAIN)).contains(&self.bound_ms);
        Answer {
            status: if proven { Status::Optimal } else { unproven },
            speed_model: instance.speeds().model(),
            schedule: Some(self.schedule),
            lower_bound_ms: Some(if rounded_over { self.makespan_ms } else { self.bound_ms }),
            cpu_seconds: 0.0,
            build_seconds: None,
            wall_seconds: None,
            message: None,
        }
    }
}
