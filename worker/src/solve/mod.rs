//! The solvers, behind one entry point.
