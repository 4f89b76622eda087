//! A smaller model with the same optimum as the paper's, solved by HiGHS.

use shared::solver::Formulation;

use crate::descriptor::{Call, Descriptor, Pace};

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    pace: Pace::Seconds,
    proves: true,
    ..Descriptor::new("milp-compact", Call::Milp(Formulation::Compact))
};
