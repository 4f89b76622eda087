//! The preemptive relaxation: minimise Σ t_k subject to Σ v_pk t_k = s_p and t ≥ 0, over the columns still allowed.
//!
//! Branching only ever removes columns, so a parent's prices stay dual feasible, and the dual simplex method needs a
//! few steps to solve a child. Each step takes the reduced costs afresh from the prices, and the bound is the prices'
//! own value, so rounding in the inverse can slow the method but does not enter the bound.

use super::indexed::{IndexedInstance, Term, Word, locate};
use super::pricing::{Candidates, FirstTight, PriceRay, Pricing};
use crate::vectors;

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

/// A column to which the relaxation gives time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timed {
    pub column: u32,
    pub duration_ms: f64,
}

/// A basis of the relaxation of an instance with at most `N` jobs.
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

/// Solves the relaxations of one instance.
#[derive(Clone)]
pub(super) struct Simplex<'a, const N: usize> {
    pricing: &'a Pricing<'a, N>,
    /// Durations within this of zero are zero.
    zero_ms: f64,
    /// The first `listed` hold the allowed columns of the relaxation in hand.
    list: Vec<Candidates>,
    listed: usize,
    /// A measure of time that is the same in every run, in units of a few nanoseconds.
    pub work: usize,
}

impl<const N: usize> Relaxation<N> {
    /// The artificial basis, whose prices of zero are dual feasible.
    pub fn new(indexed: &IndexedInstance) -> Self {
        Self {
            basis: [None; N],
            inverse: std::array::from_fn(|job| std::array::from_fn(|row| f64::from(job == row))),
            durations_ms: std::array::from_fn(|job| indexed.solo_ms.get(job).copied().unwrap_or(0.0)),
            prices: [0.0; N],
            bound_ms: 0.0,
        }
    }

    /// No schedule that keeps to the allowed columns is shorter.
    pub fn bound_ms(&self) -> f64 {
        self.bound_ms
    }

    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    /// The squared length of each row of the inverse.
    #[inline(always)]
    fn row_weights(&self) -> [f64; N] {
        let mut weights = [0.0; N];
        for entries in &self.inverse {
            weights.iter_mut().zip(entries).for_each(|(weight, entry)| *weight += entry * entry);
        }
        weights
    }

    #[inline(always)]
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

#[inline(always)]
fn add_scaled<const N: usize>(sum: &mut [f64; N], factor: f64, other: &[f64; N]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += factor * other);
}

impl<'a, const N: usize> Simplex<'a, N> {
    /// `scale_ms` is about the optimum, and not above it.
    pub fn new(pricing: &'a Pricing<'a, N>, scale_ms: f64) -> Self {
        Self {
            pricing,
            zero_ms: scale_ms * (1e-10 / pricing.top_speed).max(1e-13),
            list: vec![Candidates::default(); pricing.indexed.words * size_of::<Word>()],
            listed: 0,
            work: 0,
        }
    }

    pub fn indexed(&self) -> &'a IndexedInstance {
        self.pricing.indexed
    }

    /// The columns that `relaxation` gives time to.
    pub fn support(&self, relaxation: &Relaxation<N>) -> impl Iterator<Item = Timed> {
        let rows = relaxation.basis.iter().zip(&relaxation.durations_ms).filter(|&(_, &ms)| ms > self.zero_ms);
        rows.filter_map(|(&column, &duration_ms)| Some(Timed { column: column?, duration_ms }))
    }

    /// Solves `relaxation` over `allowed`, a subset of the columns that it was last solved over.
    pub fn solve(&mut self, relaxation: &mut Relaxation<N>, allowed: &[Word], cutoff_ms: f64) -> Outcome {
        vectors::widest(
            #[inline(always)]
            || self.take_steps(relaxation, allowed, cutoff_ms),
        )
    }

    #[inline(always)]
    fn take_steps(&mut self, relaxation: &mut Relaxation<N>, allowed: &[Word], cutoff_ms: f64) -> Outcome {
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
                self.listed = Pricing::<N>::list(allowed, &mut self.list);
            }
            if let Some(outcome) = self.step(relaxation, row, weight, cutoff_ms) {
                return outcome;
            }
        }
        Outcome::Stuck
    }

    /// The infeasible row with the steepest edge, and its weight.
    #[inline(always)]
    fn leaving_row(&self, relaxation: &Relaxation<N>) -> Option<(usize, f64)> {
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
    #[inline(always)]
    fn step(&mut self, relaxation: &mut Relaxation<N>, row: usize, weight: f64, cutoff_ms: f64) -> Option<Outcome> {
        let sign = relaxation.durations_ms[row].signum();
        let mut ray = PriceRay::default();
        ray.prices[..N].copy_from_slice(&relaxation.prices);
        let mut gain_ms = 0.0;
        for (job, solo_ms) in self.indexed().solo_ms.iter().enumerate().take(N) {
            ray.changes[job] = sign * relaxation.inverse[job][row];
            gain_ms += ray.changes[job] * solo_ms;
        }
        if gain_ms <= 0.0 || !gain_ms.is_finite() {
            return Some(Outcome::Stuck);
        }
        self.work += 2 * self.listed + N * N / 2;
        let reach = (cutoff_ms - relaxation.bound_ms) / gain_ms;
        let mut first = FirstTight { found: None, reach, smallest_pivot: SMALLEST_PIVOT * weight.sqrt() };
        self.pricing.sift(&self.list[..self.listed], &ray, &mut first);
        let Some((column, distance)) = first.found else { return Some(Outcome::CutOff) };
        relaxation.prices = std::array::from_fn(|job| ray.prices[job] + distance * ray.changes[job]);
        relaxation.bound_ms += distance * gain_ms;
        relaxation.pivot(row, column, self.indexed().terms_of(column as usize));
        None
    }
}
