//! `--predict`: fills the gaps in a file's speeds with a model that is fitted to those that it has.

use super::{Fault, Loaded};
use crate::fit_warning::{TOLERATED_PERCENT, worst_jobs};
use crate::fitted::{self, Curves, Fit, FittedSpeeds, Model, Profile};
use crate::ids::JobId;
use crate::instance::{Instance, Job};
use crate::limits::MAX_TABLE_JOBS;
use crate::measurement::Origin;
use crate::order::Order;
use crate::speeds::SpeedTable;

/// A job has four numbers, so with fewer speeds they are mostly those of the typical job.
const FEWEST_SPEEDS_PER_JOB: usize = 4;
/// More configurations than this for each job add time to a fit, and nothing else.
const MOST_CONFIGURATIONS_PER_JOB: usize = 100;
/// Longer lists of jobs end in a count.
const MOST_NAMED: usize = 8;

/// The instance with the `known` speeds, and a fitted model if they have gaps. A speed that is not a number is a gap
/// too: the others of its configuration then serve only the fit.
pub(super) fn fill_gaps(cores: usize, mut jobs: Vec<Job>, order: Order, known: SpeedTable) -> Result<Loaded, Fault> {
    let mut whole = known.clone();
    whole.retain(|jobs| jobs.len() > 1 && known.get(jobs).is_some_and(|speeds| !speeds.iter().any(|it| it.is_nan())));
    if let Ok(complete) = Instance::new(cores, jobs.clone(), order.clone(), Some(whole.clone())) {
        return Ok(Loaded::imported(complete));
    }
    if jobs.len() > MAX_TABLE_JOBS {
        return Err(Fault::new(format!("a model is fitted to at most {MAX_TABLE_JOBS} jobs: give bus shares instead")));
    }
    let indices = Vec::from_iter(0..jobs.len());
    let with = |jobs: Vec<Job>, model| -> Result<Instance, Fault> {
        let fitted = FittedSpeeds::new(model, indices.clone(), whole.clone()).map_err(Fault::new)?;
        Ok(Instance::with_fitted(cores, jobs, order.clone(), fitted)?)
    };
    // This finds whatever else is wrong with the file, before any time goes into a fit.
    let curves = Curves { bus_sharpness: 1.0, cache_sharpness: 1.0 };
    let unfitted = with(jobs.clone(), Model { curves, profiles: vec![Profile::default(); jobs.len()] })?;
    let mut warnings = check_coverage(&unfitted, &known)?;

    let sample = sample(&known, jobs.len());
    let Fit { model, converged } = fitted::fit(&indices, &sample);
    if unfitted.bus_percents().is_none() {
        let percents = fitted::bus_percents(&model, &indices, &sample);
        jobs.iter_mut().zip(percents).for_each(|(job, percent)| job.bus_percent = Some(percent));
    }
    let instance = with(jobs, model)?;
    warnings.insert(0, describe_fit(&instance, &indices, &sample, converged));
    Ok(Loaded { origin: Origin::Predicted, warnings, ..Loaded::imported(instance) })
}

/// Refuses jobs whose speeds would be made up, and warns of those that rest on little.
fn check_coverage(instance: &Instance, known: &SpeedTable) -> Result<Vec<String>, Fault> {
    let (mut counts, mut largest) = (vec![0; instance.jobs().len()], 0);
    for (jobs, speeds) in known.iter().filter(|(jobs, _)| jobs.len() > 1) {
        jobs.iter().zip(speeds).for_each(|(job, speed)| counts[job.index()] += usize::from(!speed.is_nan()));
        largest = largest.max(jobs.len());
    }
    let closure = instance.order().closure();
    let has_company = |&job: &JobId| instance.job_ids().any(|other| other != job && closure.independent(job, other));
    let in_company: Vec<_> = instance.job_ids().filter(has_company).collect();
    let with_fewer = |speeds| names(instance, in_company.iter().filter(|job| counts[job.index()] < speeds));
    if let Some(names) = with_fewer(1) {
        return Err(Fault::new(format!(
            "there are too few speeds to fit a model, with none at all for {names}: give each a speed beside another job"
        )));
    }
    let thin = with_fewer(FEWEST_SPEEDS_PER_JOB).map(|names| {
        format!("the file has fewer than {FEWEST_SPEEDS_PER_JOB} speeds for {names}, so their predictions are rough: add more")
    });
    let widest = instance.cores().min(in_company.len());
    let beyond = (largest < widest).then(|| {
        format!(
            "the file has no speeds for more than {largest} jobs at once, so those of up to {widest} are extrapolated: \
             add some configurations that fill the cores"
        )
    });
    Ok(thin.into_iter().chain(beyond).collect())
}

fn names<'a>(instance: &Instance, jobs: impl Iterator<Item = &'a JobId>) -> Option<String> {
    let mut names: Vec<_> = jobs.map(|&job| format!("`{}`", instance.job(job).name)).collect();
    if names.len() > MOST_NAMED {
        names[MOST_NAMED] = format!("{} more", names.len() - MOST_NAMED);
        names.truncate(MOST_NAMED + 1);
    }
    (!names.is_empty()).then(|| names.join(", "))
}

/// The configurations to fit to: all, or if they are very many an even sample that still has every job.
fn sample(known: &SpeedTable, jobs: usize) -> SpeedTable {
    let step = known.iter().len().div_ceil(MOST_CONFIGURATIONS_PER_JOB * jobs);
    let (mut sample, mut uses) = (SpeedTable::default(), vec![0; jobs]);
    for (index, (jobs, speeds)) in known.iter().filter(|(jobs, _)| jobs.len() > 1).enumerate() {
        if index % step == 0 || jobs.iter().any(|job| uses[job.index()] < FEWEST_SPEEDS_PER_JOB) {
            jobs.iter().zip(speeds).for_each(|(job, speed)| uses[job.index()] += usize::from(!speed.is_nan()));
            sample.insert(jobs.iter().copied().zip(speeds.iter().copied()));
        }
    }
    sample
}

fn describe_fit(instance: &Instance, indices: &[usize], sample: &SpeedTable, converged: bool) -> String {
    let held_out = fitted::held_out_speeds(indices, sample);
    let error_percent = fitted::median_error_percent(&held_out, sample);
    let mut text = "the speeds that the file lacks are predicted by a fitted model".to_owned();
    text += &match error_percent {
        Some(percent) => format!(", which misses held-out speeds by a median of {percent:.1}%"),
        None => ", whose error is unknown: there is no configuration to spare for a check".into(),
    };
    if !converged || error_percent > Some(TOLERATED_PERCENT) {
        let pairs = held_out.iter().filter_map(|(jobs, predicted)| Some((jobs, predicted, sample.get(jobs)?)));
        let fault = if converged { "It does not fit them well" } else { "The fit did not converge" };
        text += &format!(". {fault}, least of all for {}", worst_jobs(instance, pairs));
    }
    text
}
