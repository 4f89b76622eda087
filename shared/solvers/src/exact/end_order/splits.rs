//! Splits a node of the small tree. The branches of a split together hold every schedule of the node, but for mirror
//! images and swaps of twins.

use super::columns::Columns;
use super::phases::{Decision, Phases};
use crate::exact::indexed::IndexedInstance;
use crate::exact::leaf::Stretch;
use crate::exact::symmetry::Symmetry;

pub(super) struct Splits<'a, const N: usize> {
    pub columns: Columns<'a, N>,
    symmetry: &'a Symmetry,
    /// Two reversible jobs. If the second both starts and ends before the first, then in the mirror image it does neither.
    mirrored: Option<(usize, usize)>,
}

impl<'a, const N: usize> Splits<'a, N> {
    pub fn new(indexed: &'a IndexedInstance, symmetry: &'a Symmetry) -> Self {
        // Short jobs overlap least, which makes the rule on mirror images bite.
        let by_time = |job: &usize| indexed.solo_ms[*job].to_bits();
        let first = symmetry.reversible.iter().min_by_key(by_time);
        let second = first.and_then(|first| symmetry.reversible.without(first).iter().min_by_key(by_time));
        Self { columns: Columns::new(indexed), symmetry, mirrored: first.zip(second) }
    }

    /// Adds the branches of a node to `branches`. Returns `false` if there is nothing left to decide: then the
    /// `stretches`, which are what its relaxation runs before the future, are a schedule.
    #[inline(always)]
    pub fn split(&self, phases: &Phases<N>, stretches: &[Stretch], branches: &mut Vec<Decision>) -> bool {
        let left = self.columns.indexed.jobs - phases.ended;
        if let Some((job, phase)) = undecided_start(phases, stretches) {
            branches.extend([Decision::StartsBy { job, phase }, Decision::StartsAfter { job, phase }]);
        } else if let Some((a, b)) = crossing(stretches) {
            branches.extend([(a, b), (b, a)].map(|(first, second)| Decision::StartsFirst { first, second }));
        } else if left.is_empty() {
            return false;
        } else {
            branches.extend(left.iter().filter(|&job| self.may_end_next(phases, job)).map(Decision::EndsNext));
        }
        true
    }

    /// Takes `decision`, and what follows from it by symmetry. Returns whether a schedule may still exist.
    #[inline(always)]
    pub fn follow(&self, phases: &mut Phases<N>, decision: Decision) -> bool {
        let forced = match (decision, self.mirrored) {
            (Decision::EndsNext(job), Some((first, second))) if job == second && !phases.ended.contains(first) => {
                &[Decision::StartsBy { job: first, phase: phases.ended.len() }, Decision::StartsFirst { first, second }]
                    [..]
            }
            _ => &[],
        };
        for &decision in std::iter::once(&decision).chain(forced) {
            if !phases.decide(&self.columns, decision) {
                return false;
            }
        }
        true
    }

    /// Twins end in the order of their numbers.
    #[inline(always)]
    fn may_end_next(&self, phases: &Phases<N>, job: usize) -> bool {
        let (indexed, running) = (self.columns.indexed, phases.carried_into(phases.ended.len()));
        ((indexed.ancestors[job] | self.symmetry.earlier_twins[job]) - phases.ended).is_empty()
            && (running.without(job) - indexed.partners[job]).is_empty()
    }
}

/// A job that the relaxation runs in a phase by which it is not known to have started: the one with the most time in the
/// first such phase.
#[inline(always)]
fn undecided_start<const N: usize>(phases: &Phases<N>, stretches: &[Stretch]) -> Option<(usize, usize)> {
    let undecided = |stretch: &Stretch| stretch.jobs - phases.fixed()[stretch.phase].running;
    let phase = stretches.iter().filter(|stretch| !undecided(stretch).is_empty()).map(|stretch| stretch.phase).min()?;
    let mut times_ms = [0.0_f64; N];
    for stretch in stretches.iter().filter(|stretch| stretch.phase == phase) {
        undecided(stretch).iter().for_each(|job| times_ms[job] += stretch.duration_ms);
    }
    (0..N).max_by_key(|&job| times_ms[job].to_bits()).map(|job| (job, phase))
}

/// Two jobs that each run without the other in one phase, which no order of starts allows.
#[inline(always)]
fn crossing(stretches: &[Stretch]) -> Option<(usize, usize)> {
    let pairs = stretches.iter().enumerate().flat_map(|(index, a)| stretches[..index].iter().map(move |b| (a, b)));
    let crossings = pairs.filter(|(a, b)| a.phase == b.phase).filter_map(|(a, b)| {
        Some(((a.jobs - b.jobs).first()?, (b.jobs - a.jobs).first()?, a.duration_ms.min(b.duration_ms)))
    });
    crossings.max_by(|a, b| a.2.total_cmp(&b.2)).map(|(a, b, _)| (a, b))
}
