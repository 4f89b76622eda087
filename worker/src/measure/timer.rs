//! Takes timings in one session: keeps their raw samples, and takes disturbed ones again while the budget lasts.

use std::borrow::Cow;
use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::ids::CoreId;
use shared::measurement::{Flags, Sample};
use shared::policy::Policy;
use shared::program::Program;
use shared::schedule::Schedule;

use super::journal::{EarlierTimings, Journal, Recorder};
use super::series::Round;
use super::shortening::Length;
use super::timing_cache::TimingCache;
use crate::machine::{MachineError, Observed, Session};

/// How many disturbed timings a new session may take again.
const FIRST_RETAKES: f64 = 3.0;
/// Each timing adds this to the allowance. A host that is always busy is thus flagged, and costs little extra.
const RETAKES_PER_TIMING: f64 = 0.2;
/// The most retakes of one timing.
const RETAKES_IN_A_ROW: usize = 2;

/// A session with the timing cache that it writes to.
pub(crate) struct Timer<'a> {
    session: &'a mut dyn Session,
    pub(crate) timing_cache: &'a mut TimingCache,
    pub(crate) random: ChaCha8Rng,
    pub(super) cores: usize,
    pub(super) opened_ms: f64,
    /// Whether the drift has been timed in this session.
    pub(super) has_probed: bool,
    /// What was timed for this task before this session, and has not been taken up again yet.
    pub(super) earlier: EarlierTimings,
    recorder: Option<Recorder<'a>>,
    /// How many disturbed timings may still be taken again.
    retakes: f64,
}

impl<'a> Timer<'a> {
    /// Makes `cores` cores ready for `programs`. Those that are new to the timing cache run once untimed, to fill the
    /// file cache and load their code.
    pub(crate) fn start(
        session: &'a mut dyn Session,
        timing_cache: &'a mut TimingCache,
        cores: usize,
        programs: &BTreeSet<&Program>,
        seed: u64,
    ) -> Result<Self, MachineError> {
        let lengths = [Length::Whole, Length::Round, Length::Probe].map(|length| timing_cache.length(length));
        let forms: BTreeSet<_> = programs.iter().flat_map(|program| lengths.map(|length| length.of(program))).collect();
        session.prepare(cores, &Vec::from_iter(forms.iter().map(|form| &**form)))?;
        for &program in programs {
            if !timing_cache.solos.contains_key(program) {
                session.time(&[(CoreId(0), &timing_cache.length(Length::Round).of(program))])?;
            }
            timing_cache.solo_mut(program);
            timing_cache.given.insert(program.clone());
        }
        let (opened_ms, random) = (session.now_ms(), ChaCha8Rng::seed_from_u64(seed));
        let (earlier, recorder) = Default::default();
        Ok(Self {
            session,
            timing_cache,
            random,
            cores,
            opened_ms,
            has_probed: false,
            earlier,
            recorder,
            retakes: FIRST_RETAKES,
        })
    }

    /// Enters each timing from now on in the recorder's journal.
    pub(super) fn recording(self, recorder: Recorder<'a>) -> Self {
        Self { earlier: EarlierTimings::of(recorder.journal), recorder: Some(recorder), ..self }
    }

    pub(super) fn journal(&mut self) -> Option<&mut Journal> {
        self.recorder.as_mut().map(|recorder| &mut *recorder.journal)
    }

    pub(crate) fn now_ms(&self) -> f64 {
        self.session.now_ms()
    }

    pub(super) fn any_core(&mut self) -> CoreId {
        CoreId::new(self.random.random_range(0..self.cores))
    }

    /// Times one program alone, and adds that to its solo times.
    pub(super) fn solo(&mut self, core: CoreId, program: &Program) -> Result<Round, MachineError> {
        self.solo_for(Length::Round, core, program)
    }

