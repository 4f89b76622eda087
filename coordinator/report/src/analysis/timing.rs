//! The solvers' CPU times, by order and job count. Times from different processors are never pooled.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use shared::answer::Status;
use shared::host::Host;
use shared::measurement::{Interval, Origin};
use shared::order::OrderKind;
use shared::statistics::{mean, median};
use solvers::BuiltIn;

use super::case::Case;
use super::censoring::Timed;
use super::families::Family;
use super::ranking::Ranking;
use super::statistics::{Sample, rank_correlation};
use super::{group, processor};
use crate::paper;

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

/// The CPU times of some runs on one processor.
#[derive(Debug, Clone)]
pub struct Times {
    pub statuses: Tally<Status>,
    pub origins: Tally<Origin>,
    /// Of all runs but those that failed or were refused.
    pub seconds: Option<Sample>,
    pub mean_build_seconds: Option<f64>,
    /// The limit that the runs of a cell share.
    pub limit_seconds: f64,
    /// For each instance, the least and the most that solving it may take: the median over a solver's seeds.
    bounds: Option<[Sample; 2]>,
}

impl Times {
    /// The runs of one instance must be neighbours.
    fn new(runs: &[&Timed<'_>]) -> Self {
        let answered: Vec<_> = runs.iter().copied().filter(|timed| timed.status != Status::Failed).collect();
        let timed = answered.iter().filter(|timed| timed.status != Status::TooLarge);
        let by_instance = |end: fn(&Timed<'_>) -> f64| {
            let instances = answered.chunk_by(|a, b| std::ptr::eq(a.case, b.case));
            Sample::new(instances.filter_map(|seeds| median(seeds.iter().map(|timed| end(timed)))))
        };
        Self {
            statuses: Tally::new(runs.iter().map(|timed| timed.status)),
            origins: Tally::new(runs.iter().map(|timed| timed.case.origin)),
            seconds: Sample::new(timed.clone().map(|timed| timed.seconds)),
            mean_build_seconds: mean(timed.filter_map(|timed| timed.run.build_seconds)),
            limit_seconds: runs.iter().map(|timed| timed.limit_seconds).fold(f64::INFINITY, f64::min),
            bounds: by_instance(|timed| timed.at_least()).zip(by_instance(|timed| timed.at_most())).map(Into::into),
        }
    }

    pub fn mean_seconds(&self) -> Option<f64> {
        self.seconds.as_ref().map(Sample::mean)
    }

    /// The median time of solving to the end. It is known once more than half of the instances are solved.
    pub fn median_seconds(&self) -> Option<f64> {
        Some(self.bounds.as_ref()?[1].median()).filter(|seconds| seconds.is_finite())
    }

    /// The interval of that median, whose upper end is infinite if it lies beyond the limit.
    pub fn median_interval(&self, confidence: f64) -> Option<Interval> {
        let [least, most] = self.bounds.as_ref()?.each_ref().map(|sample| sample.median_interval(confidence));
        Some(Interval { low: least?.low, high: most?.high })
    }

    /// The runs that ended by themselves, with a schedule.
    pub fn solved(&self) -> usize {
        self.statuses.of(Status::Optimal) + self.statuses.of(Status::Feasible)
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

/// One solver's CPU times on one processor.
#[derive(Debug, Clone)]
pub struct ProcessorTimes<'a> {
    pub processor: &'a str,
    pub cells: BTreeMap<(OrderKind, usize), Times>,
    /// The cells, split by core count.
    pub by_cores: BTreeMap<(OrderKind, usize, usize), Times>,
    pub by_jobs: BTreeMap<usize, Times>,
    pub all: Times,
    /// The times of the runs that ended by themselves.
    pub solved_seconds: Option<Sample>,
}

impl<'a> ProcessorTimes<'a> {
    fn new(processor: &'a str, runs: &[Timed<'_>]) -> Self {
        Self {
            processor,
            cells: grouped(runs, |case| (case.order, case.jobs)),
            by_cores: grouped(runs, |case| (case.order, case.jobs, case.cores)),
            by_jobs: grouped(runs, |case| case.jobs),
            all: Times::new(&Vec::from_iter(runs)),
            solved_seconds: Sample::new(runs.iter().filter(|timed| timed.is_solved()).map(|timed| timed.seconds)),
        }
    }

    /// How alike these cells and the paper's are in their order, if they have at least three in common.
    pub fn agreement(&self, theirs: &paper::Timings) -> Option<Agreement> {
        let shared = self.cells.iter().filter_map(|(&(order, jobs), times)| {
            Some(((times.mean_seconds()?, theirs.mean_seconds(order, jobs)?), times.is_lower_bound()))
        });
        let (means, is_lower_bound): (Vec<_>, Vec<_>) = shared.unzip();
        let lower_bounds = is_lower_bound.into_iter().filter(|&is| is).count();
        Some(Agreement { cells: means.len(), lower_bounds, spearman: rank_correlation(&means)? })
    }
}

/// The rank correlation of a table's means with the paper's.
#[derive(Debug, Clone, Copy)]
pub struct Agreement {
    pub cells: usize,
    /// The cells among them whose means here are lower bounds.
    pub lower_bounds: usize,
    pub spearman: f64,
}

/// One solver's CPU times.
#[derive(Debug, Clone)]
pub struct SolverTimes<'a> {
    pub family: Family<'a>,
    /// The paper's table that it stands beside.
    pub paper: Option<&'static paper::Timings>,
    /// How its runs ended, whatever their limits.
    pub statuses: Tally<Status>,
    /// The processor with the most runs comes first.
    pub processors: Vec<ProcessorTimes<'a>>,
    pub ranking: Ranking,
}

