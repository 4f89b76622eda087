//! The small random changes that lead from one set of core lists to the next.

use std::ops::Range;

use rand::{Rng, RngExt};
use shared::ids::JobId;

use super::estimate::{Estimator, JobRun, SoftMaximum};
use super::{Candidate, CoreLists};

/// How many trades one move looks at for one that seems to keep the loads even. A look costs a few hundredths of an
/// estimate.
const ATTEMPTS: usize = 200;
/// A trade may seem to lose this share of the makespan, as it may also change the crowding for the better.
const BENEFIT_OF_DOUBT: f64 = 1e-4;

pub(super) enum Change {
    /// One job takes another place on its core.
    Shift { core: usize, from: usize, to: usize },
    /// Two cores trade some jobs, of which one side may have none.
    Trade([Stretch; 2]),
}

/// Neighbours in one core's list.
pub(super) struct Stretch {
    core: usize,
    places: Range<usize>,
}

impl Stretch {
    fn jobs<'a>(&self, lists: &'a CoreLists) -> &'a [JobId] {
        &lists[self.core][self.places.clone()]
    }
}

impl Change {
    /// Changes `copy`, which equals `lists`.
    pub fn apply(&self, lists: &CoreLists, copy: &mut CoreLists) {
        match self {
            &Self::Shift { core, from, to } => {
                let job = copy[core].remove(from);
                copy[core].insert(to, job);
            }
            Self::Trade([one, other]) => {
                for (own, taken) in [(one, other), (other, one)] {
                    copy[own.core].splice(own.places.clone(), taken.jobs(lists).iter().copied());
                }
            }
        }
    }
}

/// A change to `current` that seems to raise its soft `maximum` by at most `slack_ms`, if it finds one.
pub(super) fn draw(
    current: &Candidate,
    estimator: &Estimator<'_>,
    maximum: SoftMaximum,
    slack_ms: f64,
    random: &mut impl Rng,
) -> Option<Change> {
    let Candidate { lists, estimate } = current;
    let (given, taken) = match random.random_range(0..20) {
        0..2 => {
            let JobRun { core, place: from, .. } = estimate.runs[random.random_range(0..estimate.runs.len())];
            let to = random.random_range(0..lists[core].len());
            return (from != to).then_some(Change::Shift { core, from, to });
        }
        2..5 => (1, 0),
        5..15 => (1, 1),
        15..18 => (2, 1),
        _ => (2, 2),
    };
    let most_loss_ms = slack_ms + BENEFIT_OF_DOUBT * estimate.makespan_ms;
    (0..ATTEMPTS).find_map(|_| {
        let run = &estimate.runs[random.random_range(0..estimate.runs.len())];
        let core = random.random_range(0..lists.len());
        if core == run.core || run.place + given > lists[run.core].len() {
            return None;
        }
        let place = random.random_range(0..=lists[core].len().checked_sub(taken)?);
        let one = Stretch { core: run.core, places: run.place..run.place + given };
        let other = Stretch { core, places: place..place + taken };
        let end_ms = |own: &Stretch, incoming: &Stretch| {
            // The newcomers meet about the crowding of the job whose place they take.
            let list = &lists[own.core];
            let replaced = list.get(own.places.start).or(list.last()).map_or(run, |job| &estimate.runs[job.index()]);
            let crowding = replaced.mean_crowding();
            let freed_ms: f64 = own.jobs(lists).iter().map(|job| estimate.runs[job.index()].length_ms()).sum();
            let added_ms: f64 = incoming.jobs(lists).iter().map(|&job| estimator.length_ms(job, crowding)).sum();
            estimate.ends_ms[own.core] - freed_ms + added_ms
        };
        let ends_ms = [(one.core, end_ms(&one, &other)), (other.core, end_ms(&other, &one))];
        let loss_ms =
            |&(core, end_ms): &(usize, f64)| maximum.part_ms(end_ms) - maximum.part_ms(estimate.ends_ms[core]);
        let is_promising = ends_ms.iter().all(|&(_, end_ms)| end_ms <= maximum.value_ms + most_loss_ms)
            && ends_ms.iter().map(loss_ms).sum::<f64>() <= most_loss_ms;
        is_promising.then_some(Change::Trade([one, other]))
    })
}