    pub(super) fn solo_for(&mut self, length: Length, core: CoreId, program: &Program) -> Result<Round, MachineError> {
        let round = self.time(length, &[(core, program)])?.remove(0);
        self.timing_cache.solo_mut(program).push(round.clone());
        Ok(round)
    }

    /// Each program's time beside the others.
    pub(super) fn together(&mut self, placed: &[(CoreId, &Program)]) -> Result<Vec<Round>, MachineError> {
        self.time(Length::Round, placed)
    }

    /// The rounds have the times of whole jobs. The samples and the journal have what really ran.
    fn time(&mut self, length: Length, placed: &[(CoreId, &Program)]) -> Result<Vec<Round>, MachineError> {
        let (length, at_ms) = (self.timing_cache.length(length), self.now_ms());
        let programs = || placed.iter().map(|&(_, program)| program);
        let Observed { value: elapsed_ms, flags } = self.undisturbed(|timer| timer.sample(length, placed))?;
        let cost_ms = self.now_ms() - at_ms;
        let whole_ms = || programs().zip(&elapsed_ms).map(|(program, ms)| ms / length.share_of(program));
        self.timing_cache.scatter.add(programs().zip(whole_ms()));
        let rounds = Vec::from_iter(whole_ms().map(|value| Round { value, at_ms, cost_ms, flags: flags.clone() }));
        if let Some(recorder) = &mut self.recorder {
            let is_shortened = programs().any(|program| length.share_of(program) < 1.0);
            recorder.record(programs(), &rounds[0], elapsed_ms, is_shortened);
        }
        Ok(rounds)
    }

    pub(super) fn allows_copies(&mut self, program: &Program) -> Result<bool, MachineError> {
        self.session.allows_copies(program)
    }

    /// One execution by `policy`.
    pub(crate) fn execute(
        &mut self,
        programs: &[&Program],
        policy: &Policy,
    ) -> Result<Observed<Schedule>, MachineError> {
        self.undisturbed(|timer| timer.session.execute(programs, policy))
    }

    fn sample(&mut self, length: Length, placed: &[(CoreId, &Program)]) -> Result<Observed<Vec<f64>>, MachineError> {
        let at_unix_ms = self.now_ms();
        let run = Vec::from_iter(placed.iter().map(|&(_, program)| length.of(program)));
        let cores = placed.iter().map(|&(core, _)| core);
        let observed = self.session.time(&Vec::from_iter(cores.zip(run.iter().map(|program| &**program))))?;
        if self.recorder.as_ref().is_none_or(|recorder| recorder.keeps_samples) {
            self.timing_cache.unreported.extend(samples(at_unix_ms, run.into_iter(), &observed.value, &observed.flags));
        }
        Ok(observed)
    }

    /// Only the system's counters lead to a retake; the value is never looked at.
    fn undisturbed<T>(
        &mut self,
        mut take: impl FnMut(&mut Self) -> Result<Observed<T>, MachineError>,
    ) -> Result<Observed<T>, MachineError> {
        self.retakes += RETAKES_PER_TIMING;
        for _ in 0..RETAKES_IN_A_ROW {
            let observed = take(self)?;
            if observed.flags.is_empty() || self.retakes < 1.0 {
                return Ok(observed);
            }
            self.retakes -= 1.0;
        }
        take(self)
    }
}

/// One timing of `programs` side by side, as a sample for each.
pub(super) fn samples<'p>(
    at_unix_ms: f64,
    programs: impl Iterator<Item = Cow<'p, Program>>,
    times_ms: &[f64],
    flags: &Flags,
) -> Vec<Sample> {
    let labels: Vec<_> = programs.map(|program| program.to_string()).collect();
    let sample = |(index, &elapsed_ms): (usize, &f64)| {
        let mut beside = labels.clone();
        Sample { at_unix_ms, program: beside.remove(index), beside, elapsed_ms, flags: flags.clone() }
    };
    times_ms.iter().enumerate().map(sample).collect()
}
