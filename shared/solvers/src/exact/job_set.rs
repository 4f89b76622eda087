//! Sets of jobs as the bits of one word.

use std::ops::{BitAnd, BitOr, Sub};

use shared::ids::JobId;

/// A set of jobs, each given by an index below [`JobSet::CAPACITY`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct JobSet(u32);

impl JobSet {
    pub const CAPACITY: usize = 32;
    pub const EMPTY: Self = Self(0);

    /// The first `count` jobs.
    pub fn below(count: usize) -> Self {
        Self(((1_u64 << count) - 1) as u32)
    }

    pub fn only(job: usize) -> Self {
        Self(1 << job)
    }

    pub fn of(jobs: &[JobId]) -> Self {
        jobs.iter().map(|job| job.index()).collect()
    }

    pub fn with(self, job: usize) -> Self {
        self | Self::only(job)
    }

    pub fn without(self, job: usize) -> Self {
        self - Self::only(job)
    }

    pub fn contains(self, job: usize) -> bool {
        self.0 >> job & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn first(self) -> Option<usize> {
        (!self.is_empty()).then(|| self.0.trailing_zeros() as usize)
    }

    /// The jobs, ascending.
    pub fn iter(mut self) -> impl Iterator<Item = usize> + Clone {
        std::iter::from_fn(move || self.first().inspect(|_| self.0 &= self.0 - 1))
    }
}

impl FromIterator<usize> for JobSet {
    fn from_iter<I: IntoIterator<Item = usize>>(jobs: I) -> Self {
        jobs.into_iter().fold(Self::EMPTY, Self::with)
    }
}

impl BitOr for JobSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for JobSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for JobSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
