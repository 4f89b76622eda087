//! Executes the solvers' schedules in turns, so that drift favours none of them.

use rand::seq::SliceRandom;
use shared::instance::Instance;
use shared::measurement::Execution;
use shared::online::Online;
use shared::schedule::{Schedule, Slot};
use shared::task::{Step, Workload};

use super::Event;
use super::outbox::Outbox;
use crate::machine::MachineError;
use crate::measure::{Timer, overrun, probe_drift};

/// One solver's schedule, and how often it has run.
pub(super) struct Plan<'a> {
    pub solver: &'a str,
    pub schedule: Schedule,
    /// What runs in place of the schedule, for a baseline that decides as it runs.
    pub rule: Option<Online>,
    pub executed: u32,
}

/// Brings each plan up to `repeats` executions. Each turn fixes the drift, and then runs the plans in random order.
pub(super) fn execute(
    timer: &mut Timer<'_>,
    (workload, instance): (&Workload, &Instance),
    plans: &mut [Plan<'_>],
    repeats: u32,
    outbox: &mut Outbox<'_>,
) -> Result<(), MachineError> {
    let programs: Vec<_> = workload.jobs.iter().map(|job| &job.program).collect();
    let solos_ms: Vec<_> = programs.iter().zip(instance.jobs()).map(|(&program, job)| (program, job.solo_ms)).collect();
    // An online rule follows no plan, so a late job holds up no other core.
    let expected = |plan: &Plan<'_>| plan.rule.is_none().then(|| overrun(timer, &programs, instance, &plan.schedule));
    let overruns: Vec<_> = plans.iter().map(expected).collect();
    let mut plans: Vec<_> = plans.iter_mut().zip(overruns).collect();
    while let Some(repeat) = plans.iter().map(|(plan, _)| plan.executed).min().filter(|&repeat| repeat < repeats) {
        let drift = probe_drift(timer, &solos_ms)?;
        plans.shuffle(&mut timer.random);
        for (plan, overrun) in plans.iter_mut().filter(|(plan, _)| plan.executed == repeat) {
            let run = match &plan.rule {
                Some(rule) => timer.execute_online(&programs, rule)?,
                None => timer.execute(&programs, &stretched(&plan.schedule, drift.value))?,
            };
            let flags = &run.flags | &drift.flags;
            let execution = Execution { repeat, drift: drift.value, overrun: *overrun, observed: run.value, flags };
            plan.executed += 1;
            outbox.hold(timer.now_ms(), Event::Step(Step::Executed { solver: plan.solver.into(), execution }));
        }
    }
    Ok(())
}

/// The plan as it is predicted to run, so that its idle times keep step with its jobs.
fn stretched(plan: &Schedule, drift: f64) -> Schedule {
    let stretch = |slot: &Slot| Slot { start_ms: slot.start_ms * drift, end_ms: slot.end_ms * drift, ..*slot };
    Schedule { slots: plan.slots.iter().map(stretch).collect() }
}
