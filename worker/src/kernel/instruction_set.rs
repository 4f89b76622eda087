//! The vector instructions that the built-in kernels can use, and the prefetch that they have in common.
//!
//! At the paper's sizes a vector kernel waits for memory, so its loop takes one cache line at a time and asks for a line
//! a little ahead. `docs/kernels.md` has the alternatives, which are slower.

use std::sync::LazyLock;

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

/// Whether a loop that goes through the cache gains from [`prefetch_beyond`]. On Zen 3 it loses about a sixth.
pub(super) fn gains_from_prefetch() -> bool {
    *DESIGN != Design::Zen3
}

/// The processor designs for which the kernels make an exception.
#[derive(Debug, PartialEq)]
enum Design {
    Zen3,
    /// It runs a 512-bit instruction as two halves, and streams a few percent faster with AVX2.
    Zen4,
    Other,
}

/// Asked once, as a hypervisor takes microseconds to answer.
static DESIGN: LazyLock<Design> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::__cpuid;
        if __cpuid(0).ebx.to_le_bytes() == *b"Auth" {
            return Design::of_amd(__cpuid(1).eax);
        }
    }
    Design::Other
});

impl Design {
    /// From the family and the model in CPUID's `signature`.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    fn of_amd(signature: u32) -> Self {
        let family = ((signature >> 8) & 0xf) + ((signature >> 20) & 0xff);
        let model = ((signature >> 4) & 0xf) | ((signature >> 12) & 0xf0);
        match (family, model) {
            (0x19, 0x00..=0x0f | 0x20..=0x5f) => Self::Zen3,
            (0x19, _) => Self::Zen4,
            _ => Self::Other,
        }
    }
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
            if *DESIGN == Design::Zen4 {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amd_designs_are_told_apart_by_family_and_model() {
        // The EPYCs Rome, Milan, Genoa and Turin, and the Ryzens 5000 and 7000.
        let signatures = [0x0083_0f10, 0x00a0_0f11, 0x00a1_0f11, 0x00b0_0f21, 0x00a2_0f10, 0x00a6_0f12];
        use Design::{Other, Zen3, Zen4};
        assert_eq!(signatures.map(Design::of_amd), [Other, Zen3, Zen4, Other, Zen3, Zen4]);
    }
}
