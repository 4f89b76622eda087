//! A baseline: what `first-ready` would do at the instance's speeds, fixed beforehand and followed like any schedule.

use shared::policy::Policy;

use crate::descriptor::{Call, Descriptor};
use crate::one_pass;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    takes_resources: true,
    takes_domains: true,
    is_baseline: true,
    ..Descriptor::new(
        "list",
        Call::Once(|instance, solver, cancel| {
            one_pass::predict(Policy::first_ready(instance), instance, solver, cancel)
        }),
    )
};
