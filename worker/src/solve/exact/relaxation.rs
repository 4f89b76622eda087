//! The preemptive relaxation: minimise Σ t_k subject to Σ v_pk t_k = s_p and t ≥ 0, over the columns still allowed.
//!
//! Branching only ever removes columns, so a parent's prices stay dual feasible, and the dual simplex method needs a
//! few steps to solve a child. Each step takes the reduced costs afresh from the prices, and the bound is the prices'
//! own value, so rounding in the inverse can slow the method but does not enter the bound.

use super::job_set::JobSet;
use super::problem::{Problem, Term, Word, locate};

/// Columns cost less than 1 by up to this, each differently, so that equal speeds do not make the method cycle.
const PERTURBATION: f64 = 1e-8;
/// Slack in the ratio test, which makes it prefer the largest pivot among near ties (Harris, 1973).
const RATIO_SLACK: f64 = 1e-11;
/// A pivot below this share of its row's length is rounding noise.
const SMALLEST_PIVOT: f64 = 1e-11;
/// Solving takes a few steps, or a few for each job at the root; this many for each job means that it is stuck.
const MOST_STEPS_PER_JOB: usize = 100;

/// How solving ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    /// The durations are feasible and the bound is their sum.
    Solved,
    /// The bound reaches the cutoff, or the columns cannot do the work at all.
    CutOff,
    /// The bound is true, but the durations are not feasible.
    Stuck,
}

/// A basis of the relaxation of a problem with at most `N` jobs.
#[derive(Clone, Copy)]
pub(super) struct Relaxation<const N: usize> {
    /// Each row's basic column; `None` is an artificial one that must leave.
    basis: [Option<u32>; N],
    /// `inverse[job][row]`: a step reads and updates it a job at a time.
    inverse: [[f64; N]; N],
    durations_ms: [f64; N],
    /// The dual solution: makespan per millisecond of each job's work.
    prices: [f64; N],
    bound_ms: f64,
}

/// What all relaxations of one problem share.
pub(super) struct Simplex<'a> {
    problem: &'a Problem,
    costs: Vec<f64>,
    /// Durations within this of zero are zero.
    zero_ms: f64,
    /// The allowed columns of the relaxation in hand.
    allowed: Vec<u32>,
    /// How many columns it has read: a measure of time that is the same in every run.
    pub work: usize,
}

impl<const N: usize> Relaxation<N> {
    /// The artificial basis, whose prices of zero are dual feasible.
    pub fn new(problem: &Problem) -> Self {
        Self {
            basis: [None; N],
            inverse: std::array::from_fn(|job| std::array::from_fn(|row| f64::from(job == row))),
            durations_ms: std::array::from_fn(|job| problem.solo_ms.get(job).copied().unwrap_or(0.0)),
            prices: [0.0; N],
            bound_ms: 0.0,
        }
    }

    /// No schedule that keeps to the allowed columns is shorter.
    pub fn bound_ms(&self) -> f64 {
        self.bound_ms
    }

    /// The squared length of each row of the inverse.
    fn row_weights(&self) -> [f64; N] {
        let mut weights = [0.0; N];
        for entries in &self.inverse {
            weights.iter_mut().zip(entries).for_each(|(weight, entry)| *weight += entry * entry);
        }
        weights
    }

    fn pivot(&mut self, row: usize, column: u32, terms: &[Term]) {
        let mut direction = [0.0; N];
        for term in terms {
            add_scaled(&mut direction, term.speed, &self.inverse[usize::from(term.job)]);
        }
        let scale = -1.0 / direction[row];
        direction[row] -= 1.0;
        for entries in self.inverse.iter_mut().chain([&mut self.durations_ms]) {
            add_scaled(entries, entries[row] * scale, &direction);
        }
        self.basis[row] = Some(column);
    }
}

fn add_scaled<const N: usize>(sum: &mut [f64; N], factor: f64, other: &[f64; N]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += factor * other);
}

/// What a millisecond of a column earns at `prices`.
#[inline(always)]
fn worth(terms: &[Term], prices: &[f64; JobSet::CAPACITY]) -> f64 {
    terms.iter().map(|term| prices[usize::from(term.job) % JobSet::CAPACITY] * term.speed).sum()
}

/// For each job its price, and how fast that changes in this step.
#[derive(Default)]
struct PriceRay {
    prices: [f64; JobSet::CAPACITY],
    changes: [f64; JobSet::CAPACITY],
}

impl PriceRay {
    /// Sets the first `N` of `prices` to those at `distance`.
    fn write_at<const N: usize>(&self, distance: f64, prices: &mut [f64]) {
        (0..N).for_each(|job| prices[job] = self.prices[job] + distance * self.changes[job]);
    }
}

impl<'a> Simplex<'a> {
    /// `scale_ms` is about the optimum, and not above it.
    pub fn new(problem: &'a Problem, scale_ms: f64) -> Self {
        let scatter =
            |column: usize| f64::from((column as u32).wrapping_mul(0x9E37_79B9).wrapping_pow(2)) / f64::from(u32::MAX);
        let top_speed = problem.terms.iter().map(|term| term.speed).fold(1.0, f64::max);
        Self {
            problem,
            costs: (0..problem.columns.len()).map(|column| 1.0 - PERTURBATION * scatter(column)).collect(),
            zero_ms: scale_ms * (1e-10 / top_speed).max(1e-13),
            allowed: Vec::with_capacity(problem.columns.len()),
            work: 0,
        }
    }

