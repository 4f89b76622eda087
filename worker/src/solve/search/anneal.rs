//! Simulated annealing on plans, in ever longer rounds. Its path depends on the seed alone; the clock only cuts it off.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use shared::instance::Instance;
use shared::schedule::Schedule;

use super::moves::Moves;
use super::plan::{self, Plan};
use super::timeline::{Timeline, Times};
use crate::solve::deadline::Deadline;
use crate::solve::incumbent::Incumbent;

/// Moves per job in the first round.
const FIRST_ROUND: usize = 60;
/// Each round is this much longer than the last.
const GROWTH: f64 = 1.15;
/// The rounds' first temperatures, in turn, as shares of the makespan per job. Hot rounds leave the best plan's
/// valley, and cool ones explore it.
const HEAT: [f64; 3] = [0.01, 0.3, 0.08];
/// A round ends at this share of its first temperature.
const COOLING: f64 = 0.02;

/// A search that can pause after any move.
pub(in crate::solve) struct Annealer<'a> {
    instance: &'a Instance,
    timeline: Timeline<'a>,
    moves: Moves<'a>,
    current: Candidate,
    record: Candidate,
    trial: Plan,
    round: Round,
}

#[derive(Clone)]
struct Candidate {
    plan: Plan,
    times: Times,
    makespan_ms: f64,
}

#[derive(Default)]
struct Round {
    number: usize,
    moves_left: usize,
    temperature_ms: f64,
    cooling_per_move: f64,
}

impl<'a> Annealer<'a> {
    /// A search that starts from the order of starts in `best`.
    pub fn new(instance: &'a Instance, seed: u64, best: &Incumbent, deadline: &mut Deadline<'_>) -> Self {
        let unknown = Candidate { plan: Plan::new(), times: Times::new(), makespan_ms: f64::INFINITY };
        let mut annealer = Self {
            instance,
            timeline: Timeline::new(instance),
            moves: Moves::new(instance, Xoshiro256PlusPlus::seed_from_u64(seed)),
            current: unknown.clone(),
            record: unknown,
            trial: plan::following(instance, &best.schedule),
            round: Round::default(),
        };
        annealer.try_plan(f64::INFINITY, deadline);
        annealer
    }

    /// Makes up to `moves` moves, and gives `best` what they find. It stops early once `best` is proven.
    pub fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>) {
        let good_enough_ms = best.good_enough_ms();
        for _ in 0..moves {
            if deadline.passed_after(self.trial.len()) || self.record.makespan_ms <= good_enough_ms {
                break;
            }
            self.make_move(deadline);
        }
        if self.record.makespan_ms < best.makespan_ms {
            best.offer(Schedule::from_times(&self.record.times));
        }
    }

    fn make_move(&mut self, deadline: &mut Deadline<'_>) {
        if self.round.moves_left == 0 {
            self.begin_round();
        }
        self.round.moves_left -= 1;
        self.round.temperature_ms *= self.round.cooling_per_move;
        // Drawing the Metropolis threshold first lets the move aim for it and the timeline stop at it.
        let luck: f64 = self.moves.random.random();
        let slack_ms = -self.round.temperature_ms * (1.0 - luck).ln();
        self.trial.clone_from(&self.current.plan);
        if self.moves.change(&mut self.trial, &self.current.times, slack_ms) {
            self.try_plan(self.current.makespan_ms + slack_ms, deadline);
        }
    }

    /// Makes the trial plan the current one if it takes at most `most_ms`.
    fn try_plan(&mut self, most_ms: f64, deadline: &mut Deadline<'_>) {
        let Some(makespan_ms) = self.timeline.run(&self.trial, most_ms, deadline) else { return };
        self.current.plan.clone_from(&self.trial);
        self.current.times.clone_from(&self.timeline.times);
        self.current.makespan_ms = makespan_ms;
        self.moves.forget_layout();
        if makespan_ms < self.record.makespan_ms {
            self.record = self.current.clone();
        }
    }

    fn begin_round(&mut self) {
        let (jobs, number) = (self.instance.jobs().len(), self.round.number);
        let moves = (FIRST_ROUND * jobs) as f64 * GROWTH.powi(number as i32);
        self.round = Round {
            number: number + 1,
            moves_left: moves as usize,
            temperature_ms: HEAT[number % HEAT.len()] * self.record.makespan_ms / jobs as f64,
            cooling_per_move: COOLING.powf(1.0 / moves),
        };
        self.current = self.record.clone();
        self.moves.forget_layout();
    }
}
