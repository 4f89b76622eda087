//! What the instances with fitted speeds say about their models: the errors, the checks, and how much each job slows
//! others and is slowed.

use std::borrow::Cow;
use std::collections::BTreeSet;

use shared::fitted::{Character, FitEvidence, FittedSpeeds, PlanVerdict};
use shared::replay;
use shared::schedule::Schedule;

use super::detail::{Detail, RunDetail};

/// Speeds are plotted to this precision, which bounds the points of a figure.
const SPEED_STEP: f64 = 0.005;

/// A run's schedule as it is predicted to run, with the speeds of that prediction. None without a fitted model.
fn on_fitted_speeds(run: RunDetail<'_>) -> Option<(&FittedSpeeds, Cow<'_, Schedule>)> {
    let instance = run.of.instance();
    let (fitted, schedule) = (instance.fitted()?, run.schedule()?);
    let is_on_other_speeds = run.record.answer.speed_model != instance.speeds().model();
    let replayed = is_on_other_speeds.then(|| replay::simulate(instance, instance.speeds(), schedule));
    Some((fitted, replayed.map_or(Cow::Borrowed(schedule), Cow::Owned)))
}

/// The share of a run's schedule, as it is predicted to run, that rests on timed speeds. None without a fitted model.
pub fn timed_percent(run: RunDetail<'_>) -> Option<f64> {
    on_fitted_speeds(run).map(|(fitted, schedule)| 100.0 * fitted.timed_share(&schedule, run.of.instance().domains()))
}

/// The solver whose plan will run, as its prediction is the shortest, and the verdict on that plan. None unless the
/// instance has a plan, and a model that was fitted to timings on its host.
pub fn plan_to_run(detail: Detail<'_>) -> Option<(&str, PlanVerdict)> {
    let (evidence, best) = (detail.task.measurement.fit.as_ref()?, detail.case.best_planned()?);
    let run = detail.runs().find(|one| one.run.solver == best.solver)?;
    let (fitted, schedule) = on_fitted_speeds(run)?;
    Some((&run.solver.name, evidence.verdict(fitted, &schedule, detail.instance().domains())))
}

/// One instance's fit, without its lists of configurations.
#[derive(Debug)]
pub struct FitSummary {
    pub instance: String,
    pub host: usize,
    pub configurations: usize,
    /// Each check's list of configurations is emptied, to save memory.
    pub evidence: FitEvidence,
    /// The [`plan_to_run`].
    pub plan: Option<(String, PlanVerdict)>,
    pub warning: Option<String>,
}

impl FitSummary {
    /// None unless a model was fitted to timings on the instance's host.
    pub fn new(detail: Detail<'_>) -> Option<Self> {
        let measurement = &detail.task.measurement;
        let mut evidence = measurement.fit.clone()?;
        evidence.checks.iter_mut().for_each(|check| check.configurations = Vec::new());
        Some(Self {
            instance: detail.record.name.clone(),
            host: detail.case.host,
            configurations: measurement.configurations.len(),
            evidence,
            plan: plan_to_run(detail).map(|(solver, verdict)| (solver.to_owned(), verdict)),
            warning: measurement.fit_warning(),
        })
    }
}

/// The distinct programs of one instance.
#[derive(Debug)]
pub struct ProgramCharacters {
    pub instance: String,
    pub cores: usize,
    /// Each by the name of its first job.
    pub characters: Vec<(String, Character)>,
}

/// The fits of a campaign.
#[derive(Debug, Default)]
pub struct Fits {
    pub summaries: Vec<FitSummary>,
    /// Each timed speed and its prediction from before, in steps of [`SPEED_STEP`], and whether a schedule's check
    /// timed it.
    points: BTreeSet<(bool, u32, u32)>,
    /// Those of one instance only, as different fits are not on one scale: the one with most cores, then most programs.
    pub programs: Option<ProgramCharacters>,
}

impl Fits {
    pub fn add(&mut self, detail: Detail<'_>) {
        let (measurement, instance) = (&detail.task.measurement, detail.instance());
        let (Some(fitted), Some(fit)) = (instance.fitted(), &measurement.fit) else { return };
        self.summaries.extend(FitSummary::new(detail));
        let checked: BTreeSet<_> = fit.checks.iter().flat_map(|check| &check.configurations).collect();
        let steps = |speed: f64| (speed / SPEED_STEP).round() as u32;
        for evidence in &measurement.configurations {
            let is_checked = checked.contains(&evidence.jobs);
            let pairs = instance.speeds().of(&evidence.jobs).into_iter().zip(&evidence.predicted);
            self.points.extend(pairs.map(|(timed, &predicted)| (is_checked, steps(timed), steps(predicted))));
        }
        let mut seen = BTreeSet::new();
        let jobs = instance.jobs().iter().zip(fitted.characters(instance.cores())).zip(fitted.profile_indices());
        let firsts = jobs.filter(|(_, index)| seen.insert(**index));
        let characters: Vec<_> =
            firsts.filter_map(|((job, character), _)| Some((job.name.clone(), character?))).collect();
        if self
            .programs
            .as_ref()
            .is_none_or(|programs| (programs.cores, programs.characters.len()) < (instance.cores(), characters.len()))
        {
            self.programs =
                Some(ProgramCharacters { instance: detail.record.name.clone(), cores: instance.cores(), characters });
        }
    }

    /// The `(timed, predicted)` speeds of the schedules' checks, or else those that were held out of a fit.
    pub fn speeds(&self, of_checks: bool) -> impl Iterator<Item = (f64, f64)> {
        let points = self.points.iter().filter(move |point| point.0 == of_checks);
        points.map(|&(_, timed, predicted)| (f64::from(timed) * SPEED_STEP, f64::from(predicted) * SPEED_STEP))
    }
}
