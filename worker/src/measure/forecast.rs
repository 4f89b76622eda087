//! Says how much work a campaign's measuring and executing will be, without running anything.

use std::collections::{BTreeMap, BTreeSet};

use shared::measurement::Origin;
use shared::program::Program;
use shared::task::{MeasureSettings, Workload};

use super::bus;
use super::mix::Mix;
use super::scope::Scope;
use super::series::round_limits;
use super::shortening::Length;

/// An amount of work at its two extremes. Neither has the timings that a disturbed or drifting host needs again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Extremes<T> {
    /// If every interval is narrow enough after `min_rounds`.
    pub least: T,
    /// If none is before `max_rounds`.
    pub most: T,
}

/// Adds up the work of a campaign's instances on one host, which times no mix of programs twice.
#[derive(Debug)]
pub struct Forecast {
    settings: MeasureSettings,
    host_cores: usize,
    solo_seconds: fn(&Program) -> f64,
    timed: BTreeSet<Mix>,
    runs: BTreeMap<Program, Extremes<u64>>,
    seconds: Extremes<f64>,
}

impl Forecast {
    /// The forecast of no work. `solo_seconds` guesses how long a program takes alone.
    pub fn new(settings: &MeasureSettings, host_cores: usize, solo_seconds: fn(&Program) -> f64) -> Self {
        let (timed, runs, seconds) = Default::default();
        Self { settings: *settings, host_cores: host_cores.max(1), solo_seconds, timed, runs, seconds }
    }

    /// Adds an instance, of which `schedules` schedules are each executed `repeats` times.
    pub fn add(&mut self, workload: &Workload, schedules: usize, repeats: u32) {
        let Ok(scope) = Scope::new(workload, &self.settings, self.host_cores, 0) else { return };
        if scope.is_fitted() {
            self.add_fitting(&scope)
        } else {
            self.add_measuring(&scope)
        }
        if scope.origin != Origin::Modelled && schedules > 0 {
            let (probes, executions) = (u64::from(repeats), u64::from(repeats) * schedules as u64);
            for &program in &scope.programs {
                let probe_seconds = (self.solo_seconds)(&Length::Probe.of(program));
                self.count([program], probe_seconds, probes.saturating_sub(1), probes);
            }
            let programs = workload.jobs.iter().map(|job| &job.program);
            self.count(programs, self.makespan_seconds(workload), executions, executions);
        }
    }

    /// Adds an instance that gets modelled speeds, however many cores the host has.
    pub fn add_modelled(&mut self, workload: &Workload) {
        self.add_measuring(&Scope::modelled(workload, self.host_cores));
    }

    /// How often each program is timed or executed. A short one also runs again and again beside a long one, which is
    /// not counted.
    pub fn runs(&self) -> &BTreeMap<Program, Extremes<u64>> {
        &self.runs
    }

    /// How long that takes if no job slows another.
    pub fn seconds(&self) -> Extremes<f64> {
        self.seconds
    }

    /// The survey, and at the most every turn of checking. A schedule's configurations mostly fill the cores, so the
    /// survey's largest stand in for them.
    fn add_fitting(&mut self, scope: &Scope<'_>) {
        let (rounds, most) = (round_limits(&self.settings).0 as u64, most_rounds(&self.settings));
        let mut configurations = Vec::from_iter(&scope.configurations);
        configurations.sort_by_key(|jobs| std::cmp::Reverse(jobs.len()));
        let turns = u64::from(self.settings.max_checks);
        let checked = &configurations[..scope.most_checked()];
        for (timed, least, most) in
            [(&configurations[..], rounds, rounds), (checked, turns.min(1) * rounds, turns * rounds)]
        {
            for block in timed.chunks(scope.mixes_per_block()) {
                let mixes: Vec<_> = block.iter().map(|jobs| scope.mix(jobs)).collect();
                mixes.iter().for_each(|mix| self.time(mix.programs(), least, most));
                let programs: BTreeSet<_> = mixes.iter().flat_map(Mix::programs).collect();
                programs.into_iter().for_each(|program| self.time([program], least, most));
            }
        }
        // The warm-up run, and the rounds that a solo time may need beyond those.
        scope.programs.iter().for_each(|&program| self.time([program], 1, 1 + most - rounds));
    }

    fn add_measuring(&mut self, scope: &Scope<'_>) {
        let (least, most) = (round_limits(&self.settings).0 as u64, most_rounds(&self.settings));
        let mut mixes = Vec::from_iter(scope.mixes(&self.settings));
        mixes.retain(|(mix, _)| self.timed.insert(mix.clone()));
        let paired: BTreeSet<_> = mixes.iter().flat_map(|(mix, _)| mix.programs()).collect();
        for &program in &scope.programs {
            if !self.runs.contains_key(program) {
                // The warm-up run, and perhaps step 2 of the bus share, with the program standing in for the gauge.
                let step_2 = most_rounds(&bus::settings(&self.settings));
                self.time([program], 1, 1 + 2 * step_2);
                self.time(vec![program; scope.cores], 0, step_2);
                if !paired.contains(program) {
                    self.time([program], least, least);
                }
            } else if scope.origin != Origin::Modelled && !paired.contains(program) {
                self.time([program], 1, 1);
            }
        }
        for block in mixes.chunks(scope.mixes_per_block()) {
            let mut solos = BTreeMap::new();
            for (mix, settings) in block {
                self.time(mix.programs(), least, most_rounds(settings));
                for program in mix.programs() {
                    let rounds = solos.entry(program).or_insert(most);
                    *rounds = most_rounds(settings).max(*rounds);
                }
            }
            solos.into_iter().for_each(|(program, most)| self.time([program], least, most));
        }
    }

    /// The longest chain, or the work shared evenly among the cores.
    fn makespan_seconds(&self, workload: &Workload) -> f64 {
        let lengths: Vec<_> = workload.jobs.iter().map(|job| (self.solo_seconds)(&job.program)).collect();
        let mut ends = lengths.clone();
        for &job in workload.order.topological() {
            let before = workload.order.predecessors(job).iter().map(|before| ends[before.index()]);
            ends[job.index()] += before.fold(0.0, f64::max);
        }
        ends.into_iter().fold(lengths.iter().sum::<f64>() / workload.cores as f64, f64::max)
    }

    /// Counts timings of programs side by side, which last as long as the longest.
    fn time<'a>(&mut self, programs: impl IntoIterator<Item = &'a Program> + Clone, least: u64, most: u64) {
        let timed_seconds = |program| (self.solo_seconds)(&Length::Round.of(program));
        let seconds = programs.clone().into_iter().map(timed_seconds).fold(0.0, f64::max);
        self.count(programs, seconds, least, most);
    }

    fn count<'a>(&mut self, programs: impl IntoIterator<Item = &'a Program>, seconds: f64, least: u64, most: u64) {
        self.seconds.least += least as f64 * seconds;
        self.seconds.most += most as f64 * seconds;
        for program in programs {
            let runs = self.runs.entry(program.clone()).or_default();
            *runs = Extremes { least: runs.least.saturating_add(least), most: runs.most.saturating_add(most) };
        }
    }
}

fn most_rounds(settings: &MeasureSettings) -> u64 {
    round_limits(settings).1 as u64
}
