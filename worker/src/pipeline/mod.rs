//! Users' commands as the steps of a pipeline: the files that they hand on, their trial runs, and a run for real.

mod files;
mod history;
mod preparer;
pub mod real_run;
mod trial;

pub use files::{InputItem, bring_inputs, list_input};
pub(crate) use history::History;
pub(crate) use preparer::{PreparedRun, RunPreparer};
pub use trial::BrokenJobs;
pub(crate) use trial::TrialError;
