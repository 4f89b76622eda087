//! Timed configurations as a fit reads them: by profile, and not by job.

use crate::ids::JobId;
use crate::speed_table::SpeedTable;

/// How far the logarithm of a timed speed usually is from a good model's: noise and the model's own error together.
pub(super) const SPEED_SPREAD: f64 = 0.03;

/// One profile's part in a timed configuration.
#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub profile: usize,
    /// How many of the jobs have it. Their speed is one observation.
    pub copies: f64,
    pub speed: Option<f64>,
}

/// The members of each configuration of `timed`, in its order.
pub(super) fn by_profile(profile_indices: &[usize], timed: &SpeedTable) -> Vec<Vec<Member>> {
    let members = |(jobs, speeds): (&[JobId], &[f64])| {
        let mut all: Vec<_> = jobs.iter().map(|job| profile_indices[job.index()]).zip(speeds.iter().copied()).collect();
        all.sort_by_key(|&(profile, _)| profile);
        let member = |same: &[(usize, f64)]| Member {
            profile: same[0].0,
            copies: same.len() as f64,
            speed: Some(same[0].1).filter(|speed| !speed.is_nan()),
        };
        all.chunk_by(|a, b| a.0 == b.0).map(member).collect()
    };
    timed.iter().map(members).collect()
}

/// The members whose speeds are known.
pub(super) fn with_speeds(members: &[Member]) -> impl Iterator<Item = (&Member, f64)> {
    members.iter().filter_map(|member| Some((member, member.speed?)))
}

/// The number of profiles that the jobs have.
pub(super) fn count_profiles(profile_indices: &[usize]) -> usize {
    profile_indices.iter().max().map_or(0, |last| last + 1)
}
