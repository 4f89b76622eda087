//! A baseline: one job at a time.

use crate::descriptor::{Call, Descriptor};
use crate::{baseline, one_pass};

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    takes_resources: true,
    takes_domains: true,
    is_baseline: true,
    ..Descriptor::new(
        "serial",
        Call::Once(|instance, solver, cancel| {
            one_pass::predict(baseline::one_at_a_time(instance), instance, solver, cancel)
        }),
    )
};
