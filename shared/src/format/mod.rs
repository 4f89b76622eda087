//! The files that hold instances.
