//! Cuts an instance into stages that run one after another, since each job waits for all jobs of the stages before.
//!
//! The optimum is the sum of the stages' optima. A dense random order of a thousand jobs has hundreds of small stages.

use shared::ids::JobId;
use shared::instance::{Instance, Resources};
use shared::order::Order;
use shared::schedule::{Schedule, Slot};
use shared::speeds::{SpeedTable, Speeds};

use super::stage_speeds::StageSpeeds;
use crate::deadline::Deadline;

/// Some jobs of a larger instance, as an instance of their own.
pub(super) struct Stage {
    /// Their numbers in the whole.
    jobs: Vec<JobId>,
    pub instance: Instance,
}

/// The stages in order, if there are several and the deadline leaves time to make them.
pub(super) fn split(whole: &Instance, deadline: &mut Deadline<'_>) -> Option<Vec<Stage>> {
    let members = members(whole.order());
    if members.len() < 2 {
        return None;
    }
    // Each job's stage, and its number there.
    let mut places = vec![(0, JobId(0)); whole.jobs().len()];
    for (stage, jobs) in members.iter().enumerate() {
        jobs.iter().enumerate().for_each(|(number, job)| places[job.index()] = (stage, JobId::new(number)));
    }
    let mut tables = vec![SpeedTable::default(); members.len()];
    for (jobs, speeds) in whole.table().into_iter().flat_map(SpeedTable::iter) {
        let stage = places[jobs.first()?.index()].0;
        if jobs.iter().all(|job| places[job.index()].0 == stage) {
            tables[stage].insert(jobs.iter().map(|job| places[job.index()].1).zip(speeds.iter().copied()));
        }
    }
    let stage_speeds = whole.fitted().map(StageSpeeds::new);
    let stage = |(jobs, table): (Vec<JobId>, SpeedTable)| {
        let edges = jobs.iter().flat_map(|&job| whole.order().successors(job).iter().map(move |&next| (job, next)));
        let edges = edges.map(|(job, next)| (places[job.index()], places[next.index()]));
        let order = Order::new(jobs.len(), edges.filter(|(a, b)| a.0 == b.0).map(|(a, b)| (a.1, b.1))).ok()?;
        let own_jobs = jobs.iter().map(|&job| whole.job(job).clone()).collect();
        let instance = match whole.speeds() {
            Speeds::Bus(_) => Instance::new(whole.cores(), own_jobs, order, None),
            Speeds::Table(_) => Instance::new(whole.cores(), own_jobs, order, Some(table)),
            Speeds::Fitted(_) => {
                Instance::with_fitted(whole.cores(), own_jobs, order, stage_speeds.as_ref()?.of(&jobs)?)
            }
        };
        let mut instance = instance.ok()?;
        if let Some(resources) = whole.binding_resources() {
            let needs = jobs.iter().map(|&job| resources.of(job)).collect();
            instance = instance.with_resources(Resources { needs, memory_bytes: resources.memory_bytes }).ok()?;
        }
        Some(Stage { jobs, instance }).filter(|_| !deadline.has_passed())
    };
    members.into_iter().zip(tables).map(stage).collect()
}

/// The schedule of the whole that runs each stage's schedule after the one before.
pub(super) fn join<'a>(stages: &[Stage], schedules: impl Iterator<Item = &'a Schedule>) -> Schedule {
    let (mut slots, mut offset_ms) = (Vec::new(), 0.0);
    for (stage, schedule) in stages.iter().zip(schedules) {
        let later =
            |slot: &Slot| Slot { start_ms: offset_ms + slot.start_ms, end_ms: offset_ms + slot.end_ms, ..*slot };
        slots.extend(stage.jobs.iter().zip(schedule.slots.iter().map(later)));
        offset_ms += schedule.makespan_ms();
    }
    slots.sort_unstable_by_key(|&(job, _)| job);
    Schedule { slots: slots.into_iter().map(|(_, slot)| slot).collect() }
}

/// The jobs of each stage, ascending.
///
/// It passes the jobs in topological order. A stage ends where each *last* job, which is passed while none of its
/// successors is, has an edge to each *next* job, which is not passed while all of its predecessors are.
fn members(order: &Order) -> Vec<Vec<JobId>> {
    let mut waits_for: Vec<usize> = (0..order.jobs()).map(|job| order.predecessors(JobId::new(job)).len()).collect();
    let mut is_next: Vec<bool> = waits_for.iter().map(|&count| count == 0).collect();
    let mut is_last = vec![false; order.jobs()];
    let count = |jobs: &[JobId], is_counted: &[bool]| jobs.iter().filter(|job| is_counted[job.index()]).count();
    let (mut last_jobs, mut next_jobs, mut edges_between) = (0, is_next.iter().filter(|&&is| is).count(), 0);
    let (mut stages, mut stage) = (Vec::new(), Vec::new());
    for &job in order.topological() {
        is_next[job.index()] = false;
        next_jobs -= 1;
        for &before in order.predecessors(job) {
            if std::mem::take(&mut is_last[before.index()]) {
                last_jobs -= 1;
                edges_between -= 1 + count(order.successors(before), &is_next);
            }
        }
        is_last[job.index()] = true;
        last_jobs += 1;
        for &after in order.successors(job) {
            waits_for[after.index()] -= 1;
            if waits_for[after.index()] == 0 {
                is_next[after.index()] = true;
                next_jobs += 1;
                edges_between += count(order.predecessors(after), &is_last);
            }
        }
        stage.push(job);
        if edges_between == last_jobs * next_jobs {
            stage.sort_unstable();
            stages.push(std::mem::take(&mut stage));
        }
    }
    stages
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_stage_ends_exactly_where_all_earlier_jobs_precede_all_later_ones() {
        for seed in 0..2000 {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let (jobs, density) = (random.random_range(1..14), random.random_range(0.2..0.9));
            let pairs = (0..jobs).flat_map(|a| (0..a).map(move |b| (JobId::new(a), JobId::new(b))));
            let order = Order::new(jobs, pairs.filter(|_| random.random_bool(density))).unwrap();
            let closure = order.closure();
            let is_end = |&passed: &usize| {
                let (earlier, later) = order.topological().split_at(passed);
                earlier.iter().all(|&a| later.iter().all(|&b| closure.precedes(a, b)))
            };
            let sizes: Vec<usize> = members(&order).iter().map(Vec::len).collect();
            let ends: Vec<usize> = (1..=sizes.len()).map(|stages| sizes[..stages].iter().sum()).collect();
            assert_eq!(ends, Vec::from_iter((1..=jobs).filter(is_end)), "seed {seed}");
        }
    }
}
