//! What is known about programs on this host, kept between tasks so that nothing is timed twice.

mod caches;
mod changes;
mod shared_file;

use std::collections::{BTreeMap, BTreeSet};

use shared::measurement::{Flag, Flags, Sample};
use shared::program::Program;
use shared::statistics::Estimate;
use shared::task::MeasureSettings;

pub(crate) use self::caches::TimingCaches;
use self::changes::Touched;
pub use self::shared_file::SharedTimings;
use super::mix::Mix;
use super::scatter::Scatter;
use super::series::Series;
use super::shortening::Length;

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
    /// Whether kernels of many passes are timed by a few of them. All times here are those of whole jobs either way.
    shortens: bool,
    /// Every program that has had its warm-up run, in any worker, has an entry.
    pub(super) solos: BTreeMap<Program, Series>,
    pub(super) mixes: BTreeMap<Mix, MixSpeeds>,
    /// The disturbed mixes that a later task has timed again.
    pub(super) second_tries: BTreeSet<Mix>,
    /// For a program and a number of cores, the program beside which step 2 of its bus share was timed.
    pub(super) gauges: BTreeMap<(Program, usize), Program>,
    pub(super) scatter: Scatter,
    /// The raw timings that have not been sent with a measurement yet.
    pub(super) unreported: Vec<Sample>,
    /// The programs that this worker has been given to run. Another worker may be allowed commands that it is not.
    pub(super) given: BTreeSet<Program>,
    touched: Touched,
}

impl TimingCache {
    pub(crate) fn new(settings: MeasureSettings) -> Self {
        let (solos, mixes, second_tries, gauges, scatter, unreported, given, touched) = Default::default();
        Self { settings, shortens: false, solos, mixes, second_tries, gauges, scatter, unreported, given, touched }
    }

    /// Drops all that was found out, but not the samples that are still to be reported.
    fn forget(&mut self) {
        let unreported = std::mem::take(&mut self.unreported);
        *self = Self { shortens: self.shortens, unreported, ..Self::new(self.settings) };
    }

    /// How much of a kernel runs in a timing that needs only the `wanted` length.
    pub(super) fn length(&self, wanted: Length) -> Length {
        if self.shortens { wanted } else { Length::Whole }
    }

    /// Adds mixes that have just been timed.
    pub(super) fn add_mixes(&mut self, timed: BTreeMap<Mix, MixSpeeds>) {
        self.touched.mixes.extend(timed.keys().cloned());
        self.mixes.extend(timed);
    }

    /// Whether `mix` is to be timed. A disturbed one gets a second try, so that one bad minute spoils no campaign.
    pub(super) fn lacks(&self, mix: &Mix) -> bool {
        let is_disturbed = |timed: &MixSpeeds| timed.flags.iter().any(|&flag| flag != Flag::Imprecise);
        self.mixes.get(mix).is_none_or(|timed| is_disturbed(timed) && !self.second_tries.contains(mix))
    }

    /// The program's solo times. Its scatter and its gauges are shared with them, so a session asks for each of its own.
    pub(super) fn solo_mut(&mut self, program: &Program) -> &mut Series {
        self.touched.programs.insert(program.clone());
        self.solos.entry(program.clone()).or_insert_with(|| Series::new(self.settings))
    }
}
