//! The paper's Algorithm 3, on bus shares.

use shared::speeds::SpeedModel;

use crate::descriptor::{Call, Descriptor};
use crate::{feasible, greedy};

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    needs_bus_shares: true,
    ..Descriptor::new(
        "greedy",
        Call::Warm(|instance, _, _| feasible(SpeedModel::Bus, greedy::schedule(instance).expect("it has bus shares"))),
    )
};
