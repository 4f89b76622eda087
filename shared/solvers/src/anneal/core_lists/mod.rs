//! Anneals the list of jobs that each core runs back to back. It takes fitted speeds and no order.
//!
//! On many cores, few moves change the makespan, which is the end of one core. So it minimises a soft maximum of all
//! cores' ends, which every move towards even loads improves.

mod curve;
mod estimate;
mod moves;
#[cfg(test)]
mod tests;

use rand::rngs::Xoshiro256PlusPlus;
use shared::fitted::FittedSpeeds;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::policy::{Policy, Rule};
use shared::schedule::Schedule;

use self::estimate::{Estimate, Estimator, SoftMaximum};
use super::Annealer;
use super::cooling::Cooling;
use super::team::Team;
use crate::deadline::Deadline;
use crate::incumbent::Incumbent;

/// The softness of the maximum as a round ends, as a share of the makespan.
const LAST_SOFTNESS: f64 = 0.003;
/// The first round soon evens out the loads. The later ones begin so soft that they shorten the cores' total time, which
/// sorts the jobs into those that should run together.
const FIRST_ROUND: RoundKind = RoundKind { length: 0.15, softening: 5.0 };
const LATER_ROUND: RoundKind = RoundKind { length: 1.4, softening: 40.0 };
/// The temperatures' scale, as a share of the makespan over the number of jobs.
const TEMPERATURE_SCALE: f64 = 0.15;

#[derive(Clone, Copy)]
struct RoundKind {
    /// As a multiple of the usual length.
    length: f64,
    /// As the round begins, the maximum is this many times as soft as at its end.
    softening: f64,
}

/// For each core, its jobs in the order in which it runs them.
type CoreLists = Vec<Vec<JobId>>;

pub(super) struct CoreListAnnealer<'a> {
    instance: &'a Instance,
    team: &'a Team,
    estimator: Estimator<'a>,
    random: Xoshiro256PlusPlus,
    current: Candidate,
    shortest: Candidate,
    /// Whether `shortest` has changed since it was last offered.
    has_news: bool,
    proposal: Candidate,
    cooling: Cooling,
    round: RoundKind,
}

#[derive(Clone)]
struct Candidate {
    lists: CoreLists,
    estimate: Estimate,
}

impl<'a> CoreListAnnealer<'a> {
    /// It begins with each job on its core in `first`.
    pub fn new(
        instance: &'a Instance,
        fitted: &'a FittedSpeeds,
        team: &'a Team,
        random: Xoshiro256PlusPlus,
        first: &Schedule,
    ) -> Self {
        let cores = instance.cores().min(instance.jobs().len());
        let mut lists = vec![Vec::new(); cores];
        for job in first.jobs_by(|slot| slot.start_ms) {
            lists[first.slot(job).core.index() % cores].push(job);
        }
        let (mut estimator, mut estimate) = (Estimator::new(instance, fitted), Estimate::default());
        estimator.run(&lists, &mut estimate);
        let current = Candidate { lists, estimate };
        let (shortest, proposal) = (current.clone(), current.clone());
        Self {
            instance,
            team,
            estimator,
            random,
            current,
            shortest,
            has_news: true,
            proposal,
            cooling: Cooling::default(),
            round: FIRST_ROUND,
        }
    }

    fn make_move(&mut self) {
        if self.cooling.is_round_over() {
            let (jobs, own_ms) = (self.instance.jobs().len(), self.shortest.estimate.makespan_ms);
            let round = self.team.next_round(&mut self.shortest, own_ms);
            self.round = if round == 0 { FIRST_ROUND } else { LATER_ROUND };
            let scale_ms = TEMPERATURE_SCALE * self.shortest.estimate.makespan_ms / jobs as f64;
            self.cooling.begin_round(round, (self.round.length * jobs as f64) as usize, scale_ms);
            self.current = self.shortest.clone();
        }
        let shortest_ms = self.shortest.estimate.makespan_ms;
        let slack_ms = self.cooling.next_slack_ms(&mut self.random);
        let softness_ms = shortest_ms * LAST_SOFTNESS * self.round.softening.powf(self.cooling.share_left());
        let before = SoftMaximum::of(&self.current.estimate, softness_ms);
        let Some(change) = moves::draw(&self.current, &self.estimator, before, slack_ms, &mut self.random) else {
            return;
        };
        self.proposal.lists.clone_from(&self.current.lists);
        change.apply(&self.current.lists, &mut self.proposal.lists);
        self.estimator.run(&self.proposal.lists, &mut self.proposal.estimate);
        if self.proposal.estimate.makespan_ms < shortest_ms {
            self.shortest = self.proposal.clone();
            self.has_news = true;
        }
        if SoftMaximum::of(&self.proposal.estimate, softness_ms).value_ms < before.value_ms + slack_ms {
            std::mem::swap(&mut self.current, &mut self.proposal);
        }
    }
}

impl Annealer for CoreListAnnealer<'_> {
    /// Moves that the deadline cuts short give `best` nothing. A longer run would never see their schedule, which may
    /// be shorter than its estimate, and more time must never give a worse one.
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>) {
        for _ in 0..moves {
            if deadline.has_passed() {
                return;
            }
            self.make_move();
        }
        if std::mem::take(&mut self.has_news) {
            let rule = NextOnCore(self.shortest.lists.iter().map(|list| (None, &list[..])).collect());
            let policy = Policy::new(self.instance.order(), self.instance.usable_cores(), rule);
            let stop = |running| deadline.passed_after(running);
            policy.predict_until(self.instance, self.instance.speeds(), stop).into_iter().for_each(|it| best.offer(it));
        }
    }
}

/// For each core, its latest job and those that are still to come.
struct NextOnCore<'a>(Vec<(Option<JobId>, &'a [JobId])>);

impl Rule for NextOnCore<'_> {
    fn admit(&mut self, _: JobId) {}

    fn choose(&mut self, _: f64, running: &mut Vec<JobId>, _: usize) {
        let continuing = running.len();
        for (latest, to_come) in &mut self.0 {
            if latest.is_none_or(|job| running[..continuing].binary_search(&job).is_err()) {
                *latest = to_come.split_off_first().copied();
                running.extend(*latest);
            }
        }
    }
}
