//! What is known about programs on this host, kept between tasks so that nothing is timed twice.

use std::collections::{BTreeMap, BTreeSet};

use shared::measurement::{Flag, Flags, Sample};
use shared::program::Program;
use shared::statistics::Estimate;
use shared::task::MeasureSettings;

use super::mix::Mix;
use super::scatter::Scatter;
use super::series::Series;

/// The outcome of timing a mix.
#[derive(Debug, Clone)]
pub(super) struct MixSpeeds {
    pub speeds: BTreeMap<Program, Estimate>,
    pub rounds: u32,
    pub flags: Flags,
}

/// The measurements of one host under one set of settings.
#[derive(Debug)]
pub(crate) struct TimingCache {
    pub(super) settings: MeasureSettings,
    /// Every program that has had its warm-up run has an entry.
    pub(super) solos: BTreeMap<Program, Series>,
    pub(super) mixes: BTreeMap<Mix, MixSpeeds>,
    /// The disturbed mixes that a later task has timed again.
    pub(super) second_tries: BTreeSet<Mix>,
    /// For a program and a number of cores, the program beside which step 2 of its bus share was timed.
    pub(super) gauges: BTreeMap<(Program, usize), Program>,
    pub(super) scatter: Scatter,
    /// The raw timings that have not been sent with a measurement yet.
    pub(super) unreported: Vec<Sample>,
}

impl TimingCache {
    pub(crate) fn new(settings: MeasureSettings) -> Self {
        let (solos, mixes, second_tries, gauges) = Default::default();
        Self { settings, solos, mixes, second_tries, gauges, scatter: Scatter::default(), unreported: Vec::new() }
    }

    /// Whether `mix` is to be timed. A disturbed one gets a second try, so that one bad minute spoils no campaign.
    pub(super) fn lacks(&self, mix: &Mix) -> bool {
        let is_disturbed = |timed: &MixSpeeds| timed.flags.iter().any(|&flag| flag != Flag::Imprecise);
        self.mixes.get(mix).is_none_or(|timed| is_disturbed(timed) && !self.second_tries.contains(mix))
    }

    pub(super) fn solo_mut(&mut self, program: &Program) -> &mut Series {
        self.solos.entry(program.clone()).or_insert_with(|| Series::new(self.settings))
    }
}
