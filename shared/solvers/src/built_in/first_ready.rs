//! A baseline that decides as it runs: as `make -j` does, a free core takes the first ready job.

use shared::feature::Feature;
use shared::policy::Policy;

use crate::descriptor::{Call, Descriptor};
use crate::one_pass;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    takes_resources: true,
    takes_domains: true,
    is_baseline: true,
    policy: Some(Policy::first_ready),
    feature: Some(Feature::OnlineBaselines),
    ..Descriptor::new(
        "first-ready",
        Call::Once(|instance, solver, cancel| {
            one_pass::predict(Policy::first_ready(instance), instance, solver, cancel)
        }),
    )
};
