//! What a job's fitted numbers come to. A demand or sensitivity alone says little, as its effect depends on the others.

use super::{FittedSpeeds, Profile};

/// How hungry and how sensitive a job is by the formula, when all cores are busy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Character {
    /// How much longer an average job takes when the other cores run this one.
    pub slows_others_percent: f64,
    /// How much longer this one takes when the other cores run average jobs.
    pub slowed_percent: f64,
}

impl FittedSpeeds {
    /// Each job's character on `cores` cores; none for a job that has no fitted numbers.
    pub fn characters(&self, cores: usize) -> Vec<Option<Character>> {
        let profiles = self.profile_indices.iter().map(|&index| &self.model.profiles[index]);
        let profiles: Vec<_> = profiles.map(|profile| Some(profile).filter(|&it| *it != Profile::default())).collect();
        let count = profiles.iter().flatten().count();
        let mean =
            |number: fn(&Profile) -> f64| profiles.iter().flatten().map(|it| number(it)).sum::<f64>() / count as f64;
        let average = Profile {
            demand: mean(|profile| profile.demand),
            sensitivity: mean(|profile| profile.sensitivity),
            footprint: mean(|profile| profile.footprint),
            cache_sensitivity: mean(|profile| profile.cache_sensitivity),
        };
        let (curves, others) = (self.model.curves, cores.min(count).saturating_sub(1) as f64);
        let percent_among = |one: &Profile, rest: &Profile| {
            let crowding = curves.crowding(one.demand + others * rest.demand, one.footprint + others * rest.footprint);
            100.0 * (curves.response(one).slowdown(crowding) - 1.0)
        };
        let character = |own: &Profile| Character {
            slows_others_percent: percent_among(&average, own),
            slowed_percent: percent_among(own, &average),
        };
        profiles.iter().map(|profile| profile.map(character)).collect()
    }
}
