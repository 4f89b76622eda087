//! Solves a model with HiGHS on one thread, and keeps its best schedule and bound ready for a hard stop.

use std::ffi::{c_char, c_int, c_void};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{anyhow, bail, ensure};
use highs::{HighsModelStatus, HighsSolutionStatus, SolvedModel};
use highs_sys::{
    HighsCallbackDataIn, HighsCallbackDataOut, kHighsCallbackMipImprovingSolution, kHighsCallbackMipInterrupt,
};
use shared::answer::{Answer, OPTIMALITY_GAP, Status};
use shared::instance::Instance;
use shared::schedule::Schedule;
use shared::solver::Formulation;

use super::built::Milp;
use crate::solve::watchdog::{Stop, Watchdog};
use crate::solve::{clock, demote_unproven};

/// A binary that is off by this much lets this share of T_max into a configuration that was not chosen. HiGHS's default
/// of 1e-6 would be as large as the gap that we have to prove.
const INTEGRALITY_TOLERANCE: f64 = 1e-9;

/// HiGHS's tolerances are absolute, so the unit of time is chosen to make all solo times add up to about this.
const SERIAL_UNITS: f64 = 1024.0;

/// When solo times differ by more than this factor, rounding now and then makes HiGHS prove a wrong optimum.
const TRUSTED_SPREAD: f64 = 1e4;

/// Which of at most two runs of HiGHS this is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Run {
    First,
    /// Takes another path to the optimum, so that it does not repeat a slip of the first.
    Confirming,
}

/// What is known so far. Times are on the CPU clock of the thread that builds and solves.
#[derive(Default)]
struct Progress {
    started: Duration,
    built: Option<Duration>,
    schedule: Option<Schedule>,
    lower_bound_ms: Option<f64>,
    /// The first run's bound, while a second one confirms it. The lower of the two counts.
    unconfirmed_ms: Option<f64>,
}

impl Progress {
    fn answer(&self, instance: &Instance, status: Status, now: Duration) -> Answer {
        let built = self.built.unwrap_or(now);
        Answer {
            status,
            speed_model: instance.speeds().model(),
            schedule: self.schedule.clone(),
            lower_bound_ms: self.lower_bound_ms,
            cpu_seconds: now.saturating_sub(built).as_secs_f64(),
            build_seconds: Some(built.saturating_sub(self.started).as_secs_f64()),
            wall_seconds: None,
            message: None,
        }
    }
}

fn lock(progress: &Mutex<Progress>) -> MutexGuard<'_, Progress> {
    progress.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Builds and solves the model in this process, which `watchdog` ends at a limit.
pub(in crate::solve) fn solve(
    instance: &Instance,
    formulation: Formulation,
    watchdog: &Watchdog,
) -> anyhow::Result<Answer> {
    let progress = Mutex::new(Progress { started: clock::this_thread(), ..Progress::default() });
    let so_far = |now| lock(&progress).answer(instance, Status::Optimal, now);
    let stop = watchdog.guard(
        |stop| watchdog.stopped(stop, so_far(clock::other_threads())),
        || solve_and_confirm(instance, formulation, watchdog, &progress),
    )?;
    let mut answer = so_far(clock::this_thread());
    if let Some(stop) = stop {
        return Ok(watchdog.stopped(stop, answer));
    }
    demote_unproven(&mut answer, "HiGHS's tolerances are too coarse for these numbers; use `exact`");
    Ok(answer)
}

/// Returns the limit that HiGHS stopped at by itself, if any.
fn solve_and_confirm(
    instance: &Instance,
    formulation: Formulation,
    watchdog: &Watchdog,
    progress: &Mutex<Progress>,
) -> anyhow::Result<Option<Stop>> {
    let stop = build_and_solve(instance, formulation, Run::First, watchdog, progress)?;
    let solo_ms = || instance.jobs().iter().map(|job| job.solo_ms);
    if stop.is_some() || solo_ms().fold(0.0, f64::max) <= TRUSTED_SPREAD * solo_ms().fold(f64::INFINITY, f64::min) {
        return Ok(stop);
    }
    let first_ms = lock(progress).lower_bound_ms.take();
    lock(progress).unconfirmed_ms = first_ms;
    build_and_solve(instance, formulation, Run::Confirming, watchdog, progress)
}

