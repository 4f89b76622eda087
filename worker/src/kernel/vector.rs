//! The built-in copy, asum and axpy, for each instruction set.
//!
//! At the paper's sizes they wait for memory, so each loop takes one cache line per turn and asks for a line a little
//! ahead. `docs/kernels.md` has the alternatives, which are slower.

use pulp::{Simd, WithSimd};

/// The numbers in a cache line.
const LINE: usize = 8;

/// Starts to fetch, into the second-level cache, the line that a loop reaches 1 KiB after `line`.
#[inline(always)]
fn prefetch_beyond(line: &[f64; LINE]) {
    let ahead = line.as_ptr().wrapping_byte_add(1024);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch may name any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(ahead.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = ahead;
}

/// Zen 4 runs a 512-bit instruction as two halves, and streams a few percent faster with AVX2. Zen 3 has no other.
#[cfg(target_arch = "x86_64")]
fn is_zen_3_or_4() -> bool {
    use std::arch::x86_64::__cpuid;
    let (is_amd, signature) = (__cpuid(0).ebx.to_le_bytes() == *b"Auth", __cpuid(1).eax);
    is_amd && ((signature >> 8) & 0xf) + ((signature >> 20) & 0xff) == 0x19
}

/// Vector instructions that this processor is known to have.
#[derive(Debug, Clone, Copy)]
pub struct InstructionSet(Proof);

#[derive(Debug, Clone, Copy)]
enum Proof {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    Portable,
}

impl InstructionSet {
    /// Those that this processor has, fastest first.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            sets.extend(pulp::x86::V4::try_new().map(Proof::Avx512));
            sets.extend(pulp::x86::V3::try_new().map(Proof::Avx2));
            if is_zen_3_or_4() {
                sets.reverse();
            }
        }
        sets.into_iter().chain([Proof::Portable]).map(Self).collect()
    }

    /// The fastest that this processor has.
    pub fn fastest() -> Self {
        Self::available()[0]
    }

    /// Its usual name.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Proof::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Proof::Avx2(_) => "AVX2",
            Proof::Portable => "portable",
        }
    }

    pub(super) fn copy(self, x: &[f64], y: &mut [f64]) {
        assert_eq!(x.len(), y.len());
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the variant holds the proof that the processor has these instructions.
            Proof::Avx512(_) => unsafe { streaming::copy_avx512(x, y) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            Proof::Avx2(_) => unsafe { streaming::copy_avx2(x, y) },
            Proof::Portable => y.copy_from_slice(x),
        }
    }

    pub(super) fn asum(self, x: &[f64]) -> f64 {
        self.run_simd(Asum(x))
    }

    pub(super) fn axpy(self, alpha: f64, x: &[f64], y: &mut [f64]) {
        assert_eq!(x.len(), y.len());
        self.run_simd(Axpy { alpha, x, y });
    }

    fn run_simd<Routine: WithSimd>(self, routine: Routine) -> Routine::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Proof::Avx512(simd) => Simd::vectorize(simd, routine),
            #[cfg(target_arch = "x86_64")]
            Proof::Avx2(simd) => Simd::vectorize(simd, routine),
            Proof::Portable => routine.with_simd(pulp::Scalar),
        }
    }
}

struct Asum<'a>(&'a [f64]);

impl WithSimd for Asum<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (lines, rest) = self.0.as_chunks::<LINE>();
        let mut sums = [0.0; LINE];
        for line in lines {
            prefetch_beyond(line);
            for (sum, x) in S::as_mut_simd_f64s(&mut sums).0.iter_mut().zip(S::as_simd_f64s(line).0) {
                *sum = simd.add_f64s(*sum, simd.abs_f64s(*x));
            }
        }
        sums.iter().chain(rest).map(|x| x.abs()).sum()
    }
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
        let alpha = simd.splat_f64s(self.alpha);
        for (x, y) in x_lines.iter().zip(y_lines) {
            prefetch_beyond(x);
            prefetch_beyond(y);
            for (x, y) in S::as_simd_f64s(x).0.iter().zip(S::as_mut_simd_f64s(y).0) {
                *y = simd.mul_add_e_f64s(alpha, *x, *y);
            }
        }
        x_rest.iter().zip(y_rest).for_each(|(x, y)| *y += self.alpha * x);
    }
}

/// Copies that write past the cache, which spares reading the target first. Unlike `memcpy`, they do so at every size.
#[cfg(target_arch = "x86_64")]
mod streaming {
    use std::arch::x86_64::*;

    use super::{LINE, prefetch_beyond};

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
