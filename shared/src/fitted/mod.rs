//! Speeds without a table: a [formula](formula) with a few numbers per job, and the timings that it was fitted to.

mod bus_shares;
mod character;
mod evidence;
mod fit;
mod formula;
pub mod from_runs;
mod least_squares;
mod observed;
mod survey;

use std::collections::HashMap;

pub use self::bus_shares::bus_percents;
pub use self::character::Character;
pub(crate) use self::evidence::TOLERATED_PERCENT;
pub use self::evidence::{ENOUGH_TIMED, FitEvidence, PlanCheck, PlanVerdict};
pub use self::fit::{Fit, fit, held_out_speeds, median_error_percent};
pub use self::formula::{Crowding, Curves, Model, Profile, Response};
pub use self::survey::Survey;
use crate::domains::Domains;
use crate::ids::JobId;
use crate::schedule::Schedule;
use crate::speed_table::SpeedTable;

/// Why some numbers make no fitted speeds.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum InvalidModel {
    #[error("a sharpness is out of range: give `bus_sharpness` from 1 to 50, and `cache_sharpness` from 0.25 to 20")]
    Curves,
    #[error(
        "profile {} is out of range: give `cache_sensitivity` from -0.9 to 10000, and its other numbers from 0 to 10000",
        .0 + 1
    )]
    Profile(usize),
    #[error("a job has no profile, or a timed configuration names a job that does not exist")]
    OtherJobs,
    #[error("jobs that share a profile are timed at different speeds in the same company: give each its own profile")]
    UnequalTwins,
}

/// The speeds of an instance whose configurations are too many to list. A configuration that was timed has its timing,
/// and so does any other of the same programs. The rest have the formula's speeds.
#[derive(Debug, Clone, PartialEq)]
pub struct FittedSpeeds {
    model: Model,
    profile_indices: Vec<usize>,
    timed: SpeedTable,
    /// For each profile.
    responses: Vec<Response>,
    /// For the sum of a timed configuration's [`Self::mix_key`]s, each of its profiles with its speed, ascending.
    timed_mixes: HashMap<u64, Vec<(usize, f64)>>,
}

impl FittedSpeeds {
    /// Job `j` has the model's profile `profile_indices[j]`. Jobs that run the same program share one.
    pub fn new(model: Model, profile_indices: Vec<usize>, timed: SpeedTable) -> Result<Self, InvalidModel> {
        if !model.curves.is_valid() {
            return Err(InvalidModel::Curves);
        }
        if let Some(index) = model.profiles.iter().position(|profile| !profile.is_valid()) {
            return Err(InvalidModel::Profile(index));
        }
        if profile_indices.iter().any(|&index| index >= model.profiles.len())
            || timed.iter().flat_map(|(jobs, _)| jobs).any(|job| job.index() >= profile_indices.len())
        {
            return Err(InvalidModel::OtherJobs);
        }
        let responses = model.profiles.iter().map(|profile| model.curves.response(profile)).collect();
        let mut fitted = Self { model, profile_indices, timed, responses, timed_mixes: HashMap::new() };
        for (jobs, speeds) in fitted.timed.iter() {
            let mut mix: Vec<_> =
                jobs.iter().map(|&job| fitted.profile_index(job)).zip(speeds.iter().copied()).collect();
            mix.sort_by_key(|&(index, _)| index);
            mix.dedup();
            let is_ambiguous = mix.windows(2).any(|pair| pair[0].0 == pair[1].0);
            if is_ambiguous || *fitted.timed_mixes.entry(fitted.key_of(jobs)).or_insert_with(|| mix.clone()) != mix {
                return Err(InvalidModel::UnequalTwins);
            }
        }
        Ok(fitted)
    }

    /// The formula's numbers.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Each job's index among the model's profiles.
    pub fn profile_indices(&self) -> &[usize] {
        &self.profile_indices
    }

