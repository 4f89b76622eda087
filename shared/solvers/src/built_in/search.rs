//! Seeded, anytime local search. It uses all of its time, so it gets less than the others.

use std::time::Duration;

use crate::descriptor::{Call, Descriptor, Pace};
use crate::search;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    takes_domains: true,
    time_limit: Duration::from_secs(1),
    pace: Pace::Milliseconds,
    takes_seed: true,
    takes_threads: true,
    takes_resources: true,
    ..Descriptor::new("search", Call::Once(search::solve))
};
