//! Writes and reads a task's fitted model with its evidence.

use std::collections::BTreeMap;

use rusqlite::{Connection, Result, params};
use shared::fitted::{Curves, FitEvidence, FittedSpeeds, Model, PlanCheck, Profile};
use shared::ids::JobId;
use shared::speeds::SpeedTable;

use super::columns::{Columns, invalid, to_json};
use super::sql::Named;

pub(super) fn write(
    connection: &Connection,
    task: i64,
    fitted: &FittedSpeeds,
    evidence: Option<&FitEvidence>,
) -> Result<()> {
    let Curves { bus_sharpness, cache_sharpness } = fitted.model().curves;
    let held_out_percent = evidence.and_then(|fit| fit.held_out_percent);
    let (converged, holds) = evidence.map(|fit| (fit.converged, fit.plan_holds)).unzip();
    connection.run("insert_fit", params![task, bus_sharpness, cache_sharpness, held_out_percent, converged, holds])?;
    for (&index, job) in fitted.profile_indices().iter().zip(0..) {
        let Profile { demand, sensitivity, footprint, cache_sensitivity } = fitted.profile(JobId(job));
        let values = params![task, job, index as u32, demand, sensitivity, footprint, cache_sensitivity];
        connection.run("insert_profile", values)?;
    }
    for (check, turn) in evidence.iter().flat_map(|fit| &fit.checks).zip(0..) {
        let PlanCheck { configurations, speed_error_percent, planned_ms, checked_ms } = check;
        let values = params![task, turn, speed_error_percent, planned_ms, checked_ms, to_json(configurations)];
        connection.run("insert_plan_check", values)?;
    }
    Ok(())
}

/// The task's model with the speeds that were `timed`, if it has one.
pub(super) fn read(
    connection: &Connection,
    task: i64,
    timed: &SpeedTable,
) -> Result<Option<(FittedSpeeds, Option<FitEvidence>)>> {
    connection.maybe("fit", [task], |row| {
        let curves = Curves { bus_sharpness: row.get(0)?, cache_sharpness: row.get(1)? };
        let (profiles, indices) = profiles(connection, task)?;
        let fitted = FittedSpeeds::new(Model { curves, profiles }, indices, timed.clone());
        let fitted = fitted.map_err(|error| invalid(0, error))?;
        let Some(converged) = row.get(3)? else { return Ok((fitted, None)) };
        let checks = connection.all("plan_checks", [task], |row| {
            let (speed_error_percent, planned_ms, checked_ms) = (row.get(0)?, row.get(1)?, row.get(2)?);
            Ok(PlanCheck { configurations: row.json(3)?, speed_error_percent, planned_ms, checked_ms })
        })?;
        Ok((fitted, Some(FitEvidence { held_out_percent: row.get(2)?, converged, checks, plan_holds: row.get(4)? })))
    })
}

/// The distinct profiles, and each job's index among them.
fn profiles(connection: &Connection, task: i64) -> Result<(Vec<Profile>, Vec<usize>)> {
    let rows = connection.all("profiles", [task], |row| {
        let (demand, sensitivity, footprint, cache_sensitivity) = (row.get(1)?, row.get(2)?, row.get(3)?, row.get(4)?);
        Ok((row.count(0)?, Profile { demand, sensitivity, footprint, cache_sensitivity }))
    })?;
    let (numbers, profiles): (Vec<_>, Vec<_>) = BTreeMap::from_iter(rows.iter().copied()).into_iter().unzip();
    Ok((profiles, rows.iter().map(|(number, _)| numbers.partition_point(|other| other < number)).collect()))
}
