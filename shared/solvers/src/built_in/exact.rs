//! Branch and bound on the preemptive relaxation.

use crate::descriptor::{Call, Descriptor, Pace};
use crate::exact;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    pace: Pace::Milliseconds,
    proves: true,
    takes_threads: true,
    ..Descriptor::new("exact", Call::Once(exact::solve))
};
