//! What a solver says about an instance.

use serde::{Deserialize, Serialize};

use crate::instance::{Excess, Instance};
use crate::record::record;
use crate::replay::{self, Violation};
use crate::schedule::Schedule;
use crate::speeds::SpeedModel;

/// The relative gap between makespan and lower bound within which a schedule counts as proven optimal.
pub const OPTIMALITY_GAP: f64 = 1e-6;

crate::word_enum! {
    /// How a solver ended.
    pub enum Status as "status" {
        /// The schedule is proven optimal to a relative [`OPTIMALITY_GAP`].
        Optimal = "optimal",
        /// A heuristic's schedule.
        Feasible = "feasible",
        /// Time ran out; there may be a schedule and a bound.
        TimeLimit = "time-limit",
        /// Memory ran out; there may be a schedule and a bound.
        MemoryLimit = "memory-limit",
        /// The instance was refused before any work.
        TooLarge = "too-large",
        /// The solver broke, or its schedule did not pass the replay.
        Failed = "failed",
    }
}

record! {
    /// A solver's outcome.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
    pub struct Answer {
        /// How it ended.
        pub status: Status,
        /// The speeds that its times assume.
        pub speed_model: SpeedModel,
        /// The best schedule that it found.
        pub schedule: Option<Schedule>,
        /// No schedule is shorter under `speed_model`.
        pub lower_bound_ms: Option<f64>,
        /// The CPU time of solving. It leaves out `build_seconds`.
        pub cpu_seconds: f64,
        /// The CPU time of building a model, for solvers that build one.
        pub build_seconds: Option<f64>,
        /// The time that went by while it built and solved. An older worker does not take it.
        #[serde(default)]
        pub wall_seconds: Option<f64>,
        /// Why there is no schedule, or what to try instead.
        pub message: Option<String>,
    }
}

/// Why an answer cannot be true.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum AnswerError {
    #[error("its schedule fails the replay: {0}")]
    Replay(#[from] Violation),
    #[error("when `{job}` starts, the running jobs need {excess}")]
    Resources { job: String, excess: Excess },
    #[error("it uses the speed model `{0}`, which the instance does not have")]
    NoSuchSpeeds(SpeedModel),
    #[error("its status `{0}` does not fit whether it has a schedule")]
    Schedule(Status),
    #[error("a time or its lower bound is negative or not finite")]
    Number,
    #[error("its lower bound of {bound_ms} ms exceeds its own makespan of {makespan_ms} ms")]
    BoundAboveMakespan { bound_ms: f64, makespan_ms: f64 },
    #[error("it claims an optimum without a lower bound that proves it")]
    Unproven,
}

impl Answer {
    /// An answer with no schedule and no bound, and the reason.
    pub fn without_schedule(status: Status, speed_model: SpeedModel, message: impl Into<String>) -> Self {
        let message = Some(message.into());
        Self {
            status,
            speed_model,
            schedule: None,
            lower_bound_ms: None,
            cpu_seconds: 0.0,
            build_seconds: None,
            wall_seconds: None,
            message,
        }
    }

    /// Puts `more` after its message.
    pub fn add_message(&mut self, more: String) {
        self.message = Some(match &self.message {
            Some(message) => format!("{message}; {more}"),
            None => more,
        });
    }

    /// The schedule's makespan under `speed_model`.
    pub fn makespan_ms(&self) -> Option<f64> {
        self.schedule.as_ref().map(Schedule::makespan_ms)
    }

    /// The makespan when the executor's rule is simulated on the instance's best speeds. The answer must be verified.
    pub fn replayed_ms(&self, instance: &Instance) -> Option<f64> {
        self.schedule.as_ref().map(|schedule| replay::simulate(instance, instance.speeds(), schedule).makespan_ms())
    }

    /// Replays the schedule, and checks that status, bound and times agree with it.
    pub fn verify(&self, instance: &Instance) -> Result<(), AnswerError> {
        let numbers = [Some(self.cpu_seconds), self.build_seconds, self.wall_seconds, self.lower_bound_ms];
        if numbers.iter().flatten().any(|number| !number.is_finite() || *number < 0.0) {
            return Err(AnswerError::Number);
        }
        let schedule = match (&self.schedule, self.status) {
            (None, Status::Optimal | Status::Feasible) | (Some(_), Status::TooLarge | Status::Failed) => {
                return Err(AnswerError::Schedule(self.status));
            }
            (None, _) => return Ok(()),
            (Some(schedule), _) => schedule,
        };
        let speeds = instance.speeds_by(self.speed_model).ok_or(AnswerError::NoSuchSpeeds(self.speed_model))?;
        replay::verify(instance, speeds, schedule)?;
        if let Some((job, excess)) =
            instance.binding_resources().and_then(|all| all.first_excess(schedule, instance.cores()))
        {
            return Err(AnswerError::Resources { job: instance.job(job).name.clone(), excess });
        }
        let makespan_ms = schedule.makespan_ms();
        let gap_ms = makespan_ms * OPTIMALITY_GAP;
        match self.lower_bound_ms {
            Some(bound_ms) if bound_ms > makespan_ms + gap_ms => {
                Err(AnswerError::BoundAboveMakespan { bound_ms, makespan_ms })
            }
            bound if self.status == Status::Optimal && bound.is_none_or(|bound_ms| bound_ms < makespan_ms - gap_ms) => {
                Err(AnswerError::Unproven)
            }
            _ => Ok(()),
        }
    }
}
