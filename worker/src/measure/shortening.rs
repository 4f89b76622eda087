//! Times a kernel of many passes by a few of them.
//!
//! Every pass does the same work and loads the bus alike, so a few give the speed of all, and their time scales to
//! that of the whole job. Executions run whole jobs, and so check this. `benches/measuring` compares the two ways.

use std::borrow::Cow;

use shared::measurement::Timing;
use shared::program::{Kernel, Program};

use crate::kernel::nominal_pass_seconds;

/// The call and the loop take about this long, however little a pass does.
const SHORTEST_PASS_SECONDS: f64 = 1e-6;

/// How much of a kernel a timing runs. A command always runs whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Length {
    /// All its passes.
    Whole,
    /// For speeds and solo times, which are estimated from many rounds.
    Round,
    /// For the drift, where one timing of each program predicts a turn of whole executions.
    Probe,
}

impl Length {
    /// That of a stored timing, which says only whether it was shortened. So a round must keep its length for good.
    pub(super) fn of_timing(timing: &Timing) -> Self {
        if timing.is_shortened { Self::Round } else { Self::Whole }
    }

    fn nominal_seconds(self) -> f64 {
        match self {
            Self::Whole => f64::INFINITY,
            // Filling a cold cache of 32 MiB takes a fiftieth of this.
            Self::Round => 0.1,
            Self::Probe => 0.4,
        }
    }

    /// What runs in place of `program`: the fewest of its passes that take this long at the nominal rates.
    pub(super) fn of(self, program: &Program) -> Cow<'_, Program> {
        let Program::Kernel(kernel) = program else { return Cow::Borrowed(program) };
        let enough = (self.nominal_seconds() / nominal_pass_seconds(kernel).max(SHORTEST_PASS_SECONDS)).ceil();
        Cow::Owned(Program::Kernel(Kernel { passes: kernel.passes.min(enough as u32), ..*kernel }))
    }

    /// The passes of `program` that then run, unless it runs whole.
    pub(super) fn fewer_passes(self, program: &Program) -> Option<u32> {
        match *self.of(program) {
            Program::Kernel(run) if Program::Kernel(run) != *program => Some(run.passes),
            _ => None,
        }
    }

    /// The share of `program`'s work that then runs.
    pub(super) fn share_of(self, program: &Program) -> f64 {
        match (program, self.fewer_passes(program)) {
            (Program::Kernel(whole), Some(passes)) => f64::from(passes) / f64::from(whole.passes),
            _ => 1.0,
        }
    }
}

/// The share of `program`'s work that a timing of its speed or its solo time runs.
pub fn timed_share(program: &Program) -> f64 {
    Length::Round.share_of(program)
}

/// The share of `program`'s work that a timing of the drift runs.
pub fn probed_share(program: &Program) -> f64 {
    Length::Probe.share_of(program)
}

#[cfg(test)]
mod tests {
    use shared::program::KernelKind::{Asum, Copy, Qr};

    use super::*;

    #[test]
    fn a_large_kernel_keeps_a_few_passes_and_a_small_one_enough_to_be_timed() {
        let kernels = [
            (Copy, 10_000_000, 100),
            (Copy, 50_000_000, 100_000),
            (Copy, 10_000_000, 3),
            (Qr, 1300, 100),
            (Asum, 1_000_000, 1000),
            (Qr, 1, u32::MAX),
        ];
        let timed =
            |(kind, size, passes)| Length::Round.of(&Program::Kernel(Kernel { kind, size, passes })).to_string();
        assert_eq!(
            kernels.map(timed),
            ["copy-10Mx10", "copy-50Mx2", "copy-10Mx3", "qr-1300", "asum-1Mx188", "qr-1x100001"]
        );
    }
}
