//! The paper's Algorithm 3, on bus shares.

use shared::speeds::SpeedModel;

use crate::descriptor::{Call, Descriptor};
use crate::{greedy, one_pass};

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    needs_bus_shares: true,
    ..Descriptor::new(
        "greedy",
        Call::Warm(|instance, solver, cancel| {
            let stop = one_pass::stop_at_limit(instance, solver, cancel);
            one_pass::answer(SpeedModel::Bus, greedy::schedule_until(instance, stop))
        }),
    )
};
