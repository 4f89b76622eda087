//! What a kernel gets for one pass, and the loops that vector kernels have in common.
//!
//! The data is one buffer in two halves. No kernel may write to the first, the source, so it is fit for any kernel
//! whatever ran before. The second half, the target, takes every result. A kernel that only reads may use both.

use super::Ended;
use super::routines::Routines;

/// The numbers that a built-in vector kernel handles between two calls of `stop`.
const BUILT_IN_CHUNK: usize = 1 << 18;
/// The longest array in one call of a library, as they count in 32 bits. Vectors are not cut shorter than this, because
/// a library picks its algorithm by the size of the call.
pub(super) const LONGEST_CALL: usize = 1 << 30;

/// One run of a kernel over its data.
pub(super) struct Pass<'a> {
    pub(super) routines: &'a Routines,
    pub(super) size: usize,
    pub(super) data: &'a mut [f64],
    pub(super) scratch: &'a mut [f64],
    /// Takes the result of a kernel that only reads.
    pub(super) sum: &'a mut f64,
    /// Says whether to leave the rest undone.
    pub(super) stop: &'a dyn Fn() -> bool,
}

impl Pass<'_> {
    /// Adds up what `work` returns for each chunk of one vector.
    pub(super) fn sum_over_vector(self, work: impl Fn(&[f64]) -> f64) -> Ended {
        let chunks = self.data[..self.size].chunks(chunk_len(self.routines));
        *self.sum = 0.0;
        until_stopped(chunks, self.stop, |x| *self.sum += work(x))
    }

    /// Calls `work` on each chunk of the source vector, with the equally long chunk of the target.
    pub(super) fn over_two_vectors(self, work: impl Fn(&[f64], &mut [f64])) -> Ended {
        let ((source, target), len) = (source_and_target(self.data, self.size), chunk_len(self.routines));
        until_stopped(source.chunks(len).zip(target.chunks_mut(len)), self.stop, |(x, y)| work(x, y))
    }
}

/// The first `len` numbers of each half of `data`.
pub(super) fn source_and_target(data: &mut [f64], len: usize) -> (&[f64], &mut [f64]) {
    let (source, target) = data.split_at_mut(data.len() / 2);
    (&source[..len], &mut target[..len])
}

fn chunk_len(routines: &Routines) -> usize {
    match routines {
        Routines::BuiltIn(_) => BUILT_IN_CHUNK,
        Routines::Blas(_) => LONGEST_CALL,
    }
}

fn until_stopped<T>(chunks: impl Iterator<Item = T>, stop: &dyn Fn() -> bool, mut work: impl FnMut(T)) -> Ended {
    for chunk in chunks {
        if stop() {
            return Ended::Stopped;
        }
        work(chunk);
    }
    Ended::Finished
}
