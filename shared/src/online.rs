//! Rules that choose the next job while the others run, so that no core waits for a clock.

use std::collections::BTreeSet;

use crate::ids::JobId;
use crate::instance::Instance;
use crate::order::Order;
use crate::schedule::{CoreSequences, Schedule};

/// A job is overdue once it has taken this many times as long as planned, at the pace of the jobs before it,
const OVERDUE_FACTOR: f64 = 1.25;
/// and this much more, which covers the start of a process.
const OVERDUE_MS: f64 = 10.0;
/// Jobs whose remaining times differ by less than this share end together in a simulation.
const SAME_END: f64 = 1e-9;

/// One run under a rule. It has no clock of its own: the caller says what happens, and when.
#[derive(Debug, Clone)]
pub struct Online {
    order: Order,
    cores: usize,
    /// The jobs, the most urgent first.
    ranked: Vec<JobId>,
    ranks: Vec<usize>,
    /// How many predecessors of each job have not ended.
    waits_for: Vec<usize>,
    /// By rank.
    ready: BTreeSet<usize>,
    unstarted: BTreeSet<usize>,
    /// With their starts.
    running: Vec<(JobId, f64)>,
    ended: usize,
    followed: Option<Followed>,
}

/// What is kept of a schedule.
#[derive(Debug, Clone)]
struct Followed {
    /// For each job, how many jobs end before it starts.
    after_ends: Vec<usize>,
    lengths_ms: Vec<f64>,
    /// The total lengths of the jobs that have ended.
    ended_planned_ms: f64,
    ended_real_ms: f64,
}

impl Online {
    /// As `make -j` does: a free core takes the first ready job.
    pub fn first_ready(instance: &Instance) -> Self {
        Self::new(instance, instance.job_ids().collect(), None)
    }

    /// A free core takes the ready job with the longest remaining chain, by solo times.
    pub fn longest_chain(instance: &Instance) -> Self {
        let (chains_ms, mut ranked) = (chains_ms(instance), Vec::from_iter(instance.job_ids()));
        ranked.sort_by(|a, b| chains_ms[b.index()].total_cmp(&chains_ms[a.index()]));
        Self::new(instance, ranked, None)
    }

    /// Follows a verified schedule by its events. Jobs start in the planned sequence, each as soon as its predecessors
    /// have ended, and as many jobs in all as had in the schedule. So a core stays free where the schedule keeps it
    /// free until a job ends, but not where the schedule only lets time pass. While a job is overdue, free cores take
    /// any ready job.
    pub fn following(schedule: &Schedule, instance: &Instance) -> Self {
        let mut after_ends = vec![0; schedule.slots.len()];
        for release in CoreSequences::new(schedule).cores.iter().flatten() {
            after_ends[release.job.index()] = release.after_ends;
        }
        let lengths_ms = schedule.slots.iter().map(|slot| slot.end_ms - slot.start_ms).collect();
        let kept = Followed { after_ends, lengths_ms, ended_planned_ms: 0.0, ended_real_ms: 0.0 };
        Self::new(instance, schedule.jobs_by(|slot| slot.start_ms), Some(kept))
    }

    fn new(instance: &Instance, ranked: Vec<JobId>, followed: Option<Followed>) -> Self {
        let order = instance.order().clone();
        let mut ranks = vec![0; ranked.len()];
        ranked.iter().enumerate().for_each(|(rank, job)| ranks[job.index()] = rank);
        let waits_for: Vec<_> = instance.job_ids().map(|job| order.predecessors(job).len()).collect();
        let unstarted: BTreeSet<_> = (0..ranked.len()).collect();
        let ready = unstarted.iter().copied().filter(|&rank| waits_for[ranked[rank].index()] == 0).collect();
        let cores = instance.cores().min(ranked.len());
        Self { order, cores, ranked, ranks, waits_for, ready, unstarted, running: Vec::new(), ended: 0, followed }
    }

    /// The most jobs that it runs at once.
    pub fn cores(&self) -> usize {
        self.cores
    }

    /// Whether every job has been started.
    pub fn has_started_all(&self) -> bool {
        self.unstarted.is_empty()
    }

    /// The job that a free core is to start now, if any.
    pub fn start(&mut self, now_ms: f64) -> Option<JobId> {
        let rank = *self.ready.first().filter(|_| self.running.len() < self.cores)?;
        let job = self.ranked[rank];
        if let Some(followed) = &self.followed {
            let is_its_turn = self.unstarted.first() == Some(&rank) && followed.after_ends[job.index()] <= self.ended;
            let is_overdue = |&(job, start_ms): &(JobId, f64)| now_ms - start_ms > followed.longest_ms(job);
            if !is_its_turn && !self.running.is_empty() && !self.running.iter().any(is_overdue) {
                return None;
            }
        }
        self.ready.remove(&rank);
        self.unstarted.remove(&rank);
        self.running.push((job, now_ms));
        Some(job)
    }

    /// A running job has ended well.
    pub fn end(&mut self, job: JobId, now_ms: f64) {
        let at = self.running.iter().position(|&(running, _)| running == job).expect("a running job");
        let (_, start_ms) = self.running.swap_remove(at);
        self.ended += 1;
        if let Some(followed) = &mut self.followed {
            followed.ended_planned_ms += followed.lengths_ms[job.index()];
            followed.ended_real_ms += now_ms - start_ms;
        }
        for successor in self.order.successors(job) {
            self.waits_for[successor.index()] -= 1;
            if self.waits_for[successor.index()] == 0 {
                self.ready.insert(self.ranks[successor.index()]);
            }
        }
    }

