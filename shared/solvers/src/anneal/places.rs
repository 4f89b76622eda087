//! Annealing for an instance with memory domains. A candidate is a list of jobs for each core, so it chooses each job's
//! domain, and its start among the ends of others.
//!
//! Without an order the domains do not affect each other, and a move simulates only the one or two that it changes.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use shared::domains::Domains;
use shared::ids::{CoreId, JobId};
use shared::instance::{Instance, Usage};
use shared::order::Order;
use shared::policy::{Policy, Rule};
use shared::schedule::Schedule;
use shared::simulator;

use super::cooling::Cooling;
use super::{Annealer, Team};
use crate::deadline::Deadline;
use crate::incumbent::Incumbent;

/// A candidate costs this power mean of its cores' ends. Unlike the makespan, it rewards a gain on any late core.
/// A power of 6 gave makespans about 3% longer without an order, and one of 100 gave them 1% longer with one.
const POWER: i32 = 40;
/// A move changes the cost by about this share of the makespan over the jobs. Ten times more or less matters little.
const SCALE: f64 = 0.1;

/// Each core's jobs, in order.
type Lists = Vec<Vec<JobId>>;

pub(super) struct PlaceAnnealer<'a> {
    instance: &'a Instance,
    domains: &'a Domains,
    /// Whether an order, threads or memory make a job wait for those of other domains.
    is_coupled: bool,
    team: &'a Team,
    random: Xoshiro256PlusPlus,
    cooling: Cooling,
    lists: Lists,
    /// When and where each job of `lists` runs.
    schedule: Schedule,
    /// For each core.
    ends_ms: Vec<f64>,
    shortest: Lists,
    shortest_ms: f64,
}

impl<'a> PlaceAnnealer<'a> {
    pub(super) fn new(instance: &'a Instance, team: &'a Team, random: Xoshiro256PlusPlus, first: &Schedule) -> Self {
        let mut lists = vec![Vec::new(); instance.cores()];
        first.jobs_by(|slot| slot.start_ms).into_iter().for_each(|job| lists[first.slot(job).core.index()].push(job));
        Self {
            instance,
            domains: instance.domains().expect("an instance with domains"),
            is_coupled: instance.order().edges().next().is_some() || instance.binding_resources().is_some(),
            team,
            random,
            cooling: Cooling::default(),
            shortest: lists.clone(),
            shortest_ms: first.makespan_ms(),
            lists,
            schedule: first.clone(),
            ends_ms: Vec::new(),
        }
    }

    fn begin_round(&mut self, deadline: &mut Deadline<'_>) -> Option<()> {
        let round = self.team.next_round(&mut self.shortest, self.shortest_ms);
        self.lists.clone_from(&self.shortest);
        self.schedule = self.run(0..self.lists.len(), deadline)?.1;
        self.shortest_ms = self.schedule.makespan_ms();
        let end_ms = |list: &Vec<JobId>| list.iter().map(|&job| self.schedule.slot(job).end_ms).fold(0.0, f64::max);
        self.ends_ms = self.lists.iter().map(end_ms).collect();
        let jobs = self.instance.jobs().len();
        self.cooling.begin_round(round, jobs, SCALE * self.shortest_ms / jobs as f64);
        Some(())
    }

    /// Simulates the lists of `cores`, which are one domain or all. Returns their jobs, ascending, with a slot for each.
    fn run(&self, cores: Range<usize>, deadline: &mut Deadline<'_>) -> Option<(Vec<JobId>, Schedule)> {
        let (lists, speeds) = (&self.lists[cores.clone()], self.instance.speeds());
        let mut jobs = lists.concat();
        jobs.sort_unstable();
        let rule = InTurn::new(self.instance, lists, &jobs);
        let stop = |running| deadline.passed_after(running);
        if lists.len() == self.lists.len() {
            let policy = Policy::new(self.instance.order(), lists.len(), rule);
            return Some((jobs, policy.predict_until(self.instance, speeds, stop)?));
        }
        let solos_ms = jobs.iter().map(|&job| self.instance.job(job).solo_ms).collect();
        let fill = |running: &[JobId], out: &mut Vec<f64>| {
            speeds.fill(&Vec::from_iter(running.iter().map(|place| jobs[place.index()])), out);
        };
        let policy = Policy::new(&Order::none(jobs.len()), lists.len(), rule);
        let mut schedule = simulator::run_until(policy, solos_ms, fill, stop)?;
        schedule.slots.iter_mut().for_each(|slot| slot.core = CoreId::new(cores.start + slot.core.index()));
        Some((jobs, schedule))
    }

    /// Moves `job` to the list of the core `to`, or swaps it, or all from it on, with what is there.
    fn change(&mut self, job: JobId, from: usize, to: usize) {
        let place = self.lists[from].iter().position(|&other| other == job).expect("it is on its core");
        // In an order, a job that goes far in time mostly just waits, or makes others wait.
        let other_place = if self.is_coupled || self.random.random() {
            let start_ms = self.schedule.slot(job).start_ms;
            let earlier = self.lists[to].partition_point(|&other| self.schedule.slot(other).start_ms < start_ms);
            (earlier + self.random.random_range(0..3)).saturating_sub(1).min(self.lists[to].len())
        } else {
            self.random.random_range(0..=self.lists[to].len())
        };
        match (self.random.random_range(0..5), self.lists[to].get(other_place).copied()) {
            (0, _) if from != to => {
                let (tail, other_tail) = (self.lists[from].split_off(place), self.lists[to].split_off(other_place));
                self.lists[from].extend(other_tail);
                self.lists[to].extend(tail);
            }
            (0..=3, Some(other)) => (self.lists[from][place], self.lists[to][other_place]) = (other, job),
            _ => {
                self.lists[from].remove(place);
                let other_place = other_place.min(self.lists[to].len());
                self.lists[to].insert(other_place, job);
            }
        }
    }

