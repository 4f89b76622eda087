//! What a worker observes: speeds with their intervals and raw samples, and executions.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::fitted::FitEvidence;
use crate::ids::JobId;
use crate::instance::Instance;
use crate::record::record;
use crate::schedule::Schedule;
pub use crate::statistics::Interval;

crate::word_enum! {
    /// Where an instance's speeds come from.
    pub enum Origin as "origin of speeds" {
        /// Every configuration was timed on the host.
        Measured = "measured",
        /// Only some configurations were timed. The rest come from a fitted model, or from adding up pairs.
        Predicted = "predicted",
        /// The host has too few cores: Algorithm 1 on the bus shares measured there.
        Modelled = "modelled",
        /// Read from a file.
        Imported = "imported",
    }
}

crate::word_enum! {
    /// Something that disturbed a measurement, and did not pass within the budget.
    pub enum Flag as "flag" {
        /// Solo times moved while they were being measured.
        Drift = "drift",
        /// The hypervisor took time from the cores.
        Steal = "steal",
        /// Other processes used the cores.
        ForeignLoad = "foreign-load",
        /// The processor or a cgroup slowed the cores down.
        Throttled = "throttled",
        /// The budget ended before an interval was as narrow as asked.
        Imprecise = "imprecise",
    }
}

impl Flag {
    /// What to do about it.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Drift => "the host's speed moved; switch turbo off and use the `performance` governor",
            Self::Steal => "the hypervisor took CPU time; use dedicated cores or a physical machine",
            Self::ForeignLoad => "other processes used the cores; stop them, or choose idle cores with --cpus",
            Self::Throttled => "the cores were throttled; improve the cooling, or lift the cgroup's CPU quota",
            Self::Imprecise => "an interval is wider than `measure.precision`; raise `measure.max_rounds`",
        }
    }
}

/// The disturbances of one measurement.
pub type Flags = BTreeSet<Flag>;

record! {
    /// How well one job's figures are known.
    #[derive(Debug, Clone, Copy, Default, PartialEq)]
    pub struct JobIntervals {
        /// Around its solo time.
        pub solo_ms: Option<Interval>,
        /// Around its bus share.
        pub bus_percent: Option<Interval>,
        /// If it was timed by only some of its passes, how many. Its solo time is then scaled up from theirs.
        pub timed_passes: Option<u32>,
    }
}

record! {
    /// How one configuration's speeds were obtained.
    #[derive(Debug, Clone, PartialEq)]
    pub struct ConfigurationEvidence {
        /// Its jobs, ascending.
        pub jobs: Vec<JobId>,
        /// Around each job's speed, if the configuration was timed; else empty.
        pub intervals: Vec<Interval>,
        /// The paired timings behind each speed; 0 if the speeds are predicted.
        pub rounds: u32,
        /// What was predicted for each job without this timing, if there was such a prediction; else empty.
        pub predicted: Vec<f64>,
        /// What disturbed it.
        pub flags: Flags,
    }
}

record! {
    /// One raw timing.
    #[derive(Debug, Clone, PartialEq, Serialize)]
    pub struct Sample {
        /// When it was taken, in milliseconds since 1970.
        pub at_unix_ms: f64,
        /// The label of the program that was timed. That of a shortened kernel has the passes that really ran.
        pub program: String,
        /// The labels of the programs that ran beside it throughout; none for a solo timing.
        pub beside: Vec<String>,
        /// The time of one run of that program.
        pub elapsed_ms: f64,
        /// What disturbed it.
        pub flags: Flags,
    }
}

record! {
    /// One raw timing of programs side by side, or of one alone. Unlike [`Sample`]s, it grows only linearly with the cores.
    #[derive(Debug, Clone, PartialEq)]
    pub struct Timing {
        /// When it was taken, in milliseconds since 1970.
        pub at_unix_ms: f64,
        /// For each program that ran, the workload's first job that has it.
        pub jobs: Vec<JobId>,
        /// The time of one run of each.
        pub elapsed_ms: Vec<f64>,
        /// Whether kernels of many passes ran only a few of them, so that those times are not of whole jobs.
        pub is_shortened: bool,
        /// What disturbed it.
        pub flags: Flags,
    }
}

impl Timing {
    /// How long it took: the time of its slowest program.
    pub fn length_ms(&self) -> f64 {
        self.elapsed_ms.iter().copied().fold(0.0, f64::max)
    }
}

record! {
    /// An instance as one host sees it, with the evidence for its numbers.
    #[derive(Debug, Clone, PartialEq)]
    pub struct Measurement {
        /// The solo times, bus shares and speeds.
        pub instance: Instance,
        /// Where they come from.
        pub origin: Origin,
        /// One entry per job; empty if imported.
        pub jobs: Vec<JobIntervals>,
        /// One entry per configuration of [`Instance::listed_speeds`]; empty if imported or modelled.
        pub configurations: Vec<ConfigurationEvidence>,
        /// The timings taken for this instance. Those reused from earlier instances came with them. Those of a
        /// fitted instance travel as [`Timing`]s.
        pub samples: Vec<Sample>,
        /// How far its fitted model can be trusted, if it was fitted to timings on the host.
        pub fit: Option<FitEvidence>,
        /// Everything that disturbed any of its numbers.
        pub flags: Flags,
    }
}

impl Measurement {
    /// An instance that comes with no evidence.
    pub fn bare(instance: Instance, origin: Origin) -> Self {
        Self {
            instance,
            origin,
            jobs: Vec::new(),
            configurations: Vec::new(),
            samples: Vec::new(),
            fit: None,
            flags: Flags::new(),
        }
    }
}

record! {
    /// One real run of a schedule.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
    pub struct Execution {
        /// Which repeat this is, from 0.
        pub repeat: u32,
        /// The jobs' solo times just before this repeat over those in the instance. One factor for all jobs keeps an
        /// optimal schedule optimal.
        pub drift: f64,
        /// Simulated, not measured: the factor by which the noise in the host's timings should lengthen this schedule. The
        /// prediction, fixed before the repeat starts, is the planned makespan times the drift and this. None for a
        /// baseline that follows no schedule, and from a worker of the first release.
        pub overrun: Option<f64>,
        /// Each job's real start and end. The store has a table for them.
        #[serde(skip)]
        pub observed: Schedule,
        /// What disturbed it.
        pub flags: Flags,
    }
}

impl Execution {
    /// What turns the planned makespan into the predicted one.
    pub fn correction(&self) -> f64 {
        self.drift * self.overrun.unwrap_or(1.0)
    }

    /// The real makespan.
    pub fn measured_ms(&self) -> f64 {
        self.observed.makespan_ms()
    }
}
