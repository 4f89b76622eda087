//! Turns a workload into an instance: solo times, speeds and bus shares, each with its interval.

mod assemble;
mod bus;
mod fitting;
mod forecast;
mod journal;
mod ledger;
mod mix;
mod overrun;
mod scatter;
mod scope;
pub mod series;
mod solo;
mod speeds;
mod timer;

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
pub(crate) use self::ledger::Ledger;
pub(crate) use self::overrun::overrun;
pub(crate) use self::scope::Scope;
use self::series::Series;
pub(crate) use self::solo::probe_drift;
pub(crate) use self::timer::Timer;
use crate::machine::{MachineError, Session};

impl Scope<'_> {
    /// Whether the workload has more cores than the host.
    pub(crate) fn is_modelled(&self) -> bool {
        self.origin == Origin::Modelled
    }

    /// Whether the workload has too many configurations to time them all.
    pub(crate) fn is_fitted(&self) -> bool {
        self.origin == Origin::Predicted
    }

    /// Whether the ledger has every solo time and bus share, however old. That is all that a modelled instance needs.
    pub(crate) fn has_jobs_in(&self, ledger: &Ledger) -> bool {
        let shares = Shares { ledger, cores: self.cores };
        self.programs.iter().all(|&program| {
            let gauge = shares.hungriest(ledger.solos.keys().filter(|gauge| self.may_gauge(program, gauge)));
            ledger.solos.get(program).is_some_and(Series::has_enough)
                && !shares.lacks_first_step(program)
                && gauge.is_none_or(|gauge| !shares.needs_second_step(program, gauge))
        })
    }

    /// Whether `gauge` may run beside `program`. Of two commands in an order, one may write what the other reads.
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
        (session, ledger): (&'t mut dyn Session, &'t mut Ledger),
        seed: u64,
        journal: &'t mut Journal,
        send: &'t mut dyn FnMut(Timed, String),
    ) -> Result<Timer<'t>, MachineError> {
        let gauge = self.earlier_gauge(ledger);
        let programs = self.programs.iter().copied().chain(&gauge).collect();
        let recorder = Recorder { journal, keeps_samples: !self.is_fitted(), send };
        Ok(Timer::start(session, ledger, self.cores, &programs, seed)?.recording(recorder))
    }

    /// The workload may have nothing that loads the bus, so step 2 can also use a program of an earlier one.
    fn earlier_gauge(&self, ledger: &Ledger) -> Option<Program> {
        let shares = Shares { ledger, cores: self.cores };
        let can_run = |gauge: &&Program| gauge.command().is_none_or(|command| command.setup.is_empty());
        shares.hungriest(ledger.solos.keys().filter(can_run)).filter(|_| !self.is_fitted()).cloned()
    }

    /// Takes the timings that the ledger lacks for a whole table, and fresh solo times. Returns the flags that belong
    /// to no single number.
    pub(crate) fn time_whole(&self, timer: &mut Timer<'_>) -> Result<Flags, MachineError> {
        let earlier = self.earlier_gauge(timer.ledger);
        let programs: BTreeSet<_> = self.programs.iter().copied().chain(&earlier).collect();

        let mut mixes = self.mixes(&timer.ledger.settings);
        mixes.retain(|mix, _| timer.ledger.lacks(mix));
        let again: Vec<_> = mixes.keys().filter(|mix| timer.ledger.mixes.contains_key(mix)).cloned().collect();
        let timed = speeds::measure(timer, &mixes, self.mixes_per_block(), "measuring")?;
        timer.ledger.mixes.extend(timed);
        timer.ledger.second_tries.extend(again);

        let shares = Shares { ledger: timer.ledger, cores: self.cores };
        let gauge_for = |&program: &&Program| {
            let gauge = shares.hungriest(programs.iter().copied().filter(|gauge| self.may_gauge(program, gauge)))?;
            shares.needs_second_step(program, gauge).then(|| (program.clone(), gauge.clone()))
        };
        let due: Vec<_> = self.programs.iter().filter_map(gauge_for).collect();
        if !due.is_empty() {
            let settings = bus::settings(&timer.ledger.settings);
            let mixes =
                due.iter().map(|(program, gauge)| (bus::beside(program, gauge, self.cores), settings)).collect();
            let timed = speeds::measure(timer, &mixes, self.mixes_per_block(), "measuring bus shares")?;
            timer.ledger.mixes.extend(timed);
            timer.ledger.gauges.extend(due.into_iter().map(|(program, gauge)| ((program, self.cores), gauge)));
        }
        Ok(solo::refresh(timer, &self.programs)?.then_some(Flag::Drift).into_iter().collect())
    }

    /// The measurement, once everything is timed. The `stored` timings of an earlier attempt join its samples.
    pub(crate) fn measurement(
        &self,
        ledger: &mut Ledger,
        flags: Flags,
        stored: &[Timing],
    ) -> Result<Measurement, InstanceError> {
        let mut measurement = assemble::assemble(self, ledger, flags)?;
        let samples = stored.iter().flat_map(|Timing { at_unix_ms, jobs, elapsed_ms, flags }| {
            timer::samples(*at_unix_ms, jobs.iter().map(|&job| self.program(job)), elapsed_ms, flags)
        });
        measurement.samples.splice(..0, samples);
        Ok(measurement)
    }
}
