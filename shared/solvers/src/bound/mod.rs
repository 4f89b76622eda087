//! Lower bounds on the makespan: quick ones here, and costlier ones for large instances in [`window`], [`margins`],
//! [`listed`], [`fitted`], [`waves`] and [`bins`].

mod bins;
mod cover;
mod fitted;
mod listed;
mod margins;
mod waves;
mod window;

use std::time::Duration;

use shared::domains::Domains;
use shared::fitted::FittedSpeeds;
use shared::ids::JobId;
use shared::instance::{Instance, Resources};
use shared::speeds::{SpeedTable, Speeds};

use super::deadline::Deadline;
use shared::cancel::Cancel;

/// The shares of the refined bound's time limit, counted from the search's start, within which it must have the prices
/// from listed configurations, and all prices.
const LISTING_SHARE: f64 = 0.5;
const PRICING_SHARE: f64 = 0.9;

/// No schedule of `instance` is shorter under its best speeds. This takes little more than one pass over it.
pub fn lower_bound_ms(instance: &Instance) -> f64 {
    let shortest_ms = shortest_ms(instance);
    let order = instance.order();
    let heads_ms = longest_paths_ms(order.topological().iter(), |job| order.predecessors(job), &shortest_ms);
    let tails_ms = tails_ms(instance, &shortest_ms);
    let path_ms = heads_ms.iter().zip(&shortest_ms).map(|(head_ms, own_ms)| head_ms + own_ms).fold(0.0, f64::max);
    let bound_ms = path_ms
        .max(load_ms(&heads_ms, &shortest_ms, &tails_ms, instance.cores()))
        .max(load_ms(&tails_ms, &shortest_ms, &heads_ms, instance.cores()))
        .max(crowding_ms(shortest_ms, instance.cores()))
        .max(throughput_ms(instance) / instance.domains().map_or(1, Domains::count) as f64);
    rounded_up(instance, bound_ms)
}

/// Another such bound, which sees where the order keeps the cores or the bus from being full. It is weaker if the
/// deadline passes.
pub(super) fn refined_ms(instance: &Instance, deadline: &mut Deadline<'_>) -> f64 {
    let shortest_ms = shortest_ms(instance);
    let mut resources = held_shares(instance);
    for prices in price_lists(instance, deadline) {
        let top_speeds = instance.jobs().iter().zip(&shortest_ms).map(|(job, shortest_ms)| job.solo_ms / shortest_ms);
        resources.push(prices.iter().zip(top_speeds).map(|(price, top_speed)| price * top_speed).collect());
    }
    let mut bound_ms = window::bound_ms(instance, &shortest_ms, &resources, deadline);
    if let Speeds::Bus(percents) = instance.speeds()
        && instance.domains().is_none()
        && !deadline.has_passed()
    {
        bound_ms = bound_ms.max(margins::bound_ms(instance, percents));
    }
    rounded_up(instance, bins::bound_ms(&shortest_ms, instance.cores(), bound_ms, deadline))
}

/// The share of the cores that each job holds while it runs, and likewise of the memory if that has a limit.
fn held_shares(instance: &Instance) -> Vec<window::Resource> {
    let cores = instance.cores() as f64;
    let Some(Resources { needs, memory_bytes }) = instance.binding_resources() else {
        return vec![vec![1.0 / cores; instance.jobs().len()]];
    };
    let of_memory = |total: u64| needs.iter().map(|needs| needs.memory_bytes as f64 / total as f64).collect();
    let of_cores = needs.iter().map(|needs| needs.threads as f64 / cores).collect();
    [of_cores].into_iter().chain(memory_bytes.filter(|&total| total > 0).map(of_memory)).collect()
}

/// Ways to price each job's work, such that no configuration's prices times speeds add up to more than 1.
fn price_lists(instance: &Instance, deadline: &Deadline<'_>) -> Vec<Vec<f64>> {
    if let Some(domains) = instance.domains() {
        // Each domain holds a configuration of its own.
        let mut lists = price_lists(&instance.in_one_domain(), deadline);
        lists.iter_mut().flatten().for_each(|price| *price /= domains.count() as f64);
        return lists;
    }
    if has_no_slowdown(instance) {
        return Vec::new();
    }
    let listed = listed::prices(instance, &mut deadline.share(LISTING_SHARE));
    let unlisted = match instance.speeds() {
        Speeds::Bus(percents) => percents.iter().map(|percent| percent / 100.0).collect(),
        Speeds::Table(table) => vec![most_throughput(table).recip(); instance.jobs().len()],
        Speeds::Fitted(speeds) => fitted::prices(instance, speeds, &mut deadline.share(PRICING_SHARE)),
    };
    listed.into_iter().chain([unlisted]).collect()
}

/// The costlier bound of `search` alone and with no time limit, so that tests can check it.
pub fn refined_in_full_ms(instance: &Instance) -> f64 {
    refined_ms(instance, &mut Deadline::after(Duration::MAX, &Cancel::default()))
}

