//! `copy`: y ← x.

use std::ffi::c_int;

use crate::kernel::Ended;
#[cfg(test)]
use crate::kernel::conformance::Outcome;
use crate::kernel::descriptor::{Data, Descriptor, Sizes, Work};
use crate::kernel::instruction_set::Detected;
use crate::kernel::pass::Pass;
use crate::kernel::routines::Routines;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    data: Data::Vectors(2),
    work: Work::BytesPerElement(16.0),
    paper_sizes: Some(Sizes { range: 10_000_000..=50_000_000, step: 5_000_000 }),
    blas_function: Some(BLAS_FUNCTION),
    scratch_len: None,
    pass,
    #[cfg(test)]
    check,
};

const BLAS_FUNCTION: &str = "cblas_dcopy";
type Dcopy = unsafe extern "C" fn(c_int, *const f64, c_int, *mut f64, c_int);

fn pass(pass: Pass<'_>) -> Ended {
    let routines = pass.routines;
    pass.over_two_vectors(|x, y| match routines {
        Routines::BuiltIn(set) => match set.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the variant shows that the processor has these instructions.
            Detected::Avx512(_) => unsafe { streaming::copy_avx512(x, y) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            Detected::Avx2(_) => unsafe { streaming::copy_avx2(x, y) },
            Detected::Portable => y.copy_from_slice(x),
        },
        // SAFETY: the type is that of CBLAS, and both vectors have the stated length.
        Routines::Blas(blas) => unsafe {
            blas.function::<Dcopy>(BLAS_FUNCTION)(x.len() as c_int, x.as_ptr(), 1, y.as_mut_ptr(), 1);
        },
    })
}

/// Copies that write past the cache, which spares reading the target first. Unlike `memcpy`, they do so at every size.
#[cfg(target_arch = "x86_64")]
mod streaming {
    use std::arch::x86_64::*;

    use crate::kernel::instruction_set::{LINE, prefetch_beyond};

    #[target_feature(enable = "avx512f")]
    pub(super) fn copy_avx512(x: &[f64], y: &mut [f64]) {
        // SAFETY: `by_lines` gives whole lines, with an aligned target.
        by_lines(x, y, |x, y| unsafe { _mm512_stream_pd(y, _mm512_loadu_pd(x)) });
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn copy_avx2(x: &[f64], y: &mut [f64]) {
        // SAFETY: as above.
        by_lines(x, y, |x, y| unsafe {
            _mm256_stream_pd(y, _mm256_loadu_pd(x));
            _mm256_stream_pd(y.add(LINE / 2), _mm256_loadu_pd(x.add(LINE / 2)));
        });
    }

    #[inline(always)]
    fn by_lines(x: &[f64], y: &mut [f64], stream: impl Fn(*const f64, *mut f64)) {
        let unaligned = y.as_ptr().align_offset(size_of::<[f64; LINE]>()).min(y.len());
        let ((x_head, x), (y_head, y)) = (x.split_at(unaligned), y.split_at_mut(unaligned));
        let ((x_lines, x_rest), (y_lines, y_rest)) = (x.as_chunks::<LINE>(), y.as_chunks_mut::<LINE>());
        y_head.copy_from_slice(x_head);
        y_rest.copy_from_slice(x_rest);
        for (x, y) in x_lines.iter().zip(y_lines) {
            prefetch_beyond(x);
            stream(x.as_ptr(), y.as_mut_ptr());
        }
        // SAFETY: every x86-64 processor has SSE. The fence orders the streamed stores before any later access.
        unsafe { _mm_sfence() };
    }
}

#[cfg(test)]
fn check(outcome: &Outcome<'_>) -> usize {
    let size = outcome.size;
    assert!(outcome.target[..size] == outcome.source[..size], "{:?}", outcome.kernel);
    size
}
