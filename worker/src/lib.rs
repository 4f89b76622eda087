//! Measures co-run speeds, solves instances and executes schedules.
//!
//! This library serves corun's two programs, their tests and their benchmarks. Its items are public only so that
//! they can reach them.
#![doc(hidden)]

pub mod cli;
pub mod command;
pub mod drawing;
mod executor;
pub mod gantt;
pub mod host;
pub mod kernel;
pub mod link;
pub mod log;
pub mod machine;
pub mod measure;
pub mod pipeline;
pub mod runner;
pub mod signals;
pub mod solve;
mod supervisor;

pub use shared::cancel;
pub use solve::run_if_child;
