//! Compiles a hot piece of code a second time for AVX2, and runs that copy where the processor has it.

/// Calls `work`. Only the code that is inlined into it gains, which is why so much here is `#[inline(always)]`.
#[inline(always)]
pub(super) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        return avx2.vectorize(work);
    }
    work()
}
