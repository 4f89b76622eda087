//! The measured speed of each program beside each other one, on one host.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use shared::measurement::{Measurement, Origin};
use shared::program::Program;
use shared::statistics::median;
use shared::task::{Workload, WorkloadJob};

/// A heat map with more programs could not be read.
const MOST_PROGRAMS: usize = 40;

/// The speeds that were timed in configurations of two jobs.
#[derive(Debug, Default)]
pub struct PairTimings {
    /// Each program's number and label.
    programs: BTreeMap<Program, (usize, String)>,
    /// The bits of each speed, by the numbers of the timed program and its co-runner. Instances that share jobs share
    /// their speeds, which count once.
    speeds: HashMap<(usize, usize), BTreeSet<u64>>,
}

/// What a heat map shows.
#[derive(Debug)]
pub struct PairSpeeds<'a> {
    /// A label for each program that is shown.
    pub labels: Vec<&'a str>,
    /// How many programs there are, shown or not.
    pub programs: usize,
    /// The median speed, by the index of the timed program's label and that of its co-runner's.
    pub speeds: BTreeMap<(usize, usize), f64>,
}

impl PairTimings {
    /// Modelled speeds are left out: nobody timed them.
    pub fn add(&mut self, workload: &Workload, measurement: &Measurement) {
        let was_timed = matches!(measurement.origin, Origin::Measured | Origin::Predicted);
        let Some(table) = measurement.instance.listed_speeds().filter(|_| was_timed) else { return };
        let numbers: Vec<_> = workload.jobs.iter().map(|job| self.number(job)).collect();
        for (jobs, speeds) in table.iter() {
            if let &[first, second] = jobs {
                let (first, second) = (numbers[first.index()], numbers[second.index()]);
                self.speeds.entry((first, second)).or_default().insert(speeds[0].to_bits());
                self.speeds.entry((second, first)).or_default().insert(speeds[1].to_bits());
            }
        }
    }

    fn number(&mut self, job: &WorkloadJob) -> usize {
        let next = self.programs.len();
        self.programs.entry(job.program.clone()).or_insert_with(|| (next, label(job))).0
    }

    /// None unless a pair was timed.
    pub fn medians(&self) -> Option<PairSpeeds<'_>> {
        let shown: Vec<_> = self.programs.values().take(MOST_PROGRAMS).collect();
        let cells = (0..shown.len()).flat_map(|row| (0..shown.len()).map(move |column| (row, column)));
        let speed = |(row, column): (usize, usize)| {
            let timed = self.speeds.get(&(shown[row].0, shown[column].0))?;
            Some(((row, column), median(timed.iter().copied().map(f64::from_bits))?))
        };
        let speeds: BTreeMap<_, _> = cells.filter_map(speed).collect();
        let labels = shown.iter().map(|(_, label)| label.as_str()).collect();
        (!speeds.is_empty()).then_some(PairSpeeds { labels, programs: self.programs.len(), speeds })
    }
}

/// A command line is too long for an axis, so a command goes by its job's name.
pub(crate) fn label(job: &WorkloadJob) -> String {
    match job.program {
        Program::Kernel(_) => job.program.to_string(),
        Program::Command(_) => job.name.clone(),
    }
}
