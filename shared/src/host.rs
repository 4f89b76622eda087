//! What is known about the machine behind a result. `None` means unknown.

use serde::{Deserialize, Serialize};

use crate::record::record;

record! {
    /// A core that a worker may use, and what it shares with others.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
    pub struct Core {
        /// The CPU that jobs are pinned to.
        pub cpu: u32,
        /// Its NUMA node: a memory domain with a bus of its own.
        pub node: u32,
        /// The lowest CPU that shares its last-level cache.
        pub cache: u32,
    }
}

record! {
    /// A host as one worker sees it.
    #[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
    pub struct Host {
        /// Its host name, or the name that its worker was given.
        pub name: String,
        /// The processor's model.
        pub processor: Option<String>,
        /// The caches of a chosen core, such as `L1d 32 KiB, L2 1 MiB, L3 32 MiB`.
        pub caches: Option<String>,
        /// The CPUs that the user has named, or else one for each core of the best memory domain; ascending.
        pub cpus: Vec<u32>,
        /// The usable cores of all domains, domain by domain, in the order in which instances take them. Empty if the
        /// worker does not tell. As a column it has another name, or `cores` would be ambiguous in users' queries.
        #[serde(default, rename = "topology")]
        pub cores: Vec<Core>,
        /// The memory that the worker may use, within its cgroup's limit.
        pub memory_bytes: Option<u64>,
        /// Whether cores have several hardware threads switched on.
        pub smt: Option<bool>,
        /// The frequency governor.
        pub governor: Option<String>,
        /// Whether turbo frequencies are on.
        pub turbo: Option<bool>,
        /// When Linux grants transparent huge pages: `always`, `madvise` or `never`.
        pub huge_pages: Option<String>,
        /// The hypervisor or container, or `none`.
        pub virtualisation: Option<String>,
        /// The operating system's kernel release.
        pub system: Option<String>,
        /// The kernels' back end, with its version.
        pub backend: String,
        /// The instruction set of the built-in kernels. A library makes its own choice, which is unknown.
        pub instruction_set: Option<String>,
        /// What may spoil measurements here, each with what to change.
        pub warnings: Vec<String>,
    }
}

impl Host {
    /// The CPU of each [`crate::ids::CoreId`].
    pub fn all_cpus(&self) -> Vec<u32> {
        self.domains().concat()
    }

    /// [`Self::all_cpus`], split by memory domain.
    pub fn domains(&self) -> Vec<Vec<u32>> {
        let cpus = |domain: &[Core]| domain.iter().map(|core| core.cpu).collect();
        match self.cores.is_empty() {
            true => vec![self.cpus.clone()],
            false => self.cores.chunk_by(|a, b| a.node == b.node).map(cpus).collect(),
        }
    }
}
