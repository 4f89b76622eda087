//! Keeps solo times current, and says how far the host has drifted from them.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::SliceRandom;
use shared::measurement::{Flag, Flags};
use shared::program::Program;
use shared::statistics;

use super::series::{Round, Series, settle};
use super::shortening::Length;
use super::timer::Timer;
use crate::machine::{MachineError, Observed};

/// The host has drifted if the median program's solo time has moved by more than this factor.
const DRIFT_FACTOR: f64 = 1.15;
/// Solo timings from earlier tasks are forgotten at this age.
const MAX_AGE_MS: f64 = 300e3;
/// A timing of this age still says how fast the host is now.
const JUST_NOW_MS: f64 = 1000.0;

/// Gives each program a settled solo time that includes a timing from this session. Returns whether the host was still
/// drifting at the end.
pub(super) fn refresh(timer: &mut Timer<'_>, programs: &BTreeSet<&Program>) -> Result<bool, MachineError> {
    let opened_ms = timer.opened_ms;
    for program in programs {
        timer.timing_cache.solo_mut(program).forget_before(opened_ms - MAX_AGE_MS);
    }
    time_each(timer, Length::Round, programs, |series| {
        series.rounds().back().is_none_or(|round| round.at_ms < opened_ms)
    })?;
    if has_moved(timer, programs, Earlier::AllKept) {
        for program in programs {
            let series = timer.timing_cache.solo_mut(program);
            series.forget_before(series.rounds().back().map_or(opened_ms, |newest| newest.at_ms));
        }
    }
    while time_each(timer, Length::Round, programs, |series| !settle([series]))? {}
    Ok(has_moved(timer, programs, Earlier::AllKept))
}

/// Times each program alone, and returns their total time over the total of the solo times that `jobs` give them.
/// If the host has moved since the probe before, it times them once more, in case that was a passing spike.
pub(crate) fn probe_drift(timer: &mut Timer<'_>, jobs: &[(&Program, f64)]) -> Result<Observed<f64>, MachineError> {
    let programs = jobs.iter().map(|&(program, _)| program).collect();
    // If the solvers were quick, the instance's solo timings are still fresh, and the first probe reuses them,
    // unless they were shortened.
    let just_now_ms = timer.now_ms() - JUST_NOW_MS..timer.opened_ms;
    let is_first = !std::mem::replace(&mut timer.has_probed, true);
    let are_whole = jobs.iter().all(|(program, _)| timer.timing_cache.length(Length::Round).share_of(program) == 1.0);
    let is_fresh = |round: &Round| is_first && are_whole && just_now_ms.contains(&round.at_ms);
    time_each(timer, Length::Probe, &programs, |series| !series.rounds().back().is_some_and(is_fresh))?;
    if has_just_moved(timer, &programs) {
        time_each(timer, Length::Probe, &programs, |_| true)?;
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
    has_moved(timer, programs, Earlier::PreviousInSession)
}

/// What a program's newest solo timing is compared with.
#[derive(Clone, Copy)]
enum Earlier {
    /// The timing before it, if that is from this session.
    PreviousInSession,
    /// The median of all earlier timings that are still kept.
    AllKept,
}

/// Whether the median program's newest solo timing differs from its `earlier` ones by more than [`DRIFT_FACTOR`].
fn has_moved(timer: &Timer<'_>, programs: &BTreeSet<&Program>, earlier: Earlier) -> bool {
    let changes = programs.iter().filter_map(|&program| {
        let mut newest_first = timer.timing_cache.solos[program].rounds().iter().rev();
        let newest_ms = newest_first.next()?.value;
        let earlier_ms = match earlier {
            Earlier::PreviousInSession => newest_first.next().filter(|round| round.at_ms >= timer.opened_ms)?.value,
            Earlier::AllKept => statistics::median(newest_first.map(|round| round.value))?,
        };
        Some((newest_ms / earlier_ms).ln())
    });
    statistics::median(changes).is_some_and(|change| change.abs() > DRIFT_FACTOR.ln())
}

/// Times, in random order, each program whose series is `due`. Returns whether there was any.
fn time_each(
    timer: &mut Timer<'_>,
    length: Length,
    programs: &BTreeSet<&Program>,
    due: impl Fn(&mut Series) -> bool,
) -> Result<bool, MachineError> {
    let mut due: Vec<_> = programs.iter().filter(|&&program| due(timer.timing_cache.solo_mut(program))).collect();
    due.shuffle(&mut timer.random);
    for program in &due {
        let core = timer.any_core();
        timer.solo_for(length, core, program)?;
    }
    Ok(!due.is_empty())
}
