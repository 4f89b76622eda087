//! Counts a model before it is built, to refuse at once one that cannot fit in memory.

use shared::instance::Instance;
use shared::limits::MAX_CONFIGURATIONS;
use shared::solver::Formulation;

use super::compact::Compact;
use super::model::Size;
use super::paper::Paper;
use super::parameters::Parameters;

/// What HiGHS holds while it presolves. Its search takes more, which the limit on the running solver catches.
const BYTES_PER_ROW: u64 = 350;
const BYTES_PER_COLUMN: u64 = 500;
const BYTES_PER_NONZERO: u64 = 100;

/// `exact` usually proves an optimum within seconds up to here.
const JOBS_FOR_EXACT: usize = 15;

impl Size {
    fn of(parameters: &Parameters<'_>, formulation: Formulation, most_rows: u64) -> Self {
        match formulation {
            Formulation::Paper => Paper::size(parameters, most_rows),
            Formulation::Compact => Compact::size(parameters),
        }
    }

    fn bytes(&self) -> u64 {
        let parts = [(self.rows, BYTES_PER_ROW), (self.columns, BYTES_PER_COLUMN), (self.nonzeros, BYTES_PER_NONZERO)];
        parts.iter().fold(0, |sum, (count, each)| count.saturating_mul(*each).saturating_add(sum))
    }
}

/// A model that would not fit in the memory limit.
#[derive(Debug, thiserror::Error)]
#[error("the `{formulation}` model has {extent}, too many for {} MiB of memory: use `{fits}`", limit_bytes >> 20)]
pub(crate) struct TooLarge {
    formulation: Formulation,
    extent: String,
    limit_bytes: u64,
    fits: &'static str,
}

/// Checks, in little time and memory, that the model can be built within `limit_bytes`.
pub(crate) fn check_size(instance: &Instance, formulation: Formulation, limit_bytes: u64) -> Result<(), TooLarge> {
    let jobs = instance.jobs().len();
    let fits = if jobs <= JOBS_FOR_EXACT { "exact" } else { "search" };
    let too_large = |extent| TooLarge { formulation, extent, limit_bytes, fits };
    // Either model has a column for each configuration and job.
    let most = (limit_bytes / BYTES_PER_COLUMN / jobs as u64).min(MAX_CONFIGURATIONS as u64) as usize;
    let parameters = Parameters::new(instance, 1.0, most)
        .map_err(|_| too_large(format!("at least {} columns", most.max(jobs) * jobs)))?;
    let size = Size::of(&parameters, formulation, limit_bytes / BYTES_PER_ROW);
    if size.bytes() > limit_bytes {
        return Err(too_large(format!("at least {} rows and {} coefficients", size.rows, size.nonzeros)));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use shared::format::{ReadOptions, json};

    use super::*;
    use crate::solve::milp::built::Milp;

    #[test]
    fn the_count_is_the_size_of_the_built_model() {
        let text = r#"{"cores": 3, "jobs": [
            {"name": "a", "solo_ms": 1, "bus_percent": 9}, {"name": "b", "solo_ms": 2, "bus_percent": 9, "after": ["a"]},
            {"name": "c", "solo_ms": 3, "bus_percent": 9}, {"name": "d", "solo_ms": 4, "bus_percent": 9, "after": ["b"]},
            {"name": "e", "solo_ms": 5, "bus_percent": 9}]}"#;
        let instance = json::parse_instance(text, &ReadOptions::default()).unwrap();
        let parameters = Parameters::new(&instance, 1.0, 100).unwrap();
        for &formulation in Formulation::ALL {
            let (_, built) = Milp::build(&instance, formulation, 1.0, |_| ()).unwrap();
            // SAFETY: the pointer is that of a live model, which this call only reads.
            let nonzeros = unsafe { highs_sys::Highs_getNumNz(built.as_ptr()) } as u64;
            let size = Size { rows: built.num_rows() as u64, columns: built.num_cols() as u64, nonzeros };
            assert_eq!(Size::of(&parameters, formulation, u64::from(u32::MAX)), size, "{formulation}");
        }
    }
}
