//! The scheduling problem: instances, speeds, schedules, replay, file formats and what travels between a coordinator
//! and its workers.
//!
//! This crate serves corun's two programs. Its items are public only so that they can reach them.
#![doc(hidden)]
#![forbid(unsafe_code)]

pub mod answer;
pub mod bus;
pub mod cancel;
pub mod digest;
pub mod domains;
pub mod feature;
mod fit_warning;
pub mod fitted;
pub mod format;
pub mod habits;
pub mod host;
pub mod ids;
pub mod instance;
mod kernel_kinds;
pub mod limits;
pub mod measurement;
pub mod message;
pub mod order;
pub mod plural;
pub mod policy;
pub mod program;
#[cfg_attr(not(feature = "wire"), allow(dead_code))]
mod record;
pub mod replay;
pub mod schedule;
pub mod shapes;
pub mod simulator;
pub mod solver;
mod speed_table;
pub mod speeds;
pub mod statistics;
pub mod task;
pub mod ticket;
#[cfg(feature = "wire")]
pub mod wire;
pub mod word;
