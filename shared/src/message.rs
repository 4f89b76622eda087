//! The conversation between a worker and its coordinator. `proto/corun/v1/campaign.proto` documents each message.
#![allow(missing_docs, reason = "documented with the protocol")]

use crate::feature::Features;
use crate::habits::Habits;
use crate::host::Host;
use crate::measurement::Timing;
use crate::task::{Step, Task};

/// A worker and a coordinator work together if these are equal, whatever their builds.
pub const PROTOCOL_VERSION: u32 = 1;

/// Opens the reason of a failure that another attempt on the same host would only repeat.
pub const BROKEN_JOBS: &str = "some jobs do not work, so nothing more is timed:";

/// Names the work on one instance, for as long as its database lives.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskId(pub u32);

/// Counts the times that a task has been given out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attempt(pub u32);

/// The right to report on one attempt at one task.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lease {
    pub task: TaskId,
    pub attempt: Attempt,
}

/// Names one worker process.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WorkerId(pub std::sync::Arc<str>);

#[derive(Debug, Clone, PartialEq)]
pub struct Join {
    pub worker: WorkerId,
    pub version: String,
    pub host: Host,
    pub allow_commands: bool,
    pub tied: bool,
    pub held: Vec<Lease>,
    pub features: Features,
    pub machine: Option<String>,
    pub solves_only: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Timed {
    pub timings: Vec<Timing>,
    pub seconds_left: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub enum News {
    Step(Step),
    Timed(Timed),
    Habits(Vec<Habits>),
    Finished,
    Failed(String),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Report {
    pub sequence: u64,
    pub lease: Lease,
    pub news: News,
}

#[derive(Debug, Clone, PartialEq)]
pub enum FromWorker {
    Join(Box<Join>),
    Heartbeat(Vec<(Lease, String)>),
    Report(Report),
    Leave,
}

#[derive(Debug, Clone, PartialEq)]
pub enum ToWorker {
    Assign(Lease, Box<Task>),
    Acknowledge(u64),
    Revoke(Lease),
    Dismiss(String),
}
