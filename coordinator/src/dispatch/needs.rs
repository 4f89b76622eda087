//! Whether a worker can do a task.

use bytesize::ByteSize;
use serde::{Deserialize, Serialize};
use shared::feature::Features;

/// A host's row in the database.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostId(pub u32);

/// A model of processor, by the first host that had it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ProcessorId(pub u32);

/// Which of an instance's steps an attempt does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// It measures, solves and executes.
    Whole,
    /// It times only solo runs and bus shares, and runs the quick solvers on modelled speeds.
    Model,
    /// It measures, and runs the quick solvers.
    Measure,
    /// It solves an instance that has its speeds.
    Solve,
    /// It executes stored schedules.
    Execute,
}

/// Where a task may run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Place {
    Anywhere,
    Host(HostId),
    Processor(ProcessorId),
}

/// What a task asks of a worker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Needs {
    /// What is to be done.
    pub stage: Stage,
    /// Where.
    pub place: Place,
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
    /// Its processor.
    pub processor: ProcessorId,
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
    /// Whether it leaves measuring and executing to other hosts.
    pub solves_only: bool,
}

impl Offer {
    /// A worker of this release with `cores` cores, that can do anything.
    pub fn plain(host: HostId, cores: usize) -> Self {
        Self {
            host,
            processor: ProcessorId(0),
            cores,
            memory_bytes: None,
            commands: true,
            features: Features::ALL,
            slots: cores,
            solves_only: false,
        }
    }

    /// The places that it is at.
    pub fn places(&self) -> [Place; 3] {
        [Place::Anywhere, Place::Host(self.host), Place::Processor(self.processor)]
    }
}

/// How well a worker suits a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Suitability {
    /// It can do all that is asked.
    Whole,
    /// It has too few cores, but can measure bus shares and model the speeds.
    Modelled,
    /// It cannot do it.
    None,
}

impl Needs {
    /// The needs of measuring, solving and executing on `cores` cores, with nothing special.
    pub fn plain(cores: usize) -> Self {
        let (stage, place) = (Stage::Whole, Place::Anywhere);
        Self { stage, place, cores, bytes_per_core: 0, commands: false, features: Features::NONE }
    }

    /// The buffers that it takes on a host with `cores` cores.
    fn bytes_on(self, cores: usize) -> u64 {
        self.bytes_per_core.saturating_mul(cores.min(self.cores) as u64)
    }

    /// How well `offer` suits these needs.
    pub fn suitability(self, offer: &Offer) -> Suitability {
        let has_memory = offer.memory_bytes.is_none_or(|bytes| self.bytes_on(offer.cores) <= bytes);
        let is_able = (offer.commands || !self.commands) && offer.features.has_all(self.features);
        let is_willing = !offer.solves_only || self.stage == Stage::Solve;
        match self.stage {
            _ if !(has_memory && is_able && is_willing && offer.places().contains(&self.place)) => Suitability::None,
            _ if self.cores <= offer.cores => Suitability::Whole,
            Stage::Model | Stage::Solve => Suitability::Whole,
            Stage::Whole => Suitability::Modelled,
            Stage::Measure | Stage::Execute => Suitability::None,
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
        if self.stage != Stage::Solve && !none_here && offers.clone().all(|offer| offer.solves_only) {
            parts.push("no --solve-only".into());
        }
        if lacking(&|offer| !offer.features.has_all(self.features)) {
            parts.push(format!("a newer release of corun (for {})", self.features.words().join(", ")));
        }
        if parts.is_empty() { "a worker".into() } else { format!("a worker with {}", parts.join(" and ")) }
    }
}
