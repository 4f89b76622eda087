//! The ratio test of the dual simplex method, which is where `exact` spends most of its time.
//!
//! A [`Sieve`] discards most columns, and double precision decides among the rest.

use std::array::from_fn;

use super::indexed::{IndexedInstance, Term, Word};
use super::job_set::JobSet;
use super::moments::each;
use super::sieve::{LANES, Sieve};

/// Columns cost less than 1 by up to this, each differently, so that equal speeds do not make the method cycle.
const PERTURBATION: f64 = 1e-8;
/// Slack in the ratio test, which makes it prefer the largest pivot among near ties (Harris, 1973).
const RATIO_SLACK: f64 = 1e-11;

/// How many blocks are sifted at the first reach, which is the longest, and how many at most at a later one.
const FIRST_BATCH: usize = 16;
const BATCH: usize = 64;

/// The columns of an instance with at most `N` jobs, laid out for the ratio test.
pub(super) struct Pricing<'a, const N: usize> {
    pub indexed: &'a IndexedInstance,
    /// The best speed of any job, and at least 1.
    pub top_speed: f64,
    costs: Vec<f64>,
    sieve: Sieve<N>,
}

/// A block with columns to look at, and those columns as bits.
#[derive(Clone, Copy, Default)]
pub(super) struct Candidates {
    block: u32,
    lanes: u32,
}

/// For each job its price, and how fast that changes in this step.
#[derive(Default)]
pub(super) struct PriceRay {
    pub prices: [f64; JobSet::CAPACITY],
    pub changes: [f64; JobSet::CAPACITY],
}

/// The column that becomes tight first along a ray, among those seen so far.
pub(super) struct FirstTight {
    /// The column, and how far along the ray it is tight.
    pub found: Option<(u32, f64)>,
    /// Columns that become tight beyond this distance do not count.
    pub reach: f64,
    pub smallest_pivot: f64,
}

impl<'a, const N: usize> Pricing<'a, N> {
    pub fn new(indexed: &'a IndexedInstance) -> Self {
        let columns = indexed.columns.len();
        let scatter =
            |column: usize| f64::from((column as u32).wrapping_mul(0x9E37_79B9).wrapping_pow(2)) / f64::from(u32::MAX);
        let top_speed = indexed.terms.iter().map(|term| term.speed).fold(1.0, f64::max);
        Self {
            indexed,
            top_speed,
            costs: (0..columns).map(|column| 1.0 - PERTURBATION * scatter(column)).collect(),
            sieve: Sieve::new(indexed, top_speed),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.costs[..]) + self.sieve.bytes()
    }

    /// Writes the blocks with `allowed` columns to the front of `list`, which has room for all, and counts them.
    #[inline(always)]
    pub fn list(allowed: &[Word], list: &mut [Candidates]) -> usize {
        let mut count = 0;
        for (first, word) in (0..).step_by(size_of::<Word>()).zip(allowed).filter(|(_, word)| **word != 0) {
            for (block, lanes) in (first..).zip(word.to_le_bytes()) {
                list[count] = Candidates { block, lanes: lanes.into() };
                count += usize::from(lanes != 0);
            }
        }
        count
    }

    /// Looks at every listed column.
    #[inline(always)]
    pub fn sift(&self, list: &[Candidates], ray: &PriceRay, first: &mut FirstTight) {
        // The sieve's verdicts on a batch are noted without a jump, and the few columns that pass it are looked at
        // afterwards. Each batch then has the shorter reach that the earlier ones found.
        let mut passed = [Candidates::default(); BATCH];
        let (mut rest, mut size) = (list, FIRST_BATCH);
        while !rest.is_empty() {
            let batch;
            (batch, rest) = rest.split_at(size.min(rest.len()));
            let mesh = self.sieve.mesh(from_fn(|job| ray.prices[job] + first.reach * ray.changes[job]));
            let mut count = 0;
            for &Candidates { block, lanes } in batch {
                let lanes = lanes & !self.sieve.slack(block, &mesh);
                passed[count % BATCH] = Candidates { block, lanes };
                count += usize::from(lanes != 0);
            }
            for &Candidates { block, lanes } in &passed[..count] {
                for lane in each(lanes.into()) {
                    self.look_at(block * LANES as u32 + lane as u32, ray, first);
                }
            }
            size = (2 * size).min(BATCH);
        }
    }

    #[inline(always)]
    fn look_at(&self, column: u32, ray: &PriceRay, first: &mut FirstTight) {
        let (mut reduced_cost, mut pivot) = (self.costs[column as usize], 0.0);
        for &Term { job, speed } in self.indexed.terms_of(column as usize) {
            let job = usize::from(job) % JobSet::CAPACITY;
            reduced_cost -= ray.prices[job] * speed;
            pivot += ray.changes[job] * speed;
        }
        let reduced_cost = reduced_cost.max(0.0);
        if reduced_cost + RATIO_SLACK < first.reach * pivot && pivot > first.smallest_pivot {
            first.reach = (reduced_cost + RATIO_SLACK) / pivot;
            first.found = Some((column, reduced_cost / pivot));
        }
    }
}
