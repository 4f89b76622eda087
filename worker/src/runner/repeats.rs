//! Executes the solvers' schedules in turns, so that drift favours none of them.

use rand::seq::SliceRandom;
use shared::instance::Instance;
use shared::measurement::Execution;
use shared::schedule::Schedule;
use shared::solver::Solver;
use shared::task::{Step, Workload};

use super::Event;
use super::event_buffer::EventBuffer;
use crate::machine::MachineError;
use crate::measure::{Timer, overrun, probe_drift};
use crate::solve;

/// One solver's schedule, and how often it has run.
pub(super) struct ToExecute<'a> {
    solver: &'a Solver,
    pub schedule: Schedule,
    pub executed: u32,
}

impl<'a> ToExecute<'a> {
    pub fn new(solver: &'a Solver, schedule: Schedule, executed: u32) -> Self {
        Self { solver, schedule, executed }
    }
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
    let mut schedules = Vec::from_iter(schedules.iter_mut().map(|entry| {
        let policy = solve::policy(entry.solver, instance, &entry.schedule);
        // A list baseline follows no schedule, so a late job holds up no other core.
        let overrun = policy.follows_plan().then(|| overrun(timer, &programs, instance, &entry.schedule));
        (entry, (policy, overrun))
    }));
    while let Some(repeat) = schedules.iter().map(|(entry, _)| entry.executed).min().filter(|&repeat| repeat < repeats)
    {
        let drift = probe_drift(timer, &solos_ms)?;
        schedules.shuffle(&mut timer.random);
        for (entry, (policy, overrun)) in schedules.iter_mut().filter(|(entry, _)| entry.executed == repeat) {
            let run = timer.execute(&programs, &policy.clone().at_pace(drift.value))?;
            let flags = &run.flags | &drift.flags;
            let execution = Execution { repeat, drift: drift.value, overrun: *overrun, observed: run.value, flags };
            entry.executed += 1;
            events.hold(timer.now_ms(), Event::Step(Step::Executed { solver: entry.solver.name.clone(), execution }));
        }
    }
    Ok(())
}
