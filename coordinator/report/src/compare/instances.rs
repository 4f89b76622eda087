//! Compares solvers, and imported numbers, instance by instance.
//!
//! Instances with the same jobs move together, so a job set counts as one observation. What all of a side's instances
//! share, such as its host's pace and the errors of its speeds, never averages out and is added whole.

use std::collections::BTreeMap;

use shared::answer::Status;
use shared::statistics::{Interval, mean, median};

use super::level::{Level, Variance};
use super::ratio::{Candidate, Quantity, TIMING_FLOOR, in_both};
use super::side::{ImportedJob, Member, Side};
use crate::analysis::case::{Case, EQUAL_MAKESPANS, Run};
use crate::analysis::group;

/// On one host, a solver's CPU time can differ by this factor from one campaign to the next, on all instances alike.
const CPU_TIME_FACTOR: f64 = 1.8;

/// One instance on each side.
#[derive(Clone, Copy)]
struct Pair<'a> {
    sides: [&'a Side; 2],
    members: [&'a Member; 2],
    cases: [&'a Case; 2],
}

/// One run of a family of solvers on each side.
type Runs<'a> = [&'a [&'a Run]; 2];

/// What counts as one observation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Unit {
    JobSet((usize, u32)),
    /// With the same numbers on both sides, it shares no error of measuring with another.
    Instance(usize),
}

/// A figure of one pair, on each side.
struct Observed {
    unit: Unit,
    values: [f64; 2],
}

impl<'a> Pair<'a> {
    /// Whether both are read from files with the same numbers.
    fn is_identical(&self) -> bool {
        matches!(self.members.map(|member| &member.imported), [Some(a), Some(b)] if a.0 == b.0)
    }

    fn unit(&self) -> Unit {
        if self.is_identical() { Unit::Instance(self.members[0].case) } else { Unit::JobSet(self.cases[0].job_set()) }
    }

    /// Each side's runs, by the name that a list of seeds shares.
    fn runs(&self) -> [BTreeMap<&'a str, Vec<&'a Run>>; 2] {
        [0, 1].map(|side| {
            let solvers = &self.sides[side].campaign().solvers;
            group(self.cases[side].runs.iter().map(|run| (solvers[run.solver].family_name(), run)))
        })
    }

    /// What each side's makespans are divided by. None where an optimum would be set against a mere bound.
    fn references(&self) -> Option<[f64; 2]> {
        let [a, b] = self.cases.map(|case| case.reference);
        if self.is_identical() {
            Some([a.ms.max(b.ms); 2])
        } else {
            (a.is_optimum == b.is_optimum).then_some([a.ms, b.ms])
        }
    }

    /// The mean over each side's runs.
    fn observe(&self, runs: Runs<'_>, value: impl Fn(usize, &Run) -> Option<f64>) -> Option<Observed> {
        let [a, b] = [0, 1].map(|side| mean(runs[side].iter().filter_map(|run| value(side, run))));
        Some(Observed { unit: self.unit(), values: [a?, b?] })
    }

    /// The ratio of the executed makespans of a family's first runs, with the error that their repeats show.
    fn between_repeats(&self, runs: Runs<'_>) -> Option<Level> {
        let [a, b] = [0, 1].map(|side| {
            let run = runs[side].first()?;
            let repeats = Vec::from_iter(run.executed.as_ref()?.repeats_ms.iter().map(|ms| ms.ln()));
            Level::of_sample(&repeats).zip(self.cases[side].quality(run))
        });
        let ((a, quality_a), (b, quality_b)) = a.zip(b)?;
        // Noise in the speeds may have led a solver to a better or worse plan, which all its repeats then share.
        Some(Level { wander: Variance::of_wander((quality_b / quality_a).ln().powi(2)), ..b.over(a) })
    }

    fn cpu_time(&self, runs: Runs<'_>) -> Option<Observed> {
        self.observe(runs, |side, run| {
            let has_run = !matches!(run.status, Status::Failed | Status::TooLarge) && run.cpu_seconds > 0.0;
            (has_run && self.sides[side].has_host(run.host)).then(|| run.cpu_seconds.ln())
        })
    }
}

/// The instances that both sides have.
pub struct Paired<'a> {
    pairs: Vec<Pair<'a>>,
}

impl<'a> Paired<'a> {
    /// A side has an instance several times if it ran on every host. They are paired in the order of their hosts' names,
    /// and the shorter list starts again.
    pub fn new(sides: [&'a Side; 2]) -> Self {
        let pairs = in_both(&sides[0].kept.instances, &sides[1].kept.instances).flat_map(|(_, all)| {
            (0..all[0].len().max(all[1].len())).map(move |index| {
                let members = all.map(|members| &members[index % members.len()]);
                Pair { sides, members, cases: [0, 1].map(|side| &sides[side].results.cases[members[side].case]) }
            })
        });
        Self { pairs: pairs.collect() }
    }

    pub fn count(&self) -> usize {
        self.pairs.len()
    }

    /// How many are imported on both sides, with other numbers.
    pub fn changed_imports(&self) -> usize {
        self.pairs.iter().filter(|pair| pair.cases.iter().all(|case| case.from_file) && !pair.is_identical()).count()
    }

    /// `wander` is the variance of the ratio of the sides' paces.
    pub fn solvers(&self, wander: Variance) -> Vec<Candidate> {
        let mut found = BTreeMap::<(Quantity, String), Vec<Observed>>::new();
        let mut repeats = BTreeMap::new();
        for pair in &self.pairs {
            let ([a, b], references) = (pair.runs(), pair.references());
            let origin = Some(pair.cases[0].origin).filter(|&origin| origin == pair.cases[1].origin);
            for (&solver, runs) in in_both(&a, &b) {
                let runs = runs.map(Vec::as_slice);
                let mut add = |quantity, name: &str, observed: Option<Observed>| {
                    observed.into_iter().for_each(|it| found.entry((quantity, name.to_owned())).or_default().push(it));
                };
                add(Quantity::CpuTime, solver, pair.cpu_time(runs));
                add(
                    Quantity::Schedules,
                    solver,
                    pair.observe(runs, |_, run| Some(run.planned_ms.map_or(0.0, |_| 1.0))),
                );
                add(Quantity::Makespan, solver, pair.observe(runs, |_, run| Some(run.measured_ms()?.ln())));
                if let Some((origin, references)) = origin.zip(references) {
                    let quality =
                        pair.observe(runs, |side, run| Some((run.stored_replayed_ms? / references[side]).ln()));
                    add(Quantity::Quality, &format!("{solver} on {origin} speeds"), quality);
                }
                repeats.entry(solver.to_owned()).or_insert_with(Vec::new).extend(pair.between_repeats(runs));
            }
        }
        let precision = self.precision();
        let candidate = |((quantity, name), observed): ((Quantity, String), Vec<Observed>)| {
            let (values, level) = by_unit(&observed)?;
            let drifting = |level: Level| Level { wander: level.wander + wander, ..level };
            let interval = match quantity {
                Quantity::Schedules => return schedules(name, values, level, observed.len()),
                Quantity::Quality => Candidate::around(level, precision.max(EQUAL_MAKESPANS)),
                Quantity::CpuTime => Candidate::around(level.map(drifting), CPU_TIME_FACTOR.ln()),
                _ => {
                    // A user's own workload is one job set, and then only its repeats tell of the noise.
                    let of_repeats =
                        || Some(Level { value: values[1] - values[0], ..Level::mean_of(&repeats[&name])? });
                    Candidate::around(level.or_else(of_repeats).map(drifting), precision.max(TIMING_FLOOR))
                }
            };
            Some(of_logarithms(quantity, name, values, observed.len(), interval))
        };
        found.into_iter().filter_map(candidate).collect()
    }

    /// The usual half-width of the solo times and speeds that the schedules were planned with, of both sides together.
    fn precision(&self) -> f64 {
        let usual = |side: usize| median(self.pairs.iter().filter_map(|pair| pair.cases[side].interval_percent));
        usual(0).unwrap_or(0.0).hypot(usual(1).unwrap_or(0.0)) / 100.0
    }

    /// The numbers of imported jobs, if any has changed. Files come without intervals, so only the scatter of a job's
    /// ratios over the instances tells of their noise. Numbers that several files share count once.
    pub fn imports(&self) -> Vec<Candidate> {
        type Field = fn(&ImportedJob) -> Option<f64>;
        const FIELDS: [(Quantity, Field); 3] = [
            (Quantity::ImportedSolo, |job| Some(job.solo_ms)),
            (Quantity::ImportedSpeed, |job| job.speed),
            (Quantity::ImportedBusShare, |job| job.bus_percent),
        ];
        if self.changed_imports() == 0 {
            return Vec::new();
        }
        let mut found = BTreeMap::<_, BTreeMap<_, Observed>>::new();
        for pair in &self.pairs {
            let [Some((_, a)), Some((_, b))] = pair.members.map(|member| &member.imported) else { continue };
            for ((a, b), (quantity, field)) in a.iter().zip(b).flat_map(|jobs| FIELDS.map(|field| (jobs, field))) {
                if let Some(values) = field(a).zip(field(b)).filter(|&(a, b)| a > 0.0 && b > 0.0) {
                    let values = <[f64; 2]>::from(values).map(f64::ln);
                    let distinct = found.entry((quantity, &a.label)).or_default();
                    distinct.entry(values.map(f64::to_bits)).or_insert(Observed { unit: pair.unit(), values });
                }
            }
        }
        let candidate = |((quantity, label), distinct): ((Quantity, &String), BTreeMap<_, Observed>)| {
            let observed = Vec::from_iter(distinct.into_values());
            let (values, level) = by_unit(&observed)?;
            Some(of_logarithms(quantity, label.clone(), values, observed.len(), Candidate::around(level, TIMING_FLOOR)))
        };
        found.into_iter().filter_map(candidate).collect()
    }
}

/// Each side's mean over the units, and their difference if two units give it an error.
fn by_unit(observed: &[Observed]) -> Option<([f64; 2], Option<Level>)> {
    let sets = group(observed.iter().map(|observed| (observed.unit, observed.values)));
    let [a, b] = [0, 1].map(|side| Vec::from_iter(sets.values().filter_map(|set| mean(set.iter().map(|it| it[side])))));
    let differences: Vec<_> = a.iter().zip(&b).map(|(a, b)| b - a).collect();
    Some(([mean(a)?, mean(b)?], Level::of_sample(&differences)))
}

fn of_logarithms(
    quantity: Quantity,
    name: String,
    values: [f64; 2],
    count: usize,
    interval: Option<Box<dyn Fn(f64) -> Interval>>,
) -> Candidate {
    Candidate {
        quantity,
        name,
        values: Some(values.map(f64::exp)),
        ratio: (values[1] - values[0]).exp(),
        count,
        interval,
    }
}

/// The shares of the instances on which a solver gave a schedule, unless it always did: the other figures leave the
/// rest out.
fn schedules(name: String, [a, b]: [f64; 2], change: Option<Level>, count: usize) -> Option<Candidate> {
    let interval = change.map(|change| {
        Box::new(move |confidence| {
            let half_width = change.half_width(confidence, 0.0);
            let (low, high) = (b - half_width, b + half_width);
            Interval { low: if low > 0.0 { low / a } else { 0.0 }, high: high / a }
        }) as _
    });
    let (quantity, values) = (Quantity::Schedules, Some([100.0 * a, 100.0 * b]));
    let (ratio, interval) = if a + b > 0.0 { (b / a, interval) } else { (1.0, None) };
    (a.min(b) < 1.0).then_some(Candidate { quantity, name, values, ratio, count, interval })
}