    /// What the rule does if each job has `solos_ms` of work, and runs at the speeds that `fill` gives.
    pub fn simulate(
        mut self,
        solos_ms: impl IntoIterator<Item = f64>,
        fill: impl Fn(&[JobId], &mut Vec<f64>),
    ) -> Schedule {
        let mut left_ms: Vec<_> = solos_ms.into_iter().collect();
        let mut times = vec![(0.0, 0.0); left_ms.len()];
        let (mut now_ms, mut running, mut rates) = (0.0, Vec::new(), Vec::new());
        while self.ended < times.len() {
            while let Some(job) = self.start(now_ms) {
                times[job.index()].0 = now_ms;
                running.push(job);
            }
            running.sort_unstable();
            fill(&running, &mut rates);
            let needs_ms = running.iter().zip(&rates).map(|(job, rate)| left_ms[job.index()] / rate);
            let duration_ms = needs_ms.fold(f64::INFINITY, f64::min);
            now_ms += duration_ms;
            for (job, rate) in std::mem::take(&mut running).into_iter().zip(&rates) {
                if left_ms[job.index()] / rate > duration_ms * (1.0 + SAME_END) {
                    left_ms[job.index()] -= duration_ms * rate;
                    running.push(job);
                } else {
                    times[job.index()].1 = now_ms;
                    self.end(job, now_ms);
                }
            }
        }
        Schedule::from_times(&times)
    }

    /// What the rule does at the instance's solo times and best speeds.
    pub fn predict(self, instance: &Instance) -> Schedule {
        self.simulate(instance.jobs().iter().map(|job| job.solo_ms), |running, rates| {
            instance.speeds().fill(running, rates)
        })
    }
}

impl Followed {
    fn longest_ms(&self, job: JobId) -> f64 {
        let pace = if self.ended_planned_ms > 0.0 { self.ended_real_ms / self.ended_planned_ms } else { 1.0 };
        self.lengths_ms[job.index()] * pace * OVERDUE_FACTOR + OVERDUE_MS
    }
}

/// For each job, the solo time of the longest chain that starts with it.
fn chains_ms(instance: &Instance) -> Vec<f64> {
    let (order, mut chains_ms) = (instance.order(), vec![0.0; instance.jobs().len()]);
    for &job in order.topological().iter().rev() {
        let after_ms = order.successors(job).iter().map(|next| chains_ms[next.index()]).fold(0.0, f64::max);
        chains_ms[job.index()] = instance.job(job).solo_ms + after_ms;
    }
    chains_ms
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instance::Job;

    /// Jobs that do not slow each other, on two cores.
    fn instance(solos_ms: &[f64], edges: &[(u32, u32)]) -> Instance {
        let job = |(index, &solo_ms): (usize, &f64)| Job { name: index.to_string(), solo_ms, bus_percent: Some(0.0) };
        let order = Order::new(solos_ms.len(), edges.iter().map(|&(a, b)| (JobId(a), JobId(b)))).unwrap();
        Instance::new(2, solos_ms.iter().enumerate().map(job).collect(), order, None).unwrap()
    }

    fn starts_ms(rule: Online, solos_ms: &[f64]) -> Vec<f64> {
        rule.simulate(solos_ms.iter().copied(), |running, rates| *rates = vec![1.0; running.len()])
            .slots
            .iter()
            .map(|slot| slot.start_ms)
            .collect()
    }

    #[test]
    fn the_baselines_fill_a_core_the_moment_that_it_is_free() {
        let instance = instance(&[20.0, 30.0, 10.0, 40.0], &[(2, 3)]);
        assert_eq!(starts_ms(Online::first_ready(&instance), &[20.0, 30.0, 10.0, 40.0]), [0.0, 0.0, 20.0, 30.0]);
        assert_eq!(starts_ms(Online::first_ready(&instance), &[90.0, 5.0, 10.0, 40.0]), [0.0, 0.0, 5.0, 15.0]);
        assert_eq!(starts_ms(Online::longest_chain(&instance), &[20.0, 30.0, 10.0, 40.0]), [30.0, 0.0, 0.0, 10.0]);
    }

    #[test]
    fn a_schedule_keeps_a_core_free_until_an_end_but_not_until_a_time() {
        let instance = instance(&[100.0; 3], &[]);
        let schedule = Schedule::from_times(&[(0.0, 100.0), (100.0, 200.0), (150.0, 250.0)]);
        assert_eq!(starts_ms(Online::following(&schedule, &instance), &[10.0; 3]), [0.0, 10.0, 10.0]);
    }

    #[test]
    fn an_overdue_job_holds_up_only_its_successors() {
        let instance = instance(&[100.0, 200.0, 100.0, 100.0], &[(0, 2)]);
        let schedule = Schedule::from_times(&[(0.0, 100.0), (0.0, 200.0), (100.0, 200.0), (200.0, 300.0)]);
        let rule = || Online::following(&schedule, &instance);
        assert_eq!(rule().predict(&instance), schedule);
        assert_eq!(starts_ms(rule(), &[900.0, 200.0, 100.0, 100.0]), [0.0, 0.0, 900.0, 200.0]);
    }
}
