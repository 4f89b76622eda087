//! Finds the ways in which one schedule turns into another of the same length, so that only one need be searched.

use std::collections::HashMap;

use super::indexed::IndexedInstance;
use super::job_set::JobSet;

/// Speeds that differ by less than this share differ only by the order of a sum.
const SAME_SPEED: f64 = 1e-12;

pub(super) struct Symmetry {
    /// For each job, the lower-numbered jobs that can swap places with it in any schedule.
    pub earlier_twins: Vec<JobSet>,
    /// The jobs without twins in a part of the schedule that can run backwards.
    pub reversible: JobSet,
}

impl Symmetry {
    pub fn of(indexed: &IndexedInstance) -> Self {
        let mut numbers = None;
        let mut earlier_twins = vec![JobSet::EMPTY; indexed.solo_ms.len()];
        let mut has_twin = JobSet::EMPTY;
        for job in indexed.jobs.iter() {
            let twin = (0..job).rev().filter(|&other| look_alike(indexed, job, other)).find(|&other| {
                let numbers = numbers.get_or_insert_with(|| indexed.columns.iter().copied().zip(0..).collect());
                swap_keeps_speeds(indexed, numbers, job, other)
            });
            if let Some(twin) = twin {
                earlier_twins[job] = earlier_twins[twin].with(twin);
                has_twin = has_twin.with(job).with(twin);
            }
        }
        Self { earlier_twins, reversible: largest_layer(indexed) - has_twin }
    }
}

/// Whether two jobs have the same time and the same place in the order.
fn look_alike(indexed: &IndexedInstance, a: usize, b: usize) -> bool {
    indexed.solo_ms[a] == indexed.solo_ms[b]
        && indexed.ancestors[a] == indexed.ancestors[b]
        && indexed.ancestors.iter().all(|ancestors| ancestors.contains(a) == ancestors.contains(b))
}

fn swap_keeps_speeds(indexed: &IndexedInstance, numbers: &HashMap<JobSet, usize>, a: usize, b: usize) -> bool {
    let swap = |job: usize| {
        if job == a {
            b
        } else if job == b {
            a
        } else {
            job
        }
    };
    let speed = |column: usize, job: usize| {
        indexed.terms_of(column).iter().find(|term| usize::from(term.job) == job).map_or(0.0, |term| term.speed)
    };
    indexed.columns.iter().enumerate().filter(|(_, jobs)| jobs.contains(a)).all(|(column, jobs)| {
        let image = numbers[&jobs.iter().map(swap).collect()];
        jobs.iter().all(|job| (speed(column, job) / speed(image, swap(job)) - 1.0).abs() <= SAME_SPEED)
    })
}

/// A layer is a set of jobs that can all run beside each other, and beside no other job. It has a stretch of every
/// schedule to itself, and that stretch can be reversed.
fn largest_layer(indexed: &IndexedInstance) -> JobSet {
    let around = |job: usize| indexed.partners[job].with(job);
    let layers = indexed.jobs.iter().map(around).filter(|&layer| layer.iter().all(|job| around(job) == layer));
    layers.max_by_key(|layer| layer.len()).unwrap_or_default()
}
