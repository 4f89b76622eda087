//! Turns a workload into an instance: solo times, speeds and bus shares, each with its interval.

mod assemble;
mod bus;
mod fitting;
mod forecast;
mod journal;
mod mix;
mod overrun;
mod scatter;
mod scope;
pub mod series;
mod shortening;
mod solo;
mod speeds;
mod timer;
mod timing_cache;

use std::collections::BTreeSet;

use shared::ids::JobId;
use shared::instance::InstanceError;
use shared::measurement::{Flag, Flags, Measurement, Origin, Timing};
use shared::message::Timed;
use shared::program::Program;

use self::bus::Shares;
pub(crate) use self::fitting::{Fitting, tabulate};
pub use self::forecast::{Extremes, Forecast};
pub(crate) use self::journal::Journal;
use self::journal::Recorder;
pub(crate) use self::overrun::overrun;
pub(crate) use self::scope::Scope;
use self::series::Series;
use self::shortening::Length;
pub use self::shortening::{probed_share, timed_share};
pub(crate) use self::solo::probe_drift;
pub(crate) use self::timer::Timer;
pub use self::timing_cache::SharedTimings;
pub(crate) use self::timing_cache::{TimingCache, TimingCaches};
use crate::machine::{MachineError, Session};

impl Scope<'_> {
    /// Whether its speeds come from bus shares, as when the workload has more cores than the host.
    pub(crate) fn is_modelled(&self) -> bool {
        self.origin == Origin::Modelled
    }

    /// Whether the workload has too many configurations to time them all.
    pub(crate) fn is_fitted(&self) -> bool {
        self.origin == Origin::Predicted
    }

    /// Whether the timing cache has every solo time and bus share, however old. That is all that a modelled instance
    /// needs.
    pub(crate) fn has_jobs_in(&self, timing_cache: &TimingCache) -> bool {
        let shares = Shares { timing_cache, cores: self.cores };
        self.programs.iter().all(|&program| {
            let gauge = shares.hungriest(timing_cache.solos.keys().filter(|gauge| self.may_gauge(program, gauge)));
            timing_cache.solos.get(program).is_some_and(Series::has_enough)
                && !shares.lacks_first_step(program)
                && gauge.is_none_or(|gauge| !shares.needs_second_step(program, gauge))
        })
    }

    /// Whether `gauge`, the program that loads the bus in step 2 of a bus share, may run beside `program`. Two commands
    /// in an order may not, as one may write what the other reads.
    fn may_gauge(&self, program: &Program, gauge: &Program) -> bool {
        let jobs_of = |wanted: &Program| {
            Vec::from_iter((0..self.workload.jobs.len()).map(JobId::new).filter(|&job| self.program(job) == wanted))
        };
        let are_ordered = || {
            let closure = &self.closure;
            let gauges = jobs_of(gauge);
            jobs_of(program)
                .into_iter()
                .any(|a| gauges.iter().any(|&b| closure.precedes(a, b) || closure.precedes(b, a)))
        };
        match gauge.command() {
            None => true,
            Some(_) if self.programs.contains(gauge) => program.command().is_none() || !are_ordered(),
            // The files that it was handed in its own workload are gone.
            Some(command) => command.setup.is_empty(),
        }
    }

    /// Makes the cores ready for this scope's timings, which go to `journal`, and from there in batches to `send`.
    pub(crate) fn timer<'t>(
        &self,
        (session, timing_cache): (&'t mut dyn Session, &'t mut TimingCache),
        seed: u64,
        journal: &'t mut Journal,
        send: &'t mut dyn FnMut(Timed, String),
    ) -> Result<Timer<'t>, MachineError> {
        let gauge = self.earlier_gauge(timing_cache);
        let programs = self.programs.iter().copied().chain(&gauge).collect();
        let recorder = Recorder { journal, keeps_samples: !self.is_fitted(), send };
        Ok(Timer::start(session, timing_cache, self.cores, &programs, seed)?.recording(recorder))
    }

    /// The workload may have nothing that loads the bus, so step 2 can also use a program of an earlier one.
    fn earlier_gauge(&self, timing_cache: &TimingCache) -> Option<Program> {
        let shares = Shares { timing_cache, cores: self.cores };
        let can_run = |gauge: &&Program| {
            gauge.command().is_none_or(|command| command.setup.is_empty() && timing_cache.given.contains(gauge))
        };
        shares.hungriest(timing_cache.solos.keys().filter(can_run)).filter(|_| !self.is_fitted()).cloned()
    }

    /// Takes the timings that the timing cache lacks for a whole table, and fresh solo times. Returns the flags that
    /// belong to no single number.
    pub(crate) fn time_whole(&self, timer: &mut Timer<'_>) -> Result<Flags, MachineError> {
        let earlier = self.earlier_gauge(timer.timing_cache);
        let programs: BTreeSet<_> = self.programs.iter().copied().chain(&earlier).collect();

        let mut mixes = self.mixes(&timer.timing_cache.settings);
        mixes.retain(|mix, _| timer.timing_cache.lacks(mix));
        for program in &self.programs {
            let copies = bus::copies(program, self.cores);
            let is_configuration = || self.configurations.iter().any(|jobs| self.mix(jobs) == copies);
            if mixes.contains_key(&copies) && !timer.allows_copies(program)? && !is_configuration() {
                mixes.remove(&copies);
            }
        }
        let again: Vec<_> = mixes.keys().filter(|mix| timer.timing_cache.mixes.contains_key(mix)).cloned().collect();
        let timed = speeds::measure(timer, &mixes, self.mixes_per_block(), "measuring")?;
        timer.timing_cache.add_mixes(timed);
        timer.timing_cache.second_tries.extend(again);

        let shares = Shares { timing_cache: timer.timing_cache, cores: self.cores };
        let gauge_for = |&program: &&Program| {
            let gauge = shares.hungriest(programs.iter().copied().filter(|gauge| self.may_gauge(program, gauge)))?;
            shares.needs_second_step(program, gauge).then(|| (program.clone(), gauge.clone()))
        };
        let due: Vec<_> = self.programs.iter().filter_map(gauge_for).collect();
        if !due.is_empty() {
            let settings = bus::settings(&timer.timing_cache.settings);
            let mixes =
                due.iter().map(|(program, gauge)| (bus::beside(program, gauge, self.cores), settings)).collect();
            let timed = speeds::measure(timer, &mixes, self.mixes_per_block(), "measuring bus shares")?;
            timer.timing_cache.add_mixes(timed);
            timer.timing_cache.gauges.extend(due.into_iter().map(|(program, gauge)| ((program, self.cores), gauge)));
        }
        Ok(solo::refresh(timer, &self.programs)?.then_some(Flag::Drift).into_iter().collect())
    }

    /// The measurement, once everything is timed. The `stored` timings of an earlier attempt join its samples.
    pub(crate) fn measurement(
        &self,
        timing_cache: &mut TimingCache,
        flags: Flags,
        stored: &[Timing],
    ) -> Result<Measurement, InstanceError> {
        let mut measurement = assemble::assemble(self, timing_cache, flags)?;
        let samples = stored.iter().flat_map(|timing @ Timing { at_unix_ms, jobs, elapsed_ms, flags, .. }| {
            let run = jobs.iter().map(|&job| Length::of_timing(timing).of(self.program(job)));
            timer::samples(*at_unix_ms, run, elapsed_ms, flags)
        });
        measurement.samples.splice(..0, samples);
        Ok(measurement)
    }
}
