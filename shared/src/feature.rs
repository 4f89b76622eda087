//! What a build understands beyond the first release, so that builds of different ages can work together.

crate::word_enum! {
    /// Something in a task or a step that an older build would misread.
    pub enum Feature as "feature" {
        /// Speeds from a fitted model, and timings that are stored while an instance is being measured.
        FittedSpeeds = "fitted-speeds",
        /// A command's environment, streams, inputs and shared files, and reports of its habits.
        Pipelines = "pipelines",
        /// Instances on several memory domains, which an older build would take for one.
        Domains = "domains",
        /// The baselines that decide as they run.
        OnlineBaselines = "online-baselines",
        /// A solver with several threads, which an older build would run on one.
        SolverThreads = "solver-threads",
        /// Timings in which kernels ran only a few of their passes, which an older build would take for whole jobs.
        ShortenedTimings = "shortened-timings",
        /// Jobs' threads and memory, which an older build would ignore.
        Resources = "resources",
    }
}

/// A set of features.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Features(u32);

impl Features {
    /// Those of the first release.
    pub const NONE: Self = Self(0);

    /// Those of this build.
    pub const ALL: Self = Self((1 << Feature::ALL.len()) - 1);

    /// The features among `words`. A newer build may name others, which this one has no use for.
    pub fn from_words(words: &[String]) -> Self {
        words.iter().filter_map(|word| word.parse::<Feature>().ok()).collect()
    }

    /// Each feature's word.
    pub fn words(self) -> Vec<String> {
        Feature::ALL.iter().filter(|&&feature| self.has(feature)).map(ToString::to_string).collect()
    }

    /// Whether `feature` is in the set.
    pub fn has(self, feature: Feature) -> bool {
        self.0 >> feature as u32 & 1 == 1
    }

    /// The set without `feature`.
    pub fn without(self, feature: Feature) -> Self {
        Self(self.0 & !(1 << feature as u32))
    }

    /// Whether all of `others` are in the set.
    pub fn has_all(self, others: Self) -> bool {
        self.0 & others.0 == others.0
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(features: I) -> Self {
        Self(features.into_iter().fold(0, |bits, feature| bits | 1 << feature as u32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_of_a_newer_build_are_passed_over() {
        let words = [Features::ALL.words(), vec!["time-travel".into()]].concat();
        assert_eq!(Features::from_words(&words), Features::ALL);
        assert!(Features::ALL.has_all(Features::NONE) && !Features::NONE.has_all(Features::ALL));
    }
}
