//! What is known about the machine behind a result. `None` means unknown.

use serde::{Deserialize, Serialize};

use crate::record::record;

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
        /// The CPUs that jobs are pinned to, one per core.
        pub cpus: Vec<u32>,
        /// The memory that the worker may use, within its cgroup's limit.
        pub memory_bytes: Option<u64>,
        /// Whether cores have several hardware threads switched on.
        pub smt: Option<bool>,
        /// The frequency governor.
        pub governor: Option<String>,
        /// Whether turbo frequencies are on.
        pub turbo: Option<bool>,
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
