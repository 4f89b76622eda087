//! What each record must satisfy as it arrives. Its conversions are derived: see [`crate::record`].

use std::collections::BTreeSet;

use super::{WireError, check, is_non_negative, is_positive};
use crate::answer::Answer;
use crate::habits::Habits;
use crate::host::{Core, Host};
use crate::limits::MAX_CORES;
use crate::measurement::{ConfigurationEvidence, Execution, Interval, JobIntervals, Measurement, Sample, Timing};
use crate::record::Check;

const MAX_HOST_NAME_BYTES: usize = 255;

// The coordinator checks these against their task.
impl Check for Answer {}
impl Check for JobIntervals {}
impl Check for Measurement {}

impl Check for Core {}

impl Check for Interval {
    fn check(&self) -> Result<(), WireError> {
        check(self.low <= self.high, "interval")
    }
}

impl Check for ConfigurationEvidence {
    fn check(&self) -> Result<(), WireError> {
        let one_per_job = |count| count == 0 || count == self.jobs.len();
        check(one_per_job(self.intervals.len()) && one_per_job(self.predicted.len()), "configuration's evidence")?;
        check(self.predicted.iter().copied().all(is_positive), "predicted speed")
    }
}

impl Check for Sample {
    fn check(&self) -> Result<(), WireError> {
        check(self.at_unix_ms.is_finite() && is_positive(self.elapsed_ms), "sample")
    }
}

impl Check for Timing {
    fn check(&self) -> Result<(), WireError> {
        let one_per_job = !self.jobs.is_empty() && self.jobs.len() == self.elapsed_ms.len();
        check(one_per_job && self.at_unix_ms.is_finite() && self.elapsed_ms.iter().copied().all(is_positive), "timing")
    }
}

impl Check for Execution {
    fn check(&self) -> Result<(), WireError> {
        check([self.drift, self.correction(), self.measured_ms()].into_iter().all(is_positive), "execution")
    }
}

impl Check for Habits {
    fn check(&self) -> Result<(), WireError> {
        let are_numbers = self.first_ms.into_iter().chain(self.waiting_share).all(is_non_negative);
        check(self.failures <= self.runs && are_numbers, "habits")
    }
}

impl Check for Host {
    fn check(&self) -> Result<(), WireError> {
        let printable = !self.name.contains(char::is_control);
        check(printable && (1..=MAX_HOST_NAME_BYTES).contains(&self.name.len()), "host name")?;
        for cpus in [&self.cpus, &self.all_cpus()] {
            let distinct = cpus.iter().collect::<BTreeSet<_>>().len() == cpus.len();
            check(distinct && (1..=MAX_CORES).contains(&cpus.len()), "list of CPUs")?;
        }
        check(self.memory_bytes.is_none_or(|bytes| i64::try_from(bytes).is_ok()), "memory size")
    }
}