impl<'a> SolverTimes<'a> {
    pub fn new(family: Family<'a>, hosts: &'a [Host], cases: &[&Case]) -> Self {
        let runs: Vec<_> = cases.iter().flat_map(|&case| family.runs(case).map(move |run| (case, run))).collect();
        let paper = match BuiltIn::of(family.solver) {
            Some(BuiltIn::Milp) => Some(&paper::TABLE_1),
            Some(BuiltIn::Greedy) => Some(&paper::TABLE_2),
            None if family.name == "cplex" => Some(&paper::TABLE_1),
            _ => None,
        };
        let (mut processors, mut ranking) = (Vec::new(), Ranking::default());
        for (name, runs) in group(runs.iter().map(|&(case, run)| (processor(&hosts[run.host]), (case, run)))) {
            let cells = group(runs.into_iter().map(|(case, run)| ((case.order, case.jobs), (case, run))));
            let timed: Vec<_> = cells.values().flat_map(|cell| Timed::cell(cell, family.solver.threads)).collect();
            ranking.add(&timed);
            processors.push(ProcessorTimes::new(name, &timed));
        }
        processors.sort_by_key(|times| Reverse(times.all.statuses.total()));
        Self { family, paper, statuses: Tally::new(runs.iter().map(|(_, run)| run.status)), processors, ranking }
    }

    /// Its times on each processor, each with the solver.
    pub fn by_processor(&self) -> impl Iterator<Item = (&Self, &ProcessorTimes<'a>)> + Clone {
        self.processors.iter().map(move |times| (self, times))
    }
}

fn grouped<K: Ord>(runs: &[Timed<'_>], key: impl Fn(&Case) -> K) -> BTreeMap<K, Times> {
    let groups = group(runs.iter().map(|timed| (key(timed.case), timed)));
    groups.into_iter().map(|(key, runs)| (key, Times::new(&runs))).collect()
}

/// The rows and columns of the timing tables: everything in the spec, whether it has results yet or not.
#[derive(Debug, Default)]
pub struct Grid {
    pub orders: BTreeSet<OrderKind>,
    pub job_counts: BTreeSet<usize>,
}
