//! A baseline that decides as it runs: a free core takes the job with the longest remaining chain of solo times.

use shared::feature::Feature;
use shared::policy::Policy;

use crate::descriptor::{Call, Descriptor};
use crate::one_pass;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    takes_resources: true,
    takes_domains: true,
    is_baseline: true,
    policy: Some(Policy::longest_chain),
    feature: Some(Feature::OnlineBaselines),
    ..Descriptor::new(
        "longest-chain",
        Call::Once(|instance, solver, cancel| {
            one_pass::predict(Policy::longest_chain(instance), instance, solver, cancel)
        }),
    )
};
