//! Anneals the order in which many jobs start under bus shares, and the bus demand below which each may start.
//!
//! It begins from the best of many [`draft`]s. Like [`super::core_lists`], it then minimises a soft maximum of the ends.

mod draft;
mod moves;
#[cfg(test)]
mod tests;
mod timeline;

use rand::rngs::Xoshiro256PlusPlus;
use shared::instance::Instance;
use shared::schedule::Schedule;

use self::draft::Drafter;
use self::moves::Moves;
use self::timeline::{Start, Timeline};
use super::Annealer;
use super::bus_simulation::Jobs;
use super::cooling::Cooling;
use super::team::Team;
use crate::deadline::Deadline;
use crate::incumbent::Incumbent;
use crate::vectors;

/// The softness of the maximum in each round, in turn, as shares of the mean solo time.
const SOFTNESS: [f64; 2] = [0.014, 0.006];
/// Rounds are as long as for this many jobs at most, since most moves are among the last jobs.
const MOST_JOBS_PER_ROUND: usize = 60;

pub(super) struct BusOrderAnnealer<'a> {
    jobs: Jobs<'a>,
    team: &'a Team,
    random: Xoshiro256PlusPlus,
    drafter: Drafter,
    moves: Moves,
    /// It holds the current starts.
    timeline: Timeline,
    /// Between moves, a copy of those.
    proposal: Vec<Start>,
    shortest: Vec<Start>,
    shortest_ms: f64,
    /// The times of `shortest`, until they are offered.
    news: Option<Vec<(f64, f64)>>,
    cooling: Cooling,
}

impl<'a> BusOrderAnnealer<'a> {
    pub fn new(instance: &'a Instance, percents: &[f64], team: &'a Team, random: Xoshiro256PlusPlus) -> Self {
        let jobs = Jobs::new(instance, percents);
        Self {
            drafter: Drafter::new(&jobs),
            timeline: Timeline::new(&jobs),
            jobs,
            team,
            random,
            moves: Moves::default(),
            proposal: Vec::new(),
            shortest: Vec::new(),
            shortest_ms: f64::INFINITY,
            news: None,
            cooling: Cooling::default(),
        }
    }

    /// Returns `None` if the move is not taken.
    #[inline(always)]
    fn make_move(&mut self, deadline: &mut Deadline<'_>) -> Option<()> {
        if !self.drafter.is_done() {
            self.proposal = self.drafter.better_draft(&self.jobs, &mut self.random, deadline)?;
            return self.accept_trial(0, deadline);
        }
        if self.cooling.is_round_over() {
            self.proposal.clone_from(&self.shortest);
            let round = self.team.next_round(&mut self.proposal, self.shortest_ms);
            let jobs = self.proposal.len();
            self.cooling.begin_round(round, jobs.min(MOST_JOBS_PER_ROUND), self.shortest_ms / (2 * jobs) as f64);
            self.timeline.softness_ms = SOFTNESS[round % SOFTNESS.len()] * self.jobs.mean_ms;
            self.accept_trial(0, deadline)?;
        }
        let slack_ms = self.cooling.next_slack_ms(&mut self.random);
        let from = self.moves.change(&self.jobs, &self.timeline, &mut self.proposal, slack_ms, &mut self.random)?;
        if self.timeline.is_within(&self.jobs, &self.proposal, from, slack_ms, deadline) {
            return self.accept_trial(from, deadline);
        }
        self.proposal[from..].copy_from_slice(&self.timeline.starts[from..]);
        None
    }

    /// Makes the proposal, which is the same before the place `from`, the current starts.
    #[inline(always)]
    fn accept_trial(&mut self, from: usize, deadline: &mut Deadline<'_>) -> Option<()> {
        let makespan_ms = self.timeline.record(&self.jobs, &self.proposal, from, deadline)?;
        if makespan_ms < self.shortest_ms {
            self.shortest.clone_from(&self.proposal);
            self.shortest_ms = makespan_ms;
            self.news.get_or_insert_default().clone_from(&self.timeline.times);
        }
        Some(())
    }
}

impl Annealer for BusOrderAnnealer<'_> {
    /// Once the deadline has passed it makes no further move, so a move that it cuts short leaves nothing to undo.
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>) {
        let good_enough_ms = best.good_enough_ms();
        // A draft takes as long as many moves, and other stages may be waiting for their first.
        let moves = if self.drafter.is_done() { moves } else { 1 };
        vectors::widest(
            #[inline(always)]
            || {
                for _ in 0..moves {
                    if deadline.passed_after(self.jobs.cores) || self.shortest_ms <= good_enough_ms {
                        break;
                    }
                    self.make_move(deadline);
                }
            },
        );
        if let Some(times) = self.news.take().filter(|_| self.shortest_ms < best.makespan_ms) {
            best.offer(Schedule::from_times(&times));
        }
    }
}
