//! A baseline: what `first-ready` would do at the instance's speeds, fixed beforehand and followed like any schedule.

use crate::descriptor::{Call, Descriptor};
use crate::{baseline, feasible};

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    is_baseline: true,
    ..Descriptor::new(
        "list",
        Call::Once(|instance, _, _| feasible(instance.speeds().model(), baseline::list(instance))),
    )
};
