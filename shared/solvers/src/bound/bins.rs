//! A bound for few jobs per core, where the jobs' lengths cannot add up to even loads.
//!
//! Give each job any price. Some core's jobs are worth at least the total over the number of cores, so the schedule is at
//! least as long as the shortest set of jobs that is worth so much. The best prices are those of the linear program that
//! covers the jobs with the fewest sets that each fit within the bound so far (Gilmore and Gomory, 1961). Poor prices
//! give a weak bound, but never a false one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cover::Cover;
use crate::deadline::Deadline;
use crate::vectors;

/// With more jobs for each core the loads come out even, and with more in all the linear program takes too long.
const MOST_JOBS_PER_CORE: usize = 4;
const MOST_JOBS: usize = 300;
/// Lengths are rounded down to whole cells, of which the longest load has at most this many.
const CELLS: usize = 1200;
/// Prices are rounded to whole numbers, so that their sums are exact. This one stands for a whole core.
const WHOLE_CORE: f64 = 1e6;
/// The simplex method mostly needs under ten steps for each job.
const MOST_STEPS_PER_JOB: usize = 40;

/// No schedule on `cores` cores is shorter, if each job needs at least its `shortest_ms`. It is `known_ms`, another such
/// bound, unless it can be higher.
pub(super) fn bound_ms(shortest_ms: &[f64], cores: usize, known_ms: f64, deadline: &mut Deadline<'_>) -> f64 {
    if shortest_ms.len() > MOST_JOBS.min(MOST_JOBS_PER_CORE * cores) {
        return known_ms;
    }
    let enough_ms = longest_first_ms(shortest_ms, cores);
    if enough_ms <= known_ms {
        return known_ms;
    }
    let is_whole = enough_ms <= CELLS as f64 && shortest_ms.iter().all(|ms| ms.fract() == 0.0);
    let cell_ms = if is_whole { 1.0 } else { enough_ms / CELLS as f64 };
    let cells = |ms: f64| (ms / cell_ms) as usize;
    let mut knapsack = Knapsack::new(shortest_ms.iter().map(|&ms| cells(ms)).collect(), cells(enough_ms));
    // Each column is a core with some jobs, and each job needs one whole core.
    let (mut cover, mut room) = (Cover::new(&vec![1.0; shortest_ms.len()]), cells(known_ms));
    vectors::widest(
        #[inline(always)]
        || {
            for _ in 0..MOST_STEPS_PER_JOB * shortest_ms.len() {
                if cover.total() <= cores as f64 || deadline.has_passed() {
                    return;
                }
                room = room.max(knapsack.least_room(&cover.prices, cores));
                if !cover.take(knapsack.best_jobs(room).into_iter().map(|job| (job, 1.0)), 1.0) {
                    return;
                }
            }
        },
    );
    known_ms.max(room as f64 * cell_ms)
}

/// The longest load if each job, longest first, takes the emptiest core.
fn longest_first_ms(lengths_ms: &[f64], cores: usize) -> f64 {
    let mut lengths_ms = lengths_ms.to_vec();
    lengths_ms.sort_unstable_by(|a, b| b.total_cmp(a));
    // Times are not negative, so their bits sort as they do.
    let mut loads = BinaryHeap::from(vec![Reverse(0); cores.min(lengths_ms.len())]);
    for length_ms in lengths_ms {
        let mut emptiest = loads.peek_mut().expect("a core");
        emptiest.0 = (f64::from_bits(emptiest.0) + length_ms).to_bits();
    }
    loads.iter().map(|load| f64::from_bits(load.0)).fold(0.0, f64::max)
}

/// Finds the jobs that are worth the most within each number of cells.
struct Knapsack {
    sizes: Vec<usize>,
    /// `worth[k][room]` is the most that any of the first k jobs are worth within `room`.
    worth: Vec<Vec<i32>>,
}

impl Knapsack {
    fn new(sizes: Vec<usize>, most_room: usize) -> Self {
        Self { worth: vec![vec![0; most_room + 1]; sizes.len() + 1], sizes }
    }

    /// Takes on `prices`, and returns the least room that holds one core's share of their total.
    #[inline(always)]
    fn least_room(&mut self, prices: &[f64], cores: usize) -> usize {
        let mut total = 0;
        for (job, (&size, price)) in self.sizes.iter().zip(prices).enumerate() {
            let price = (price.clamp(0.0, 2.0) * WHOLE_CORE) as i32;
            total += i64::from(price);
            let [before, after] = self.worth.get_disjoint_mut([job, job + 1]).expect("two rows");
            after[..size].copy_from_slice(&before[..size]);
            for ((after, without), rest) in after[size..].iter_mut().zip(&before[size..]).zip(&*before) {
                *after = (rest + price).max(*without);
            }
        }
        let worth = &self.worth[self.sizes.len()];
        worth.partition_point(|&worth| i64::from(worth) * (cores as i64) < total).min(worth.len() - 1)
    }

    fn best_jobs(&self, mut room: usize) -> Vec<usize> {
        let is_taken = |&job: &usize| {
            let is_taken = self.worth[job + 1][room] > self.worth[job][room];
            room -= if is_taken { self.sizes[job] } else { 0 };
            is_taken
        };
        (0..self.sizes.len()).rev().filter(is_taken).collect()
    }
}
