//! The `worker` command line.
