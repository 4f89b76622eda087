//! The files about fitted speeds, which are written as the instances are read. They have no rows if there are none.

use shared::fitted::{Character, FitEvidence, FittedSpeeds, PlanCheck, Profile};

use super::{Column, Sheet};
use crate::ReportError;
use crate::analysis::detail::Detail;
use crate::analysis::fits::plan_to_run;
use crate::folder::Folder;

type FitRow<'a> = (Detail<'a>, &'a FittedSpeeds, Option<&'a FitEvidence>);

fn fit_columns<'a>() -> [Column<'a, FitRow<'a>>; 12] {
    [
        ("instance", |(of, ..)| of.record.name.as_str().into()),
        ("host", |(of, ..)| of.host.name.as_str().into()),
        ("speeds", |(of, ..)| of.case.origin.as_str().into()),
        ("timed_configurations", |(_, fitted, _)| fitted.timed().iter().len().into()),
        ("bus_sharpness", |(_, fitted, _)| fitted.model().curves.bus_sharpness.into()),
        ("cache_sharpness", |(_, fitted, _)| fitted.model().curves.cache_sharpness.into()),
        ("held_out_percent", |(.., fit)| fit.and_then(|fit| fit.held_out_percent).into()),
        ("converged", |(.., fit)| fit.map(|fit| fit.converged).into()),
        ("checks", |(.., fit)| fit.map(|fit| fit.checks.len()).into()),
        ("plan_holds", |&(of, _, fit)| fit.map(|_| plan_to_run(of).is_some_and(|(_, verdict)| verdict.holds)).into()),
        ("warning", |(of, ..)| of.task.measurement.fit_warning().into()),
        ("plan_solver", |&(of, ..)| plan_to_run(of).map(|(solver, _)| solver).into()),
    ]
}

type ProfileRow<'a> = (Detail<'a>, &'a str, Option<(&'a Profile, Character)>);

fn profile_columns<'a>() -> [Column<'a, ProfileRow<'a>>; 10] {
    [
        ("instance", |(of, ..)| of.record.name.as_str().into()),
        ("host", |(of, ..)| of.host.name.as_str().into()),
        ("speeds", |(of, ..)| of.case.origin.as_str().into()),
        ("job", |&(_, name, _)| name.into()),
        ("demand", |(.., fit)| fit.map(|(profile, _)| profile.demand).into()),
        ("sensitivity", |(.., fit)| fit.map(|(profile, _)| profile.sensitivity).into()),
        ("footprint", |(.., fit)| fit.map(|(profile, _)| profile.footprint).into()),
        ("cache_sensitivity", |(.., fit)| fit.map(|(profile, _)| profile.cache_sensitivity).into()),
        ("slows_others_percent", |(.., fit)| fit.map(|(_, character)| character.slows_others_percent).into()),
        ("slowed_percent", |(.., fit)| fit.map(|(_, character)| character.slowed_percent).into()),
    ]
}

type CheckRow<'a> = (Detail<'a>, usize, &'a PlanCheck);

fn check_columns<'a>() -> [Column<'a, CheckRow<'a>>; 8] {
    [
        ("instance", |(of, ..)| of.record.name.as_str().into()),
        ("host", |(of, ..)| of.host.name.as_str().into()),
        ("turn", |&(_, turn, _)| turn.into()),
        ("configurations", |(.., check)| check.configurations.len().into()),
        ("speed_error_percent", |(.., check)| check.speed_error_percent.into()),
        ("planned_ms", |(.., check)| check.planned_ms.into()),
        ("checked_ms", |(.., check)| check.checked_ms.into()),
        ("miss_percent", |(.., check)| check.miss_percent().into()),
    ]
}

/// The files while they are being written.
pub struct FitRecords {
    fits: Sheet,
    profiles: Sheet,
    checks: Sheet,
}

impl FitRecords {
    pub fn start(folder: &Folder<'_>) -> Result<Self, ReportError> {
        Ok(Self {
            fits: Sheet::start(folder, "fits.csv", fit_columns().iter().map(|column| column.0))?,
            profiles: Sheet::start(folder, "profiles.csv", profile_columns().iter().map(|column| column.0))?,
            checks: Sheet::start(folder, "plan_checks.csv", check_columns().iter().map(|column| column.0))?,
        })
    }

    pub fn add(&mut self, detail: Detail<'_>) -> Result<(), ReportError> {
        let (instance, fit) = (detail.instance(), detail.task.measurement.fit.as_ref());
        let Some(fitted) = instance.fitted() else { return Ok(()) };
        self.fits.add_rows(&fit_columns(), [(detail, fitted, fit)])?;
        let profiles = instance.job_ids().zip(fitted.characters(instance.cores())).map(|(job, character)| {
            (detail, instance.job(job).name.as_str(), character.map(|character| (fitted.profile(job), character)))
        });
        self.profiles.add_rows(&profile_columns(), profiles)?;
        let checks = fit.into_iter().flat_map(|fit| &fit.checks).enumerate();
        self.checks.add_rows(&check_columns(), checks.map(|(turn, check)| (detail, turn, check)))
    }

    pub fn finish(self, folder: &mut Folder<'_>) -> Result<(), ReportError> {
        [self.fits, self.profiles, self.checks].into_iter().try_for_each(|sheet| sheet.finish(folder))
    }
}
