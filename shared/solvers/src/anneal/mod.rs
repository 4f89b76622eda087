//! Simulated annealing, which `search` and `exact` both use to find short schedules.
//!
//! On one thread its path depends on the seed alone; the clock only cuts it off. It varies one of three encodings of a
//! schedule. [`start_order`] can express any schedule. With many jobs, [`bus_order`] converges far sooner under bus
//! shares, and [`core_lists`] under fitted speeds. Where the jobs are few for each core, [`levelling`] takes turns with
//! [`bus_order`]. An instance with memory domains has [`places`].

mod bus_order;
mod bus_simulation;
mod cooling;
mod core_lists;
mod levelling;
mod places;
mod start_order;
mod team;
#[cfg(test)]
mod tests;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use shared::instance::Instance;
use shared::speeds::Speeds;

use self::bus_order::BusOrderAnnealer;
use self::core_lists::CoreListAnnealer;
use self::levelling::Leveller;
use self::places::PlaceAnnealer;
use self::start_order::StartOrderAnnealer;
pub(super) use self::team::Team;
use super::deadline::Deadline;
use super::incumbent::Incumbent;

/// With this many jobs or fewer, well-timed waits gain more than quick moves do, and many configurations are timed.
const FEW_JOBS: usize = 32;

/// A local search that can pause between moves.
pub(super) trait Annealer: Send {
    /// Does the work of about `moves` moves, and gives `best` what it finds.
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>);
}

/// Two annealers that take turns, each with all the moves.
impl<A: Annealer, B: Annealer> Annealer for (A, B) {
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>) {
        self.0.improve(best, moves, deadline);
        self.1.improve(best, moves, deadline);
    }
}

/// The annealer that suits `instance`, starting from the schedule of `best`, or from drafts of its own.
pub(super) fn start<'a>(
    instance: &'a Instance,
    team: &'a Team,
    seed: u64,
    best: &Incumbent,
    deadline: &mut Deadline<'_>,
) -> Box<dyn Annealer + 'a> {
    let (random, is_large) = (Xoshiro256PlusPlus::seed_from_u64(seed), instance.jobs().len() > FEW_JOBS);
    if instance.domains().is_some() {
        return Box::new(PlaceAnnealer::new(instance, team, random, &best.schedule));
    }
    // Of the others, only the order of starts keeps to threads and memory.
    if instance.binding_resources().is_some() {
        return Box::new(StartOrderAnnealer::new(instance, team, random, &best.schedule, deadline));
    }
    match instance.speeds() {
        Speeds::Bus(percents) if is_large => {
            let bus_order = BusOrderAnnealer::new(instance, percents, team, random);
            match Leveller::new(instance, percents, Xoshiro256PlusPlus::seed_from_u64(!seed)) {
                Some(leveller) => Box::new((bus_order, leveller)),
                None => Box::new(bus_order),
            }
        }
        Speeds::Fitted(fitted) if is_large && instance.order().edges().next().is_none() => {
            Box::new(CoreListAnnealer::new(instance, fitted, team, random, &best.schedule))
        }
        _ => Box::new(StartOrderAnnealer::new(instance, team, random, &best.schedule, deadline)),
    }
}
