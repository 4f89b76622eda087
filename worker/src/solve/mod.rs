//! The solvers, behind one entry point.

pub mod baseline;
mod bound;
mod deadline;
mod dispatch;
pub mod exact;
pub mod greedy;
mod incumbent;
pub mod search;
