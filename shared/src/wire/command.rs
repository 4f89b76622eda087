//! A command's set-up and habits on the wire.

use super::{WireError, check};
use crate::habits::Habits;
use crate::ids::JobId;
use crate::program::{Input, Setup};

impl From<&Setup> for proto::Setup {
    fn from(setup: &Setup) -> Self {
        let Setup { env, stdin, stdout, inputs, lineage, revision } = setup.clone();
        let inputs = inputs.into_iter().map(|Input { path, name }| proto::Input { path, name }).collect();
        Self { env: env.into_iter().collect(), stdin, stdout, inputs, lineage, revision }
    }
}

impl TryFrom<proto::Setup> for Setup {
    type Error = WireError;

    fn try_from(wire: proto::Setup) -> Result<Self, WireError> {
        let proto::Setup { env, stdin, stdout, inputs, lineage, revision } = wire;
        check(inputs.iter().filter_map(|input| input.name.as_deref()).all(Input::stays_inside), "input")?;
        let inputs = inputs.into_iter().map(|proto::Input { path, name }| Input { path, name }).collect();
        Ok(Self { env: env.into_iter().collect(), stdin, stdout, inputs, lineage, revision })
    }
}

impl From<&Habits> for proto::Habits {
    fn from(habits: &Habits) -> Self {
        let Habits { job, runs, failures, first_ms, waiting_share, threads, contested_file } = habits.clone();
        Self { job: job.0, runs, failures, first_ms, waiting_share, threads, contested_file }
    }
}

impl TryFrom<proto::Habits> for Habits {
    type Error = WireError;

    fn try_from(wire: proto::Habits) -> Result<Self, WireError> {
        let proto::Habits { job, runs, failures, first_ms, waiting_share, threads, contested_file } = wire;
        let are_numbers = first_ms.iter().chain(&waiting_share).all(|value| value.is_finite() && *value >= 0.0);
        check(failures <= runs && are_numbers, "habits")?;
        Ok(Self { job: JobId(job), runs, failures, first_ms, waiting_share, threads, contested_file })
    }
}
