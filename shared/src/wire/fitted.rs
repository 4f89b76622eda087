//! Fitted speeds and their evidence on the wire.

use super::{WireError, check, each, is_non_negative, is_positive, required, try_each};
use crate::fitted::{Curves, FitEvidence, FittedSpeeds, Model, PlanCheck, Profile};
use crate::ids::JobId;
use crate::instance::InstanceError;

fn numbers(jobs: &[JobId]) -> Vec<u32> {
    jobs.iter().map(|job| job.0).collect()
}

fn ids(jobs: Vec<u32>) -> Vec<JobId> {
    jobs.into_iter().map(JobId).collect()
}

impl From<&FittedSpeeds> for proto::FittedSpeeds {
    fn from(fitted: &FittedSpeeds) -> Self {
        let Model { curves: Curves { bus_sharpness, cache_sharpness }, ref profiles } = *fitted.model();
        let profile = |&Profile { demand, sensitivity, footprint, cache_sensitivity }: &Profile| proto::Profile {
            demand,
            sensitivity,
            footprint,
            cache_sensitivity,
        };
        Self {
            bus_sharpness,
            cache_sharpness,
            profiles: profiles.iter().map(profile).collect(),
            profile_indices: fitted.profile_indices().iter().map(|&index| index as u32).collect(),
            timed: Some(fitted.timed().into()),
        }
    }
}

impl TryFrom<proto::FittedSpeeds> for FittedSpeeds {
    type Error = WireError;

    fn try_from(wire: proto::FittedSpeeds) -> Result<Self, WireError> {
        let profile = |proto::Profile { demand, sensitivity, footprint, cache_sensitivity }| Profile {
            demand,
            sensitivity,
            footprint,
            cache_sensitivity,
        };
        let curves = Curves { bus_sharpness: wire.bus_sharpness, cache_sharpness: wire.cache_sharpness };
        let model = Model { curves, profiles: wire.profiles.into_iter().map(profile).collect() };
        let indices = wire.profile_indices.into_iter().map(|index| index as usize).collect();
        let timed = required(wire.timed, "timed speeds")?.try_into()?;
        Ok(Self::new(model, indices, timed).map_err(InstanceError::from)?)
    }
}

impl From<&PlanCheck> for proto::PlanCheck {
    fn from(turn: &PlanCheck) -> Self {
        let PlanCheck { ref configurations, speed_error_percent, planned_ms, checked_ms } = *turn;
        let configurations = configurations
            .iter()
            .map(|jobs| proto::Configuration { jobs: numbers(jobs), speeds: Vec::new() })
            .collect();
        Self { configurations, speed_error_percent, planned_ms, checked_ms }
    }
}

impl TryFrom<proto::PlanCheck> for PlanCheck {
    type Error = WireError;

    fn try_from(wire: proto::PlanCheck) -> Result<Self, WireError> {
        let proto::PlanCheck { configurations, speed_error_percent, planned_ms, checked_ms } = wire;
        check(
            is_non_negative(speed_error_percent) && is_positive(planned_ms) && is_positive(checked_ms),
            "check of a plan",
        )?;
        let configurations = configurations.into_iter().map(|configuration| ids(configuration.jobs)).collect();
        Ok(Self { configurations, speed_error_percent, planned_ms, checked_ms })
    }
}

impl From<&FitEvidence> for proto::FitEvidence {
    fn from(fit: &FitEvidence) -> Self {
        let FitEvidence { held_out_percent, converged, ref checks, plan_holds } = *fit;
        Self { held_out_percent, converged, checks: each(checks), plan_holds }
    }
}

impl TryFrom<proto::FitEvidence> for FitEvidence {
    type Error = WireError;

    fn try_from(wire: proto::FitEvidence) -> Result<Self, WireError> {
        let proto::FitEvidence { held_out_percent, converged, checks, plan_holds } = wire;
        check(held_out_percent.is_none_or(is_non_negative), "held-out error")?;
        Ok(Self { held_out_percent, converged, checks: try_each(checks)?, plan_holds })
    }
}