    fn make_move(&mut self, best: &mut Incumbent, deadline: &mut Deadline<'_>) -> Option<()> {
        if self.cooling.is_round_over() {
            self.begin_round(deadline)?;
        }
        let job = JobId::new(self.random.random_range(0..self.schedule.slots.len()));
        let (from, to) = (self.schedule.slot(job).core.index(), self.random.random_range(0..self.lists.len()));
        let before = [from, to].map(|core| (core, self.lists[core].clone()));
        self.change(job, from, to);
        let changed = |core| match self.is_coupled {
            true => 0..self.lists.len(),
            false => self.domains.cores_of(self.domains.of(CoreId::new(core))),
        };
        let mut parts = vec![changed(from), changed(to)];
        parts.dedup();
        let (mut ends_ms, mut slots) = (self.ends_ms.clone(), Vec::new());
        for cores in parts {
            ends_ms[cores.clone()].fill(0.0);
            let (jobs, schedule) = self.run(cores, deadline)?;
            slots.extend(jobs.into_iter().zip(schedule.slots));
        }
        slots.iter().for_each(|(_, slot)| ends_ms[slot.core.index()] = ends_ms[slot.core.index()].max(slot.end_ms));
        let makespan_ms = ends_ms.iter().copied().fold(0.0, f64::max);
        let is_shortest = makespan_ms < self.shortest_ms;
        let slack_ms = self.cooling.next_slack_ms(&mut self.random);
        if !is_shortest && self.cost_ms(&ends_ms) > self.cost_ms(&self.ends_ms) + slack_ms {
            before.into_iter().for_each(|(core, list)| self.lists[core] = list);
            return Some(());
        }
        slots.into_iter().for_each(|(job, slot)| self.schedule.slots[job.index()] = slot);
        self.ends_ms = ends_ms;
        if is_shortest {
            self.shortest.clone_from(&self.lists);
            self.shortest_ms = makespan_ms;
            best.offer(self.schedule.clone());
        }
        Some(())
    }

    fn cost_ms(&self, ends_ms: &[f64]) -> f64 {
        let sum: f64 = ends_ms.iter().map(|end_ms| (end_ms / self.shortest_ms).powi(POWER)).sum();
        self.shortest_ms * (sum / ends_ms.len() as f64).powf(f64::from(POWER).recip())
    }
}

impl Annealer for PlaceAnnealer<'_> {
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>) {
        _ = (0..moves).try_for_each(|_| if deadline.has_passed() { None } else { self.make_move(best, deadline) });
    }
}

/// Each core starts the next job of its list as soon as that is ready and fits.
struct InTurn<'a> {
    instance: &'a Instance,
    /// For each core, its jobs that are still to come, the last first.
    to_come: Vec<Vec<JobId>>,
    is_busy: Vec<bool>,
    /// For each job.
    cores: Vec<CoreId>,
    is_ready: Vec<bool>,
}

impl<'a> InTurn<'a> {
    /// The rule for `lists`, whose jobs are numbered by their places in `jobs`.
    fn new(instance: &'a Instance, lists: &[Vec<JobId>], jobs: &[JobId]) -> Self {
        let number = |job| JobId::new(jobs.binary_search(job).expect("a job of the lists"));
        let to_come: Lists = lists.iter().map(|list| list.iter().rev().map(number).collect()).collect();
        let mut cores = vec![CoreId(0); jobs.len()];
        for (core, list) in to_come.iter().enumerate() {
            list.iter().for_each(|job| cores[job.index()] = CoreId::new(core));
        }
        Self { instance, to_come, is_busy: vec![false; lists.len()], cores, is_ready: vec![false; jobs.len()] }
    }
}

impl Rule for InTurn<'_> {
    fn admit(&mut self, job: JobId) {
        self.is_ready[job.index()] = true;
    }

    fn choose(&mut self, _: f64, running: &mut Vec<JobId>, _: usize) {
        let fits = |job: JobId, running: &[JobId]| {
            self.instance.binding_resources().is_none_or(|resources| {
                let needs = running.iter().chain([&job]).map(|&job| resources.of(job));
                resources.excess(needs.fold(Usage::default(), Usage::with), self.instance.cores()).is_none()
            })
        };
        for (list, is_busy) in self.to_come.iter_mut().zip(&mut self.is_busy).filter(|(_, is_busy)| !**is_busy) {
            let next = list.pop_if(|job| self.is_ready[job.index()] && fits(*job, running));
            *is_busy = next.is_some();
            running.extend(next);
        }
        // Lists that go against the order would wait for each other.
        if running.is_empty() {
            let ready_in = |list: &Vec<JobId>| list.iter().rposition(|job| self.is_ready[job.index()]);
            let ready = self.to_come.iter().enumerate().find_map(|(core, list)| Some((core, ready_in(list)?)));
            let (core, place) = ready.expect("some job is ready");
            self.is_busy[core] = true;
            running.push(self.to_come[core].remove(place));
        }
    }

    fn core(&self, job: JobId) -> Option<CoreId> {
        Some(self.cores[job.index()])
    }

    fn end(&mut self, job: JobId, _: f64) {
        self.is_busy[self.cores[job.index()].index()] = false;
    }
}
