//! A quick look at a host's memory bandwidth and timing noise.
