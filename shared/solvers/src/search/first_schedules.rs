//! The list schedules from which the search starts.

use shared::ids::CoreId;
use shared::instance::Instance;
use shared::policy::{Policy, Priority};
use shared::replay;
use shared::schedule::{Schedule, Slot};
use shared::speeds::SpeedModel;

use crate::deadline::Deadline;
use crate::incumbent::Incumbent;
use crate::{bound, greedy};

/// The best of them with the quick bound, and whether the greedy schedule was among them. Where threads or memory
/// bind, the list baselines take its place.
pub(super) fn best(instance: &Instance, deadline: &mut Deadline<'_>) -> (Incumbent, bool) {
    let mut best = Incumbent::new(serial(instance), bound::lower_bound_ms(instance));
    if instance.binding_resources().is_some() {
        let has_lists = offer_baselines(instance, &mut best, deadline).is_some();
        return (best, has_lists);
    }
    let has_greedy = greedy(instance, deadline).map(|schedule| best.offer(schedule)).is_some();
    offer_longest_first(instance, &mut best, deadline);
    (best, has_greedy)
}

fn offer_baselines(instance: &Instance, best: &mut Incumbent, deadline: &mut Deadline<'_>) -> Option<()> {
    for policy in [Policy::longest_chain, Policy::first_ready] {
        best.offer(policy(instance).predict_until(instance, instance.speeds(), |jobs| deadline.passed_after(jobs))?);
    }
    Some(())
}

/// One job after another. It needs no simulation, so there is time for it however large the instance.
fn serial(instance: &Instance) -> Schedule {
    let mut slots = vec![Slot { core: CoreId(0), start_ms: 0.0, end_ms: 0.0 }; instance.jobs().len()];
    let mut now_ms = 0.0;
    for &job in instance.order().topological() {
        slots[job.index()].start_ms = now_ms;
        now_ms += instance.job(job).solo_ms;
        slots[job.index()].end_ms = now_ms;
    }
    Schedule { slots }
}

/// The greedy schedule as it runs under the instance's best speeds, unless the deadline passes first.
fn greedy(instance: &Instance, deadline: &mut Deadline<'_>) -> Option<Schedule> {
    // Its rule knows only one bus, so the first ready jobs stand in.
    if instance.domains().is_some() {
        return Policy::first_ready(instance)
            .predict_until(instance, instance.speeds(), |jobs| deadline.passed_after(jobs));
    }
    let on_bus_shares = greedy::schedule_until(instance, |running| deadline.passed_after(running))?;
    match instance.speeds().model() {
        SpeedModel::Bus => Some(on_bus_shares),
        SpeedModel::Table | SpeedModel::Fitted => {
            replay::simulate_until(instance, instance.speeds(), &on_bus_shares, |jobs| deadline.passed_after(jobs))
        }
    }
}

/// Offers `best` the list schedules that start the job with the longest chain ahead of it first: on all cores, then
/// on half as many for as long as that helps.
fn offer_longest_first(instance: &Instance, best: &mut Incumbent, deadline: &mut Deadline<'_>) {
    let mut rule = None;
    let (mut cores, mut last_ms) = (instance.cores(), f64::INFINITY);
    while cores > 1 && !best.is_proven() && !deadline.has_passed() {
        let rule = rule.get_or_insert_with(|| Priority::longest_chain(instance)).clone();
        let stop = |running| deadline.passed_after(running);
        let schedule = Policy::new(instance.order(), cores, rule).predict_until(instance, instance.speeds(), stop);
        let Some(schedule) = schedule.filter(|schedule| schedule.makespan_ms() < last_ms) else { return };
        (cores, last_ms) = (cores / 2, schedule.makespan_ms());
        best.offer(schedule);
    }
}
