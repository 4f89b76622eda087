//! Jobs of no length, such as a milestone or a task graph's dummy. They are left out, and the order through them stays.

use super::Fault;
use crate::ids::JobId;
use crate::instance::{Instance, Job};
use crate::limits::MAX_LINKS;
use crate::order::Order;
use crate::speeds::SpeedTable;

/// How to keep an order small.
pub const MILESTONE_ADVICE: &str = "A milestone links each job before it to each job after it: give it a solo time \
                                    such as 0.001 ms, so that it stays one job";

/// The jobs that take time, with their order and their speeds.
pub(super) struct Parts {
    pub(super) jobs: Vec<Job>,
    pub(super) order: Order,
    pub(super) table: Option<SpeedTable>,
}

impl Parts {
    /// Leaves out the jobs of no length.
    pub(super) fn new(mut jobs: Vec<Job>, order: Order, table: Option<SpeedTable>) -> Result<Self, Fault> {
        let takes_time = |job: &Job| job.solo_ms != 0.0;
        if jobs.iter().all(takes_time) {
            return Ok(Self { jobs, order, table });
        }
        let mut free_ids = (0..).map(JobId);
        let new_ids: Vec<_> = jobs.iter().map(|job| if takes_time(job) { free_ids.next() } else { None }).collect();
        jobs.retain(takes_time);
        if jobs.is_empty() {
            return Err(Fault::new("every job has a solo time of 0: give a positive time to those that do work"));
        }
        let order = Order::new(jobs.len(), edges(&order, &new_ids)?).map_err(Fault::new)?;
        Ok(Self { jobs, order, table: table.map(|table| renumbered(&table, &new_ids)) })
    }

    pub(super) fn instance(self, cores: usize) -> Result<Instance, Fault> {
        Ok(Instance::new(cores, self.jobs, self.order, self.table)?)
    }
}

fn edges(order: &Order, new_ids: &[Option<JobId>]) -> Result<Vec<(JobId, JobId)>, Fault> {
    // What a successor of each job waits for: the job itself, or what a milestone waits for.
    let mut stands_for: Vec<_> = new_ids.iter().map(|&id| Vec::from_iter(id)).collect();
    let (mut edges, mut handed_on) = (Vec::new(), 0);
    for &id in order.topological() {
        let waited_for = || order.predecessors(id).iter().map(|before| &stands_for[before.index()]);
        handed_on += waited_for().map(Vec::len).sum::<usize>();
        if handed_on > MAX_LINKS {
            return Err(Fault::new(format!(
                "the order has more than the limit of {MAX_LINKS} links. {MILESTONE_ADVICE}"
            )));
        }
        let mut before: Vec<_> = waited_for().flatten().copied().collect();
        before.sort_unstable();
        before.dedup();
        match new_ids[id.index()] {
            Some(job) => edges.extend(before.into_iter().map(|before| (before, job))),
            None => stands_for[id.index()] = before,
        }
    }
    Ok(edges)
}

fn renumbered(table: &SpeedTable, new_ids: &[Option<JobId>]) -> SpeedTable {
    let mut kept = SpeedTable::default();
    for (jobs, speeds) in table.iter() {
        if let Some(jobs) = jobs.iter().map(|job| new_ids[job.index()]).collect::<Option<Vec<_>>>() {
            kept.insert(jobs.into_iter().zip(speeds.iter().copied()));
        }
    }
    kept
}
