//! Gives each stage the part of the whole instance's fitted speeds that it needs, in time that does not grow with the rest.

use std::collections::BTreeMap;

use shared::fitted::{FittedSpeeds, Model};
use shared::ids::JobId;
use shared::speeds::SpeedTable;

/// A timed configuration's jobs and their speeds.
type Timing<'a> = (&'a [JobId], &'a [f64]);

pub(super) struct StageSpeeds<'a> {
    whole: &'a FittedSpeeds,
    /// Each timing stands under the one of its programs that the fewest jobs run, so few stages look at it.
    by_rarest_program: Vec<Vec<Timing<'a>>>,
}

impl<'a> StageSpeeds<'a> {
    pub fn new(whole: &'a FittedSpeeds) -> Self {
        let jobs_by_program = whole.jobs_by_program();
        let mut by_rarest_program = vec![Vec::new(); jobs_by_program.len()];
        for (jobs, speeds) in whole.timed().iter() {
            let programs = jobs.iter().map(|job| whole.profile_indices()[job.index()]);
            if let Some(rarest) = programs.min_by_key(|&program| jobs_by_program[program].len()) {
                by_rarest_program[rarest].push((jobs, speeds));
            }
        }
        Self { whole, by_rarest_program }
    }

    /// The speeds of a stage with these `jobs`. A timing holds for any jobs with its programs, whichever were timed.
    pub fn of(&self, jobs: &[JobId]) -> Option<FittedSpeeds> {
        let program = |job: &JobId| self.whole.profile_indices()[job.index()];
        let mut by_program: BTreeMap<usize, Vec<JobId>> = BTreeMap::new();
        for (number, job) in jobs.iter().enumerate() {
            by_program.entry(program(job)).or_default().push(JobId::new(number));
        }
        let mut timed = SpeedTable::default();
        for &(timed_jobs, speeds) in by_program.keys().flat_map(|&program| &self.by_rarest_program[program]) {
            let stand_in = |(at, job)| {
                let earlier_copies = timed_jobs[..at].iter().filter(|other| program(other) == program(job)).count();
                by_program.get(&program(job))?.get(earlier_copies).copied()
            };
            if let Some(stand_ins) = timed_jobs.iter().enumerate().map(stand_in).collect::<Option<Vec<JobId>>>() {
                timed.insert(stand_ins.into_iter().zip(speeds.iter().copied()));
            }
        }
        let (mut profiles, mut profile_indices) = (Vec::new(), vec![0; jobs.len()]);
        for (&program, own_jobs) in &by_program {
            own_jobs.iter().for_each(|job| profile_indices[job.index()] = profiles.len());
            profiles.push(self.whole.model().profiles[program]);
        }
        FittedSpeeds::new(Model { curves: self.whole.model().curves, profiles }, profile_indices, timed).ok()
    }
}
