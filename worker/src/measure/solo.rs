//! Keeps solo times current, and says how far the host has drifted from them.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::SliceRandom;
use shared::measurement::{Flag, Flags};
use shared::program::Program;
use shared::statistics;

use super::series::{Round, Series, settle};
use super::timer::Timer;
use crate::machine::{MachineError, Observed};

/// The host has drifted if the median program's solo time has moved by more than this factor.
const DRIFT: f64 = 1.15;
/// Solo timings from earlier tasks count for this long.
const SHELF_LIFE_MS: f64 = 300e3;
/// A timing of this age still says how fast the host is now.
const JUST_NOW_MS: f64 = 1000.0;

/// Gives each program a settled solo time that includes a timing from this session. Returns whether the host was still
/// drifting at the end.
pub(super) fn refresh(timer: &mut Timer<'_>, programs: &BTreeSet<&Program>) -> Result<bool, MachineError> {
    let opened_ms = timer.opened_ms;
    for program in programs {
        timer.timing_cache.solo_mut(program).forget_before(opened_ms - SHELF_LIFE_MS);
    }
    time_each(timer, programs, |series| series.rounds().back().is_none_or(|round| round.at_ms < opened_ms))?;
    if has_moved(timer, programs, f64::NEG_INFINITY, usize::MAX) {
        for program in programs {
            let series = timer.timing_cache.solo_mut(program);
            series.forget_before(series.rounds().back().map_or(opened_ms, |newest| newest.at_ms));
        }
    }
    while time_each(timer, programs, |series| !settle([series]))? {}
    Ok(has_moved(timer, programs, f64::NEG_INFINITY, usize::MAX))
}

/// Times each program alone, and returns their total time over the total of the solo times that `jobs` give them.
/// If the host has moved since the probe before, it tries once more to find it at rest.
pub(crate) fn probe_drift(timer: &mut Timer<'_>, jobs: &[(&Program, f64)]) -> Result<Observed<f64>, MachineError> {
    let programs = jobs.iter().map(|&(program, _)| program).collect();
    // After quick solvers, the timings that refreshed the instance's solo times serve the session's first probe.
    let just_now_ms = timer.now_ms() - JUST_NOW_MS..timer.opened_ms;
    let is_first = !std::mem::replace(&mut timer.has_probed, true);
    let serves = |round: &Round| is_first && just_now_ms.contains(&round.at_ms);
    time_each(timer, &programs, |series| !series.rounds().back().is_some_and(serves))?;
    if has_just_moved(timer, &programs) {
        time_each(timer, &programs, |_| true)?;
    }
    let newest = |&program| (program, timer.timing_cache.solos[program].rounds().back().expect("just timed"));
    let newest: BTreeMap<&Program, _> = programs.iter().map(newest).collect();
    let mut flags: Flags = newest.values().flat_map(|round| round.flags.iter().copied()).collect();
    flags.extend(has_just_moved(timer, &programs).then_some(Flag::Drift));
    let now_ms: f64 = jobs.iter().map(|(program, _)| newest[program].value).sum();
    let then_ms: f64 = jobs.iter().map(|(_, solo_ms)| solo_ms).sum();
    Ok(Observed { value: now_ms / then_ms, flags })
}

/// Whether the host has drifted between the programs' last two solo timings in this session.
pub(super) fn has_just_moved(timer: &Timer<'_>, programs: &BTreeSet<&Program>) -> bool {
    has_moved(timer, programs, timer.opened_ms, 1)
}

/// Compares each program's newest solo timing with the median of up to `depth` before it, none older than `since_ms`.
fn has_moved(timer: &Timer<'_>, programs: &BTreeSet<&Program>, since_ms: f64, depth: usize) -> bool {
    let changes = programs.iter().filter_map(|&program| {
        let rounds = timer.timing_cache.solos[program].rounds().iter().rev();
        let mut times_ms = rounds.take_while(|round| round.at_ms >= since_ms).map(|round| round.value);
        Some((times_ms.next()? / statistics::median(times_ms.take(depth))?).ln())
    });
    statistics::median(changes).is_some_and(|change| change.abs() > DRIFT.ln())
}

/// Times, in random order, each program whose series is `due`. Returns whether there was any.
fn time_each(
    timer: &mut Timer<'_>,
    programs: &BTreeSet<&Program>,
    due: impl Fn(&mut Series) -> bool,
) -> Result<bool, MachineError> {
    let mut due: Vec<_> = programs.iter().filter(|&&program| due(timer.timing_cache.solo_mut(program))).collect();
    due.shuffle(&mut timer.random);
    for program in &due {
        let core = timer.any_core();
        timer.solo(core, program)?;
    }
    Ok(!due.is_empty())
}
