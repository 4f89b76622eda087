//! Finds the most urgent ready job that fits beside the running ones, without looking at every ready job.

use crate::ids::JobId;
use crate::instance::{Needs, Resources};

/// What a rank without a ready job needs: it never fits.
const ABSENT: Needs = Needs { threads: usize::MAX, memory_bytes: u64::MAX };

/// The needs of the ready jobs, by rank.
#[derive(Debug, Clone)]
pub(super) struct Fitting {
    resources: Resources,
    cores: usize,
    /// A binary tree whose root is at 1 and whose leaves are the ranks. A node has the least of each need below it.
    least: Vec<Needs>,
}

impl Fitting {
    pub(super) fn new(resources: &Resources, cores: usize) -> Self {
        Self { resources: resources.clone(), cores, least: vec![ABSENT; 2 * resources.needs.len().next_power_of_two()] }
    }

    /// Says which job is ready at `rank`, if any.
    pub(super) fn set(&mut self, rank: usize, job: Option<JobId>) {
        let mut node = self.least.len() / 2 + rank;
        self.least[node] = job.map_or(ABSENT, |job| self.resources.of(job));
        while node > 1 {
            let (own, other) = (self.least[node], self.least[node ^ 1]);
            node /= 2;
            self.least[node] = Needs {
                threads: own.threads.min(other.threads),
                memory_bytes: own.memory_bytes.min(other.memory_bytes),
            };
        }
    }

    /// The lowest rank whose job fits beside the `running` ones.
    pub(super) fn first(&self, running: &[JobId]) -> Option<usize> {
        self.first_below(1, self.room(running))
    }

    pub(super) fn fits(&self, job: JobId, running: &[JobId]) -> bool {
        is_within(self.resources.of(job), self.room(running))
    }

    fn first_below(&self, node: usize, room: Needs) -> Option<usize> {
        if !is_within(self.least[node], room) {
            return None;
        }
        let leaf = node.checked_sub(self.least.len() / 2);
        leaf.or_else(|| self.first_below(2 * node, room)).or_else(|| self.first_below(2 * node + 1, room))
    }

    fn room(&self, running: &[JobId]) -> Needs {
        let needs = running.iter().map(|&job| self.resources.of(job));
        let left = |total: u64| total - needs.clone().map(|needs| needs.memory_bytes).sum::<u64>();
        let memory_bytes = self.resources.memory_bytes.map_or(u64::MAX, left);
        Needs { threads: self.cores - needs.map(|needs| needs.threads).sum::<usize>(), memory_bytes }
    }
}

fn is_within(needs: Needs, room: Needs) -> bool {
    needs.threads <= room.threads && needs.memory_bytes <= room.memory_bytes
}
