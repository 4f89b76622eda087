//! Plans a batch's next run from its earlier ones.

mod list_search;

use shared::fitted::from_runs::{Lessons, Seen, Slowdown, learn};
use shared::ids::{CoreId, JobId};
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::policy::{Policy, Priority};
use shared::schedule::{Schedule, Slot};
use shared::statistics::median;

use self::list_search::Forecast;

/// The fit and the search may each take this share of a run's length,
const EFFORT_SHARE: f64 = 0.015;
/// and this much more,
const LEAST_EFFORT_MS: f64 = 5.0;
/// but never more than this.
const MOST_EFFORT_MS: f64 = 2000.0;
/// A list that gives the jobs new company may be expected to take this many times as long as longest-chain.
const MOST_COST_OF_MIXING: f64 = 1.02;
/// In simulation, keeping the planned places gains 4 to 6% at a noise of 1.5%, and 0 to 3% at this one.
const MOST_NOISE_FOR_PLACES: f64 = 0.05;

/// How to run a batch.
#[derive(Debug, Clone)]
pub struct NextRun {
    /// What to start when.
    pub policy: Policy,
    /// Whether that is plain longest-chain. If not, and there is no model, it is as good a list in another order.
    pub is_longest_chain: bool,
    /// The model that it rests on, or why there is none.
    pub slowdown: Slowdown,
    /// Each job's solo time. One that has never ended well gets the median of the others'.
    pub solos_ms: Vec<f64>,
    /// What the run should do.
    pub expected: Schedule,
}

/// Plans a run of the jobs, order and resources of `batch`, whose own times and speeds are ignored. None if no job has
/// ever ended well.
///
/// `runs` come oldest first. Jobs that have left the batch have the ids after its own. `domain_of_core` may be empty if
/// there is one domain.
pub fn next_run(batch: &Instance, domain_of_core: &[usize], runs: &[Vec<Seen>]) -> Option<NextRun> {
    let jobs = runs.iter().flatten().map(|seen| seen.job.index() + 1).fold(batch.jobs().len(), usize::max);
    let effort_ms = effort_ms(batch, runs);
    let lessons = learn(runs, jobs, effort_ms);
    let is_steady = lessons.noise() <= MOST_NOISE_FOR_PLACES;
    let Lessons { series, slowdown } = lessons;
    let known_ms: Vec<_> = series[..batch.jobs().len()].iter().map(|series| series.solo_ms()).collect();
    let usual_ms = median(known_ms.iter().flatten().copied())?;
    let solos_ms: Vec<_> = known_ms.iter().map(|ms| ms.unwrap_or(usual_ms)).collect();
    let timed = with_times(batch, solos_ms.iter().copied());
    let forecast = Forecast::new(&timed, slowdown.model(), domain_of_core);
    let longest_chain = forecast.run(Policy::longest_chain(&timed));
    let found = match slowdown {
        Slowdown::Learned(_) => Some(forecast.improve(longest_chain.jobs_by(|slot| slot.start_ms), effort_ms)),
        // The longest jobs are often those that slowed each other, so longest-chain would keep them together for ever.
        Slowdown::TooFewRuns => Some(forecast.improve(forecast.shuffled(), effort_ms))
            .filter(|(_, ms)| *ms <= longest_chain.makespan_ms() * MOST_COST_OF_MIXING),
        Slowdown::TooCostly | Slowdown::ExplainsNothing => None,
    };
    let is_longest_chain = found.is_none();
    let (policy, expected) = match found.map(|(list, _)| Policy::by_list(&timed, Priority::new(list))) {
        Some(policy) => (policy.clone(), forecast.run(policy)),
        None => (Policy::longest_chain(&timed), longest_chain),
    };
    // Under a list, a job's domain depends on which core comes free first, and noise changes that. Keeping the planned
    // places means waiting for other jobs, which pays only if all their lengths are well known.
    let is_well_known = is_steady && known_ms.iter().all(Option::is_some);
    let keeps_places = slowdown.model().is_some() && forecast.has_domains() && is_well_known;
    let policy = if keeps_places {
        Policy::following(&expected, &with_times(batch, expected.slots.iter().map(|slot| slot.end_ms - slot.start_ms)))
    } else {
        policy
    };
    Some(NextRun { policy, is_longest_chain, slowdown, solos_ms, expected })
}

/// Runs that the `measured` instance predicts, to stand before the recorded ones: its jobs alone, and in three orders.
pub fn runs_like(measured: &Instance) -> Vec<Vec<Seen>> {
    let backwards = Policy::by_list(measured, Priority::new(measured.job_ids().rev().collect()));
    let orders = [Policy::first_ready(measured), backwards, Policy::longest_chain(measured)];
    let schedules = orders.map(|policy| policy.predict(measured));
    let domain_of = |core| measured.domains().map_or(0, |domains| domains.of(CoreId::new(core)));
    let domains = Vec::from_iter((0..measured.cores()).map(domain_of));
    [crate::baseline::serial(measured)].iter().chain(&schedules).map(|run| as_seen(run, &domains)).collect()
}

/// What a run with this `schedule` leaves in the record.
pub fn as_seen(schedule: &Schedule, domain_of_core: &[usize]) -> Vec<Seen> {
    let seen = |(job, slot): (usize, &Slot)| Seen {
        job: JobId::new(job),
        start_ms: slot.start_ms,
        end_ms: slot.end_ms,
        domain: domain_of_core.get(slot.core.index()).copied().unwrap_or(0),
        succeeded: true,
    };
    schedule.slots.iter().enumerate().map(seen).collect()
}

/// Goes by the least time that today's jobs can take at their latest lengths, since the batch may have shrunk.
fn effort_ms(batch: &Instance, runs: &[Vec<Seen>]) -> f64 {
    let mut latest_ms = vec![0.0; batch.jobs().len()];
    for seen in runs.iter().flatten().filter(|seen| seen.succeeded && seen.job.index() < batch.jobs().len()) {
        latest_ms[seen.job.index()] = seen.end_ms - seen.start_ms;
    }
    let length_ms = latest_ms.iter().sum::<f64>() / batch.cores() as f64;
    (LEAST_EFFORT_MS + EFFORT_SHARE * length_ms).min(MOST_EFFORT_MS)
}

/// The batch with these times, and no slowdown.
fn with_times(batch: &Instance, times_ms: impl Iterator<Item = f64>) -> Instance {
    let job = |(index, ms): (usize, f64)| Job {
        name: index.to_string(),
        solo_ms: ms.clamp(1e-3, 1e12),
        bus_percent: Some(0.0),
    };
    let jobs = times_ms.enumerate().map(job).collect();
    let timed = Instance::new(batch.cores(), jobs, Order::clone(batch.order()), None).expect("the batch is valid");
    match batch.resources() {
        Some(resources) => timed.with_resources(resources.clone()).expect("the batch is valid"),
        None => timed,
    }
}
