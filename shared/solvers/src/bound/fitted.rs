//! Prices for the jobs' work under fitted speeds, whose configurations are too many to list.
//!
//! Give each job's work any price. A configuration is then *worth* the sum of price times speed over its jobs, and
//! prices divided by a ceiling on all worths give a bound. Poor prices give a weak one, but never a false one.

use std::collections::BinaryHeap;

use shared::fitted::{Crowding, FittedSpeeds};
use shared::ids::JobId;
use shared::instance::Instance;

use crate::deadline::Deadline;

/// How many cells are split to compare prices, and how many for the ceiling of the best ones.
const ROUGH_SPLITS: usize = 60;
const FINE_SPLITS: usize = 600;
/// The steps by which weight moves from one of a job's amounts to another, in the search for prices.
const WEIGHT_STEPS: [f64; 2] = [1.0 / 3.0, 1.0 / 9.0];
/// How many numbers of running jobs are tried for the steady crowding, and how often each is refined.
const WIDTHS: usize = 32;
const REFINEMENTS: usize = 4;

/// One number each for cores, demand and footprint.
type Amounts = [f64; 3];
const DEMAND: usize = 1;
const FOOTPRINT: usize = 2;

fn dot(a: Amounts, b: Amounts) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// For each job a price, at which no configuration is worth more than 1 under `fitted`.
pub(super) fn prices(instance: &Instance, fitted: &FittedSpeeds, deadline: &mut Deadline<'_>) -> Vec<f64> {
    let jobs = Jobs::new(instance, fitted);
    let (slowdowns, in_use) = jobs.steady_state();
    // If the optimum holds one crowding throughout, a job's true price is its slowdown there times a weighted sum of
    // its amounts.
    let prices = |weights: Amounts| {
        let rates = [0, 1, 2].map(|kind| if in_use[kind] > 0.0 { weights[kind].max(0.0) / in_use[kind] } else { 0.0 });
        let by_job = jobs.amounts.iter().zip(&slowdowns).map(|(&amounts, slowdown)| slowdown * dot(rates, amounts));
        Prices { by_job: by_job.collect(), rates }
    };
    let rough_bound_ms = |weights, deadline: &mut Deadline<'_>| {
        let prices = prices(weights);
        let work_ms: f64 = prices.by_job.iter().zip(instance.jobs()).map(|(price, job)| price * job.solo_ms).sum();
        work_ms / jobs.ceiling(&prices, ROUGH_SPLITS, deadline)
    };
    let mut best = [1.0 / 3.0; 3];
    let mut best_ms = rough_bound_ms(best, deadline);
    for step in WEIGHT_STEPS {
        for (from, to) in [(2, 1), (2, 0), (0, 1), (1, 0), (0, 2), (1, 2)] {
            while best[from] > step / 2.0 && !deadline.has_passed() {
                let mut weights = best;
                weights[from] -= step;
                weights[to] += step;
                let bound_ms = rough_bound_ms(weights, deadline);
                if bound_ms <= best_ms {
                    break;
                }
                (best, best_ms) = (weights, bound_ms);
            }
        }
    }
    let prices = prices(best);
    let ceiling = jobs.ceiling(&prices, FINE_SPLITS, deadline);
    prices.by_job.iter().map(|price| price / ceiling).collect()
}

struct Prices {
    by_job: Vec<f64>,
    /// What they charge for each amount, before the job's slowdown.
    rates: Amounts,
}

struct Jobs<'a> {
    instance: &'a Instance,
    fitted: &'a FittedSpeeds,
    amounts: Vec<Amounts>,
    /// Each job's crowding when it runs alone. Company never lowers it.
    alone: Vec<Crowding>,
    /// No configuration's sums are larger.
    most: Amounts,
}

/// The configurations whose sums of amounts lie in a box.
#[derive(Clone, Copy)]
struct Cell {
    least: Amounts,
    most: Amounts,
    /// None of them is worth more by the formula.
    ceiling: f64,
}

impl<'a> Jobs<'a> {
    fn new(instance: &'a Instance, fitted: &'a FittedSpeeds) -> Self {
        let profiles = instance.job_ids().map(|job| fitted.profile(job));
        let amounts: Vec<Amounts> = profiles.map(|profile| [1.0, profile.demand, profile.footprint]).collect();
        let alone = amounts.iter().map(|own| fitted.model().curves.crowding(own[DEMAND], own[FOOTPRINT])).collect();
        let most = [0, 1, 2].map(|kind| {
            let mut all: Vec<f64> = amounts.iter().map(|amounts| amounts[kind]).collect();
            all.sort_unstable_by(|a, b| b.total_cmp(a));
            all.iter().take(instance.cores()).sum()
        });
        Self { instance, fitted, amounts, alone, most }
    }

    fn crowding(&self, sums: Amounts) -> Crowding {
        self.fitted.model().curves.crowding(sums[DEMAND], sums[FOOTPRINT])
    }

    /// The least slowdown of `job` at any crowding from `low` to `high`.
    fn least_slowdown(&self, job: usize, low: Crowding, high: Crowding) -> f64 {
        let (response, alone) = (self.fitted.response(JobId::new(job)), self.alone[job]);
        let fill = if response.per_fill < 0.0 { high.fill } else { low.fill };
        response.slowdown(Crowding { load: low.load.max(alone.load), fill: fill.max(alone.fill) })
    }

