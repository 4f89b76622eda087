//! The two mixed-integer models: built with good_lp, then solved by HiGHS or written to a file.

mod built;
mod compact;
mod file;
mod model;
mod names;
mod paper;
mod parameters;
mod polish;
mod run;
mod size;

pub(super) use built::Milp;
pub(crate) use file::write_model;
pub(super) use run::solve;
pub(crate) use size::check_size;
