//! A bound for ordered jobs: what cannot be done in a schedule's first or last stretch must fit the window between.
//!
//! Work is counted in milliseconds at the job's best speed, so no job does more than one of them per millisecond.

use shared::ids::JobId;
use shared::instance::Instance;
use shared::order::Closure;

use super::waves::Waves;
use crate::deadline::Deadline;

/// Beyond this many jobs only chains count towards a job's earliest start, as the rest takes time for every pair.
const MOST_JOBS_FOR_PAIRS: usize = 2000;
/// How often each edge of the window is moved to its best place while the other stays.
const EDGE_MOVES: usize = 3;

/// Something that running jobs share, such as the cores or the bus: the share of it that each job takes at its best
/// speed. A slower job takes less in proportion, and no configuration takes more than 1 in all.
pub(super) type Resource = Vec<f64>;

/// No schedule is shorter, if each job needs at least its `shortest_ms`.
pub(super) fn bound_ms(
    instance: &Instance,
    shortest_ms: &[f64],
    resources: &[Resource],
    deadline: &mut Deadline<'_>,
) -> f64 {
    let order = instance.order();
    let closure = (order.jobs() <= MOST_JOBS_FOR_PAIRS).then(|| order.closure());
    let work = Work { shortest_ms, resources, closure, waves: Waves::new(instance, shortest_ms) };
    let forwards = order.topological().iter().map(|&job| (job, order.predecessors(job)));
    let heads_ms = work.earliest_starts_ms(forwards, |closure, other, job| closure.precedes(other, job), deadline);
    let backwards = order.topological().iter().rev().map(|&job| (job, order.successors(job)));
    let tails_ms = work.earliest_starts_ms(backwards, |closure, other, job| closure.precedes(job, other), deadline);
    let chains_ms = (0..order.jobs()).map(|job| heads_ms[job] + shortest_ms[job] + tails_ms[job]);
    let mut bound_ms = chains_ms.fold(0.0, f64::max);
    for resource in resources {
        for sides in [[&heads_ms, &tails_ms], [&tails_ms, &heads_ms]] {
            let mut margin_ms = 0.0;
            for turn in 0..2 * EDGE_MOVES {
                let cut = work.best_cut(sides[turn % 2], sides[1 - turn % 2], margin_ms, resource);
                bound_ms = bound_ms.max(cut.end_ms + margin_ms);
                margin_ms = cut.at_ms;
                if deadline.passed_after(order.jobs()) {
                    return bound_ms;
                }
            }
        }
    }
    // With neither an order nor resources, all jobs are one wave, which the bounds on crowding and bins see.
    if order.edges().next().is_some() || instance.binding_resources().is_some() {
        bound_ms = bound_ms.max(work.waves.bound_ms(&heads_ms, &tails_ms, deadline));
    }
    bound_ms
}

struct Work<'a> {
    shortest_ms: &'a [f64],
    resources: &'a [Resource],
    closure: Option<Closure>,
    waves: Waves<'a>,
}

/// The earliest time at which a job can start or end.
#[derive(Clone, Copy)]
struct Event {
    at_ms: f64,
    job: JobId,
    is_end: bool,
}

impl Event {
    fn pair(job: JobId, start_ms: f64, length_ms: f64) -> [Self; 2] {
        [Self { at_ms: start_ms, job, is_end: false }, Self { at_ms: start_ms + length_ms, job, is_end: true }]
    }
}

/// A time, and when at the earliest a resource can be through with the work that is still undone then.
#[derive(Clone, Copy, Default)]
struct Cut {
    at_ms: f64,
    end_ms: f64,
}

impl Work<'_> {
    /// For each job, a time before which it cannot start: all its ancestors must first pass through each resource.
    /// `jobs` come after their direct predecessors, and with them. Under the reversed order this gives the tails.
    fn earliest_starts_ms<'a>(
        &self,
        jobs: impl Iterator<Item = (JobId, &'a [JobId])>,
        is_ancestor: impl Fn(&Closure, JobId, JobId) -> bool,
        deadline: &mut Deadline<'_>,
    ) -> Vec<f64> {
        let mut starts_ms = vec![0.0; self.shortest_ms.len()];
        let mut events: Vec<Event> = Vec::new();
        for (job, predecessors) in jobs {
            let ends_ms = predecessors.iter().map(|other| starts_ms[other.index()] + self.shortest_ms[other.index()]);
            let mut start_ms = ends_ms.fold(self.waves.end_ms(predecessors, &starts_ms, deadline), f64::max);
            if let Some(closure) = self.closure.as_ref().filter(|_| !deadline.passed_after(events.len())) {
                // With one predecessor, that one's start has counted all the other ancestors.
                for resource in self.resources.iter().filter(|_| predecessors.len() > 1) {
                    let of_ancestors = events.iter().filter(|event| is_ancestor(closure, event.job, job));
                    start_ms = start_ms.max(latest_cut(of_ancestors, resource).end_ms);
                }
                for event in Event::pair(job, start_ms, self.shortest_ms[job.index()]) {
                    events.insert(events.partition_point(|other| other.at_ms <= event.at_ms), event);
                }
            }
            starts_ms[job.index()] = start_ms;
        }
        starts_ms
    }

    /// The best cut for the work that cannot be done in the last `margin_ms` of a schedule.
    fn best_cut(&self, heads_ms: &[f64], tails_ms: &[f64], margin_ms: f64, resource: &Resource) -> Cut {
        let mut events = Vec::new();
        for (job, shortest_ms) in self.shortest_ms.iter().enumerate() {
            let length_ms = shortest_ms - (margin_ms - tails_ms[job]).max(0.0);
            if length_ms > 0.0 {
                events.extend(Event::pair(JobId::new(job), heads_ms[job], length_ms));
            }
        }
        events.sort_unstable_by(|a, b| a.at_ms.total_cmp(&b.at_ms));
        latest_cut(events.iter(), resource)
    }
}

/// The cut with the latest end, for `events` that ascend in time. Between two events the end is linear in the cut's
/// time, so only the events need be tried.
fn latest_cut<'a>(events: impl DoubleEndedIterator<Item = &'a Event>, resource: &Resource) -> Cut {
    let (mut best, mut undone_ms, mut share_in_use, mut later_ms) = (Cut::default(), 0.0, 0.0, 0.0);
    for &Event { at_ms, job, is_end } in events.rev() {
        undone_ms += share_in_use * (later_ms - at_ms);
        later_ms = at_ms;
        share_in_use += if is_end { resource[job.index()] } else { -resource[job.index()] };
        if at_ms + undone_ms > best.end_ms {
            best = Cut { at_ms, end_ms: at_ms + undone_ms };
        }
    }
    best
}
