//! A baseline that decides as it runs: as `make -j` does, a free core takes the first ready job.

use shared::feature::Feature;
use shared::online::Online;
use shared::policy::Policy;

use crate::descriptor::{Call, Descriptor};
use crate::{baseline, feasible};

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    is_baseline: true,
    online: Some(Online::first_ready),
    policy: Some(Policy::first_ready),
    feature: Some(Feature::OnlineBaselines),
    ..Descriptor::new(
        "first-ready",
        Call::Once(|instance, _, _| feasible(instance.speeds().model(), baseline::list(instance))),
    )
};
