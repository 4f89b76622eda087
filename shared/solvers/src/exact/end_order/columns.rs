//! Sets of columns for an instance so small that they fit one vector register.

use std::array::from_fn;
use std::ops::{BitAnd, BitAndAssign, BitOr, Not};

use crate::exact::indexed::{IndexedInstance, Word, locate};

const WORDS: usize = 4;
/// Eight jobs never have more configurations.
pub(super) const MOST_COLUMNS: usize = WORDS * Word::BITS as usize;

/// A bit for each column.
#[derive(Clone, Copy, Default)]
pub(super) struct ColumnSet(pub [Word; WORDS]);

impl ColumnSet {
    #[inline(always)]
    pub fn contains(&self, column: usize) -> bool {
        let (word, bit) = locate(column);
        self.0[word] & bit != 0
    }
}

impl BitAnd for ColumnSet {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl BitAndAssign for ColumnSet {
    #[inline(always)]
    fn bitand_assign(&mut self, other: Self) {
        *self = *self & other;
    }
}

impl BitOr for ColumnSet {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl Not for ColumnSet {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(from_fn(|word| !self.0[word]))
    }
}

/// The columns of an instance with at most `N` jobs and [`MOST_COLUMNS`] columns, by job and by size.
pub(super) struct Columns<'a, const N: usize> {
    pub indexed: &'a IndexedInstance,
    holding: [ColumnSet; N],
    leaving_free: [ColumnSet; N],
}

impl<'a, const N: usize> Columns<'a, N> {
    pub fn new(indexed: &'a IndexedInstance) -> Self {
        let (mut holding, mut leaving_free) = ([ColumnSet::default(); N], [ColumnSet::default(); N]);
        for (column, jobs) in indexed.columns.iter().enumerate() {
            let (word, bit) = locate(column);
            jobs.iter().for_each(|job| holding[job].0[word] |= bit);
            leaving_free[..=indexed.cores - jobs.len()].iter_mut().for_each(|set| set.0[word] |= bit);
        }
        Self { indexed, holding, leaving_free }
    }

    /// The columns that hold `job`.
    #[inline(always)]
    pub fn holding(&self, job: usize) -> ColumnSet {
        self.holding[job]
    }

    /// The columns that leave at least this many `cores` free.
    #[inline(always)]
    pub fn leaving_free(&self, cores: usize) -> ColumnSet {
        self.leaving_free[cores]
    }
}
