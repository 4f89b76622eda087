//! Runs a campaign of scheduling experiments and reports its results.
//!
//! This library serves the `coordinator` program, its tests and its benchmarks. Its items are public only so that
//! they can reach them.
#![doc(hidden)]

pub mod report;
pub mod status;
pub mod store;
