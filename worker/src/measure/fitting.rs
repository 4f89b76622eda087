//! Measures a workload that has too many configurations to time: a few are timed, and a model is fitted to them.

use std::collections::{BTreeMap, BTreeSet};

use shared::fitted::{self, Fit, FitEvidence, FittedSpeeds};
use shared::ids::JobId;
use shared::instance::{Instance, InstanceError, Job};
use shared::measurement::{ConfigurationEvidence, Flag, Flags, Interval, JobIntervals, Measurement, Origin};
use shared::speeds::SpeedTable;
use shared::statistics::Estimate;

use super::journal::Journal;
use super::scope::{Scope, settings_for_a_fit};
use super::shortening::Length;
use super::timer::Timer;
use super::{assemble, solo, speeds};
use crate::machine::MachineError;

/// One check times at most the survey's number of configurations divided by this.
const SURVEYED_PER_CHECKED: usize = 4;

impl Scope<'_> {
    /// The most configurations that one turn of checking times.
    pub(crate) fn most_checked(&self) -> usize {
        self.configurations.len().div_ceil(SURVEYED_PER_CHECKED)
    }
}

/// What has been timed for one workload so far.
pub(crate) struct Fitting<'a> {
    scope: &'a Scope<'a>,
    /// Each job's number among the distinct programs.
    programs: Vec<usize>,
    length: Length,
    solos: Vec<Estimate>,
    timed: SpeedTable,
    evidence: BTreeMap<Vec<JobId>, ConfigurationEvidence>,
    flags: Flags,
}

impl<'a> Fitting<'a> {
    /// Times the scope's configurations, any others that an earlier attempt had begun, and each program alone.
    pub(crate) fn survey(scope: &'a Scope<'a>, timer: &mut Timer<'_>) -> Result<Self, MachineError> {
        let (solos, timed, evidence, flags) = Default::default();
        let length = timer.timing_cache.length(Length::Round);
        let mut fitting = Self { scope, programs: scope.program_numbers(), length, solos, timed, evidence, flags };
        let settings = timer.timing_cache.settings;
        let mut configurations = scope.configurations.clone();
        if let Some(journal) = timer.journal() {
            configurations.extend(fitting.configurations_in(journal));
            let one_check = scope.most_checked() + scope.programs.len();
            journal.timings_later = f64::from(settings.max_checks.min(1) * settings.min_rounds) * one_check as f64;
        }
        fitting.time(timer, &configurations, "measuring")?;
        timer.journal().into_iter().for_each(|journal| journal.timings_later = 0.0);
        fitting.flags.extend(solo::refresh(timer, &scope.programs)?.then_some(Flag::Drift));
        for job in &scope.workload.jobs {
            let series = &timer.timing_cache.solos[&job.program];
            fitting.flags.extend(series.flags(settings.precision));
            fitting.solos.push(series.estimate());
        }
        Ok(fitting)
    }

    /// A configuration for each mix in `journal`. There, a program's first job stands for each of its copies.
    fn configurations_in(&self, journal: &Journal) -> BTreeSet<Vec<JobId>> {
        let mut jobs_by_program = vec![Vec::new(); self.programs.len()];
        self.programs.iter().enumerate().for_each(|(job, &program)| jobs_by_program[program].push(JobId::new(job)));
        let configuration = |first_jobs: &Vec<JobId>| {
            let mut programs: Vec<_> = first_jobs.iter().map(|job| self.programs[job.index()]).collect();
            programs.sort_unstable();
            let copies = programs.chunk_by(|a, b| a == b).map(|same| jobs_by_program[same[0]].get(..same.len()));
            let mut jobs = copies.collect::<Option<Vec<_>>>()?.concat();
            jobs.sort_unstable();
            (2..=self.scope.cores).contains(&jobs.len()).then_some(jobs)
        };
        journal.timings().iter().filter_map(|timing| configuration(&timing.jobs)).collect()
    }

