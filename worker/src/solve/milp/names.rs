//! Names for jobs and configurations that every reader of LP and MPS files accepts.

use std::collections::HashSet;

use shared::ids::JobId;

use super::parameters::Parameters;

/// With these lengths a row that names two configurations stays within the LP format's 255 characters.
const LONGEST_JOB: usize = 24;
const LONGEST_CONFIGURATION: usize = 100;

pub(super) struct Names {
    jobs: Vec<String>,
    configurations: Vec<String>,
}

impl Names {
    pub(super) fn new(parameters: &Parameters<'_>) -> Self {
        let mut taken = HashSet::new();
        let jobs = parameters.instance.jobs().iter().enumerate().map(|(index, job)| {
            let plain = job.name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
            let plain: String = plain.take(LONGEST_JOB).collect();
            if taken.insert(plain.clone()) { plain } else { format!("{plain}.{index}") }
        });
        let jobs: Vec<_> = jobs.collect();
        let configurations = parameters.configurations.iter().enumerate().map(|(k, members)| {
            let name = members.iter().map(|job| jobs[job.index()].as_str()).collect::<Vec<_>>().join("&");
            if (1..=LONGEST_CONFIGURATION).contains(&name.len()) { name } else { format!("#{k}") }
        });
        Self { configurations: configurations.collect(), jobs }
    }

    pub(super) fn job(&self, job: JobId) -> &str {
        &self.jobs[job.index()]
    }

    pub(super) fn configuration(&self, k: usize) -> &str {
        &self.configurations[k]
    }
}
