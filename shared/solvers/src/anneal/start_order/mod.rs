//! Anneals the order in which jobs start, and how long each holds back.

mod moves;
mod starts;
#[cfg(test)]
mod tests;
mod timeline;

use rand::rngs::Xoshiro256PlusPlus;
use shared::instance::Instance;
use shared::schedule::Schedule;

use self::moves::Moves;
use self::starts::Starts;
use self::timeline::{Timeline, Times};
use super::Annealer;
use super::cooling::Cooling;
use super::team::Team;
use crate::deadline::Deadline;
use crate::incumbent::Incumbent;

pub(super) struct StartOrderAnnealer<'a> {
    team: &'a Team,
    timeline: Timeline<'a>,
    moves: Moves<'a>,
    current: Candidate,
    shortest: Candidate,
    proposal: Starts,
    cooling: Cooling,
}

#[derive(Clone)]
struct Candidate {
    starts: Starts,
    times: Times,
    makespan_ms: f64,
}

impl<'a> StartOrderAnnealer<'a> {
    /// It begins with the order of starts in `first`.
    pub fn new(
        instance: &'a Instance,
        team: &'a Team,
        random: Xoshiro256PlusPlus,
        first: &Schedule,
        deadline: &mut Deadline<'_>,
    ) -> Self {
        let unknown = Candidate { starts: Starts::new(), times: Times::new(), makespan_ms: f64::INFINITY };
        let mut annealer = Self {
            team,
            timeline: Timeline::new(instance),
            moves: Moves::new(instance, random),
            current: unknown.clone(),
            shortest: unknown,
            proposal: starts::following(instance, first),
            cooling: Cooling::default(),
        };
        annealer.accept_trial_within(f64::INFINITY, deadline);
        annealer
    }

    fn make_move(&mut self, deadline: &mut Deadline<'_>) {
        if self.cooling.is_round_over() {
            let (jobs, own_ms) = (self.proposal.len(), self.shortest.makespan_ms);
            let round = self.team.next_round(&mut self.shortest, own_ms);
            self.cooling.begin_round(round, jobs, self.shortest.makespan_ms / jobs as f64);
            self.current = self.shortest.clone();
            self.moves.forget_layout();
        }
        let slack_ms = self.cooling.next_slack_ms(&mut self.moves.random);
        self.proposal.clone_from(&self.current.starts);
        if self.moves.change(&mut self.proposal, &self.current.times, slack_ms) {
            self.accept_trial_within(self.current.makespan_ms + slack_ms, deadline);
        }
    }

    /// Makes the proposal the current candidate if it takes at most `most_ms`.
    fn accept_trial_within(&mut self, most_ms: f64, deadline: &mut Deadline<'_>) {
        let Some(makespan_ms) = self.timeline.run(&self.proposal, most_ms, deadline) else { return };
        self.current.starts.clone_from(&self.proposal);
        self.current.times.clone_from(&self.timeline.times);
        self.current.makespan_ms = makespan_ms;
        self.moves.forget_layout();
        if makespan_ms < self.shortest.makespan_ms {
            self.shortest = self.current.clone();
        }
    }
}

impl Annealer for StartOrderAnnealer<'_> {
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>) {
        let good_enough_ms = best.good_enough_ms();
        for _ in 0..moves {
            if deadline.passed_after(self.proposal.len()) || self.shortest.makespan_ms <= good_enough_ms {
                break;
            }
            self.make_move(deadline);
        }
        if self.shortest.makespan_ms < best.makespan_ms {
            best.offer(Schedule::from_times(&self.shortest.times));
        }
    }
}
