//! The measured speed of each program beside each other one, on one host.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use shared::measurement::Origin;
use shared::program::Program;
use shared::statistics::median;
use shared::task::WorkloadJob;

use super::case::Case;

/// A heat map with more programs could not be read.
const MOST_PROGRAMS: usize = 40;

/// The speeds in configurations of two jobs.
#[derive(Debug)]
pub struct PairSpeeds {
    /// A label for each program that is shown.
    pub labels: Vec<String>,
    /// How many programs there are, shown or not.
    pub programs: usize,
    /// The median over the instances, by the index of the timed program and that of its co-runner.
    pub speeds: BTreeMap<(usize, usize), f64>,
}

impl PairSpeeds {
    /// None unless a pair was really timed: modelled and imported speeds say nothing of the kind about this host.
    pub fn new(cases: &[Case<'_>]) -> Option<Self> {
        let mut timed = HashMap::<_, Vec<f64>>::new();
        let mut labels = HashMap::new();
        for case in cases.iter().filter(|case| matches!(case.origin(), Origin::Measured | Origin::Predicted)) {
            let Some((workload, table)) = case.record.workload.as_ref().zip(case.instance().table()) else { continue };
            for (jobs, speeds) in table.iter().filter(|(jobs, _)| jobs.len() == 2) {
                for (own, other) in [(0, 1), (1, 0)] {
                    let (job, beside) = (&workload.jobs[jobs[own].index()], &workload.jobs[jobs[other].index()]);
                    labels.entry(&job.program).or_insert_with(|| label(job));
                    timed.entry((&job.program, &beside.program)).or_default().push(speeds[own]);
                }
            }
        }
        let programs: BTreeSet<_> = labels.keys().copied().collect();
        let shown: Vec<_> = programs.iter().copied().take(MOST_PROGRAMS).collect();
        let index = |program| shown.binary_search(&program).ok();
        let cell = |((own, other), speeds): (_, Vec<f64>)| Some(((index(own)?, index(other)?), median(speeds)?));
        let speeds: BTreeMap<_, _> = timed.into_iter().filter_map(cell).collect();
        let labels = shown.iter().map(|program| labels[program].clone()).collect();
        (!speeds.is_empty()).then_some(Self { labels, programs: programs.len(), speeds })
    }
}

/// A command line is too long for an axis, so a command goes by its job's name.
fn label(job: &WorkloadJob) -> String {
    match job.program {
        Program::Kernel(_) => job.program.to_string(),
        Program::Command(_) => job.name.clone(),
    }
}
