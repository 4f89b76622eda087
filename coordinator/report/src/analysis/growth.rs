//! How far greedy is from the optimum as instances grow past the paper's, where some optima are only bounded.

use shared::measurement::Origin;

use super::case::{Bracket, Case};
use super::group;
use super::statistics::{Sample, Share};

/// The paper's largest instances have this many jobs.
const PAPER_JOBS: usize = 10;
/// The paper finds greedy typically within this many percent of the optimum.
pub const CLOSE_PERCENT: f64 = 5.0;

/// The instances of one job count whose speeds have one origin.
#[derive(Debug, Clone)]
pub struct Size {
    pub speeds: Origin,
    pub jobs: usize,
    /// There is at least one.
    pub brackets: Vec<Bracket>,
}

impl Size {
    /// By origin, then by job count. There are none unless an instance is larger than the paper's.
    pub fn all(cases: &[&Case]) -> Vec<Self> {
        if cases.iter().all(|case| case.jobs <= PAPER_JOBS) {
            return Vec::new();
        }
        let brackets = cases.iter().filter_map(|case| Some(((case.origin, case.jobs), case.bracket()?)));
        group(brackets).into_iter().map(|((speeds, jobs), brackets)| Self { speeds, jobs, brackets }).collect()
    }

    pub fn proven(&self) -> usize {
        self.brackets.iter().filter(|bracket| bracket.is_proven).count()
    }

    /// The ratios to the shortest schedules found.
    pub fn least(&self) -> Sample {
        Sample::new(self.brackets.iter().map(|bracket| bracket.least)).expect("a size has an instance")
    }

    /// The ratios to the lower bounds.
    pub fn most(&self) -> Sample {
        Sample::new(self.brackets.iter().map(|bracket| bracket.most)).expect("a size has an instance")
    }

    /// The instances on which greedy is certainly within [`CLOSE_PERCENT`] of the optimum.
    pub fn surely_close(&self) -> Share {
        super::comparison::within(&self.most(), CLOSE_PERCENT)
    }

    /// The instances on which it certainly is not.
    pub fn surely_far(&self) -> Share {
        let maybe_close = super::comparison::within(&self.least(), CLOSE_PERCENT);
        Share { hits: maybe_close.of - maybe_close.hits, ..maybe_close }
    }
}
