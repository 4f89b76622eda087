//! Measures co-run speeds as paired ratios: in each round, a program's time alone over its time in the mix.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::SliceRandom;
use shared::ids::CoreId;
use shared::measurement::Flag;
use shared::program::Program;
use shared::statistics;
use shared::task::MeasureSettings;

use super::ledger::{Mix, MixSpeeds};
use super::series::{Round, Series, settle};
use super::solo;
use super::timer::Timer;
use crate::machine::MachineError;

/// This many mixes share one solo timing of each of their programs. More would be cheaper, but further apart in time.
pub(super) const MIXES_PER_BLOCK: usize = 24;

/// A mix that is being timed, with the speeds of each of its programs so far.
struct Open<'a> {
    mix: &'a Mix,
    speeds: BTreeMap<&'a Program, Series>,
}

impl<'a> Open<'a> {
    fn new(mix: &'a Mix, settings: MeasureSettings) -> Self {
        Self { mix, speeds: mix.programs().iter().map(|program| (program, Series::new(settings))).collect() }
    }
}

/// Times each of `mixes` until its speeds are settled, and enters them in the ledger.
pub(super) fn measure(
    timer: &mut Timer<'_>,
    mixes: &BTreeMap<Mix, MeasureSettings>,
    doing: &mut dyn FnMut(f64, String),
) -> Result<(), MachineError> {
    let mut open: Vec<_> = mixes.iter().map(|(mix, &settings)| Open::new(mix, settings)).collect();
    let precision = timer.ledger.settings.precision;
    let mut rounds = 0;
    while !open.is_empty() {
        rounds += 1;
        let progress = format!("measuring {} configurations, round {rounds}", open.len());
        // Neighbours in the sorted list have programs in common, and so need few solo timings.
        for block in open.chunks_mut(MIXES_PER_BLOCK) {
            doing(timer.now_ms(), progress.clone());
            time_block(timer, block)?;
        }
        for Open { mix, speeds } in open.extract_if(.., |open| settle(open.speeds.values_mut())) {
            let outcome = MixSpeeds {
                flags: speeds.values().flat_map(|series| series.flags(precision)).collect(),
                speeds: speeds.iter().map(|(&program, series)| (program.clone(), series.estimate())).collect(),
                rounds,
            };
            timer.ledger.mixes.insert(mix.clone(), outcome);
        }
    }
    Ok(())
}

enum Trial<'a> {
    Solo(&'a Program),
    Together(usize),
}

/// One round of each mix and one solo timing of each of their programs, in random order, so that drift favours neither.
fn time_block(timer: &mut Timer<'_>, block: &mut [Open<'_>]) -> Result<(), MachineError> {
    let programs: BTreeSet<&Program> = block.iter().flat_map(|open| open.mix.programs()).collect();
    let homes: BTreeMap<_, _> = programs.iter().map(|&program| (program, timer.any_core())).collect();
    let mut trials: Vec<_> = programs.iter().copied().map(Trial::Solo).collect();
    trials.extend((0..block.len()).map(Trial::Together));
    trials.shuffle(&mut timer.random);

    let (mut solos, mut coruns) = (BTreeMap::new(), Vec::new());
    for trial in trials {
        match trial {
            Trial::Solo(program) => _ = solos.insert(program, timer.solo(homes[program], program)?),
            Trial::Together(index) => {
                let placed = place(timer, block[index].mix, &homes);
                coruns.push((index, timer.together(&placed)?, placed));
            }
        }
    }
    let drift = solo::has_just_moved(timer, &programs).then_some(Flag::Drift);
    for (index, times, placed) in coruns {
        for (&program, series) in &mut block[index].speeds {
            let (solo, corun) = (&solos[program], &times[0]);
            let copies = placed.iter().zip(&times).filter(|((_, placed), _)| *placed == program);
            let corun_ms = statistics::mean(copies.map(|(_, time)| time.value.ln())).expect("it is in the mix").exp();
            let flags = solo.flags.union(&corun.flags).copied().chain(drift).collect();
            series.push(Round { value: solo.value / corun_ms, flags, ..corun.clone() });
        }
    }
    Ok(())
}

/// Puts each program on the core of its solo timing where it can, as cores differ in speed, and else on any free one.
fn place<'a>(timer: &mut Timer<'_>, mix: &'a Mix, homes: &BTreeMap<&Program, CoreId>) -> Vec<(CoreId, &'a Program)> {
    let mut programs: Vec<_> = mix.programs().iter().collect();
    let mut free: Vec<_> = (0..timer.cores).map(CoreId::new).collect();
    programs.shuffle(&mut timer.random);
    free.shuffle(&mut timer.random);
    let (mut placed, mut displaced) = (Vec::new(), Vec::new());
    for program in programs {
        match free.iter().position(|&core| core == homes[program]) {
            Some(home) => placed.push((free.remove(home), program)),
            None => displaced.push(program),
        }
    }
    placed.extend(free.into_iter().zip(displaced));
    placed
}
