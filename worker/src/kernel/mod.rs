//! The paper's four routines, and the back ends that run them.
