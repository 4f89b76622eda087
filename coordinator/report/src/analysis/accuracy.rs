//! How far predictions were from real executions: the data of the paper's Figures 1 and 2.

use std::collections::BTreeSet;

use shared::measurement::{Measurement, Origin};
use solvers::BuiltIn;

use super::case::{Case, Run, deviation_percent};
use super::statistics::{Sample, Share};
use crate::paper;

shared::word_enum! {
    /// The two kinds of schedule that the paper executes.
    pub enum Subject as "kind of schedule" {
        /// The best proven one, in formulation F1.
        Optimal = "optimal",
        /// Algorithm 3's, in formulation F2.
        Greedy = "greedy",
    }
}

impl Subject {
    pub fn run(self, case: &Case) -> Option<&Run> {
        match self {
            Self::Optimal => case.optimal(),
            Self::Greedy => case.run_of(BuiltIn::Greedy),
        }
    }

    pub fn paper(self) -> &'static paper::Deviations {
        match self {
            Self::Optimal => &paper::OPTIMAL,
            Self::Greedy => &paper::GREEDY,
        }
    }

    /// The number of its figure in the paper.
    pub fn figure(self) -> u8 {
        match self {
            Self::Optimal => 1,
            Self::Greedy => 2,
        }
    }
}

/// The deviations of one kind of schedule, in percent and with their signs.
#[derive(Debug, Clone)]
pub struct Deviations {
    pub subject: Subject,
    pub predicted: Sample,
    /// Of each repeat from the next; none without two repeats.
    pub noise: Option<Sample>,
    /// Of a perfect prediction; none without two repeats.
    pub attainable: Option<Sample>,
    /// Of the schedule times the drift, without the overrun.
    pub drift_only: Sample,
    /// Of the schedule as it stands, like the paper's.
    pub uncorrected: Sample,
    /// Of the prediction that ignores slowdown. It has the drift, and no overrun.
    pub no_slowdown: Sample,
    /// How often `drift_only` was closer than that one, among the schedules on which they differ.
    pub closer: Share,
}

impl Deviations {
    fn new(subject: Subject, cases: &[&Case]) -> Option<Self> {
        let runs = cases.iter().filter_map(|case| subject.run(case));
        let pairs =
            runs.clone().filter_map(|run| run.drift_only_deviation_percent().zip(run.no_slowdown_deviation_percent()));
        let mut closer = Share::default();
        for (with, without) in pairs.clone().filter(|(with, without)| (with - without).abs() > SAME_PERCENT) {
            closer.record(with.abs() < without.abs());
        }
        Some(Self {
            subject,
            predicted: Sample::new(runs.clone().filter_map(Run::deviation_percent))?,
            drift_only: Sample::new(pairs.clone().map(|pair| pair.0))?,
            attainable: Sample::new(runs.clone().flat_map(Run::attainable_deviations_percent)),
            uncorrected: Sample::new(runs.clone().filter_map(Run::uncorrected_deviation_percent))?,
            noise: Sample::new(runs.flat_map(Run::repeat_differences_percent)),
            no_slowdown: Sample::new(pairs.map(|pair| pair.1))?,
            closer,
        })
    }

    /// The median size of the deviation that a perfect prediction would have.
    pub fn attainable_percent(&self) -> Option<f64> {
        self.attainable.as_ref().map(|attainable| attainable.absolute().median())
    }

    /// The median size of the difference between two repeats.
    pub fn noise_floor_percent(&self) -> Option<f64> {
        self.noise.as_ref().map(|noise| noise.absolute().median())
    }
}

/// Deviations closer than this differ only by the solvers' tolerance.
const SAME_PERCENT: f64 = 1e-3;

/// The executed schedules of the instances whose speeds have one origin.
#[derive(Debug, Clone)]
pub struct Accuracy {
    pub speeds: Origin,
    /// One entry for each subject that was executed.
    pub subjects: Vec<Deviations>,
    /// The executed instances that have no proven schedule.
    pub unproven: usize,
}

impl Accuracy {
    pub fn by_origin(cases: &[&Case]) -> Vec<Self> {
        let executed = cases.iter().copied().filter(|case| case.was_executed());
        super::group(executed.map(|case| (case.origin, case)))
            .into_iter()
            .map(|(speeds, cases)| Self {
                speeds,
                subjects: Subject::ALL.iter().filter_map(|&subject| Deviations::new(subject, &cases)).collect(),
                unproven: cases.iter().filter(|case| case.optimal().is_none()).count(),
            })
            .filter(|accuracy| !accuracy.subjects.is_empty())
            .collect()
    }

