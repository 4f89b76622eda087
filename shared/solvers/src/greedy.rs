//! The paper's Algorithm 3, corrected: fill the bus as closely as possible, then the cores with the lightest jobs.
//!
//! Steps 1 and 2, which choose jobs, are here. Steps 3 to 7, which advance time, are [`shared::simulator`].

use shared::ids::{CoreId, JobId};
use shared::instance::Instance;
use shared::policy::{Policy, RankSet, Rule};
use shared::schedule::Schedule;
use shared::speeds::Speeds;

/// The greedy schedule, with its times under the bus model, or `None` if the jobs have no bus shares.
pub fn schedule(instance: &Instance) -> Option<Schedule> {
    schedule_until(instance, |_| false)
}

/// As [`schedule`], but also `None` once `stop` says so.
pub(super) fn schedule_until(instance: &Instance, stop: impl FnMut(usize) -> bool) -> Option<Schedule> {
    let bus_percents = instance.bus_percents()?;
    let mut by_start = Vec::with_capacity(bus_percents.len());
    let rule = ClosestShare::new(bus_percents, &mut by_start);
    let policy = Policy::new(instance.order(), instance.usable_cores(), rule);
    let mut schedule = policy.predict_until(instance, Speeds::Bus(bus_percents), stop)?;
    number_cores(&mut schedule, &mut by_start, instance.usable_cores());
    Some(schedule)
}

/// Step 8, with the result of [`Schedule::from_times`]: of jobs that start together, the first to end gets the lowest
/// core, which no policy can know. Having the jobs in the order of their starts spares nearly all sorting.
fn number_cores(schedule: &mut Schedule, by_start: &mut [JobId], cores: usize) {
    // Times are not negative, so their bits sort as they do.
    for together in by_start.chunk_by_mut(|&a, &b| schedule.slot(a).start_ms == schedule.slot(b).start_ms) {
        together.sort_unstable_by_key(|&job| (schedule.slot(job).end_ms.to_bits(), job));
    }
    let (moment_ms, mut free_ms) = (schedule.moment_ms(), vec![0.0; cores]);
    for job in by_start {
        let slot = &mut schedule.slots[job.index()];
        let core = free_ms.iter().position(|&free_ms| free_ms <= slot.start_ms + moment_ms).expect("a free core");
        (slot.core, free_ms[core]) = (CoreId::new(core), slot.end_ms);
    }
}

struct ClosestShare<'a> {
    bus_percents: &'a [f64],
    /// All jobs by bus share, then by index, which breaks ties. A job's rank is its place here.
    ranked: Vec<JobId>,
    ranks: Vec<u32>,
    /// Each distinct bus share, ascending, with the first rank that has it.
    shares: Vec<(f64, u32)>,
    ready: RankSet,
    /// The jobs that it has chosen, in turn.
    chosen: &'a mut Vec<JobId>,
}

/// The bits of a magnitude, which sort as it does. A share of -0 becomes 0.
fn key(percent: f64) -> u64 {
    percent.abs().to_bits()
}

impl<'a> ClosestShare<'a> {
    fn new(bus_percents: &'a [f64], chosen: &'a mut Vec<JobId>) -> Self {
        let mut ranked: Vec<JobId> = (0..bus_percents.len()).map(JobId::new).collect();
        ranked.sort_by_key(|job| key(bus_percents[job.index()]));
        let (mut ranks, mut shares) = (vec![0; ranked.len()], Vec::<(f64, u32)>::new());
        for (rank, job) in (0..).zip(&ranked) {
            ranks[job.index()] = rank;
            let percent = bus_percents[job.index()];
            if shares.last().is_none_or(|&(last, _)| last != percent) {
                shares.push((percent, rank));
            }
        }
        Self { bus_percents, ready: RankSet::new(ranked.len()), ranked, ranks, shares, chosen }
    }

    fn percent(&self, rank: usize) -> f64 {
        self.bus_percents[self.ranked[rank].index()]
    }

    /// The first rank with a share of at least `percent`, or the end.
    fn rank_of(&self, percent: f64) -> usize {
        let place = self.shares.partition_point(|&(share, _)| share < percent);
        self.shares.get(place).map_or(self.ranked.len(), |&(_, rank)| rank as usize)
    }

    /// Step 1.1: the rank of the ready job whose share is closest to `free_percent`.
    fn closest(&self, free_percent: f64) -> Option<usize> {
        let split = self.rank_of(free_percent);
        let below =
            self.ready.last_below(split).and_then(|last| self.ready.first_from(self.rank_of(self.percent(last))));
        let distance = |&rank: &usize| (key(free_percent - self.percent(rank)), self.ranked[rank]);
        self.ready.first_from(split).into_iter().chain(below).min_by_key(distance)
    }

    /// Step 2.1: the rank of the ready job with the lowest share.
    fn lightest(&self) -> Option<usize> {
        self.ready.first_from(0)
    }
}

impl Rule for ClosestShare<'_> {
    fn admit(&mut self, job: JobId) {
        self.ready.insert(self.ranks[job.index()] as usize);
    }

    fn choose(&mut self, _: f64, running: &mut Vec<JobId>, free_cores: usize) {
        let mut free_percent = running.iter().fold(100.0, |free, job| free - self.bus_percents[job.index()]);
        for _ in 0..free_cores {
            let Some(rank) = (if free_percent > 0.0 { self.closest(free_percent) } else { self.lightest() }) else {
                return;
            };
            self.ready.remove(rank);
            free_percent -= self.percent(rank);
            running.push(self.ranked[rank]);
            self.chosen.push(self.ranked[rank]);
        }
    }
}
