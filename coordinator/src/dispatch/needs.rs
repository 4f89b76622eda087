//! Whether a worker can do a task.

use bytesize::ByteSize;
use shared::feature::Features;

/// A host's row in the database.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostId(pub u32);

/// What a task asks of a worker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Needs {
    /// The cores that it takes to measure it.
    pub cores: usize,
    /// The buffer on each core.
    pub bytes_per_core: u64,
    /// Whether it runs a user's programs.
    pub commands: bool,
    /// What the worker's build must understand.
    pub features: Features,
}

/// What a worker has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Offer {
    /// Its host.
    pub host: HostId,
    /// Its cores.
    pub cores: usize,
    /// Its memory, if known.
    pub memory_bytes: Option<u64>,
    /// Whether it may run a user's programs.
    pub commands: bool,
    /// What its build understands.
    pub features: Features,
    /// How many tasks it takes at once.
    pub slots: usize,
}

/// How well a worker suits a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Suitability {
    /// It can measure and execute it.
    Whole,
    /// It has too few cores, but can measure bus shares and model the speeds.
    Modelled,
    /// It cannot do it.
    None,
}

impl Needs {
    /// The buffers that it takes on a host with `cores` cores.
    fn bytes_on(self, cores: usize) -> u64 {
        self.bytes_per_core.saturating_mul(cores.min(self.cores) as u64)
    }

    /// How well `offer` suits these needs.
    pub fn suitability(self, offer: &Offer) -> Suitability {
        let has_memory = offer.memory_bytes.is_none_or(|bytes| self.bytes_on(offer.cores) <= bytes);
        let is_able = (offer.commands || !self.commands) && offer.features.has_all(self.features);
        match (has_memory && is_able, self.cores <= offer.cores) {
            (false, _) => Suitability::None,
            (true, true) => Suitability::Whole,
            (true, false) => Suitability::Modelled,
        }
    }

    /// The worker that these needs call for, naming what each of `offers` lacks.
    pub(super) fn describe<'a>(self, offers: impl Iterator<Item = &'a Offer> + Clone) -> String {
        let none_here = offers.clone().next().is_none();
        let lacking = |lacks: &dyn Fn(&Offer) -> bool| offers.clone().any(lacks);
        let mut parts = Vec::new();
        if lacking(&|offer| offer.cores < self.cores) || (none_here && self.cores > 1) {
            parts.push(format!("{} cores", self.cores));
        }
        if lacking(&|offer| offer.memory_bytes.is_some_and(|bytes| bytes < self.bytes_on(offer.cores))) {
            parts.push(format!("{} of memory per core", ByteSize(self.bytes_per_core).display().si()));
        }
        if self.commands && (none_here || lacking(&|offer| !offer.commands)) {
            parts.push("--allow-commands".into());
        }
        if lacking(&|offer| !offer.features.has_all(self.features)) {
            parts.push(format!("a newer release of corun (for {})", self.features.words().join(", ")));
        }
        if parts.is_empty() { "a worker".into() } else { format!("a worker with {}", parts.join(" and ")) }
    }
}
