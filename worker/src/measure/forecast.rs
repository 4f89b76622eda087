//! Says how much work a campaign's measuring and executing will be, without running anything.

use std::collections::{BTreeMap, BTreeSet};

use shared::measurement::Origin;
use shared::program::Program;
use shared::task::{MeasureSettings, Workload};

use super::bus;
use super::ledger::Mix;
use super::scope::Scope;
use super::series::round_limits;
use super::speeds::MIXES_PER_BLOCK;

/// How many runs of one program are timed or executed. Runs on different cores overlap, so the time that all this takes
/// is at most about the sum of each count times the program's length.
///
/// A short program also runs again and again beside a long one, which takes no extra time and is not counted. Neither
/// are the timings that a disturbed or drifting host needs again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct JobTimes {
    /// If every interval is narrow enough after `min_rounds`.
    pub least: u64,
    /// If none is before `max_rounds`.
    pub most: u64,
}

/// Adds up the work of a campaign's instances on one host, which times no mix of programs twice.
#[derive(Debug)]
pub struct Forecast {
    settings: MeasureSettings,
    host_cores: usize,
    timed: BTreeSet<Mix>,
    job_times: BTreeMap<Program, JobTimes>,
}

impl Forecast {
    /// The forecast of no work.
    pub fn new(settings: &MeasureSettings, host_cores: usize) -> Self {
        Self { settings: *settings, host_cores: host_cores.max(1), timed: BTreeSet::new(), job_times: BTreeMap::new() }
    }

    /// Adds an instance, of which `schedules` schedules are each executed `repeats` times. One with too many
    /// configurations to list adds nothing, as it will be refused.
    pub fn add(&mut self, workload: &Workload, schedules: usize, repeats: u32) {
        let Ok(scope) = Scope::new(workload, &self.settings, self.host_cores, 0) else { return };
        let (least, most) = (round_limits(&self.settings).0 as u64, most_rounds(&self.settings));
        let mut mixes = Vec::from_iter(scope.mixes(&self.settings));
        mixes.retain(|(mix, _)| self.timed.insert(mix.clone()));
        let paired: BTreeSet<_> = mixes.iter().flat_map(|(mix, _)| mix.programs()).collect();
        for &program in &scope.programs {
            if !self.job_times.contains_key(program) {
                // The warm-up run, and perhaps step 2 of the bus share: a solo and a full co-run in each round.
                self.count(program, 1, 1 + most_rounds(&bus::settings(&self.settings)) * (scope.cores as u64 + 2));
                if !paired.contains(program) {
                    self.count(program, least, least);
                }
            } else if scope.origin != Origin::Modelled && !paired.contains(program) {
                self.count(program, 1, most);
            }
        }
        for block in mixes.chunks(MIXES_PER_BLOCK) {
            let mut solos = BTreeMap::new();
            for (mix, settings) in block {
                for program in mix.programs() {
                    self.count(program, least, most_rounds(settings));
                    let rounds = solos.entry(program).or_default();
                    *rounds = most_rounds(settings).max(*rounds);
                }
            }
            solos.into_iter().for_each(|(program, most)| self.count(program, least, most));
        }
        if scope.origin != Origin::Modelled && schedules > 0 {
            let (probes, executions) = (u64::from(repeats), u64::from(repeats) * schedules as u64);
            scope.programs.iter().for_each(|program| self.count(program, probes.saturating_sub(1), probes));
            workload.jobs.iter().for_each(|job| self.count(&job.program, executions, executions));
        }
    }

    /// The work so far, for each program.
    pub fn job_times(&self) -> &BTreeMap<Program, JobTimes> {
        &self.job_times
    }

    fn count(&mut self, program: &Program, least: u64, most: u64) {
        let times = self.job_times.entry(program.clone()).or_default();
        *times = JobTimes { least: times.least.saturating_add(least), most: times.most.saturating_add(most) };
    }
}

fn most_rounds(settings: &MeasureSettings) -> u64 {
    round_limits(settings).1 as u64
}