    /// Each job's slowdown and the sums in use, if the best number of jobs ran at all times, in an even mix.
    fn steady_state(&self) -> (Vec<f64>, Amounts) {
        let state_at = |width: f64| {
            let (mut slowdowns, mut sums, mut makespan_ms) = (vec![1.0; self.amounts.len()], [0.0; 3], 0.0);
            for _ in 0..REFINEMENTS {
                let lengths_ms = || self.instance.jobs().iter().zip(&slowdowns).map(|(job, by)| job.solo_ms * by);
                makespan_ms = lengths_ms().sum::<f64>() / width;
                let total = |kind: usize| lengths_ms().zip(&self.amounts).map(|(ms, own)| ms * own[kind]).sum::<f64>();
                sums = [0, 1, 2].map(|kind| total(kind) / makespan_ms);
                let crowding = self.crowding(sums);
                slowdowns = (0..slowdowns.len()).map(|job| self.least_slowdown(job, crowding, crowding)).collect();
            }
            (makespan_ms, slowdowns, sums)
        };
        let states = (1..=WIDTHS).map(|step| state_at(self.most[0] * step as f64 / WIDTHS as f64));
        let (_, slowdowns, sums) = states.min_by(|a, b| a.0.total_cmp(&b.0)).expect("some widths");
        (slowdowns, sums)
    }

    /// No configuration is worth more at `prices`. The cells always cover all of them, so it may stop at any time.
    fn ceiling(&self, prices: &Prices, splits: usize, deadline: &mut Deadline<'_>) -> f64 {
        let all = Cell { least: [0.0; 3], most: self.most, ceiling: f64::INFINITY };
        let mut cells = vec![self.tighten(all, prices)];
        // Numbers that are not negative sort as their bits do.
        let mut open = BinaryHeap::from([(cells[0].ceiling.to_bits(), 0)]);
        for _ in (0..splits).take_while(|_| !deadline.has_passed()) {
            let cell = cells[open.pop().expect("a split leaves two cells").1];
            let halves = |kind: usize| {
                let (mut lower, mut upper) = (cell, cell);
                lower.most[kind] = f64::midpoint(cell.least[kind], cell.most[kind]);
                upper.least[kind] = lower.most[kind];
                [lower, upper].map(|half| self.tighten(half, prices))
            };
            let total = |halves: &[Cell; 2]| halves[0].ceiling + halves[1].ceiling;
            for half in std::cmp::min_by(halves(DEMAND), halves(FOOTPRINT), |a, b| total(a).total_cmp(&total(b))) {
                open.push((half.ceiling.to_bits(), cells.len()));
                cells.push(half);
            }
        }
        let by_formula = cells[open.peek().expect("a cell").1].ceiling;
        // Jobs with one profile have one price, so a timing also stands for every other configuration of its programs.
        let timed = self.fitted.timed().iter();
        let timed =
            timed.map(|(jobs, speeds)| jobs.iter().zip(speeds).map(|(job, v)| prices.by_job[job.index()] * v).sum());
        timed.chain(prices.by_job.iter().copied()).fold(by_formula.max(f64::MIN_POSITIVE), f64::max)
    }

    /// Lowers the ceiling of `cell`. Choosing its best jobs is a knapsack problem, which any multipliers that are not
    /// negative bound: the multipliers times the cell's sums, and each job's worth beyond what it pays at them.
    fn tighten(&self, cell: Cell, prices: &Prices) -> Cell {
        let (low, high) = (self.crowding(cell.least), self.crowding(cell.most));
        let fitting = (0..self.amounts.len())
            .filter(|&job| self.amounts[job].iter().zip(cell.most).all(|(&own, most)| own <= most));
        let items: Vec<(f64, Amounts)> =
            fitting.map(|job| (prices.by_job[job] / self.least_slowdown(job, low, high), self.amounts[job])).collect();
        // The best multipliers are near a multiple of the rates, and steps in one at a time would stall on the way.
        let scale = best_step(&items, [0.0; 3], prices.rates, cell.most);
        let mut multipliers = prices.rates.map(|rate| scale * rate);
        for kind in [0, DEMAND, FOOTPRINT] {
            let mut direction = [0.0; 3];
            direction[kind] = 1.0;
            multipliers[kind] = 0.0;
            multipliers[kind] = best_step(&items, multipliers, direction, cell.most);
        }
        let surplus: f64 = items.iter().map(|&(worth, amounts)| (worth - dot(multipliers, amounts)).max(0.0)).sum();
        Cell { ceiling: cell.ceiling.min(dot(multipliers, cell.most) + surplus), ..cell }
    }
}

/// How much of `direction` to add to `multipliers` for the lowest ceiling: the rate at which the item that fills the
/// knapsack stops paying.
fn best_step(items: &[(f64, Amounts)], multipliers: Amounts, direction: Amounts, most: Amounts) -> f64 {
    let sized = items.iter().map(|&(worth, amounts)| (worth - dot(multipliers, amounts), dot(direction, amounts)));
    let paying = sized.filter(|&(surplus, size)| surplus > 0.0 && size > 0.0);
    let mut rates: Vec<_> = paying.map(|(surplus, size)| (surplus / size, size)).collect();
    rates.sort_unstable_by_key(|(rate, _)| std::cmp::Reverse(rate.to_bits()));
    let mut room = dot(direction, most);
    let last = rates.into_iter().find(|(_, size)| {
        room -= size;
        room < 0.0
    });
    last.map_or(0.0, |(rate, _)| rate)
}
