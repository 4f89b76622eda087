//! Simulated annealing, which `search` and `exact` both use to find short schedules.
//!
//! Its path depends on the seed alone; the clock only cuts it off. It varies one of two encodings of a schedule:
//! [`start_order`] can express any schedule, and [`core_lists`] converges far sooner on many cores with fitted speeds.

mod cooling;
mod core_lists;
mod start_order;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use shared::instance::Instance;

use self::core_lists::CoreListAnnealer;
use self::start_order::StartOrderAnnealer;
use super::deadline::Deadline;
use super::incumbent::Incumbent;

/// With this many jobs or fewer, well-timed waits gain more than quick moves do, and many configurations are timed.
const FEW_JOBS: usize = 32;

/// A local search that can pause after any move.
pub(super) trait Annealer: Send {
    /// Makes up to `moves` moves, and gives `best` what they find.
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>);
}

/// The annealer that suits `instance`, starting from the schedule of `best`.
pub(super) fn start<'a>(
    instance: &'a Instance,
    seed: u64,
    best: &Incumbent,
    deadline: &mut Deadline<'_>,
) -> Box<dyn Annealer + 'a> {
    let random = Xoshiro256PlusPlus::seed_from_u64(seed);
    match instance.fitted() {
        Some(fitted) if instance.jobs().len() > FEW_JOBS && instance.order().edges().next().is_none() => {
            Box::new(CoreListAnnealer::new(instance, fitted, random, &best.schedule))
        }
        _ => Box::new(StartOrderAnnealer::new(instance, random, &best.schedule, deadline)),
    }
}