    /// For each of the model's profiles, the jobs that run its program.
    pub fn jobs_by_program(&self) -> Vec<Vec<JobId>> {
        let mut jobs = vec![Vec::new(); self.model.profiles.len()];
        self.profile_indices.iter().enumerate().for_each(|(job, &index)| jobs[index].push(JobId::new(job)));
        jobs
    }

    fn profile_index(&self, job: JobId) -> usize {
        self.profile_indices[job.index()]
    }

    /// One job's numbers.
    pub fn profile(&self, job: JobId) -> &Profile {
        &self.model.profiles[self.profile_index(job)]
    }

    /// How one job responds to crowding, by the formula.
    pub fn response(&self, job: JobId) -> Response {
        self.responses[self.profile_index(job)]
    }

    /// The configurations that were timed.
    pub fn timed(&self) -> &SpeedTable {
        &self.timed
    }

    /// A number that looks random, and is the same for jobs that share a profile. The wrapping sum over a
    /// configuration identifies its programs, and a solver can keep that sum as jobs start and end.
    pub fn mix_key(&self, job: JobId) -> u64 {
        // The output function of SplitMix64, by Steele, Lea and Flood.
        let mut key = (self.profile_index(job) as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        key = (key ^ key >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        key = (key ^ key >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        key ^ key >> 31
    }

    /// The sum of the [`Self::mix_key`]s of `jobs`.
    pub fn key_of(&self, jobs: &[JobId]) -> u64 {
        jobs.iter().fold(0, |sum, &job| sum.wrapping_add(self.mix_key(job)))
    }

    /// Whether the configuration with this sum of [`Self::mix_key`]s was timed.
    pub fn is_timed_mix(&self, key: u64) -> bool {
        self.timed_mixes.contains_key(&key)
    }

    /// Whether the speeds of `jobs` are timings. Those of a job alone are.
    pub fn is_timed(&self, jobs: &[JobId]) -> bool {
        jobs.len() < 2 || self.is_timed_mix(self.key_of(jobs))
    }

    /// The share of the time in which `schedule` runs jobs that rests on timed speeds, from 0 to 1.
    pub fn timed_share(&self, schedule: &Schedule, domains: Option<&Domains>) -> f64 {
        let configurations = schedule.configurations_in(domains);
        let total_ms = |timed_only: bool| -> f64 {
            configurations.iter().filter(|(jobs, _)| !timed_only || self.is_timed(jobs)).map(|(_, ms)| ms).sum()
        };
        if configurations.is_empty() { 1.0 } else { total_ms(true).abs() / total_ms(false) }
    }

    /// Appends the speeds of `jobs`, in their order.
    pub(crate) fn extend(&self, jobs: &[JobId], out: &mut Vec<f64>) {
        let indices = jobs.iter().map(|&job| self.profile_index(job));
        if jobs.len() < 2 {
            out.extend(indices.map(|_| 1.0));
        } else if let Some(mix) = self.timed_mixes.get(&self.key_of(jobs)) {
            out.extend(indices.map(|index| mix[mix.partition_point(|&(other, _)| other < index).min(mix.len() - 1)].1));
        } else {
            let crowding = self.model.crowding(indices.clone());
            out.extend(indices.map(|index| self.responses[index].slowdown(crowding).recip()));
        }
    }

    /// For each job, a speed that it exceeds in no configuration. It is at least 1.
    pub fn top_speeds(&self) -> Vec<f64> {
        let by_formula = |profile: &Profile| {
            let room = 1.0 - self.model.curves.crowding(0.0, profile.footprint).fill;
            1.0 / (1.0 + profile.cache_sensitivity.min(0.0) * room)
        };
        let mut tops: Vec<f64> = self.model.profiles.iter().map(by_formula).collect();
        for &(index, speed) in self.timed_mixes.values().flatten() {
            tops[index] = tops[index].max(speed);
        }
        self.profile_indices.iter().map(|&index| tops[index]).collect()
    }
}
