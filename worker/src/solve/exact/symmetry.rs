//! Finds the ways in which one schedule turns into another of the same length, so that only one need be searched.

use std::collections::HashMap;

use super::job_set::JobSet;
use super::problem::Problem;

/// Speeds that differ by less than this share differ only by the order of a sum.
const SAME_SPEED: f64 = 1e-12;

pub(super) struct Symmetry {
    /// For each job, the lower-numbered jobs that can swap places with it in any schedule.
    pub earlier_twins: Vec<JobSet>,
    /// The jobs without twins in a part of the schedule that can run backwards.
    pub reversible: JobSet,
}

impl Symmetry {
    pub fn of(problem: &Problem) -> Self {
        let mut numbers = None;
        let mut earlier_twins = vec![JobSet::EMPTY; problem.solo_ms.len()];
        let mut has_twin = JobSet::EMPTY;
        for job in problem.jobs.iter() {
            let twin = (0..job).rev().filter(|&other| look_alike(problem, job, other)).find(|&other| {
                let numbers = numbers.get_or_insert_with(|| problem.columns.iter().copied().zip(0..).collect());
                swap_keeps_speeds(problem, numbers, job, other)
            });
            if let Some(twin) = twin {
                earlier_twins[job] = earlier_twins[twin].with(twin);
                has_twin = has_twin.with(job).with(twin);
            }
        }
        Self { earlier_twins, reversible: largest_layer(problem) - has_twin }
    }
}

/// Whether two jobs have the same time and the same place in the order.
fn look_alike(problem: &Problem, a: usize, b: usize) -> bool {
    problem.solo_ms[a] == problem.solo_ms[b]
        && problem.ancestors[a] == problem.ancestors[b]
        && problem.ancestors.iter().all(|ancestors| ancestors.contains(a) == ancestors.contains(b))
}

fn swap_keeps_speeds(problem: &Problem, numbers: &HashMap<JobSet, usize>, a: usize, b: usize) -> bool {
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
        problem.terms_of(column).iter().find(|term| usize::from(term.job) == job).map_or(0.0, |term| term.speed)
    };
    problem.columns.iter().enumerate().filter(|(_, jobs)| jobs.contains(a)).all(|(column, jobs)| {
        let image = numbers[&jobs.iter().map(swap).collect()];
        jobs.iter().all(|job| (speed(column, job) / speed(image, swap(job)) - 1.0).abs() <= SAME_SPEED)
    })
}

/// A layer is a set of jobs that can all run beside each other, and beside no other job. It has a stretch of every
/// schedule to itself, and that stretch can be reversed.
fn largest_layer(problem: &Problem) -> JobSet {
    let around = |job: usize| problem.partners[job].with(job);
    let layers = problem.jobs.iter().map(around).filter(|&layer| layer.iter().all(|job| around(job) == layer));
    layers.max_by_key(|layer| layer.len()).unwrap_or_default()
}
