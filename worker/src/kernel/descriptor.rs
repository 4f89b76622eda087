//! What the rest of corun needs to know about one kind of kernel.

use std::ops::RangeInclusive;

use super::Ended;
use super::pass::Pass;
use super::routines::Routines;

const NUMBER_BYTES: u64 = size_of::<f64>() as u64;

/// One kind of kernel.
pub struct Descriptor {
    /// What it works on.
    pub data: Data,
    /// What limits its speed.
    pub work: Work,
    /// Its sizes in the paper's catalogue, if it is there.
    pub(super) paper_sizes: Option<Sizes>,
    /// The function of MKL and OpenBLAS that does the same, if they have one.
    pub(super) blas_function: Option<&'static str>,
    /// How many numbers of scratch space it needs at a size, if any.
    pub(super) scratch_len: Option<fn(&Routines, usize) -> usize>,
    /// Runs it once.
    pub(super) pass: fn(Pass<'_>) -> Ended,
    /// Compares a run's result with what plain loops give, and returns how many numbers it was allowed to write.
    #[cfg(test)]
    pub(super) check: fn(&super::conformance::Outcome<'_>) -> usize,
}

/// A kernel's data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Data {
    /// So many vectors, whose length is the kernel's size.
    Vectors(u64),
    /// So many square matrices, whose side is the kernel's size.
    Matrices(u64),
}

/// The work of one pass, in the unit that limits its speed.
#[derive(Debug, Clone, Copy)]
pub enum Work {
    /// It waits for memory, and reads and writes so many bytes for each element of a vector.
    BytesPerElement(f64),
    /// It computes: the floating-point operations at a size.
    Operations(fn(f64) -> f64),
}

/// Evenly spaced sizes.
pub(super) struct Sizes {
    pub(super) range: RangeInclusive<u64>,
    pub(super) step: usize,
}

impl Descriptor {
    /// Whether `routines` can run it.
    pub(super) fn runs_on(&self, routines: &Routines) -> bool {
        matches!(routines, Routines::BuiltIn(_)) || self.blas_function.is_some()
    }

    /// Its sizes in the paper's catalogue; none if it is not there.
    pub fn paper_sizes(&self) -> Vec<u64> {
        self.paper_sizes.iter().flat_map(|sizes| sizes.range.clone().step_by(sizes.step)).collect()
    }
}

impl Data {
    /// Its bytes at `size`.
    pub fn bytes(self, size: u64) -> u64 {
        let numbers = match self {
            Self::Vectors(count) => size.saturating_mul(count),
            Self::Matrices(count) => size.saturating_mul(size).saturating_mul(count),
        };
        numbers.saturating_mul(NUMBER_BYTES)
    }

    /// The smallest size at which it has at least `bytes`.
    pub fn size_for(self, bytes: u64) -> u64 {
        let elements = bytes.div_ceil(self.bytes(1));
        match self {
            Self::Vectors(_) => elements,
            Self::Matrices(_) => elements.saturating_sub(1).isqrt() + 1,
        }
    }
}

impl Work {
    /// The bytes or the operations of one pass at `size`.
    pub fn amount(self, size: u64) -> f64 {
        match self {
            Self::BytesPerElement(bytes) => bytes * size as f64,
            Self::Operations(count) => count(size as f64),
        }
    }
}
