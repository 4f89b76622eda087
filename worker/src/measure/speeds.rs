//! Measures co-run speeds as paired ratios: in each round, a program's time alone over its time in the mix.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::SliceRandom;
use shared::ids::CoreId;
use shared::measurement::Flag;
use shared::plural::counted;
use shared::program::Program;
use shared::statistics;
use shared::task::MeasureSettings;

use super::journal::EarlierTimings;
use super::mix::Mix;
use super::series::{Round, Series, round_limits, settle};
use super::solo;
use super::timer::Timer;
use super::timing_cache::MixSpeeds;
use crate::machine::MachineError;

/// A mix that is being timed, with the speeds of each of its programs so far.
struct Unsettled<'a> {
    mix: &'a Mix,
    settings: MeasureSettings,
    speeds: BTreeMap<&'a Program, Series>,
    rounds: u32,
}

impl<'a> Unsettled<'a> {
    fn new(mix: &'a Mix, settings: MeasureSettings) -> Self {
        let speeds = mix.programs().iter().map(|program| (program, Series::new(settings))).collect();
        Self { mix, settings, speeds, rounds: 0 }
    }

    /// Adds one timing, in which each of `programs` took its entry of `times`. `solo` gives a program's time alone.
    fn add_round(&mut self, programs: &[&Program], times: &[Round], solo: impl Fn(&Program) -> Round) {
        for (&program, series) in &mut self.speeds {
            let (solo, corun) = (solo(program), &times[0]);
            let copies = programs.iter().zip(times).filter(|(other, _)| **other == program);
            let corun_ms = statistics::mean(copies.map(|(_, time)| time.value.ln())).expect("it is in the mix").exp();
            series.push(Round { value: solo.value / corun_ms, flags: &solo.flags | &corun.flags, ..corun.clone() });
        }
        self.rounds += 1;
    }

    /// Adds the rounds that an earlier attempt took, each paired with the solo timings nearest to it. A program that
    /// the attempt had not timed alone yet is timed now, and kept in `late_solos`.
    fn resume(
        &mut self,
        timer: &mut Timer<'_>,
        earlier: &mut EarlierTimings,
        late_solos: &mut BTreeMap<&'a Program, Round>,
    ) -> Result<(), MachineError> {
        let Some(jobs) = timer.journal().and_then(|journal| journal.jobs(self.mix.programs())) else { return Ok(()) };
        let program_of: BTreeMap<_, _> = jobs.iter().copied().zip(self.mix.programs()).collect();
        for (order, times) in earlier.take_coruns(jobs) {
            let mut solos = BTreeMap::new();
            for (&job, &program) in &program_of {
                let solo = match earlier.solo_near(job, times[0].at_ms).or_else(|| late_solos.get(program).cloned()) {
                    Some(solo) => solo,
                    None => {
                        let core = timer.any_core();
                        late_solos.entry(program).or_insert(timer.solo(core, program)?).clone()
                    }
                };
                solos.insert(program, solo);
            }
            let programs: Vec<_> = order.iter().map(|job| program_of[job]).collect();
            self.add_round(&programs, &times, |program| solos[program].clone());
        }
        Ok(())
    }

    /// The rounds until its intervals are next checked: at `min_rounds`, and then each time that they have doubled.
    fn rounds_left(&self) -> usize {
        let (least, most) = round_limits(&self.settings);
        let rounds = self.rounds as usize;
        let next_check = std::iter::successors(Some(least), |at| Some(2 * at)).find(|&at| at > rounds);
        next_check.expect("doubling passes any count").min(most).saturating_sub(rounds)
    }
}