fn build_and_solve(
    instance: &Instance,
    formulation: Formulation,
    run: Run,
    watchdog: &Watchdog,
    progress: &Mutex<Progress>,
) -> anyhow::Result<Option<Stop>> {
    let serial_ms: f64 = instance.jobs().iter().map(|job| job.solo_ms).sum();
    // A power of two changes no digit.
    let unit_ms = (serial_ms / SERIAL_UNITS).log2().round().exp2();
    let (milp, mut model) = Milp::build(instance, formulation, unit_ms, |_| ())?;
    lock(progress).built.get_or_insert_with(clock::this_thread);
    configure(&mut model, run, watchdog.time_left());
    let listener = Listener { milp, unit_ms, progress };
    let solved = listener.solve(model)?;
    let stop = match solved.status() {
        HighsModelStatus::Optimal => None,
        HighsModelStatus::ReachedTimeLimit => Some(Stop::Time),
        HighsModelStatus::ReachedMemoryLimit => Some(Stop::Memory),
        other => bail!("HiGHS ended with the status {other:?}; use `exact`"),
    };
    if let Ok(bound) = solved.double_info_value(c"mip_dual_bound") {
        listener.on_bound(bound);
    }
    if solved.primal_solution_status() == HighsSolutionStatus::Feasible {
        match listener.milp.schedule(solved.get_solution().columns()) {
            Ok(schedule) => listener.on_schedule(schedule),
            Err(error) => ensure!(stop.is_some(), "{error}: the times are too far apart for HiGHS; use `exact`"),
        }
    }
    Ok(stop)
}

fn configure(model: &mut highs::Model, run: Run, time_left: Duration) {
    model.set_option("threads", 1);
    model.set_option("parallel", "off");
    model.set_option("time_limit", time_left.as_secs_f64());
    // The rest of the gap is left for polishing.
    model.set_option("mip_rel_gap", OPTIMALITY_GAP / 10.0);
    model.set_option("mip_abs_gap", 0.0);
    model.set_option("mip_feasibility_tolerance", INTEGRALITY_TOLERANCE);
    if run == Run::Confirming {
        model.set_option("mip_feasibility_tolerance", 10.0 * INTEGRALITY_TOLERANCE);
        model.set_option("mip_allow_restart", false);
        model.set_option("random_seed", 1);
    }
}

/// Hears from HiGHS while it runs.
struct Listener<'a> {
    milp: Milp<'a>,
    unit_ms: f64,
    progress: &'a Mutex<Progress>,
}

impl Listener<'_> {
    fn solve(&self, mut model: highs::Model) -> anyhow::Result<SolvedModel> {
        let listener = std::ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the model is live. HiGHS calls back only within `try_solve`, on this thread, while `self` is borrowed.
        unsafe {
            highs_sys::Highs_setCallback(model.as_mut_ptr(), Some(on_event), listener);
            highs_sys::Highs_startCallback(model.as_mut_ptr(), kHighsCallbackMipImprovingSolution);
            highs_sys::Highs_startCallback(model.as_mut_ptr(), kHighsCallbackMipInterrupt);
        }
        model.try_solve().map_err(|_| anyhow!("HiGHS could not solve the model; use `exact`"))
    }

    fn on_bound(&self, bound: f64) {
        if bound.is_finite() && bound > 0.0 {
            let mut progress = lock(self.progress);
            progress.lower_bound_ms =
                Some((bound * self.unit_ms).min(progress.unconfirmed_ms.unwrap_or(f64::INFINITY)));
        }
    }

    fn on_schedule(&self, schedule: Schedule) {
        let best = &mut lock(self.progress).schedule;
        if best.as_ref().is_none_or(|best| schedule.makespan_ms() <= best.makespan_ms()) {
            *best = Some(schedule);
        }
    }
}

unsafe extern "C" fn on_event(
    event: c_int,
    _message: *const c_char,
    state: *const HighsCallbackDataOut,
    _reply: *mut HighsCallbackDataIn,
    listener: *mut c_void,
) {
    // SAFETY: `listener` is the pointer from `Listener::solve`, and `state` is valid during this call.
    let (listener, state) = unsafe { (&*listener.cast::<Listener<'_>>(), &*state) };
    let columns = listener.milp.column_names.len();
    if event == kHighsCallbackMipInterrupt {
        listener.on_bound(state.mip_dual_bound);
    } else if !state.mip_solution.is_null() && state.mip_solution_size as usize == columns {
        // SAFETY: HiGHS says that this many values are there, and leaves them alone during this call.
        let values = unsafe { std::slice::from_raw_parts(state.mip_solution, columns) };
        if let Ok(schedule) = listener.milp.schedule(values) {
            listener.on_schedule(schedule);
        }
    }
}
