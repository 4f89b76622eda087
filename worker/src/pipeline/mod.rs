//! Users' commands as the steps of a pipeline: the files that they hand on, their trial runs, and a run for real.

mod files;
pub mod real_run;
mod stage;
mod trial;

pub(crate) use stage::{Memory, Run, Stage};
pub use trial::BrokenJobs;
pub(crate) use trial::TrialError;