/// Times each of `mixes` until its speeds are settled. `stage` says, for a progress display, what they are for.
pub(super) fn measure(
    timer: &mut Timer<'_>,
    mixes: &BTreeMap<Mix, MeasureSettings>,
    mixes_per_block: usize,
    stage: &str,
) -> Result<BTreeMap<Mix, MixSpeeds>, MachineError> {
    let mut open: Vec<_> = mixes.iter().map(|(mix, &settings)| Unsettled::new(mix, settings)).collect();
    let (mut earlier, mut late_solos) = (std::mem::take(&mut timer.earlier), BTreeMap::new());
    open.iter_mut().try_for_each(|open| open.resume(timer, &mut earlier, &mut late_solos))?;
    timer.earlier = earlier;
    let (precision, mut settled) = (timer.timing_cache.settings.precision, BTreeMap::new());
    loop {
        for Unsettled { mix, speeds, rounds, .. } in open.extract_if(.., |open| settle(open.speeds.values_mut())) {
            let outcome = MixSpeeds {
                flags: speeds.values().flat_map(|series| series.flags(precision)).collect(),
                speeds: speeds.iter().map(|(&program, series)| (program.clone(), series.estimate())).collect(),
                rounds,
            };
            settled.insert(mix.clone(), outcome);
        }
        if open.is_empty() {
            return Ok(settled);
        }
        if let Some(journal) = timer.journal() {
            let timings_left: usize = open.chunks(mixes_per_block).map(timings_left).sum();
            journal.set_stage(format!("{stage}, {} to go", counted(open.len(), "configuration")), timings_left as f64);
        }
        // Neighbours in the sorted list have programs in common, and so need few solo timings.
        open.chunks_mut(mixes_per_block).try_for_each(|block| time_block(timer, block))?;
    }
}

fn programs_of<'a>(block: &[Unsettled<'a>]) -> BTreeSet<&'a Program> {
    block.iter().flat_map(|open| open.mix.programs()).collect()
}

fn timings_left(block: &[Unsettled<'_>]) -> usize {
    let rounds = block.iter().map(Unsettled::rounds_left);
    rounds.clone().sum::<usize>() + rounds.max().unwrap_or(0) * programs_of(block).len()
}

enum Trial<'a> {
    Solo(&'a Program),
    Together(usize),
}

/// One round of each mix and one solo timing of each of their programs, in random order, so that drift favours neither.
fn time_block(timer: &mut Timer<'_>, block: &mut [Unsettled<'_>]) -> Result<(), MachineError> {
    let programs = programs_of(block);
    let solo_cores: BTreeMap<_, _> = programs.iter().map(|&program| (program, timer.any_core())).collect();
    let mut trials: Vec<_> = programs.iter().copied().map(Trial::Solo).collect();
    trials.extend((0..block.len()).map(Trial::Together));
    trials.shuffle(&mut timer.random);

    let (mut solos, mut coruns) = (BTreeMap::new(), Vec::new());
    for trial in trials {
        match trial {
            Trial::Solo(program) => _ = solos.insert(program, timer.solo(solo_cores[program], program)?),
            Trial::Together(index) => {
                let placed = place(timer, block[index].mix, &solo_cores);
                coruns.push((index, timer.together(&placed)?, placed));
            }
        }
    }
    if solo::has_just_moved(timer, &programs) {
        solos.values_mut().for_each(|solo| _ = solo.flags.insert(Flag::Drift));
    }
    for (index, times, placed) in coruns {
        let programs: Vec<_> = placed.into_iter().map(|(_, program)| program).collect();
        block[index].add_round(&programs, &times, |program| solos[program].clone());
    }
    Ok(())
}

/// Puts each program on the core of its solo timing where it can, as cores differ in speed, and else on any free one.
fn place<'a>(
    timer: &mut Timer<'_>,
    mix: &'a Mix,
    solo_cores: &BTreeMap<&Program, CoreId>,
) -> Vec<(CoreId, &'a Program)> {
    let mut programs: Vec<_> = mix.programs().iter().collect();
    let mut free: Vec<_> = (0..timer.cores).map(CoreId::new).collect();
    programs.shuffle(&mut timer.random);
    free.shuffle(&mut timer.random);
    let (mut placed, mut displaced) = (Vec::new(), Vec::new());
    for program in programs {
        match free.iter().position(|&core| core == solo_cores[program]) {
            Some(index) => placed.push((free.remove(index), program)),
            None => displaced.push(program),
        }
    }
    placed.extend(free.into_iter().zip(displaced));
    placed
}
