//! How far a fitted model can be trusted.

use super::FittedSpeeds;
use crate::domains::Domains;
use crate::ids::JobId;
use crate::schedule::Schedule;

/// A schedule holds if this share of its time rests on timed speeds.
pub const ENOUGH_TIMED: f64 = 0.95;
/// A model with a larger error than this gets a warning.
pub(crate) const TOLERATED_PERCENT: f64 = 5.0;
/// Makespans that are closer than this share differ by rounding alone.
const ROUNDING: f64 = 1e-9;

/// What is known about a fit's errors.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FitEvidence {
    /// The median error of a timed speed when the model is fitted without its configuration. None if there are too few
    /// configurations to leave any out.
    pub held_out_percent: Option<f64>,
    /// Whether the fit came to rest within its steps.
    pub converged: bool,
    /// The turns of solve, check and refit, in order.
    pub checks: Vec<PlanCheck>,
    /// Whether the turns ended because their schedule held, and not because their budget did. Another solver's may be
    /// the one to run: see [`Self::verdict`].
    pub plan_holds: bool,
}

/// How far one schedule can be trusted. All its figures are of that schedule.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PlanVerdict {
    /// The share of its time that rests on timed speeds.
    pub timed_percent: f64,
    /// The error of its speeds as they were predicted before its check; none if it has had no check.
    pub speed_error_percent: Option<f64>,
    /// The same for its makespan.
    pub miss_percent: Option<f64>,
    /// Whether nearly all its time rests on timed speeds, or its check hardly moved its makespan.
    pub holds: bool,
}

impl FitEvidence {
    /// The verdict on `schedule`, whose times are those at the `fitted` speeds. The last check is about it only if it
    /// was kept after that check, and so has the makespan that the check found.
    pub fn verdict(&self, fitted: &FittedSpeeds, schedule: &Schedule, domains: Option<&Domains>) -> PlanVerdict {
        let is_its_own = |check: &&PlanCheck| (schedule.makespan_ms() / check.checked_ms - 1.0).abs() < ROUNDING;
        let (check, timed_share) = (self.checks.last().filter(is_its_own), fitted.timed_share(schedule, domains));
        PlanVerdict {
            timed_percent: 100.0 * timed_share,
            speed_error_percent: check.map(|check| check.speed_error_percent),
            miss_percent: check.map(PlanCheck::miss_percent),
            holds: timed_share >= ENOUGH_TIMED || check.is_some() && self.plan_holds,
        }
    }
}

impl PlanVerdict {
    /// The verdict in a few words.
    pub fn words(&self) -> &'static str {
        match (self.holds, self.miss_percent) {
            (true, Some(miss)) if miss.abs() > TOLERATED_PERCENT => "holds, as corrected",
            (true, _) => "holds",
            (false, Some(_)) => "checks used up",
            (false, None) => "not checked",
        }
    }
}

/// One turn: a schedule was made, and the configurations in which it spends most time were timed.
#[derive(Debug, Clone, PartialEq)]
pub struct PlanCheck {
    /// Those configurations.
    pub configurations: Vec<Vec<JobId>>,
    /// The mean error of their speeds as they were predicted before, weighted by the schedule's time in each.
    pub speed_error_percent: f64,
    /// The schedule's makespan as it was predicted before.
    pub planned_ms: f64,
    /// Its makespan when it is followed at the speeds that were known afterwards.
    pub checked_ms: f64,
}

impl PlanCheck {
    /// How far the prediction was from the checked makespan. It is negative if the prediction was too short.
    pub fn miss_percent(&self) -> f64 {
        100.0 * (self.planned_ms - self.checked_ms) / self.checked_ms
    }
}
