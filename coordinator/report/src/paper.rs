//! What the paper reports: Eremeev, Malakhov, Sakhno and Sosnovskaya, arXiv:2010.16058, sections 7 and 8.

use shared::order::OrderKind;

/// The columns of its tables.
const JOB_COUNTS: [usize; 5] = [4, 6, 7, 8, 10];
/// Their rows.
pub const ORDERS: [OrderKind; 4] = [OrderKind::None, OrderKind::OneManyOne, OrderKind::Random, OrderKind::BinaryTree];

/// One of its two tables of mean CPU times, and what it concludes from it.
#[derive(Debug, PartialEq)]
pub struct Timings {
    pub number: u8,
    pub solver: &'static str,
    /// The unit of `means`, as the number of them in a second and as a word.
    pub unit: (f64, &'static str),
    means: [[f64; 5]; 4],
    pub quickest: OrderKind,
    pub slowest: OrderKind,
    pub caveat: Option<&'static str>,
}

impl Timings {
    pub fn mean_seconds(&self, order: OrderKind, jobs: usize) -> Option<f64> {
        let row = ORDERS.iter().position(|&known| known == order)?;
        let column = JOB_COUNTS.iter().position(|&known| known == jobs)?;
        Some(self.means[row][column] / self.unit.0)
    }
}

pub static TABLE_1: Timings = Timings {
    number: 1,
    solver: "CPLEX",
    unit: (1.0, "seconds"),
    means: [
        [0.4, 258.0, 780.0, 960.0, 930.0],
        [0.2, 3.0, 26.0, 378.0, 888.0],
        [0.2, 3.6, 18.0, 32.0, 216.0],
        [0.2, 4.0, 90.0, 432.0, 960.0],
    ],
    quickest: OrderKind::Random,
    slowest: OrderKind::None,
    caveat: Some("The paper's 8- and 10-job means level off near 16 min, so they are probably cut off by a limit."),
};

pub static TABLE_2: Timings = Timings {
    number: 2,
    solver: "greedy algorithm",
    unit: (1e6, "microseconds"),
    means: [
        [2.5, 3.9, 4.8, 6.4, 8.1],
        [2.5, 4.6, 5.8, 6.9, 9.6],
        [2.6, 4.4, 6.2, 7.7, 11.4],
        [2.8, 4.5, 6.0, 6.9, 9.5],
    ],
    quickest: OrderKind::None,
    slowest: OrderKind::Random,
    caveat: None,
};

/// The two bounds, in percent, for which it gives shares of deviations and of ratios.
pub const BOUNDS_PERCENT: [f64; 2] = [5.0, 10.0];

/// How far its predicted makespans were from the real ones.
#[derive(Debug)]
pub struct Deviations {
    pub schedules: usize,
    /// The share within each of [`BOUNDS_PERCENT`].
    pub within_percent: [f64; 2],
    pub largest_percent: f64,
}

pub static OPTIMAL: Deviations = Deviations { schedules: 964, within_percent: [73.0, 98.0], largest_percent: 11.0 };
pub static GREEDY: Deviations = Deviations { schedules: 984, within_percent: [73.0, 95.0], largest_percent: 14.0 };

/// The median ratio of greedy to optimal makespans is "close to" this.
pub const MEDIAN_RATIO: f64 = 1.05;
pub const WORST_RATIO: f64 = 1.4;
/// The share of greedy schedules within each of [`BOUNDS_PERCENT`] of the optimal one.
pub const RATIO_WITHIN_PERCENT: [f64; 2] = [60.0, 83.0];

/// The bus share of each kernel in the authors' table for the instances behind the paper.
pub const BUS_PERCENT: [(&str, f64); 4] = [("copy", 76.0), ("axpy", 100.0), ("asum", 75.0), ("qr", 35.0)];
