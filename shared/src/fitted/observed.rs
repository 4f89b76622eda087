//! Timed configurations as a fit reads them: by profile, and not by job.

use crate::speeds::SpeedTable;

/// How far the logarithm of a timed speed usually is from a good model's: noise and the model's own error together.
pub(super) const SPEED_SPREAD: f64 = 0.03;

/// One profile's part in a timed configuration.
#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub profile: usize,
    /// How many of the jobs have it. Their speed is one observation.
    pub copies: f64,
    pub speed: f64,
}

/// The members of each configuration of `timed`, in its order.
pub(super) fn by_profile(profile_indices: &[usize], timed: &SpeedTable) -> Vec<Vec<Member>> {
    let members = |(jobs, speeds): (&[crate::ids::JobId], &[f64])| {
        let mut all: Vec<_> = jobs.iter().map(|job| profile_indices[job.index()]).zip(speeds.iter().copied()).collect();
        all.sort_by_key(|&(profile, _)| profile);
        let member = |same: &[(usize, f64)]| Member { profile: same[0].0, copies: same.len() as f64, speed: same[0].1 };
        all.chunk_by(|a, b| a.0 == b.0).map(member).collect()
    };
    timed.iter().map(members).collect()
}

/// The number of profiles that the jobs have.
pub(super) fn count_profiles(profile_indices: &[usize]) -> usize {
    profile_indices.iter().max().map_or(0, |last| last + 1)
}
