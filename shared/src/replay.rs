//! Checks and simulates schedules, independently of the solvers that made them.

use crate::domains::SpeedsByDomain;
use crate::ids::JobId;
use crate::instance::Instance;
use crate::order::Order;
use crate::policy::Policy;
use crate::schedule::Schedule;
use crate::simulator;
use crate::speeds::Speeds;

/// The share of a job's work that a schedule may miss or overdo: the tolerance to which optima are proven.
const WORK_TOLERANCE: f64 = 1e-6;

/// Why a schedule is not valid for an instance.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Violation {
    #[error("the schedule has {found} jobs, but the instance has {expected}")]
    JobCount { found: usize, expected: usize },
    #[error("job `{job}` runs from {start_ms} to {end_ms} ms, which is not a span of time from 0 on")]
    Times { job: String, start_ms: f64, end_ms: f64 },
    #[error("job `{job}` is on core {core}, but the cores are 0 to {last}")]
    NoSuchCore { job: String, core: u32, last: usize },
    #[error("jobs `{first}` and `{second}` overlap on core {core}")]
    Overlap { first: String, second: String, core: u32 },
    #[error("job `{after}` starts before `{before}` has ended")]
    Precedence { before: String, after: String },
    #[error("job `{job}` gets {done_ms} ms of work done, but needs {solo_ms}")]
    Work { job: String, done_ms: f64, solo_ms: f64 },
}

/// Checks that `schedule` keeps to the cores and the order, and that each job does exactly its work under `speeds`.
pub fn verify(instance: &Instance, speeds: Speeds<'_>, schedule: &Schedule) -> Result<(), Violation> {
    verify_placement(instance, schedule)?;
    let moment_ms = schedule.moment_ms();
    for (job, (done_ms, top_speed)) in instance.jobs().iter().zip(work_done(instance, speeds, schedule)) {
        if (done_ms - job.solo_ms).abs() > job.solo_ms * WORK_TOLERANCE + 4.0 * moment_ms * top_speed {
            return Err(Violation::Work { job: job.name.clone(), done_ms, solo_ms: job.solo_ms });
        }
    }
    Ok(())
}

/// Checks the cores and the order alone, which an observed execution must keep too.
pub fn verify_placement(instance: &Instance, schedule: &Schedule) -> Result<(), Violation> {
    let name = |job: JobId| instance.job(job).name.clone();
    if schedule.slots.len() != instance.jobs().len() {
        return Err(Violation::JobCount { found: schedule.slots.len(), expected: instance.jobs().len() });
    }
    for (job, slot) in instance.job_ids().zip(&schedule.slots) {
        if !(0.0 <= slot.start_ms && slot.start_ms <= slot.end_ms && slot.end_ms.is_finite()) {
            return Err(Violation::Times { job: name(job), start_ms: slot.start_ms, end_ms: slot.end_ms });
        }
        if slot.core.index() >= instance.cores() {
            return Err(Violation::NoSuchCore { job: name(job), core: slot.core.0, last: instance.cores() - 1 });
        }
    }
    let moment_ms = schedule.moment_ms();
    let overlap =
        |first: JobId, second: JobId| schedule.slot(first).end_ms > schedule.slot(second).start_ms + moment_ms;
    let mut last_on_core = vec![None; instance.cores()];
    for job in schedule.jobs_by(|slot| slot.start_ms) {
        let core = schedule.slot(job).core;
        if let Some(last) = last_on_core[core.index()].replace(job)
            && overlap(last, job)
        {
            return Err(Violation::Overlap { first: name(last), second: name(job), core: core.0 });
        }
    }
    match instance.order().edges().find(|&(before, after)| overlap(before, after)) {
        Some((before, after)) => Err(Violation::Precedence { before: name(before), after: name(after) }),
        None => Ok(()),
    }
}

/// Each job's work, in solo milliseconds, and the highest speed that it has (at least 1).
fn work_done(instance: &Instance, speeds: Speeds<'_>, schedule: &Schedule) -> Vec<(f64, f64)> {
    let moment_ms = schedule.moment_ms();
    let mut done = vec![(0.0, 1.0_f64); schedule.slots.len()];
    let mut starts = schedule.jobs_by(|slot| slot.start_ms).into_iter().peekable();
    let (mut running, mut rates) = (Vec::<JobId>::new(), Vec::new());
    let (mut now_ms, mut by_domain) = (0.0, SpeedsByDomain::new(instance.domains()));
    loop {
        let next_end_ms = running.iter().map(|&job| schedule.slot(job).end_ms);
        let Some(next_ms) = next_end_ms.chain(starts.peek().map(|&job| schedule.slot(job).start_ms)).reduce(f64::min)
        else {
            return done;
        };
        by_domain.fill(&running, |job| schedule.slot(job).core, |jobs, out| speeds.fill(jobs, out), &mut rates);
        for (job, rate) in running.iter().zip(&rates) {
            let (done_ms, top_speed) = &mut done[job.index()];
            *done_ms += rate * (next_ms - now_ms);
            *top_speed = top_speed.max(*rate);
        }
        now_ms = next_ms;
        running.extend(std::iter::from_fn(|| starts.next_if(|&job| schedule.slot(job).start_ms <= now_ms)));
        running.retain(|&job| schedule.slot(job).end_ms > now_ms + moment_ms);
        // They are nearly sorted, which the stable sort makes use of.
        running.sort();
    }
}

