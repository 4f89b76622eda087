//! How far a fitted model can be trusted.

use crate::ids::JobId;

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
    /// Whether the turns ended because the schedule held, and not because their budget did.
    pub plan_holds: bool,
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