    /// The columns that `relaxation` gives time to, with that time.
    pub fn support<const N: usize>(&self, relaxation: &Relaxation<N>) -> impl Iterator<Item = (usize, f64)> {
        let rows = relaxation.basis.iter().zip(&relaxation.durations_ms);
        rows.filter(|&(_, &ms)| ms > self.zero_ms).filter_map(|(&column, &ms)| Some((column? as usize, ms)))
    }

    /// Solves `relaxation` over `allowed`, a subset of the columns that it was last solved over.
    pub fn solve<const N: usize>(
        &mut self,
        relaxation: &mut Relaxation<N>,
        allowed: &[Word],
        cutoff_ms: f64,
    ) -> Outcome {
        for basic in &mut relaxation.basis {
            *basic = basic.filter(|&column| {
                let (word, bit) = locate(column as usize);
                allowed[word] & bit != 0
            });
        }
        for step in 0..MOST_STEPS_PER_JOB * N {
            if relaxation.bound_ms >= cutoff_ms {
                return Outcome::CutOff;
            }
            let Some((row, weight)) = self.leaving_row(relaxation) else { return Outcome::Solved };
            if step == 0 {
                self.list(allowed);
            }
            if let Some(outcome) = self.step(relaxation, row, weight, cutoff_ms) {
                return outcome;
            }
        }
        Outcome::Stuck
    }

    fn list(&mut self, allowed: &[Word]) {
        self.allowed.clear();
        for (first, &word) in (0..).step_by(Word::BITS as usize).zip(allowed) {
            let mut bits = word;
            while bits != 0 {
                self.allowed.push(first + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
    }

    /// The infeasible row with the steepest edge, and its weight.
    fn leaving_row<const N: usize>(&self, relaxation: &Relaxation<N>) -> Option<(usize, f64)> {
        let excess_ms: [f64; N] = std::array::from_fn(|row| {
            let duration_ms = relaxation.durations_ms[row];
            let excess_ms = if relaxation.basis[row].is_some() { -duration_ms } else { duration_ms.abs() };
            if excess_ms > self.zero_ms { excess_ms } else { 0.0 }
        });
        if excess_ms == [0.0; N] {
            return None;
        }
        let weights = relaxation.row_weights();
        let steepness: [f64; N] = std::array::from_fn(|row| excess_ms[row] * excess_ms[row] / weights[row]);
        // Numbers that are not negative sort as their bits do.
        (0..N).max_by_key(|&row| steepness[row].to_bits()).map(|row| (row, weights[row]))
    }

    /// Moves the prices along `row` of the inverse until a column becomes tight, and swaps that into the basis.
    fn step<const N: usize>(
        &mut self,
        relaxation: &mut Relaxation<N>,
        row: usize,
        weight: f64,
        cutoff_ms: f64,
    ) -> Option<Outcome> {
        let sign = relaxation.durations_ms[row].signum();
        let mut ray = PriceRay::default();
        ray.prices[..N].copy_from_slice(&relaxation.prices);
        let mut gain_ms = 0.0;
        for (job, solo_ms) in self.problem.solo_ms.iter().enumerate().take(N) {
            ray.changes[job] = sign * relaxation.inverse[job][row];
            gain_ms += ray.changes[job] * solo_ms;
        }
        if gain_ms <= 0.0 || !gain_ms.is_finite() {
            return Some(Outcome::Stuck);
        }
        self.work += self.allowed.len() + N * N / 4;
        let reach = (cutoff_ms - relaxation.bound_ms) / gain_ms;
        let smallest_pivot = SMALLEST_PIVOT * weight.sqrt();
        // A constant width lets the compiler unroll the innermost loop.
        let entering = match self.problem.cores {
            2 => self.first_tight::<N>(2, &ray, reach, smallest_pivot),
            3 => self.first_tight::<N>(3, &ray, reach, smallest_pivot),
            4 => self.first_tight::<N>(4, &ray, reach, smallest_pivot),
            width => self.first_tight::<N>(width, &ray, reach, smallest_pivot),
        };
        let Some((column, distance)) = entering else { return Some(Outcome::CutOff) };
        ray.write_at::<N>(distance, &mut relaxation.prices);
        relaxation.bound_ms += distance * gain_ms;
        relaxation.pivot(row, column, self.problem.terms_of(column as usize));
        None
    }

    /// The ratio test: the first column to become tight within `reach` along `ray`, and how far along that is.
    #[inline(always)]
    fn first_tight<const N: usize>(
        &self,
        width: usize,
        ray: &PriceRay,
        mut reach: f64,
        smallest_pivot: f64,
    ) -> Option<(u32, f64)> {
        let (all_terms, costs) = (&self.problem.terms[..], &self.costs[..]);
        let mut first = None;
        let mut prices_at_reach = [0.0; JobSet::CAPACITY];
        ray.write_at::<N>(reach, &mut prices_at_reach);
        for &column in &self.allowed {
            let (terms, cost) = (&all_terms[column as usize * width..][..width], costs[column as usize]);
            // Nearly all columns are still slack at the end of the ray, and one sum shows that.
            if worth(terms, &prices_at_reach) <= cost {
                continue;
            }
            let (reduced_cost, pivot) = ((cost - worth(terms, &ray.prices)).max(0.0), worth(terms, &ray.changes));
            if reduced_cost + RATIO_SLACK < reach * pivot && pivot > smallest_pivot {
                reach = (reduced_cost + RATIO_SLACK) / pivot;
                first = Some((column, reduced_cost / pivot));
                ray.write_at::<N>(reach, &mut prices_at_reach);
            }
        }
        first
    }
}
