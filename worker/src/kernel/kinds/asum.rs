//! `asum`: the sum of a vector's magnitudes.

use std::ffi::c_int;

use pulp::{Simd, WithSimd};

use crate::kernel::Ended;
#[cfg(test)]
use crate::kernel::conformance::Outcome;
use crate::kernel::descriptor::{Data, Descriptor, Sizes, Work};
use crate::kernel::instruction_set::{LINE, gains_from_prefetch, prefetch_beyond};
use crate::kernel::pass::Pass;
use crate::kernel::routines::Routines;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    data: Data::Vectors(1),
    work: Work::BytesPerElement(8.0),
    paper_sizes: Some(Sizes { range: 30_000_000..=70_000_000, step: 5_000_000 }),
    blas_function: Some(BLAS_FUNCTION),
    scratch_len: None,
    pass,
    #[cfg(test)]
    check,
};

const BLAS_FUNCTION: &str = "cblas_dasum";
type Dasum = unsafe extern "C" fn(c_int, *const f64, c_int) -> f64;

fn pass(pass: Pass<'_>) -> Ended {
    let routines = pass.routines;
    pass.sum_over_vector(|x| match routines {
        Routines::BuiltIn(set) => set.run(Asum(x)),
        // SAFETY: the type is that of CBLAS, and the vector has the stated length.
        Routines::Blas(blas) => unsafe { blas.function::<Dasum>(BLAS_FUNCTION)(x.len() as c_int, x.as_ptr(), 1) },
    })
}

struct Asum<'a>(&'a [f64]);

impl WithSimd for Asum<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (lines, rest) = self.0.as_chunks::<LINE>();
        let (mut sums, prefetches) = ([0.0; LINE], gains_from_prefetch());
        for line in lines {
            if prefetches {
                prefetch_beyond(line);
            }
            for (sum, x) in S::as_mut_simd_f64s(&mut sums).0.iter_mut().zip(S::as_simd_f64s(line).0) {
                *sum = simd.add_f64s(*sum, simd.abs_f64s(*x));
            }
        }
        sums.iter().chain(rest).map(|x| x.abs()).sum()
    }
}

#[cfg(test)]
fn check(outcome: &Outcome<'_>) -> usize {
    let vector = outcome.source.iter().chain(outcome.target).take(outcome.size);
    let expected: f64 = vector.map(|x| x.abs()).sum();
    assert!((outcome.sum - expected).abs() <= 1e-11 * expected, "{:?}: {}", outcome.kernel, outcome.sum);
    0
}
