//! The built-in copy, asum and axpy, for each instruction set.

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
    /// Those that this processor has, widest first.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            sets.extend(pulp::x86::V4::try_new().map(Proof::Avx512));
            sets.extend(pulp::x86::V3::try_new().map(Proof::Avx2));
        }
        sets.into_iter().chain([Proof::Portable]).map(Self).collect()
    }

    /// The widest that this processor has.
    pub fn widest() -> Self {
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
        y.copy_from_slice(x);
    }

    pub(super) fn asum(self, x: &[f64]) -> f64 {
        x.iter().map(|x| x.abs()).sum()
    }

    pub(super) fn axpy(self, alpha: f64, x: &[f64], y: &mut [f64]) {
        y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
    }
}
