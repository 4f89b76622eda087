//! The two mixed-integer models: built with good_lp, then solved by HiGHS or written to a file.

mod compact;
mod file;
mod model;
mod names;
mod paper;
mod polish;
mod problem;
mod run;
mod size;

pub(crate) use file::write_model;
pub(super) use model::Milp;
pub(super) use run::solve;
pub(crate) use size::check_size;
