//! The event loop of list scheduling: whenever jobs end, a rule gives the free cores to ready jobs.

use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;
use shared::speeds::Speeds;

/// Jobs whose remaining times differ by less than this share end together. Step 6 of Algorithm 3 prints an exact
/// equality, which rounding breaks.
const SAME_END: f64 = 1e-9;

/// Chooses among the jobs whose predecessors have all ended.
pub(super) trait Rule {
    /// Adds a job to those that are ready.
    fn admit(&mut self, job: JobId);

    /// Moves up to `free_cores` ready jobs to `running`, which is ascending on entry. It must not leave it empty while
    /// a job is ready.
    fn start(&mut self, running: &mut Vec<JobId>, free_cores: usize);
}

/// How far one job has come. Rules take jobs in no order, so its parts share a cache line.
struct Progress {
    /// How many of its predecessors have not ended.
    waits_for: u32,
    /// Its place in the order of starts.
    place: u32,
    left_ms: f64,
}

/// The schedule that `rule` makes on `cores` cores under `speeds`.
pub(super) fn schedule(instance: &Instance, speeds: Speeds<'_>, cores: usize, rule: impl Rule) -> Schedule {
    schedule_until(instance, speeds, cores, rule, |_| false).expect("it is never stopped")
}

/// As [`schedule`], but it gives up once `stop`, which is told how many jobs ran in each step, says so.
pub(super) fn schedule_until(
    instance: &Instance,
    speeds: Speeds<'_>,
    cores: usize,
    mut rule: impl Rule,
    mut stop: impl FnMut(usize) -> bool,
) -> Option<Schedule> {
    let order = instance.order();
    let unstarted = |job| Progress {
        waits_for: order.predecessors(job).len() as u32,
        place: 0,
        left_ms: instance.job(job).solo_ms,
    };
    let mut jobs: Vec<Progress> = instance.job_ids().map(unstarted).collect();
    // Times are kept in the order of starts, which spares Algorithm 2 nearly all of its sorting.
    let mut times = Vec::with_capacity(jobs.len());
    instance.job_ids().filter(|job| jobs[job.index()].waits_for == 0).for_each(|job| rule.admit(job));
    let (mut running, mut rates) = (Vec::with_capacity(cores), Vec::with_capacity(cores));
    let mut now_ms = 0.0;
    loop {
        let continuing = running.len();
        rule.start(&mut running, cores - continuing);
        if running.is_empty() {
            let by_start = Schedule::from_times(&times).slots;
            return Some(Schedule { slots: jobs.iter().map(|job| by_start[job.place as usize]).collect() });
        }
        if stop(running.len()) {
            return None;
        }
        running[continuing..].sort_unstable();
        for job in &running[continuing..] {
            jobs[job.index()].place = times.len() as u32;
            times.push((now_ms, now_ms));
        }
        running.sort();
        speeds.fill(&running, &mut rates);
        let needs_ms = running.iter().zip(&rates).map(|(job, rate)| jobs[job.index()].left_ms / rate);
        let duration_ms = needs_ms.fold(f64::INFINITY, f64::min);
        now_ms += duration_ms;
        let mut rates = rates.iter();
        running.retain(|&job| {
            let (left_ms, rate) = (&mut jobs[job.index()].left_ms, rates.next().expect("a speed for each job"));
            if *left_ms / rate > duration_ms * (1.0 + SAME_END) {
                *left_ms -= duration_ms * rate;
                return true;
            }
            times[jobs[job.index()].place as usize].1 = now_ms;
            for &successor in order.successors(job) {
                jobs[successor.index()].waits_for -= 1;
                if jobs[successor.index()].waits_for == 0 {
                    rule.admit(successor);
                }
            }
            false
        });
    }
}
