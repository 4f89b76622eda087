//! Finds the columns that are surely slack at given prices, eight at once and in single precision.
//!
//! It only names columns that are slack by more than its rounding can explain. So it changes no result, and a processor
//! without AVX2, on which it names none, takes the same steps more slowly.

#[cfg(target_arch = "x86_64")]
use pulp::x86::V3;

use super::indexed::IndexedInstance;

/// The columns in a block: the bits of a byte, and the single-precision numbers of an AVX register.
pub(super) const LANES: usize = 8;
/// The error as a share of the sizes of all terms. A sum of 32 products is off by under 40 roundings of 6e-8.
const ERROR: f32 = 4e-6;

/// One job's speeds in a block of columns.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Lanes([f32; LANES]);

/// The speeds of an instance with at most `N` jobs.
pub(super) struct Sieve<const N: usize> {
    blocks: Vec<[Lanes; N]>,
    /// No column's speeds add up to more.
    most_throughput: f32,
    #[cfg(target_arch = "x86_64")]
    avx2: Option<V3>,
}

/// Prices, and the worth below which a column is surely slack at them.
pub(super) struct Mesh<const N: usize> {
    prices: [f32; N],
    slack_below: f32,
}

impl<const N: usize> Sieve<N> {
    pub fn new(indexed: &IndexedInstance, top_speed: f64) -> Self {
        let mut blocks = vec![[Lanes([0.0; LANES]); N]; indexed.columns.len().div_ceil(LANES)];
        for column in 0..indexed.columns.len() {
            for term in indexed.terms_of(column) {
                blocks[column / LANES][usize::from(term.job)].0[column % LANES] += term.speed as f32;
            }
        }
        Self {
            blocks,
            most_throughput: (top_speed * indexed.cores as f64) as f32,
            #[cfg(target_arch = "x86_64")]
            avx2: V3::try_new(),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.blocks[..])
    }

    /// If a price overflows, no worth is below the mesh's limit.
    #[inline(always)]
    pub fn mesh(&self, prices: [f64; N]) -> Mesh<N> {
        let prices = prices.map(|price| price as f32);
        // Numbers that are not negative sort as their bits do.
        let largest = f32::from_bits(prices.iter().fold(0, |largest, price| price.abs().to_bits().max(largest)));
        Mesh { prices, slack_below: 1.0 - ERROR * (1.0 + largest * self.most_throughput) }
    }

    /// The columns of `block` that are surely slack, as bits.
    #[inline(always)]
    pub fn slack(&self, block: u32, mesh: &Mesh<N>) -> u32 {
        #[cfg(target_arch = "x86_64")]
        if let Some(V3 { avx, fma, .. }) = self.avx2 {
            // Two sums halve the wait for each addition.
            let mut worth = [avx._mm256_setzero_ps(); 2];
            let block = &self.blocks[block as usize];
            for job in 0..N {
                let (price, speeds) = (avx._mm256_set1_ps(mesh.prices[job]), pulp::cast(block[job].0));
                worth[job % 2] = fma._mm256_fmadd_ps(price, speeds, worth[job % 2]);
            }
            let (worth, limit) = (avx._mm256_add_ps(worth[0], worth[1]), avx._mm256_set1_ps(mesh.slack_below));
            return avx._mm256_movemask_ps(avx._mm256_cmp_ps::<{ std::arch::x86_64::_CMP_LT_OQ }>(worth, limit)) as u32;
        }
        0
    }
}
