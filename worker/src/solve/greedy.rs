//! The paper's Algorithm 3, corrected: fill the bus as closely as possible, then the cores with the lightest jobs.
//!
//! Steps 1 and 2, which choose jobs, are here. Steps 3 to 8, which advance time, are [`dispatch`].

use std::collections::BTreeSet;

use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;
use shared::speeds::Speeds;

use super::dispatch::{self, Rule};

/// The greedy schedule, with its times under the bus model, or `None` if the jobs have no bus shares.
pub fn schedule(instance: &Instance) -> Option<Schedule> {
    schedule_until(instance, |_| false)
}

/// As [`schedule`], but also `None` once `stop` says so.
pub(super) fn schedule_until(instance: &Instance, stop: impl FnMut(usize) -> bool) -> Option<Schedule> {
    let bus_percents = instance.bus_percents()?;
    let rule = ClosestShare { bus_percents, ready: BTreeSet::new() };
    dispatch::schedule_until(instance, Speeds::Bus(bus_percents), instance.cores(), rule, stop)
}

struct ClosestShare<'a> {
    bus_percents: &'a [f64],
    /// The ready jobs by bus share, then by index, which breaks ties.
    ready: BTreeSet<(u64, JobId)>,
}

/// Shares are not negative, so their bits sort as they do, once -0 is made 0.
fn key(percent: f64) -> u64 {
    percent.abs().to_bits()
}

impl ClosestShare<'_> {
    fn first_from(&self, share: u64) -> Option<(u64, JobId)> {
        self.ready.range((share, JobId(0))..).next().copied()
    }

    /// Step 1.1: takes the ready job whose share is closest to `free_percent`.
    fn take_closest(&mut self, free_percent: f64) -> Option<JobId> {
        let above = self.first_from(key(free_percent));
        let below = self.ready.range(..(key(free_percent), JobId(0))).next_back();
        let below = below.and_then(|&(share, _)| self.first_from(share));
        let distance = |&(share, job): &(u64, JobId)| (key(free_percent - f64::from_bits(share)), job);
        let closest = above.into_iter().chain(below).min_by_key(distance)?;
        self.ready.remove(&closest);
        Some(closest.1)
    }

    /// Step 2.1: takes the ready job with the lowest share.
    fn take_lightest(&mut self) -> Option<JobId> {
        self.ready.pop_first().map(|(_, job)| job)
    }
}

impl Rule for ClosestShare<'_> {
    fn admit(&mut self, job: JobId) {
        self.ready.insert((key(self.bus_percents[job.index()]), job));
    }

    fn start(&mut self, running: &mut Vec<JobId>, free_cores: usize) {
        let mut free_percent = running.iter().fold(100.0, |free, job| free - self.bus_percents[job.index()]);
        for _ in 0..free_cores.min(self.ready.len()) {
            let job = if free_percent > 0.0 { self.take_closest(free_percent) } else { self.take_lightest() };
            let job = job.expect("a job is ready");
            free_percent -= self.bus_percents[job.index()];
            running.push(job);
        }
    }
}
