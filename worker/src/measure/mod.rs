//! Turns a workload into an instance: solo times, speeds and bus shares, each with its interval.

mod assemble;
mod bus;
mod forecast;
mod ledger;
mod scope;
pub mod series;
mod solo;
mod speeds;
mod timer;

use std::collections::BTreeSet;

use shared::instance::InstanceError;
use shared::measurement::{Flag, Flags, Measurement, Origin};

use self::bus::Shares;
pub use self::forecast::{Extremes, Forecast};
pub(crate) use self::ledger::Ledger;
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

    /// Whether the ledger has every solo time and bus share, however old. That is all that a modelled instance needs.
    pub(crate) fn has_jobs_in(&self, ledger: &Ledger) -> bool {
        let shares = Shares { ledger, cores: self.cores };
        let gauge = shares.hungriest(ledger.solos.keys());
        self.programs.iter().all(|&program| {
            ledger.solos.get(program).is_some_and(Series::has_enough)
                && !shares.lacks_first_step(program)
                && gauge.is_none_or(|gauge| !shares.needs_second_step(program, gauge))
        })
    }

    /// Takes the timings that the ledger lacks, and fresh solo times. Returns the flags that belong to no single
    /// number. `doing` gets the time and a line of progress.
    pub(crate) fn time(
        &self,
        session: &mut dyn Session,
        ledger: &mut Ledger,
        seed: u64,
        doing: &mut dyn FnMut(f64, String),
    ) -> Result<Flags, MachineError> {
        // The workload may have nothing that loads the bus, so step 2 can also use a program of an earlier one.
        let earlier = Shares { ledger, cores: self.cores }.hungriest(ledger.solos.keys()).cloned();
        let programs: BTreeSet<_> = self.programs.iter().copied().chain(&earlier).collect();
        let timer = &mut Timer::start(session, ledger, self.cores, &programs, seed)?;

        let mut mixes = self.mixes(&timer.ledger.settings);
        mixes.retain(|mix, _| timer.ledger.lacks(mix));
        let again: Vec<_> = mixes.keys().filter(|mix| timer.ledger.mixes.contains_key(mix)).cloned().collect();
        speeds::measure(timer, &mixes, doing)?;
        timer.ledger.second_tries.extend(again);

        let shares = Shares { ledger: timer.ledger, cores: self.cores };
        if let Some(gauge) = shares.hungriest(programs) {
            let due: Vec<_> = self.programs.iter().filter(|program| shares.needs_second_step(program, gauge)).collect();
            let settings = bus::settings(&timer.ledger.settings);
            let mixes = due.iter().map(|program| (bus::beside(program, gauge, self.cores), settings)).collect();
            speeds::measure(timer, &mixes, doing)?;
            timer.ledger.gauges.extend(due.into_iter().map(|&program| ((program.clone(), self.cores), gauge.clone())));
        }
        Ok(solo::refresh(timer, &self.programs)?.then_some(Flag::Drift).into_iter().collect())
    }

    /// The measurement, once everything is timed.
    pub(crate) fn measurement(&self, ledger: &mut Ledger, flags: Flags) -> Result<Measurement, InstanceError> {
        assemble::assemble(self, ledger, flags)
    }
}
