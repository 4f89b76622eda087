//! The small random changes that lead from one set of core lists to the next.

use std::ops::Range;

use rand::{Rng, RngExt};
use shared::ids::JobId;

use super::estimate::{Estimator, JobRun, SoftMaximum};
use super::{Candidate, CoreLists};

/// How many trades one move looks at for one that seems to lose little. A look costs a few hundredths of an
/// estimate.
const ATTEMPTS: usize = 50;
/// A trade may seem to lose this share of the makespan, since its effect on the crowding is only guessed.
const BENEFIT_OF_DOUBT: f64 = 3e-4;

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
        // What the trade costs each core by changing the crowding.
        let mut harm_ms = 0.0;
        let mut end_ms = |own: &Stretch, incoming: &Stretch| {
            // The newcomers meet about the crowding of the job whose place they take.
            let list = &lists[own.core];
            let replaced = list.get(own.places.start).or(list.last()).map_or(run, |job| &estimate.runs[job.index()]);
            let (crowding, mut end_ms) = (replaced.mean_crowding(), estimate.ends_ms[own.core]);
            let mut count = |job: JobId, stand_in: &JobRun, added_ms: f64| {
                end_ms += added_ms;
                harm_ms += added_ms * stand_in.harm(estimator.fitted.profile(job)) / lists.len() as f64;
            };
            for &job in own.jobs(lists) {
                count(job, &estimate.runs[job.index()], -estimate.runs[job.index()].length_ms());
            }
            incoming.jobs(lists).iter().for_each(|&job| count(job, replaced, estimator.length_ms(job, crowding)));
            end_ms
        };
        let ends_ms = [(one.core, end_ms(&one, &other)), (other.core, end_ms(&other, &one))];
        let loss_ms =
            |&(core, end_ms): &(usize, f64)| maximum.part_ms(end_ms) - maximum.part_ms(estimate.ends_ms[core]);
        let is_promising = ends_ms.iter().all(|&(_, end_ms)| end_ms + harm_ms <= maximum.value_ms + most_loss_ms)
            && ends_ms.iter().map(loss_ms).sum::<f64>() + harm_ms <= most_loss_ms;
        is_promising.then_some(Change::Trade([one, other]))
    })
}