    pub fn of(&self, subject: Subject) -> Option<&Deviations> {
        self.subjects.iter().find(|deviations| deviations.subject == subject)
    }

    /// Everything that `deviation.csv` counts.
    fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.subjects
            .iter()
            .flat_map(|found| [Some(&found.predicted), found.noise.as_ref(), found.attainable.as_ref()])
            .flatten()
    }

    /// The bins that both figures share, so that they can be compared.
    pub fn bins(&self) -> Bins {
        Bins::covering(self.samples())
    }

    /// The same for the uncorrected figures.
    pub fn uncorrected_bins(&self) -> Bins {
        Bins::covering(self.subjects.iter().map(|found| &found.uncorrected))
    }
}

/// Bins of equal width on both sides of zero, and an open one at each end.
#[derive(Debug, Clone, Copy)]
pub struct Bins {
    pub width: f64,
}

impl Bins {
    pub const EACH_SIDE: usize = 20;
    pub const COUNT: usize = 2 * Self::EACH_SIDE + 2;

    /// A few outliers do not widen them.
    fn covering<'a>(samples: impl Iterator<Item = &'a Sample>) -> Self {
        let reach = samples.map(|sample| sample.absolute().quantile(0.98)).fold(0.0, f64::max);
        let fits = |width: &f64| width * Self::EACH_SIDE as f64 >= reach;
        Self { width: [1.0, 2.5, 5.0].into_iter().find(fits).unwrap_or(10.0) }
    }

    /// Where a bin would start if the first were as wide as the others.
    pub fn start(self, bin: usize) -> f64 {
        (bin as f64 - (Self::EACH_SIDE + 1) as f64) * self.width
    }

    /// A bin's lower edge, which belongs to it, and its upper one.
    pub fn edges(self, bin: usize) -> (Option<f64>, Option<f64>) {
        ((bin > 0).then(|| self.start(bin)), (bin + 1 < Self::COUNT).then(|| self.start(bin + 1)))
    }

    pub fn counts(self, sample: &Sample) -> [usize; Self::COUNT] {
        let mut counts = [0; Self::COUNT];
        for value in sample.values() {
            let bin = (value / self.width).floor() + (Self::EACH_SIDE + 1) as f64;
            counts[(bin as usize).min(Self::COUNT - 1)] += 1;
        }
        counts
    }
}

/// Pairs of a predicted speed and the timing that checked it. They are kept as bits in a set, so that a check counts
/// once even if several instances share it.
#[derive(Debug, Default)]
pub struct PredictionChecks(BTreeSet<(u64, u64)>);

impl PredictionChecks {
    pub fn add(&mut self, measurement: &Measurement) {
        for evidence in measurement.configurations.iter().filter(|evidence| !evidence.predicted.is_empty()) {
            let pairs = evidence.predicted.iter().zip(measurement.instance.speeds().of(&evidence.jobs));
            self.0.extend(pairs.map(|(predicted, timed)| (predicted.to_bits(), timed.to_bits())));
        }
    }

    /// The size of each error, in percent.
    pub fn errors(&self) -> Option<Sample> {
        let error = |&(predicted, timed): &_| deviation_percent(f64::from_bits(predicted), f64::from_bits(timed)).abs();
        Sample::new(self.0.iter().map(error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_value_falls_outside_the_bins() {
        let bins = Bins { width: 1.0 };
        let counts = bins.counts(&Sample::new([-99.0, -20.0, -0.1, 0.0, 0.9, 20.0, 1e9]).unwrap());
        let filled: Vec<_> = (0..Bins::COUNT).filter(|&n| counts[n] > 0).map(|n| (bins.edges(n), counts[n])).collect();
        let expected = [
            ((None, Some(-20.0)), 1),
            ((Some(-20.0), Some(-19.0)), 1),
            ((Some(-1.0), Some(0.0)), 1),
            ((Some(0.0), Some(1.0)), 2),
            ((Some(20.0), None), 2),
        ];
        assert_eq!(filled, expected);
    }
}
