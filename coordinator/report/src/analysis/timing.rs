//! The solvers' CPU times, by order and job count.

use std::collections::{BTreeMap, BTreeSet};

use shared::answer::Status;
use shared::measurement::Origin;
use shared::order::OrderKind;
use shared::solver::Solver;
use shared::statistics::mean;
use solvers::BuiltIn;

use super::case::{Case, Run};
use super::ranking::Ranking;
use super::statistics::Sample;
use crate::paper;
use crate::snapshot::Campaign;

/// How often each value of an enum occurred.
#[derive(Debug, Clone)]
pub struct Tally<T>(BTreeMap<T, usize>);

impl<T: Ord + Copy> Tally<T> {
    pub fn new(values: impl IntoIterator<Item = T>) -> Self {
        let mut tally = Self(BTreeMap::new());
        values.into_iter().for_each(|value| tally.add(value));
        tally
    }

    pub fn add(&mut self, value: T) {
        *self.0.entry(value).or_default() += 1;
    }

    pub fn of(&self, value: T) -> usize {
        self.0.get(&value).copied().unwrap_or(0)
    }

    pub fn total(&self) -> usize {
        self.0.values().sum()
    }

    /// The values that occurred, with their counts.
    pub fn iter(&self) -> impl Iterator<Item = (T, usize)> {
        self.0.iter().map(|(&value, &count)| (value, count))
    }
}

/// The CPU times of some runs.
#[derive(Debug, Clone)]
pub struct Times {
    pub statuses: Tally<Status>,
    pub origins: Tally<Origin>,
    /// Of all runs but those that failed or were refused.
    pub seconds: Option<Sample>,
    pub mean_build_seconds: Option<f64>,
}

impl Times {
    fn new(runs: &[(&Case, &Run)]) -> Self {
        let answers = runs.iter().map(|(_, run)| run);
        let timed = answers.clone().filter(|answer| !matches!(answer.status, Status::TooLarge | Status::Failed));
        Self {
            statuses: Tally::new(answers.map(|answer| answer.status)),
            origins: Tally::new(runs.iter().map(|(case, _)| case.origin)),
            seconds: Sample::new(timed.clone().map(|answer| answer.cpu_seconds)),
            mean_build_seconds: mean(timed.filter_map(|answer| answer.build_seconds)),
        }
    }

    pub fn mean_seconds(&self) -> Option<f64> {
        mean(self.seconds.as_ref()?.values().iter().copied())
    }

    /// The runs that a time or memory limit stopped.
    pub fn limited(&self) -> usize {
        self.statuses.of(Status::TimeLimit) + self.statuses.of(Status::MemoryLimit)
    }

    /// Whether solving every instance to the end would have taken longer than these times say.
    pub fn is_lower_bound(&self) -> bool {
        self.limited() + self.statuses.of(Status::TooLarge) > 0
    }

    /// Why there is no time, if there is none.
    pub fn obstacle(&self) -> Status {
        if self.statuses.of(Status::TooLarge) > 0 { Status::TooLarge } else { Status::Failed }
    }
}

/// One solver's CPU times.
#[derive(Debug, Clone)]
pub struct SolverTimes<'a> {
    /// Its position in the spec.
    pub index: usize,
    pub solver: &'a Solver,
    /// The paper's table that it stands beside.
    pub paper: Option<&'static paper::Timings>,
    pub cells: BTreeMap<(OrderKind, usize), Times>,
    pub by_jobs: BTreeMap<usize, Times>,
    pub all: Times,
    pub ranking: Ranking,
}

impl<'a> SolverTimes<'a> {
    pub fn new(campaign: &'a Campaign, index: usize, cases: &[&Case]) -> Self {
        let solver = &campaign.solvers[index];
        let runs: Vec<_> = cases.iter().filter_map(|&case| Some((case, case.run_at(index)?))).collect();
        let paper = match BuiltIn::of(solver) {
            Some(BuiltIn::Milp) => Some(&paper::TABLE_1),
            Some(BuiltIn::Greedy) => Some(&paper::TABLE_2),
            None if solver.name == "cplex" => Some(&paper::TABLE_1),
            _ => None,
        };
        Self {
            index,
            solver,
            paper,
            cells: grouped(&runs, |case| (case.order, case.jobs)),
            by_jobs: grouped(&runs, |case| case.jobs),
            all: Times::new(&runs),
            ranking: Ranking::new(index, &campaign.hosts, cases),
        }
    }
}

fn grouped<K: Ord>(runs: &[(&Case, &Run)], key: impl Fn(&Case) -> K) -> BTreeMap<K, Times> {
    super::group(runs.iter().map(|&(case, run)| (key(case), (case, run))))
        .into_iter()
        .map(|(key, runs)| (key, Times::new(&runs)))
        .collect()
}

/// The rows and columns of the timing tables: everything in the spec, whether it has results yet or not.
#[derive(Debug, Default)]
pub struct Grid {
    pub orders: BTreeSet<OrderKind>,
    pub job_counts: BTreeSet<usize>,
}
