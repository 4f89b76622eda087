//! Puts the jobs on cores, in the order of their ranks, before anything else is decided.

use super::indexed::{IndexedInstance, Word};
use super::job_set::JobSet;
use super::loads::{Completions, CoreByRank, Loads};

/// The cores of the next jobs, up to the rank before `end`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Placement {
    cores: CoreByRank,
    end: usize,
}

/// The cores of the first jobs. Jobs are given by their ranks in [`IndexedInstance::ranked`].
#[derive(Default)]
pub(super) struct Packing {
    on_core: Vec<JobSet>,
    /// The columns that hold no two jobs of one core. It is empty in a tree that does not pack.
    columns: Vec<Word>,
}

impl Packing {
    /// No job has a core yet.
    pub fn new(indexed: &IndexedInstance) -> Self {
        Self { on_core: vec![JobSet::EMPTY; indexed.cores], columns: indexed.all_columns() }
    }

    /// Becomes a copy of `other` in the memory that it already has.
    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        self.on_core.clone_from(&other.on_core);
        self.columns.clone_from(&other.columns);
    }

    /// The rank of the next job to place. One that runs beside no other needs no core of its own.
    #[inline(always)]
    pub fn next_rank(&self, indexed: &IndexedInstance) -> Option<usize> {
        let placed = self.on_core.iter().map(|jobs| jobs.len()).reduce(|sum, count| sum + count)?;
        indexed.ranked.get(placed).filter(|&&job| !indexed.partners[job].is_empty()).map(|_| placed)
    }

    /// Offers each way to place the next job in a schedule shorter than `cutoff_ms`, and returns the work that
    /// this took. Cores are alike, so only the first empty one is tried, and none below that of an earlier twin.
    #[inline(always)]
    pub fn placements(
        &self,
        indexed: &IndexedInstance,
        (rank, twins): (usize, JobSet),
        prices: &[f64],
        cutoff_ms: f64,
        mut offer: impl FnMut(Placement),
    ) -> usize {
        let lowest = self.on_core.iter().rposition(|&jobs| !(jobs & twins).is_empty()).unwrap_or(0);
        let highest = self.on_core.iter().position(|jobs| jobs.is_empty()).unwrap_or(self.on_core.len() - 1);
        let mut loads = Loads::new(indexed, &self.columns, prices, cutoff_ms);
        for core in lowest..=highest {
            let mut on_core = self.on_core.clone();
            on_core[core] = on_core[core].with(rank);
            let (mut cores, end) = match loads.completions(&on_core) {
                Completions::None => continue,
                Completions::One(cores) => (cores, JobSet::CAPACITY),
                Completions::Several => (CoreByRank::default(), rank + 1),
            };
            cores[rank] = core as u8;
            offer(Placement { cores, end });
        }
        loads.work
    }

    #[inline(always)]
    pub fn follow(&mut self, indexed: &IndexedInstance, placement: &Placement) {
        while let Some(rank) = self.next_rank(indexed).filter(|&rank| rank < placement.end) {
            self.place(indexed, rank, placement.cores[rank].into());
        }
    }

    #[inline(always)]
    fn place(&mut self, indexed: &IndexedInstance, rank: usize, core: usize) {
        let holding = |rank: usize| indexed.holding(indexed.ranked[rank]);
        for other in self.on_core[core].iter() {
            let both = holding(rank).iter().zip(holding(other)).map(|(own, other)| own & other);
            self.columns.iter_mut().zip(both).for_each(|(columns, both)| *columns &= !both);
        }
        self.on_core[core] = self.on_core[core].with(rank);
    }

    /// The ranks on the core of the job of `rank`, if it has one.
    pub fn ranks_on_core_of(&self, rank: usize) -> Option<JobSet> {
        self.on_core.iter().copied().find(|jobs| jobs.contains(rank))
    }

    /// Takes the columns that the packing forbids out of `allowed`.
    #[inline(always)]
    pub fn restrict(&self, allowed: &mut [Word]) {
        allowed.iter_mut().zip(&self.columns).for_each(|(allowed, columns)| *allowed &= columns);
    }
}
