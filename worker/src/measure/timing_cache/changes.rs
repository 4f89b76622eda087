//! The parts of a timing cache that have changed, in a form that another worker's cache can take in.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};
use shared::measurement::{Flags, Interval};
use shared::program::Program;
use shared::statistics::Estimate;

use super::{MixSpeeds, TimingCache};
use crate::measure::mix::Mix;
use crate::measure::series::Series;

/// The entries that were written to since the cache was last shared.
#[derive(Debug, Default)]
pub(super) struct Touched {
    pub programs: BTreeSet<Program>,
    pub mixes: BTreeSet<Mix>,
}

/// Entries that replace those of the same programs and mixes.
#[derive(Serialize, Deserialize)]
pub(super) struct Changes {
    programs: Vec<ProgramEntry>,
    mixes: Vec<MixEntry>,
}

#[derive(Serialize, Deserialize)]
struct ProgramEntry {
    program: Program,
    solos: Series,
    scatter: VecDeque<f64>,
    /// Each with its number of cores.
    gauges: Vec<(usize, Program)>,
}

#[derive(Serialize, Deserialize)]
struct MixEntry {
    speeds: Vec<(Program, f64, Interval)>,
    rounds: u32,
    flags: Flags,
    is_second_try: bool,
}

impl TimingCache {
    /// What has changed since the last call, if anything has.
    pub(super) fn take_changes(&mut self) -> Option<Changes> {
        let Touched { programs, mixes } = std::mem::take(&mut self.touched);
        (!programs.is_empty() || !mixes.is_empty()).then(|| self.entries(programs.iter(), mixes.iter()))
    }

    /// What turns an empty cache into this one.
    pub(super) fn all_entries(&self) -> Changes {
        self.entries(self.solos.keys(), self.mixes.keys())
    }

    fn entries<'a>(
        &self,
        programs: impl Iterator<Item = &'a Program>,
        mixes: impl Iterator<Item = &'a Mix>,
    ) -> Changes {
        let of_program = |program: &Program| {
            let gauges = self.gauges.range((program.clone(), 0)..=(program.clone(), usize::MAX));
            ProgramEntry {
                program: program.clone(),
                solos: self.solos[program].clone(),
                scatter: self.scatter.of(program),
                gauges: gauges.map(|((_, cores), gauge)| (*cores, gauge.clone())).collect(),
            }
        };
        let of_mix = |mix: &Mix| {
            let MixSpeeds { speeds, rounds, flags } = &self.mixes[mix];
            let speed = |program: &Program| (program.clone(), speeds[program].value, speeds[program].interval);
            MixEntry {
                speeds: mix.programs().iter().map(speed).collect(),
                rounds: *rounds,
                flags: flags.clone(),
                is_second_try: self.second_tries.contains(mix),
            }
        };
        Changes { programs: programs.map(of_program).collect(), mixes: mixes.map(of_mix).collect() }
    }

    pub(super) fn apply(&mut self, changes: Changes) {
        for MixEntry { speeds, rounds, flags, is_second_try } in changes.mixes {
            let mix = Mix::new(speeds.iter().map(|(program, ..)| program));
            let speeds = speeds.into_iter().map(|(program, value, interval)| (program, Estimate { value, interval }));
            self.second_tries.extend(is_second_try.then(|| mix.clone()));
            self.mixes.insert(mix, MixSpeeds { speeds: speeds.collect(), rounds, flags });
        }
        for ProgramEntry { program, solos, scatter, gauges } in changes.programs {
            for (cores, gauge) in gauges {
                // Its mix may have been in changes that were lost with their worker.
                if self.mixes.contains_key(&Mix::one_beside(&program, &gauge, cores)) {
                    self.gauges.insert((program.clone(), cores), gauge);
                }
            }
            self.scatter.replace(&program, scatter);
            self.solos.insert(program, solos);
        }
    }
}
