//! The results database.

pub mod snapshot;
