//! Branch and bound on the preemptive relaxation.

use crate::solve::descriptor::{Call, Descriptor, Pace};
use crate::solve::exact;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    pace: Pace::Milliseconds,
    proves: true,
    takes_threads: true,
    ..Descriptor::new("exact", Call::Once(exact::solve))
};
