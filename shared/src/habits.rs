//! How a user's command behaves, beyond its time: what may make its timings mean less than they seem.

use crate::ids::JobId;
use crate::record::record;

record! {
    /// What a worker has seen of one job's command.
    #[derive(Debug, Clone, PartialEq)]
    pub struct Habits {
        /// The job.
        pub job: JobId,
        /// How often the worker has run the command to its end.
        pub runs: u32,
        /// How many of those runs failed.
        pub failures: u32,
        /// Its first run; none if that cannot be compared with the others.
        pub first_ms: Option<f64>,
        /// The share of one run in which it did not want its core; none if the run was too short to tell.
        pub waiting_share: Option<f64>,
        /// How many threads of one of its processes often wanted the core at once.
        pub threads: u32,
        /// A file that it writes, and that a job which may run beside it writes too.
        pub contested_file: Option<String>,
    }
}
