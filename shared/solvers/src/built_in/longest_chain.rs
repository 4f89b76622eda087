//! A baseline that decides as it runs: a free core takes the job with the longest remaining chain of solo times.

use shared::feature::Feature;
use shared::online::Online;
use shared::policy::Policy;

use crate::descriptor::{Call, Descriptor};
use crate::feasible;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    is_baseline: true,
    online: Some(Online::longest_chain),
    policy: Some(Policy::longest_chain),
    feature: Some(Feature::OnlineBaselines),
    ..Descriptor::new(
        "longest-chain",
        Call::Once(|instance, _, _| {
            feasible(instance.speeds().model(), Policy::longest_chain(instance).predict(instance))
        }),
    )
};
