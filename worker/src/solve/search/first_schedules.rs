//! The list schedules from which the search starts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use shared::ids::{CoreId, JobId};
use shared::instance::Instance;
use shared::replay;
use shared::schedule::{Schedule, Slot};
use shared::speeds::SpeedModel;

use crate::solve::deadline::Deadline;
use crate::solve::incumbent::Incumbent;
use crate::solve::list_scheduling::{self, Rule};
use crate::solve::{bound, greedy};

/// The best of them with the quick bound, and whether the greedy schedule was among them.
pub(super) fn best(instance: &Instance, deadline: &mut Deadline<'_>) -> (Incumbent, bool) {
    let mut best = Incumbent::new(serial(instance), bound::lower_bound_ms(instance));
    let has_greedy = greedy(instance, deadline).map(|schedule| best.offer(schedule)).is_some();
    offer_longest_first(instance, &mut best, deadline);
    (best, has_greedy)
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
    let on_bus_shares = greedy::schedule_until(instance, |running| deadline.passed_after(running))?;
    Some(match instance.speeds().model() {
        SpeedModel::Bus => on_bus_shares,
        SpeedModel::Table | SpeedModel::Fitted => replay::simulate(instance, instance.speeds(), &on_bus_shares),
    })
}

/// Offers `best` the list schedules that start the job with the longest chain ahead of it first: on all cores, then
/// on half as many for as long as that helps.
fn offer_longest_first(instance: &Instance, best: &mut Incumbent, deadline: &mut Deadline<'_>) {
    let solo_ms: Vec<f64> = instance.jobs().iter().map(|job| job.solo_ms).collect();
    let chains_ms: Vec<f64> =
        bound::tails_ms(instance, &solo_ms).iter().zip(solo_ms).map(|(tail, own)| tail + own).collect();
    let (mut cores, mut last_ms) = (instance.cores(), f64::INFINITY);
    while cores > 1 && !best.is_proven() && !deadline.has_passed() {
        let rule = LongestChain { chains_ms: &chains_ms, ready: BinaryHeap::new() };
        let stop = |running| deadline.passed_after(running);
        let schedule = list_scheduling::schedule_until(instance, instance.speeds(), cores, rule, stop);
        let Some(schedule) = schedule.filter(|schedule| schedule.makespan_ms() < last_ms) else { return };
        (cores, last_ms) = (cores / 2, schedule.makespan_ms());
        best.offer(schedule);
    }
}

struct LongestChain<'a> {
    chains_ms: &'a [f64],
    /// Times are positive, so their bits sort as they do.
    ready: BinaryHeap<(u64, Reverse<JobId>)>,
}

impl Rule for LongestChain<'_> {
    fn admit(&mut self, job: JobId) {
        self.ready.push((self.chains_ms[job.index()].to_bits(), Reverse(job)));
    }

    fn start(&mut self, running: &mut Vec<JobId>, free_cores: usize) {
        running.extend(std::iter::from_fn(|| self.ready.pop()).take(free_cores).map(|(_, Reverse(job))| job));
    }
}