    /// Times `configurations`. Of several with the same programs, the first stands for all.
    pub(crate) fn time(
        &mut self,
        timer: &mut Timer<'_>,
        configurations: &[Vec<JobId>],
        stage: &str,
    ) -> Result<(), MachineError> {
        let by_mix: BTreeMap<_, _> = configurations.iter().rev().map(|jobs| (self.scope.mix(jobs), jobs)).collect();
        let mixes = by_mix.keys().map(|mix| (mix.clone(), settings_for_a_fit(&timer.timing_cache.settings))).collect();
        for (mix, mut found) in speeds::measure(timer, &mixes, self.scope.mixes_per_block(), stage)? {
            // No precision is asked of one configuration. The held-out error says how well the speeds are known.
            found.flags.remove(&Flag::Imprecise);
            self.flags.extend(&found.flags);
            let jobs = by_mix[&mix];
            let (speeds, evidence) = assemble::timed(self.scope, &found, jobs);
            self.timed.insert(jobs.iter().copied().zip(speeds));
            self.evidence.insert(jobs.clone(), evidence);
        }
        Ok(())
    }

    /// The instance that fits the timings so far, and whether the fit converged.
    pub(crate) fn fit(&self) -> Result<(Instance, bool), InstanceError> {
        let Fit { model, converged } = fitted::fit(&self.programs, &self.timed);
        let bus_percents = fitted::bus_percents(&model, &self.programs, &self.timed);
        let workload = self.scope.workload;
        let jobs = workload.jobs.iter().zip(&self.solos).zip(&self.programs).map(|((job, solo), &program)| Job {
            name: job.name.clone(),
            solo_ms: solo.value,
            bus_percent: Some(bus_percents[program]),
        });
        let fitted = FittedSpeeds::new(model, self.programs.clone(), self.timed.clone())?;
        let instance = Instance::with_fitted(workload.cores, jobs.collect(), workload.order.clone(), fitted)?;
        Ok((instance.with_domains(self.scope.domains.clone())?, converged))
    }

    /// The speeds of each timed configuration by a fit that leaves it out, and their median error.
    pub(crate) fn held_out(&self) -> (SpeedTable, Option<f64>) {
        let predicted = fitted::held_out_speeds(&self.programs, &self.timed);
        let error_percent = fitted::median_error_percent(&predicted, &self.timed);
        (predicted, error_percent)
    }

    /// The measurement of `instance`, which is the latest fit. `predicted` has each configuration's speeds as predicted
    /// without its own timing.
    pub(crate) fn finish(self, instance: Instance, predicted: &SpeedTable, fit: FitEvidence) -> Measurement {
        let fitted = instance.fitted().expect("a fit");
        let intervals = |(job, solo): (JobId, &Estimate)| JobIntervals {
            solo_ms: Some(solo.interval),
            // A fitted share has no interval. The exception is a job that never ran beside another: 0 to 100%.
            bus_percent: (fitted.profile(job).demand == 0.0).then_some(Interval { low: 0.0, high: 100.0 }),
            timed_passes: self.length.fewer_passes(self.scope.program(job)),
        };
        let jobs = instance.job_ids().zip(&self.solos).map(intervals).collect();
        let with_prediction = |evidence: ConfigurationEvidence| ConfigurationEvidence {
            predicted: predicted.get(&evidence.jobs).unwrap_or_default().to_vec(),
            ..evidence
        };
        let configurations = self.evidence.into_values().map(with_prediction).collect();
        let bare = Measurement::bare(instance, Origin::Predicted);
        Measurement { jobs, configurations, fit: Some(fit), flags: self.flags, ..bare }
    }
}

/// A fitted measurement as a whole table, for a coordinator that is too old to read fitted speeds.
pub(crate) fn tabulate(measurement: Measurement) -> Result<Measurement, InstanceError> {
    let fitted = &measurement.instance;
    let timed: BTreeMap<_, _> = measurement.configurations.iter().map(|evidence| (&evidence.jobs, evidence)).collect();
    let (mut table, mut configurations) = (SpeedTable::default(), Vec::new());
    for jobs in fitted.configurations()?.into_iter().filter(|jobs| jobs.len() > 1) {
        table.insert(jobs.iter().copied().zip(fitted.speeds().of(&jobs)));
        let (intervals, predicted, flags) = Default::default();
        let evidence = timed.get(&jobs).map(|&evidence| evidence.clone());
        configurations.push(evidence.unwrap_or(ConfigurationEvidence { jobs, intervals, rounds: 0, predicted, flags }));
    }
    let instance = Instance::new(fitted.cores(), fitted.jobs().to_vec(), fitted.order().clone(), Some(table))?;
    Ok(Measurement { instance, configurations, fit: None, ..measurement })
}
