//! Solve, check, refit. A solver favours the configurations whose speeds the model overestimates, so those in its
//! schedule are timed, and the model is fitted again.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use shared::answer::{Answer, Status};
use shared::fitted::{ENOUGH_TIMED, FitEvidence, FittedSpeeds, PlanCheck};
use shared::ids::JobId;
use shared::instance::Instance;
use shared::measurement::Measurement;
use shared::replay;
use shared::schedule::Schedule;
use shared::solver::Solver;
use shared::statistics;

use super::{RunningTask, TaskError};
use crate::measure::{Fitting, Journal, Scope};
use crate::solve::BuiltIn;

/// A new schedule takes the place of a checked one only if it is shorter by this share of `measure.precision`. A
/// smaller gain is as likely to be the model's error.
const CREDIBLE_GAIN: f64 = 0.5;

/// The answer of the solver whose schedules were checked, on the final fit.
pub(super) struct Checked {
    pub solver: Solver,
    pub answer: Answer,
}

impl Checked {
    fn schedule(&self) -> &Schedule {
        self.answer.schedule.as_ref().expect("only an answer with a plan is checked")
    }
}

impl RunningTask<'_> {
    /// Fits a model, and checks it on schedules until one holds or `measure.max_checks` turns are done.
    pub(super) fn fit_and_check(
        &mut self,
        scope: &Scope<'_>,
        journal: &mut Journal,
    ) -> Result<(Measurement, Option<Checked>), TaskError> {
        let settings = self.task.measure;
        let mut fitting = self.time(scope, journal, |timer| Fitting::survey(scope, timer))?;
        self.events.doing("fitting the speed model".into())?;
        let ((mut predicted, held_out_percent), fit) = self.on_one_core(|| (fitting.held_out(), fitting.fit()))?;
        let (mut instance, converged) = fit?;
        let mut evidence = FitEvidence { held_out_percent, converged, ..FitEvidence::default() };
        let mut checked = if settings.max_checks > 0 { self.schedule_to_check(&instance)? } else { None };
        while let Some(before) = checked.as_ref() {
            evidence.plan_holds |= fitted(&instance).timed_share(before.schedule(), instance.domains()) >= ENOUGH_TIMED;
            if evidence.plan_holds || evidence.checks.len() == settings.max_checks as usize {
                break;
            }
            let (configurations, lengths_ms) = longest_untimed(&instance, before.schedule(), scope.most_checked());
            let stage = format!("checking plan {}", evidence.checks.len() + 1);
            self.time(scope, journal, |timer| fitting.time(timer, &configurations, &stage))?;
            self.events.doing("fitting the speed model again".into())?;
            let (refitted, converged) = self.on_one_core(|| fitting.fit())??;
            for jobs in &configurations {
                predicted.insert(jobs.iter().copied().zip(instance.speeds().of(jobs)));
            }
            let retimed = replay::simulate(&refitted, refitted.speeds(), before.schedule());
            let check = PlanCheck {
                speed_error_percent: speed_error_percent(&instance, &refitted, &configurations, &lengths_ms),
                planned_ms: before.schedule().makespan_ms(),
                checked_ms: retimed.makespan_ms(),
                configurations,
            };
            instance = refitted;
            evidence.converged = converged;
            checked = self.solve_with(&instance, before.solver.clone())?;
            let is_last = evidence.checks.len() + 1 == settings.max_checks as usize;
            if let Some(Checked { answer, .. }) = &mut checked
                && answer.status != Status::Optimal
                && answer.makespan_ms() > Some(makespan_to_beat_ms(&check, settings.precision, is_last))
            {
                answer.schedule = Some(retimed);
                evidence.plan_holds = check.miss_percent().abs() <= 100.0 * settings.precision;
            }
            evidence.checks.push(check);
        }
        Ok((fitting.finish(instance, &predicted, evidence), checked))
    }

    /// The schedule of `exact`, if the task has it and it accepts `instance`, and else that of `search`. That is used
    /// even if the task does not have it, as the other solvers may take far longer.
    fn schedule_to_check(&mut self, instance: &Instance) -> Result<Option<Checked>, TaskError> {
        let task = self.task;
        let in_task = |wanted: BuiltIn| task.runs.iter().map(|run| &run.solver).find(|it| wanted.is(it));
        let search = in_task(BuiltIn::Search).cloned().unwrap_or_else(|| BuiltIn::Search.solver());
        for solver in in_task(BuiltIn::Exact).cloned().into_iter().chain([search]) {
            if let Some(checked) = self.solve_with(instance, solver)? {
                return Ok(Some(checked));
            }
        }
        Ok(None)
    }

    fn solve_with(&mut self, instance: &Instance, solver: Solver) -> Result<Option<Checked>, TaskError> {
        self.events.doing(format!("solving with {}, to check its plan", solver.name))?;
        let answer = self.answer(instance, &solver)?;
        Ok(answer.schedule.is_some().then_some(Checked { solver, answer }))
    }
}

