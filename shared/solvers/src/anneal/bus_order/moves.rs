//! The small random changes that lead from one order of starts to the next.

use std::iter::{from_fn, successors};
use std::ops::RangeInclusive;

use rand::{Rng, RngExt};
use shared::ids::JobId;

use super::timeline::{Start, Timeline};
use crate::anneal::bus_simulation::Jobs;

/// A job moves by up to this many places for each core, or up to the least reach if that is more.
const REACH_PER_CORE: usize = 2;
const LEAST_REACH: usize = 32;
/// A swap of alike jobs takes the nearest in solo time of this many.
const ALIKE_ATTEMPTS: usize = 7;
/// How many partners a trade looks at for one that fits.
const TRADE_ATTEMPTS: usize = 30;

#[derive(Clone, Copy)]
enum Kind {
    /// A job gets another limit on the demand.
    Limit,
    Shift,
    Swap,
    SwapAlike,
    Trade,
}

/// Each as often as it is drawn.
const KINDS: [Kind; 10] = {
    use Kind::{Limit, Shift, Swap, SwapAlike, Trade};
    [Limit, Shift, Shift, Swap, Swap, Swap, SwapAlike, SwapAlike, Trade, Trade]
};

/// The memory that trades sort in.
#[derive(Default)]
pub(super) struct Moves {
    keyed: Vec<(f64, Start)>,
    is_pending: Vec<bool>,
}

impl Moves {
    /// Changes `proposal`, a copy of the `current` starts, and returns the first place that differs, if it finds a
    /// valid change. A trade aims to lose at most `slack_ms`.
    pub fn change(
        &mut self,
        jobs: &Jobs<'_>,
        current: &Timeline,
        proposal: &mut [Start],
        slack_ms: f64,
        random: &mut impl Rng,
    ) -> Option<usize> {
        let (place, kind) = (draw_place(jobs, random), KINDS[random.random_range(0..KINDS.len())]);
        let (job, reach) = (proposal[place].job, (REACH_PER_CORE * jobs.cores).max(LEAST_REACH));
        let (first, last) = open_places(jobs, current, job).into_inner();
        let near = first.max(place.saturating_sub(reach))..last.min(place + reach);
        let dial = random.random();
        let others = from_fn(|| (!near.is_empty()).then(|| random.random_range(near.clone())));
        let mut others = others.map(|other| other + usize::from(other >= place));
        let job_at = |place: usize| current.starts[place].job;
        let may_swap = |&other: &usize| open_places(jobs, current, job_at(other)).contains(&place);
        let other = match kind {
            Kind::Limit => {
                proposal[place].limit = jobs.limit(dial);
                return Some(place);
            }
            Kind::Shift => {
                let other = others.next()?;
                if other < place {
                    proposal[other..=place].rotate_right(1)
                } else {
                    proposal[place..=other].rotate_left(1)
                }
                return Some(place.min(other));
            }
            Kind::Swap => others.next(),
            Kind::SwapAlike => {
                let solo_ms = |place: usize| jobs.facts[job_at(place).index()].solo_ms;
                others.take(ALIKE_ATTEMPTS).min_by_key(|&other| (solo_ms(other) - solo_ms(place)).abs().to_bits())
            }
            Kind::Trade => {
                let end_ms = line_end_ms(current, job);
                let evens_out = |&other: &usize| {
                    let gain_ms = length_ms(current, job) - length_ms(current, job_at(other));
                    let other_end_ms = line_end_ms(current, job_at(other));
                    let latest_ms = (end_ms - gain_ms).max(other_end_ms + gain_ms);
                    end_ms != other_end_ms && latest_ms < end_ms.max(other_end_ms) + slack_ms
                };
                let other = others.take(TRADE_ATTEMPTS).filter(evens_out).find(may_swap)?;
                return self.trade(jobs, current, proposal, [place, other]);
            }
        };
        let other = other.filter(may_swap)?;
        proposal.swap(place, other);
        Some(place.min(other))
    }

    /// Swaps the jobs at two `places`, and lets each one's heirs follow the other. A plain swap reshuffles every later job
    /// instead, so it seldom evens out loads that are nearly even.
    fn trade(
        &mut self,
        jobs: &Jobs<'_>,
        current: &Timeline,
        proposal: &mut [Start],
        places: [usize; 2],
    ) -> Option<usize> {
        let from = places[0].min(places[1]);
        self.keyed.clear();
        self.keyed.extend(proposal[from..].iter().map(|&start| (current.times[start.job.index()].0, start)));
        for [own, other] in [places, [places[1], places[0]]] {
            let shift_ms = length_ms(current, proposal[other].job) - length_ms(current, proposal[own].job);
            line(current, proposal[own].job)
                .skip(1)
                .for_each(|heir| self.keyed[current.places[heir.index()] - from].0 += shift_ms);
            self.keyed[own - from].1 = proposal[other];
        }
        self.keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.is_pending.resize(proposal.len(), false);
        self.keyed.iter().for_each(|(_, start)| self.is_pending[start.job.index()] = true);
        let mut keeps_order = true;
        for (_, Start { job, .. }) in &self.keyed {
            self.is_pending[job.index()] = false;
            keeps_order &= jobs.order.predecessors(*job).iter().all(|before| !self.is_pending[before.index()]);
        }
        keeps_order.then(|| {
            proposal[from..].iter_mut().zip(&self.keyed).for_each(|(start, keyed)| *start = keyed.1);
            from
        })
    }
}

/// Mostly a late place. A change there takes little simulating, and does not upset many later jobs.
fn draw_place(jobs: &Jobs<'_>, random: &mut impl Rng) -> usize {
    let (count, cores) = (jobs.facts.len() as f64, jobs.cores as f64);
    let from_end = cores * ((1.0 + count / cores).powf(random.random()) - 1.0);
    (jobs.facts.len() - 1).saturating_sub(from_end as usize)
}

/// The places that `job` can move to without passing a predecessor or a successor.
fn open_places(jobs: &Jobs<'_>, current: &Timeline, job: JobId) -> RangeInclusive<usize> {
    let place = |other: &JobId| current.places[other.index()];
    let first = jobs.order.predecessors(job).iter().map(place).max().map_or(0, |before| before + 1);
    first..=jobs.order.successors(job).iter().map(place).min().unwrap_or(jobs.facts.len()) - 1
}

/// `job`, its heir, the heir of that, and so on. The encoding has no cores, so a line stands in for one.
fn line(current: &Timeline, job: JobId) -> impl Iterator<Item = JobId> {
    successors(Some(job), |job| current.heirs[job.index()])
}

fn line_end_ms(current: &Timeline, job: JobId) -> f64 {
    current.times[line(current, job).last().unwrap_or(job).index()].1
}

fn length_ms(current: &Timeline, job: JobId) -> f64 {
    let (start_ms, end_ms) = current.times[job.index()];
    end_ms - start_ms
}
