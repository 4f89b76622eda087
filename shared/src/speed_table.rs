//! Speeds that are listed configuration by configuration.

use std::collections::BTreeMap;

use crate::ids::JobId;

/// The speed of each job in each configuration of two or more jobs.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SpeedTable(BTreeMap<Vec<JobId>, Vec<f64>>);

impl SpeedTable {
    /// Adds a configuration, given as its jobs with their speeds in any order. Returns the speeds that it replaces.
    pub fn insert(&mut self, speeds: impl IntoIterator<Item = (JobId, f64)>) -> Option<Vec<f64>> {
        let mut speeds: Vec<_> = speeds.into_iter().collect();
        speeds.sort_by_key(|&(job, _)| job);
        let (jobs, speeds) = speeds.into_iter().unzip();
        self.0.insert(jobs, speeds)
    }

    /// The speeds of `jobs`, which are ascending.
    pub fn get(&self, jobs: &[JobId]) -> Option<&[f64]> {
        self.0.get(jobs).map(Vec::as_slice)
    }

    /// Each configuration's jobs, ascending, with their speeds.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[JobId], &[f64])> {
        self.0.iter().map(|(jobs, speeds)| (jobs.as_slice(), speeds.as_slice()))
    }

    /// Keeps the configurations whose jobs satisfy `keep`.
    pub fn retain(&mut self, mut keep: impl FnMut(&[JobId]) -> bool) {
        self.0.retain(|jobs, _| keep(jobs));
    }
}