/// A new schedule must promise this makespan to take the place of the one in `check`. After the last check nothing will
/// test the promise, so it is taken to be as optimistic as the checked schedule's was.
fn makespan_to_beat_ms(check: &PlanCheck, precision: f64, is_last: bool) -> f64 {
    let rival_ms = if is_last { check.checked_ms.min(check.planned_ms) } else { check.checked_ms };
    rival_ms * (1.0 - CREDIBLE_GAIN * precision)
}

fn fitted(instance: &Instance) -> &FittedSpeeds {
    instance.fitted().expect("a fitted instance")
}

/// Up to `most` untimed configurations in which `schedule` spends most time, no two with one mix, and that time.
fn longest_untimed(instance: &Instance, schedule: &Schedule, most: usize) -> (Vec<Vec<JobId>>, Vec<f64>) {
    let mut by_mix = BTreeMap::new();
    for (jobs, length_ms) in
        schedule.configurations_in(instance.domains()).into_iter().filter(|(jobs, _)| !fitted(instance).is_timed(jobs))
    {
        by_mix.entry(fitted(instance).key_of(&jobs)).or_insert((jobs, 0.0)).1 += length_ms;
    }
    let mut untimed: Vec<(_, f64)> = by_mix.into_values().collect();
    // Lengths are positive, so their bits sort as they do.
    untimed.sort_by_key(|(_, length_ms)| Reverse(length_ms.to_bits()));
    untimed.into_iter().take(most).unzip()
}

/// The mean error of the speeds `before` in `configurations`, against their timings, weighted by `lengths_ms`.
fn speed_error_percent(before: &Instance, timed: &Instance, configurations: &[Vec<JobId>], lengths_ms: &[f64]) -> f64 {
    let error = |jobs: &Vec<JobId>| {
        let pairs = before.speeds().of(jobs).into_iter().zip(timed.speeds().of(jobs));
        statistics::mean(pairs.map(|(predicted, timed)| (predicted / timed - 1.0).abs())).expect("it has jobs")
    };
    let weighted: f64 = configurations.iter().zip(lengths_ms).map(|(jobs, length_ms)| error(jobs) * length_ms).sum();
    100.0 * weighted / lengths_ms.iter().sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_schedule_that_nothing_will_check_must_also_beat_the_last_broken_promise() {
        let to_beat_ms = |planned_ms, is_last| {
            let check =
                PlanCheck { configurations: Vec::new(), speed_error_percent: 0.0, planned_ms, checked_ms: 200.0 };
            makespan_to_beat_ms(&check, 0.1, is_last).round()
        };
        assert_eq!([to_beat_ms(180.0, false), to_beat_ms(180.0, true)], [190.0, 171.0]);
        assert_eq!([to_beat_ms(220.0, false), to_beat_ms(220.0, true)], [190.0, 190.0]);
    }
}
