//! A baseline: one job at a time.

use crate::descriptor::{Call, Descriptor};
use crate::{baseline, feasible};

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    is_baseline: true,
    ..Descriptor::new(
        "serial",
        Call::Once(|instance, _, _| feasible(instance.speeds().model(), baseline::serial(instance))),
    )
};
