//! Drafts orders of starts by list scheduling that spends the bus and the cores at the same pace.
//!
//! Time is lost while the bus or a core stands idle, and cores are wasted while the bus is overfull. So a free core takes
//! an urgent job whose share brings the demand near the one that would use both to the end.

use std::array::from_fn;
use std::collections::{BinaryHeap, VecDeque};

use rand::{Rng, RngExt};
use shared::ids::JobId;

use super::timeline::Start;
use crate::anneal::bus_simulation::{BUS, JobFacts, Jobs, Simulation};
use crate::deadline::Deadline;

/// A free core chooses among this many of the most urgent ready jobs.
const CHOICES: usize = 48;
/// How many drafts have random weights, and how many there are in all. The later ones vary the best weights so far.
const RANDOM_DRAFTS: usize = 60;
const DRAFTS: usize = 300;

/// What one draft weighs. No setting suits every instance.
struct Weights {
    /// Jobs start while the demand is below this.
    limit: f32,
    /// A job is as urgent as its chain is long. It gains this much for each millisecond that the bus needs for the jobs
    /// that it holds up.
    for_successors: f64,
    /// It gains this much for each millisecond of its own at the mean share.
    for_own: f64,
    /// It loses this many mean solo times for being off the wanted share by the mean share.
    for_pace: f64,
    /// The wanted demand, as a multiple of that at which the bus and the cores would finish together.
    haste: f64,
}

/// Where each of the [`Weights`] lies in its range, from 0 to 1.
type Dials = [f64; 5];

impl Weights {
    fn new(jobs: &Jobs<'_>, dials: Dials) -> Self {
        let between = |low: f64, high: f64, dial: f64| low * (high / low).powf(dial);
        Self {
            limit: jobs.limit(dials[0]),
            for_successors: between(0.125, 16.0, dials[1]) - 0.125,
            for_own: between(0.06, 1.0, dials[2]) - 0.06,
            for_pace: between(0.03, 2.0, dials[3]),
            haste: between(0.98, 1.07, dials[4]),
        }
    }
}

pub(super) struct Drafter {
    drafts: usize,
    best: Dials,
    best_ms: f64,
    /// For each job, the time that the bus needs for its descendants. Each counts in equal parts for its predecessors.
    held_up_ms: Vec<f64>,
}

impl Drafter {
    pub fn new(jobs: &Jobs<'_>) -> Self {
        let mut held_up_ms = vec![0.0; jobs.facts.len()];
        for &job in jobs.order.topological().iter().rev() {
            let (JobFacts { solo_ms, percent, .. }, predecessors) =
                (jobs.facts[job.index()], jobs.order.predecessors(job));
            let part_ms = (held_up_ms[job.index()] + solo_ms * percent / BUS) / predecessors.len() as f64;
            predecessors.iter().for_each(|before| held_up_ms[before.index()] += part_ms);
        }
        Self { drafts: 0, best: Dials::default(), best_ms: f64::INFINITY, held_up_ms }
    }

    pub fn is_done(&self) -> bool {
        self.drafts >= DRAFTS
    }

    /// The starts of the next draft, if it is the shortest so far.
    #[inline(always)]
    pub fn better_draft(
        &mut self,
        jobs: &Jobs<'_>,
        random: &mut impl Rng,
        deadline: &mut Deadline<'_>,
    ) -> Option<Vec<Start>> {
        self.drafts += 1;
        let dials = from_fn(|dial| {
            let step = if self.drafts > RANDOM_DRAFTS { random.random::<f64>().powi(4) } else { 1.0 };
            self.best[dial] + step * (random.random::<f64>() - self.best[dial])
        });
        let (starts, makespan_ms) = self.draft(jobs, &Weights::new(jobs, dials), deadline)?;
        (makespan_ms < self.best_ms).then(|| {
            (self.best, self.best_ms) = (dials, makespan_ms);
            starts
        })
    }

    /// The list schedule's starts and makespan, unless the deadline passes first.
    #[inline(always)]
    fn draft(&self, jobs: &Jobs<'_>, weights: &Weights, deadline: &mut Deadline<'_>) -> Option<(Vec<Start>, f64)> {
        let per_percent = if jobs.mean_percent > 0.0 { jobs.mean_percent.recip() } else { 0.0 };
        let urgency_ms = |job: JobId| {
            let JobFacts { solo_ms, percent, chain_ms } = jobs.facts[job.index()];
            let own_ms = solo_ms * percent * per_percent;
            chain_ms + weights.for_successors * self.held_up_ms[job.index()] + weights.for_own * own_ms
        };
        let ids = || (0..jobs.facts.len()).map(JobId::new);
        let mut waits_for: Vec<usize> = ids().map(|job| jobs.order.predecessors(job).len()).collect();
        let mut ready = Ready::default();
        ids().filter(|job| waits_for[job.index()] == 0).for_each(|job| ready.add(job, urgency_ms(job)));
        let (mut simulation, mut starts) = (Simulation::new(jobs), Vec::with_capacity(jobs.facts.len()));
        while !(ready.choices.is_empty() && simulation.running.is_empty()) {
            if deadline.passed_after(CHOICES + simulation.running.len()) {
                return None;
            }
            if ready.choices.is_empty() || !simulation.has_room(jobs.cores, weights.limit) {
                for &after in jobs.order.successors(simulation.end_next()) {
                    waits_for[after.index()] -= 1;
                    if waits_for[after.index()] == 0 {
                        ready.add(after, urgency_ms(after));
                    }
                }
                continue;
            }
            let totals = simulation.totals;
            let even = BUS * (totals.bus_work_ms * jobs.cores as f64 / totals.core_work_ms).min(1.0);
            let wanted = (weights.haste * even - totals.demand) / (jobs.cores - simulation.running.len()) as f64;
            let ms_per_percent = weights.for_pace * jobs.mean_ms * per_percent;
            let job = ready.take(|job| ms_per_percent * (jobs.facts[job.index()].percent - wanted).abs())?;
            simulation.start(job, jobs.facts[job.index()]);
            starts.push(Start { job, limit: weights.limit });
        }
        Some((starts, simulation.totals.now_ms))
    }
}

/// The jobs that are ready, each with the bits of its urgency, which sort as it does.
#[derive(Default)]
struct Ready {
    /// The most urgent ones, ascending.
    choices: VecDeque<(u64, JobId)>,
    others: BinaryHeap<(u64, JobId)>,
}

impl Ready {
    fn add(&mut self, job: JobId, urgency_ms: f64) {
        let entry = (urgency_ms.to_bits(), job);
        self.choices.insert(self.choices.partition_point(|other| *other < entry), entry);
        if self.choices.len() > CHOICES {
            self.others.extend(self.choices.pop_front());
        }
    }

    /// Removes the choice that is the most urgent after its `penalty_ms`.
    #[inline(always)]
    fn take(&mut self, penalty_ms: impl Fn(JobId) -> f64) -> Option<JobId> {
        let scores = self.choices.iter().map(|&(urgency, job)| f64::from_bits(urgency) - penalty_ms(job));
        let (place, _) = scores.enumerate().reduce(|best, other| if other.1 >= best.1 { other } else { best })?;
        let (_, job) = self.choices.remove(place)?;
        self.others.pop().into_iter().for_each(|next| self.choices.push_front(next));
        Some(job)
    }
}
