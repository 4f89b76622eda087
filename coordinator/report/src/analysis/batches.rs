//! Keeps the tables of an unfinished campaign balanced.
//!
//! A batch is one replicate on one core count: an instance for each job count and order, so one for each cell of the
//! timing tables. A time budget ends in the middle of a batch, whose quick instances would then outweigh its slow ones.

use std::collections::{BTreeMap, BTreeSet};

use super::case::Case;

/// Whether each batch, by its replicate and core count, is finished.
#[derive(Debug, Default)]
pub struct Batches(BTreeMap<(u32, usize), bool>);

impl Batches {
    pub fn add(&mut self, replicate: u32, cores: usize, is_finished: bool) {
        *self.0.entry((replicate, cores)).or_insert(true) &= is_finished;
    }

    pub fn has_finished(&self, case: &Case) -> bool {
        self.0[&(case.replicate, case.cores)]
    }

    pub fn any_finished(&self) -> bool {
        self.0.values().any(|&is_finished| is_finished)
    }

    /// For each core count, the replicates that are not finished.
    pub fn missing(&self) -> BTreeMap<usize, BTreeSet<u32>> {
        let mut missing = BTreeMap::<_, BTreeSet<_>>::new();
        for (&(replicate, cores), _) in self.0.iter().filter(|(_, is_finished)| !**is_finished) {
            missing.entry(cores).or_default().insert(replicate);
        }
        missing
    }
}
