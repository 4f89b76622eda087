//! Executes the solvers' schedules in turns, so that drift favours none of them.

use rand::seq::SliceRandom;
use shared::instance::Instance;
use shared::measurement::Execution;
use shared::online::Online;
use shared::schedule::{Schedule, Slot};
use shared::task::{Step, Workload};

use super::Event;
use super::event_buffer::EventBuffer;
use crate::machine::MachineError;
use crate::measure::{Timer, overrun, probe_drift};

/// One solver's schedule, and how often it has run.
pub(super) struct ToExecute<'a> {
    pub solver: &'a str,
    pub schedule: Schedule,
    /// What runs in place of the schedule, for a baseline that decides as it runs.
    pub rule: Option<Online>,
    pub executed: u32,
}

/// Brings each schedule up to `repeats` executions. Each turn fixes the drift, and then runs the schedules in random
/// order.
pub(super) fn execute(
    timer: &mut Timer<'_>,
    (workload, instance): (&Workload, &Instance),
    schedules: &mut [ToExecute<'_>],
    repeats: u32,
    events: &mut EventBuffer<'_>,
) -> Result<(), MachineError> {
    let programs: Vec<_> = workload.jobs.iter().map(|job| &job.program).collect();
    let solos_ms: Vec<_> = programs.iter().zip(instance.jobs()).map(|(&program, job)| (program, job.solo_ms)).collect();
    // An online rule follows no schedule, so a late job holds up no other core.
    let expected =
        |entry: &ToExecute<'_>| entry.rule.is_none().then(|| overrun(timer, &programs, instance, &entry.schedule));
    let overruns: Vec<_> = schedules.iter().map(expected).collect();
    let mut schedules: Vec<_> = schedules.iter_mut().zip(overruns).collect();
    while let Some(repeat) = schedules.iter().map(|(entry, _)| entry.executed).min().filter(|&repeat| repeat < repeats)
    {
        let drift = probe_drift(timer, &solos_ms)?;
        schedules.shuffle(&mut timer.random);
        for (entry, overrun) in schedules.iter_mut().filter(|(entry, _)| entry.executed == repeat) {
            let run = match &entry.rule {
                Some(rule) => timer.execute_online(&programs, rule)?,
                None => timer.execute(&programs, &stretched(&entry.schedule, drift.value))?,
            };
            let flags = &run.flags | &drift.flags;
            let execution = Execution { repeat, drift: drift.value, overrun: *overrun, observed: run.value, flags };
            entry.executed += 1;
            events.hold(timer.now_ms(), Event::Step(Step::Executed { solver: entry.solver.into(), execution }));
        }
    }
    Ok(())
}

/// The schedule as it is predicted to run, so that its idle times keep step with its jobs.
fn stretched(schedule: &Schedule, drift: f64) -> Schedule {
    let stretch = |slot: &Slot| Slot { start_ms: slot.start_ms * drift, end_ms: slot.end_ms * drift, ..*slot };
    Schedule { slots: schedule.slots.iter().map(stretch).collect() }
}
