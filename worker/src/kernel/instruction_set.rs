//! The vector instructions that the built-in kernels can use, and the prefetch that they have in common.
//!
//! At the paper's sizes a vector kernel waits for memory, so its loop takes one cache line at a time and asks for a line
//! a little ahead. `docs/kernels.md` has the alternatives, which are slower.

use pulp::{Simd, WithSimd};

/// The numbers in a cache line.
pub(super) const LINE: usize = 8;

/// Starts to fetch, into the second-level cache, the line that a loop reaches 1 KiB after `line`.
#[inline(always)]
pub(super) fn prefetch_beyond(line: &[f64; LINE]) {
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
    const ZEN_3_AND_4_FAMILY: u32 = 0x19;
    let is_amd = __cpuid(0).ebx.to_le_bytes() == *b"Auth";
    let signature = __cpuid(1).eax;
    let (base_family, extended_family) = ((signature >> 8) & 0xf, (signature >> 20) & 0xff);
    is_amd && base_family + extended_family == ZEN_3_AND_4_FAMILY
}

/// Vector instructions that this processor is known to have.
#[derive(Debug, Clone, Copy)]
pub struct InstructionSet(pub(super) Detected);

/// A variant holds a value that `pulp` hands out only after it has found the instructions on this processor.
#[derive(Debug, Clone, Copy)]
pub(super) enum Detected {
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
            sets.extend(pulp::x86::V4::try_new().map(Detected::Avx512));
            sets.extend(pulp::x86::V3::try_new().map(Detected::Avx2));
            if is_zen_3_or_4() {
                sets.reverse();
            }
        }
        sets.into_iter().chain([Detected::Portable]).map(Self).collect()
    }

    /// The fastest that this processor has.
    pub fn fastest() -> Self {
        Self::available()[0]
    }

    /// Its usual name.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Detected::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Detected::Avx2(_) => "AVX2",
            Detected::Portable => "portable",
        }
    }

    /// Runs `routine`, compiled for these instructions.
    pub(super) fn run<Routine: WithSimd>(self, routine: Routine) -> Routine::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Detected::Avx512(simd) => Simd::vectorize(simd, routine),
            #[cfg(target_arch = "x86_64")]
            Detected::Avx2(simd) => Simd::vectorize(simd, routine),
            Detected::Portable => routine.with_simd(pulp::Scalar),
        }
    }
}