/// With no slowdown, starts at ends are enough, so the optimum is a sum of solo times.
fn rounded_up(instance: &Instance, bound_ms: f64) -> f64 {
    let whole = instance.jobs().iter().all(|job| job.solo_ms.fract() == 0.0) && has_no_slowdown(instance);
    if whole { (bound_ms * (1.0 - 1e-9)).ceil() } else { bound_ms }
}

/// Each job's run time at the best speed that it has in any configuration.
pub(super) fn shortest_ms(instance: &Instance) -> Vec<f64> {
    let mut top_speeds = instance.fitted().map_or_else(|| vec![1.0; instance.jobs().len()], FittedSpeeds::top_speeds);
    for (jobs, speeds) in instance.table().into_iter().flat_map(|table| table.iter()) {
        for (job, &speed) in jobs.iter().zip(speeds) {
            top_speeds[job.index()] = top_speeds[job.index()].max(speed);
        }
    }
    instance.jobs().iter().zip(top_speeds).map(|(job, speed)| job.solo_ms / speed).collect()
}

/// For each job, the longest chain of `durations_ms` that must run after it.
pub(super) fn tails_ms(instance: &Instance, durations_ms: &[f64]) -> Vec<f64> {
    let order = instance.order();
    longest_paths_ms(order.topological().iter().rev(), |job| order.successors(job), durations_ms)
}

fn longest_paths_ms<'a>(
    jobs: impl Iterator<Item = &'a JobId>,
    neighbours: impl Fn(JobId) -> &'a [JobId],
    durations_ms: &[f64],
) -> Vec<f64> {
    let mut paths_ms = vec![0.0; durations_ms.len()];
    for &job in jobs {
        let through = neighbours(job).iter().map(|other| paths_ms[other.index()] + durations_ms[other.index()]);
        paths_ms[job.index()] = through.fold(0.0, f64::max);
    }
    paths_ms
}

/// The jobs that cannot start before some time share the cores from then on, and the last of them has a tail.
fn load_ms(heads_ms: &[f64], durations_ms: &[f64], tails_ms: &[f64], cores: usize) -> f64 {
    let mut latest_first: Vec<_> = heads_ms.iter().copied().zip(0..).collect();
    latest_first.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let (mut work_ms, mut tail_ms, mut bound_ms) = (0.0, f64::INFINITY, 0.0_f64);
    for (head_ms, job) in latest_first {
        work_ms += durations_ms[job];
        tail_ms = tail_ms.min(tails_ms[job]);
        bound_ms = bound_ms.max(head_ms + work_ms / cores as f64 + tail_ms);
    }
    bound_ms
}

/// Of the `k * cores + 1` longest jobs, some core runs `k + 1`.
fn crowding_ms(mut durations_ms: Vec<f64>, cores: usize) -> f64 {
    const MOST_ROUNDS: usize = 8;
    let longest_first = |a: &f64, b: &f64| b.total_cmp(a);
    if durations_ms.len() > MOST_ROUNDS * cores + 1 {
        durations_ms.select_nth_unstable_by(MOST_ROUNDS * cores, longest_first);
        durations_ms.truncate(MOST_ROUNDS * cores + 1);
    }
    durations_ms.sort_unstable_by(longest_first);
    (1..=MOST_ROUNDS)
        .filter_map(|k| durations_ms.get(k * cores - k..=k * cores))
        .map(|on_core| on_core.iter().sum())
        .fold(0.0, f64::max)
}

/// The bus carries at most 100%, and no configuration works faster than the table's best.
fn throughput_ms(instance: &Instance) -> f64 {
    let solos_ms = instance.jobs().iter().map(|job| job.solo_ms);
    match instance.speeds() {
        Speeds::Bus(percents) => solos_ms.zip(percents).map(|(solo_ms, percent)| solo_ms * percent / 100.0).sum(),
        Speeds::Fitted(_) => 0.0,
        Speeds::Table(table) => solos_ms.sum::<f64>() / most_throughput(table),
    }
}

/// The largest sum of speeds in any configuration.
fn most_throughput(table: &SpeedTable) -> f64 {
    table.iter().map(|(_, speeds)| speeds.iter().sum()).fold(1.0, f64::max)
}

/// Whether every job has speed 1 in every configuration.
pub(super) fn has_no_slowdown(instance: &Instance) -> bool {
    match instance.speeds() {
        Speeds::Table(table) => table.iter().flat_map(|(_, speeds)| speeds).all(|&speed| speed == 1.0),
        Speeds::Fitted(_) => false,
        Speeds::Bus(percents) => {
            let mut percents = percents.to_vec();
            let together = instance.cores_per_domain().min(percents.len());
            percents.select_nth_unstable_by(together - 1, |a, b| b.total_cmp(a));
            together == 1 || percents[..together].iter().sum::<f64>() <= 100.0
        }
    }
}
