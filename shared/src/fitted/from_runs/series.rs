//! One job's times from run to run: their noise, and the runs from which they are lastingly different.

use crate::statistics::{mean, median};

/// The start of a process, and the wake-up that sees its end, vary by about this much.
const JITTER_MS: f64 = 1.0;
/// No host repeats itself better than this share.
pub(super) const LEAST_NOISE: f64 = 0.015;
/// The median distance between two draws from a normal distribution, in standard deviations.
const MEDIAN_DISTANCE: f64 = 0.954;
/// A level needs this many times. So a change is sure once it has lasted so long.
pub const RUNS_OF_A_LEVEL: usize = 3;
/// The times after a change are on average this many standard errors from the level before it. Each is at least half as
/// far as that average,
const FAR: f64 = 4.5;
/// and differs by at least this factor.
const SMALLEST_CHANGE: f64 = 1.15;

/// A job's solo time in one run: what it took, less what its company is thought to have cost.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    /// The index of the run.
    pub run: usize,
    /// The index of the try in that run.
    pub seen: usize,
    /// The time.
    pub solo_ms: f64,
}

/// A job's solo times, in the order of the runs.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Series {
    /// One for each try that ended well.
    pub points: Vec<Point>,
    /// The indices of the points at which a new level begins, ascending.
    pub changes: Vec<usize>,
}

/// The standard deviation of the logarithm of a time of `ms`, where long ones have `noise`.
pub(super) fn spread(noise: f64, ms: f64) -> f64 {
    noise.hypot(JITTER_MS / ms)
}

/// The standard deviation of the logarithms of these times. It compares neighbours, so a change hardly counts.
pub(super) fn noise_of<'a>(all: impl IntoIterator<Item = &'a Series>) -> f64 {
    let neighbours = all.into_iter().flat_map(|series| series.points.windows(2));
    let distance = median(neighbours.map(|pair| (pair[1].solo_ms / pair[0].solo_ms).ln().abs()));
    (distance.unwrap_or(0.0) / MEDIAN_DISTANCE).max(LEAST_NOISE)
}

fn median_ms(points: &[Point]) -> Option<f64> {
    median(points.iter().map(|point| point.solo_ms))
}

impl Series {
    /// The points of each level, the oldest first.
    pub fn levels(&self) -> impl DoubleEndedIterator<Item = &[Point]> {
        let edge = |level: usize| self.changes.get(level).copied().unwrap_or(self.points.len());
        (0..=self.changes.len()).map(move |level| &self.points[level.checked_sub(1).map_or(0, edge)..edge(level)])
    }

    /// The median of each level, the oldest first.
    pub fn levels_ms(&self) -> impl DoubleEndedIterator<Item = f64> {
        self.levels().filter_map(median_ms)
    }

    /// The solo time now, if the job has ever ended well.
    pub fn solo_ms(&self) -> Option<f64> {
        self.levels_ms().next_back()
    }

    /// Finds the changes, given the `noise` of all jobs. The latest may have lasted only two runs so far.
    pub(super) fn find_changes(&mut self, noise: f64) {
        /// A level is judged by its latest points, which keeps a long series cheap.
        const RECENT: usize = 12;
        self.changes.clear();
        if self.points.len() < RUNS_OF_A_LEVEL + 2 {
            return;
        }
        let noise = noise.max(noise_of([&*self]));
        let (mut first, mut next) = (0, RUNS_OF_A_LEVEL);
        while next + 2 <= self.points.len() {
            let before = &self.points[next.saturating_sub(RECENT).max(first)..next];
            let level_ms = median_ms(before).expect("a level");
            let mut steps = self.points[next..].iter().take(RUNS_OF_A_LEVEL).map(|it| (it.solo_ms / level_ms).ln());
            let error = spread(noise, level_ms) * (1.0 / steps.len() as f64 + 1.0 / before.len() as f64).sqrt();
            let usual = mean(steps.clone()).expect("two points");
            let least = (usual.abs() / 2.0).max(SMALLEST_CHANGE.ln());
            if usual.abs() > FAR * error && steps.all(|step| step * usual.signum() > least) {
                self.changes.push(next);
                (first, next) = (next, next + RUNS_OF_A_LEVEL);
            } else {
                next += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(times_ms: &[f64]) -> (Vec<usize>, f64) {
        let points = times_ms.iter().enumerate().map(|(run, &solo_ms)| Point { run, seen: 0, solo_ms }).collect();
        let mut series = Series { points, changes: Vec::new() };
        series.find_changes(0.03);
        (series.changes.clone(), series.solo_ms().unwrap())
    }

    #[test]
    fn a_lasting_change_is_followed_and_a_passing_one_is_not() {
        assert_eq!(judged(&[60.0, 61.0, 59.0, 60.0, 150.0]), (vec![], 60.0));
        assert_eq!(judged(&[60.0, 61.0, 59.0, 60.0, 150.0, 152.0]), (vec![4], 151.0));
        assert_eq!(judged(&[60.0, 61.0, 59.0, 60.0, 150.0, 152.0, 60.0]), (vec![], 60.0));
        assert_eq!(judged(&[60.0, 61.0, 59.0, 150.0, 151.0, 152.0, 30.0, 31.0, 30.0]), (vec![3, 6], 30.0));
    }

    #[test]
    fn a_large_step_is_found_on_a_busy_host() {
        assert_eq!(judged(&[68.0, 83.0, 102.0, 63.0, 82.0, 72.0, 222.0, 167.0, 170.0, 168.0]).0, [6]);
    }

    #[test]
    fn a_step_within_a_jobs_own_noise_or_a_process_start_is_none() {
        assert!(judged(&[60.0, 90.0, 50.0, 80.0, 55.0, 95.0, 100.0, 98.0]).0.is_empty());
        assert!(judged(&[1.0, 1.0, 1.0, 2.0, 2.0, 2.0]).0.is_empty());
    }
}
