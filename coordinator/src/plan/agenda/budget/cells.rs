//! Grows each cell of the timing tables: more replicates, and longer limits for the runs that a limit has stopped.
//!
//! A cell is one solver on one job count and order. Its sample is its first replicates, each with all its core counts,
//! and they share one limit. All cells take the same steps in the same order, whatever their results.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::time::Duration;

use shared::order::OrderKind;

use crate::dispatch::HostId;
use crate::plan::Plan;
use crate::plan::agenda::progress::Progress;
use crate::plan::agenda::work::{FIRST_LIMIT, is_quick};

/// Each limit is this many times the one before, so the shorter tries of a run waste at most a third of its last.
const LIMIT_GROWTH: u32 = 4;
/// A cell gets one replicate up to this limit, and twice as many with each longer one.
const LONGEST_LIMIT_OF_ONE_REPLICATE: Duration = Duration::from_secs(8);

#[derive(Debug)]
pub(super) struct Cell {
    /// Its solver's position in the spec.
    pub solver: usize,
    /// The host whose copies it holds, with `every_host`.
    pub host: Option<HostId>,
    pub limit: Duration,
    /// The ranks of its instances, by replicate.
    pub members: Vec<usize>,
    /// How many replicates are in the sample.
    pub replicates: u32,
    /// The instances of the sample that lack an answer for the solver's whole time limit.
    open: BTreeSet<usize>,
}

/// A way for one cell to grow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Growth {
    /// The replicates that go with `limit`. These first two fields order the steps of all cells.
    replicates: u32,
    pub limit: Duration,
    pub cell: usize,
}

#[derive(Debug, Default)]
pub(super) struct Cells {
    pub all: Vec<Cell>,
    index: HashMap<(usize, usize, OrderKind, Option<HostId>), usize>,
    /// Each instance that lacks a run at the limit of one of its cells, with that cell.
    pub due: BTreeSet<(usize, usize)>,
}

impl Cells {
    /// Takes in the instances at `ranks`, whose cells are all new. Each cell goes on from what is stored.
    pub fn extend(&mut self, plan: &Plan, ranks: Range<usize>, progress: &[Progress]) {
        for rank in ranks {
            let (planned, host) = (&plan.instances[rank], plan.host_of(rank));
            for (position, solver) in plan.solvers_for(planned).filter(|&(at, _)| !plan.spec.solvers[at].is_optional) {
                let index =
                    *self.index.entry((position, planned.jobs(), planned.order_kind, host)).or_insert_with(|| {
                        let (limit, members, open) = (solver.time_limit.min(FIRST_LIMIT), Vec::new(), BTreeSet::new());
                        self.all.push(Cell { solver: position, host, limit, members, replicates: 0, open });
                        self.all.len() - 1
                    });
                let (cell, run) = (&mut self.all[index], progress[rank].run(position));
                cell.members.push(rank);
                cell.limit = cell.limit.max(run.map_or(Duration::ZERO, |run| run.limit));
                if run.is_some() || is_quick(solver) {
                    cell.replicates = planned.replicate + 1;
                }
            }
        }
    }

    /// The cells that have the instance at `rank` in their samples.
    pub fn sampling(&self, plan: &Plan, rank: usize) -> Vec<usize> {
        let planned = &plan.instances[rank];
        let key = |position| (position, planned.jobs(), planned.order_kind, plan.host_of(rank));
        let cells = plan.solvers_for(planned).filter_map(|(position, _)| self.index.get(&key(position)).copied());
        cells.filter(|&index| planned.replicate < self.all[index].replicates).collect()
    }

    /// Takes note of what is now stored about the instance at `rank`.
    pub fn update(&mut self, plan: &Plan, rank: usize, progress: &Progress) {
        for index in self.sampling(plan, rank) {
            let cell = &mut self.all[index];
            let has_run_for = |limit| progress.run(cell.solver).is_some_and(|run| run.stands_for(limit));
            match has_run_for(plan.spec.solvers[cell.solver].solver.time_limit) {
                true => cell.open.remove(&rank),
                false => cell.open.insert(rank),
            };
            match has_run_for(cell.limit) {
                true => self.due.remove(&(rank, index)),
                false => self.due.insert((rank, index)),
            };
        }
    }

    /// The ways in which the cells can grow next, the most urgent first.
    pub fn growths(&self, plan: &Plan) -> Vec<Growth> {
        let mut growths = Vec::new();
        for (index, cell) in self.all.iter().enumerate() {
            let has_more = !cell.next_replicate(plan).is_empty();
            if has_more {
                growths.push(Growth { replicates: cell.replicates + 1, limit: cell.limit, cell: index });
            }
            let limit = cell.limit.saturating_mul(LIMIT_GROWTH).min(plan.spec.solvers[cell.solver].solver.time_limit);
            if limit > cell.limit && cell.replicates > 0 && (has_more || !cell.open.is_empty()) {
                growths.push(Growth { replicates: replicates_for(limit), limit, cell: index });
            }
        }
        growths.sort_unstable();
        growths
    }

    /// The instances that `growth` has solved, or solved again.
    pub fn affected(&self, plan: &Plan, growth: Growth) -> Vec<usize> {
        let cell = &self.all[growth.cell];
        if growth.limit > cell.limit { Vec::from_iter(cell.open.clone()) } else { cell.next_replicate(plan).to_vec() }
    }

    pub fn grow(&mut self, plan: &Plan, growth: Growth) {
        let affected = self.affected(plan, growth);
        let cell = &mut self.all[growth.cell];
        cell.replicates += u32::from(growth.limit == cell.limit);
        cell.limit = growth.limit;
        cell.open.extend(&affected);
        self.due.extend(affected.into_iter().map(|rank| (rank, growth.cell)));
    }
}

impl Cell {
    pub fn next_replicate(&self, plan: &Plan) -> &[usize] {
        let start = |replicate| self.members.partition_point(|&rank| plan.instances[rank].replicate < replicate);
        &self.members[start(self.replicates)..start(self.replicates + 1)]
    }
}

fn replicates_for(limit: Duration) -> u32 {
    let growths = limit.div_duration_f64(LONGEST_LIMIT_OF_ONE_REPLICATE).log(f64::from(LIMIT_GROWTH));
    growths.exp2().round().max(1.0) as u32
}