/// A verified `schedule` with its waits as written, if the jobs ran at exactly `speeds`. At the instance's best speeds,
/// that is what [`Policy::following`] does.
pub fn simulate(instance: &Instance, speeds: Speeds<'_>, schedule: &Schedule) -> Schedule {
    simulate_until(instance, speeds, schedule, |_| false).expect("it is never stopped")
}

/// As [`simulate`], unless `stop` ends it as in [`simulator::run_until`].
pub fn simulate_until(
    instance: &Instance,
    speeds: Speeds<'_>,
    schedule: &Schedule,
    stop: impl FnMut(usize) -> bool,
) -> Option<Schedule> {
    Policy::as_written(schedule, instance.order()).predict_until(instance, speeds, stop)
}

/// As [`simulate`], for jobs with these solo times, whose speeds `fill` gives as [`Speeds::fill`] does.
pub fn simulate_by(solos_ms: Vec<f64>, fill: impl Fn(&[JobId], &mut Vec<f64>), schedule: &Schedule) -> Schedule {
    simulator::run(Policy::as_written(schedule, &Order::none(solos_ms.len())), solos_ms, fill)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ids::CoreId;
    use crate::instance::Job;
    use crate::speeds::SpeedTable;

    /// `a` (20 ms) precedes `c` (20 ms); `b` (40 ms) halves the speed of `a`.
    fn instance() -> Instance {
        let [a, b, c] = [0, 1, 2].map(JobId);
        let jobs = [("a", 20.0), ("b", 40.0), ("c", 20.0)];
        let jobs = jobs.map(|(name, solo_ms)| Job { name: name.into(), solo_ms, bus_percent: None });
        let mut table = SpeedTable::default();
        table.insert([(a, 0.5), (b, 1.0)]);
        table.insert([(b, 1.0), (c, 1.0)]);
        Instance::new(2, jobs.into(), Order::new(3, [(a, c)]).unwrap(), Some(table)).unwrap()
    }

    fn optimum() -> Schedule {
        Schedule::from_times(&[(0.0, 30.0), (10.0, 50.0), (30.0, 50.0)])
    }

    fn violation(edit: impl FnOnce(&mut Schedule)) -> Violation {
        let (instance, mut schedule) = (instance(), optimum());
        edit(&mut schedule);
        verify(&instance, instance.speeds(), &schedule).unwrap_err()
    }

    #[test]
    fn a_valid_schedule_passes_and_simulates_to_itself() {
        let instance = instance();
        assert_eq!(verify(&instance, instance.speeds(), &optimum()), Ok(()));
        assert_eq!(simulate(&instance, instance.speeds(), &optimum()), optimum());
    }

    #[test]
    fn each_kind_of_fault_is_caught() {
        assert!(matches!(violation(|schedule| schedule.slots.truncate(2)), Violation::JobCount { .. }));
        assert!(matches!(violation(|schedule| schedule.slots[0].start_ms = f64::NAN), Violation::Times { .. }));
        assert!(matches!(violation(|schedule| schedule.slots[1].core = CoreId(2)), Violation::NoSuchCore { .. }));
        assert!(matches!(violation(|schedule| schedule.slots[1].core = CoreId(0)), Violation::Overlap { .. }));
        assert!(matches!(violation(|schedule| schedule.slots[1].start_ms = 9.999), Violation::Work { .. }));
        let swapped = Schedule::from_times(&[(20.0, 40.0), (40.0, 80.0), (0.0, 20.0)]);
        assert!(matches!(violation(|schedule| *schedule = swapped), Violation::Precedence { .. }));
    }

    #[test]
    fn simulation_moves_starts_with_the_ends_that_they_wait_for() {
        let simulated = simulate(&instance(), Speeds::NO_SLOWDOWN, &optimum());
        let times: Vec<_> = simulated.slots.iter().map(|slot| (slot.start_ms, slot.end_ms)).collect();
        assert_eq!(times, [(0.0, 20.0), (10.0, 50.0), (20.0, 40.0)]);
    }
}
