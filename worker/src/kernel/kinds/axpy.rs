//! `axpy`: y ← αx + y.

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
    data: Data::Vectors(2),
    work: Work::BytesPerElement(24.0),
    paper_sizes: Some(Sizes { range: 20_000_000..=60_000_000, step: 5_000_000 }),
    blas_function: Some(BLAS_FUNCTION),
    scratch_len: None,
    pass,
    #[cfg(test)]
    check,
};

const BLAS_FUNCTION: &str = "cblas_daxpy";
type Daxpy = unsafe extern "C" fn(c_int, f64, *const f64, c_int, *mut f64, c_int);

/// With this factor, sums of multiples of the data are never subnormal, and grow too slowly to overflow.
const ALPHA: f64 = 1.0 / 1024.0;

fn pass(pass: Pass<'_>) -> Ended {
    let routines = pass.routines;
    pass.over_two_vectors(|x, y| match routines {
        Routines::BuiltIn(set) => set.run(Axpy { alpha: ALPHA, x, y }),
        // SAFETY: the type is that of CBLAS, and both vectors have the stated length.
        Routines::Blas(blas) => unsafe {
            blas.function::<Daxpy>(BLAS_FUNCTION)(x.len() as c_int, ALPHA, x.as_ptr(), 1, y.as_mut_ptr(), 1);
        },
    })
}

struct Axpy<'a> {
    alpha: f64,
    x: &'a [f64],
    y: &'a mut [f64],
}

impl WithSimd for Axpy<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let ((x_lines, x_rest), (y_lines, y_rest)) = (self.x.as_chunks::<LINE>(), self.y.as_chunks_mut::<LINE>());
        let (alpha, prefetches) = (simd.splat_f64s(self.alpha), gains_from_prefetch());
        for (x, y) in x_lines.iter().zip(y_lines) {
            if prefetches {
                prefetch_beyond(x);
                prefetch_beyond(y);
            }
            for (x, y) in S::as_simd_f64s(x).0.iter().zip(S::as_mut_simd_f64s(y).0) {
                *y = simd.mul_add_e_f64s(alpha, *x, *y);
            }
        }
        x_rest.iter().zip(y_rest).for_each(|(x, y)| *y += self.alpha * x);
    }
}

#[cfg(test)]
fn check(outcome: &Outcome<'_>) -> usize {
    let Outcome { kernel, size, source, target_before, target, .. } = *outcome;
    // The factor is a power of two, so fused and plain arithmetic agree to the bit.
    let expected = |i: usize| (0..kernel.passes).fold(target_before[i], |y, _| y + ALPHA * source[i]);
    assert!((0..size).all(|i| target[i] == expected(i)), "{kernel:?}");
    size
}
