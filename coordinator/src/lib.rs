//! Runs a campaign of scheduling experiments and reports its results.
//!
//! This library serves the `coordinator` program, its tests and its benchmarks. Its items are public only so that
//! they can reach them.
#![doc(hidden)]

mod bad_input;
mod bundle;
mod campaign;
pub mod cli;
mod console;
mod credentials;
mod dispatch;
mod engine;
mod folder;
mod launch;
mod listen;
mod live;
mod log;
mod open_files;
mod plan;
mod server;
#[cfg(test)]
mod simulated_campaign;
#[cfg(test)]
mod simulated_comparisons;
#[cfg(test)]
mod simulated_cost;
#[cfg(test)]
mod simulated_verdicts;
mod spec;
pub mod status;
pub mod store;

pub use report;
