//! The paper's event-point model, solved by HiGHS.

use shared::solver::Formulation;

use crate::descriptor::{Call, Descriptor, Pace};

pub(super) const DESCRIPTOR: Descriptor =
    Descriptor { pace: Pace::Minutes, proves: true, ..Descriptor::new("milp", Call::Milp(Formulation::Paper)) };
