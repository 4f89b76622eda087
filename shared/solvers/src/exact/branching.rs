//! Splits a node: it inserts the jobs, longest first, among each other's starts and ends. The branches of a split
//! together hold every schedule of the node, but for mirror images and swaps of twins.
//!
//! Jobs that are not inserted yet may still pause. The long jobs shape most of a schedule, so the bound has usually
//! met the best makespan before the many orders of the short ones come up.

use shared::instance::Instance;
use shared::schedule::Schedule;

use super::choice;
use super::indexed::{IndexedInstance, Word, add_range};
use super::job_set::JobSet;
use super::leaf::{self, Phase, Stretch};
use super::moments::{Event, Events, MOST_BASES, MomentSet, Moments, count, end, start};
use super::packing::{Packing, Placement};
use super::relaxation::Timed;
use super::symmetry::Symmetry;
use crate::vectors;

/// What a tree decides first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    /// The order of the long jobs' starts and ends. It suits strong slowdown, where a poor choice of co-runners shows
    /// in the bound.
    ByTime,
    /// Each job's core. It suits weak slowdown, where uneven loads decide, which the relaxation does not see until the
    /// jobs have cores.
    ByCores,
}

/// One branch. Jobs are given by their ranks.
#[derive(Debug, Clone, Copy)]
pub(super) enum Decision {
    /// The next jobs run on these cores. These come before all other decisions.
    OnCores(Placement),
    /// The first event comes before the second.
    Before(Event, Event),
    /// Each of the two jobs starts before the other ends.
    Overlap(usize, usize),
    /// The only branch of a node whose solution has lost a column to an insertion.
    SolveAgain,
}

/// The decisions so far.
pub(super) struct Decisions {
    packing: Packing,
    moments: Moments,
    /// Whether a decision has told its schedules from their mirror images.
    has_direction: bool,
}

/// One job's relations, as sets of ranks.
#[derive(Clone, Copy)]
struct Relations {
    ancestors: JobSet,
    descendants: JobSet,
    earlier_twins: JobSet,
}

#[derive(Clone)]
pub(super) struct Branching<'a> {
    indexed: &'a IndexedInstance,
    strategy: Strategy,
    /// By rank.
    relations: Vec<Relations>,
    /// The ranks of [`Symmetry::reversible`].
    reversible: JobSet,
    /// The ranks of the jobs whose place in the order can keep them out of a column that is otherwise allowed.
    ordered: JobSet,
}

impl<'a> Branching<'a> {
    pub fn new(indexed: &'a IndexedInstance, symmetry: &Symmetry, strategy: Strategy) -> Self {
        let by_rank = || indexed.ranked.iter().copied();
        let ranks =
            |jobs: JobSet| (0..).zip(by_rank()).filter(|&(_, job)| jobs.contains(job)).map(|(rank, _)| rank).collect();
        let relations = |job: usize| Relations {
            ancestors: ranks(indexed.ancestors[job]),
            descendants: ranks(indexed.descendants[job]),
            earlier_twins: ranks(symmetry.earlier_twins[job]),
        };
        let sociable: JobSet = by_rank().filter(|&job| !indexed.partners[job].is_empty()).collect();
        let is_ordered = |&job: &usize| !((indexed.ancestors[job] | indexed.descendants[job]) & sociable).is_empty();
        Self {
            indexed,
            strategy,
            relations: by_rank().map(relations).collect(),
            reversible: ranks(symmetry.reversible),
            ordered: ranks(sociable.iter().filter(is_ordered).collect()),
        }
    }

    /// No decision yet.
    pub fn root(&self) -> Decisions {
        let packing = if self.strategy == Strategy::ByCores { Packing::new(self.indexed) } else { Packing::default() };
        Decisions { packing, moments: Moments::new(self.indexed), has_direction: false }
    }

    /// If some job of a node still needs a core, adds the node's branches to `branches`, and returns the work that this
    /// took. `prices` are those of its relaxation.
    pub fn split_by_core(
        &self,
        Decisions { packing, .. }: &Decisions,
        prices: &[f64],
        cutoff_ms: f64,
        branches: &mut Vec<Decision>,
    ) -> Option<usize> {
        let job = packing.next_rank(self.indexed)?;
        let offer = |placement| branches.push(Decision::OnCores(placement));
        Some(vectors::widest(
            #[inline(always)]
            || packing.placements(self.indexed, (job, self.relations[job].earlier_twins), prices, cutoff_ms, offer),
        ))
    }

    /// Adds the branches of any other node, whose relaxation uses `support`. Returns `false` if there is nothing left to
    /// decide: then the support is a schedule.
    pub fn split(&self, decisions: &mut Decisions, support: &[Timed], branches: &mut Vec<Decision>) -> bool {
        vectors::widest(
            #[inline(always)]
            || self.split_moments(decisions, support, branches),
        )
    }

    #[inline(always)]
    fn split_moments(&self, decisions: &mut Decisions, support: &[Timed], branches: &mut Vec<Decision>) -> bool {
        let moments = &mut decisions.moments;
        loop {
            if !decisions.has_direction
                && let Some((a, b)) = self.mirror_pair(moments)
            {
                // The schedules in which `b` ends before `a` starts are the mirror images of the first branch's.
                branches.extend([Decision::Before(end(a), start(b)), Decision::Overlap(a, b)]);
                return true;
            }
            if moments.newest() + 1 == self.relations.len() || count(moments.alive()) > MOST_BASES {
                let Some((a, b)) = self.best_pair(moments, support) else { return false };
                branches.extend([Decision::Before(a, b), Decision::Before(b, a)]);
                return true;
            }
            if !self.insert_next(moments, &decisions.packing) {
                return true;
            }
            if support.iter().any(|timed| count(moments.offering(timed.column)) == 0) {
                branches.push(Decision::SolveAgain);
                return true;
            }
        }
    }

    /// Makes `child` the `parent` with one more decision. Returns whether a schedule may still exist.
    pub fn follow(&self, parent: &Decisions, decision: Decision, child: &mut Decisions) -> bool {
        child.packing.copy_from(&parent.packing);
        child.moments.copy_from(&parent.moments);
        child.has_direction = parent.has_direction || matches!(decision, Decision::Before(..));
        vectors::widest(
            #[inline(always)]
            || match decision {
                Decision::OnCores(placement) => {
                    child.packing.follow(self.indexed, &placement);
                    true
                }
                Decision::Before(first, second) => child.moments.put_before(first, second),
                Decision::Overlap(a, b) => {
                    child.moments.put_before(start(a), end(b)) && child.moments.put_before(start(b), end(a))
                }
                Decision::SolveAgain => true,
            },
        )
    }

    /// Replaces `allowed` with the columns that schedules with these `decisions` can use.
    pub fn allowed(&self, decisions: &Decisions, allowed: &mut [Word]) {
        vectors::widest(
            #[inline(always)]
            || self.gather(decisions, allowed),
        );
    }

    #[inline(always)]
    fn gather(&self, Decisions { packing, moments, .. }: &Decisions, allowed: &mut [Word]) {
        allowed.fill(0);
        if self.ordered.is_empty() {
            for (columns, _) in moments.offers() {
                add_range(allowed, columns, |_| Word::MAX);
            }
        } else {
            let (ordered, open) = self.openings(moments);
            for (columns, offering) in moments.offers() {
                let barred: JobSet = ordered.iter().filter(|&job| both(open[job], offering) == [0; 3]).collect();
                add_range(allowed, columns, |word| {
                    !barred.iter().fold(0, |any, job| any | self.indexed.holding(job)[word])
                });
            }
        }
        packing.restrict(allowed);
    }

    /// The schedule of a node with nothing left to decide.
    pub fn schedule(&self, instance: &Instance, Decisions { moments, .. }: &Decisions, support: &[Timed]) -> Schedule {
        let mut sequence: Vec<Events> = moments.events_at(moments.alive()).collect();
        sequence.sort_unstable();
        let phases = sequence.windows(2).filter_map(|pair| {
            let last = self.jobs_past(end, pair[1] - pair[0]).first()?;
            Some(Phase { last: last as u8, running: self.jobs_past(start, pair[0]) - self.jobs_past(end, pair[0]) })
        });
        let stretches = support.iter().filter_map(|&Timed { column, duration_ms }| {
            let phase = self.jobs_past(end, moments.events_at(moments.offering(column)).next()?).len();
            Some(Stretch { phase, jobs: self.indexed.columns[column as usize], duration_ms })
        });
        leaf::schedule(instance, &phases.collect::<Vec<_>>(), &mut stretches.collect::<Vec<_>>())
    }

    /// About the most memory that a node's decisions hold on the heap.
    pub fn decisions_bytes(&self) -> usize {
        Moments::bytes(self.relations.len()) + self.indexed.words * size_of::<Word>()
    }

    /// Inserts the next job, with its place in the order, on its core and among its twins. Returns whether it fits.
    #[inline(always)]
    fn insert_next(&self, moments: &mut Moments, packing: &Packing) -> bool {
        moments.insert_next(self.indexed);
        let (job, older) = (moments.newest(), JobSet::below(moments.newest()));
        let Relations { ancestors, descendants, earlier_twins } = self.relations[job];
        let core = packing.ranks_on_core_of(job);
        // Twins on different cores have been told apart.
        let twins = earlier_twins & core.unwrap_or(older);
        let pairs = (ancestors & older).iter().map(|other| (end(other), start(job)));
        let pairs = pairs.chain((descendants & older).iter().map(|other| (end(job), start(other))));
        let mut pairs = pairs.chain((twins & older).iter().map(|twin| (start(twin), start(job))));
        moments.keep_apart_from_newest(core.unwrap_or_default() & older)
            && pairs.all(|(first, second)| moments.put_before(first, second))
    }

    /// Two inserted jobs of the reversible layer that may or may not overlap.
    fn mirror_pair(&self, moments: &Moments) -> Option<(usize, usize)> {
        let jobs = self.reversible & JobSet::below(moments.newest() + 1);
        let mut pairs = jobs.iter().flat_map(|b| (jobs & JobSet::below(b)).iter().map(move |a| (a, b)));
        pairs.find(|&(a, b)| count(moments.contrary_to(start(b), end(a))) > 0)
    }

    /// The moments at which the order lets the job of rank `job`, which is not inserted yet, run.
    #[inline(always)]
    fn open_to(&self, job: usize, moments: &Moments) -> MomentSet {
        let (relations, inserted) = (self.relations[job], JobSet::below(moments.newest() + 1));
        let required = (relations.ancestors & inserted).iter().map(|other| moments.after(end(other)));
        let forbidden = (relations.descendants & inserted).iter().map(|other| moments.after(start(other)));
        required.chain(forbidden.map(|set| set.map(|bases| !bases))).fold(moments.alive(), both)
    }

    /// The jobs of `ordered` that are not inserted yet, each with the moments at which it may run.
    #[inline(always)]
    fn openings(&self, moments: &Moments) -> (JobSet, [MomentSet; JobSet::CAPACITY]) {
        let (mut jobs, mut open) = (JobSet::EMPTY, [[0; 3]; JobSet::CAPACITY]);
        for rank in (self.ordered - JobSet::below(moments.newest() + 1)).iter() {
            let job = self.indexed.ranked[rank];
            open[job] = self.open_to(rank, moments);
            jobs = jobs.with(job);
        }
        (jobs, open)
    }

    #[inline(always)]
    fn best_pair(&self, moments: &Moments, support: &[Timed]) -> Option<(Event, Event)> {
        let (ordered, open) = self.openings(moments);
        let mut uses = [([0; 3], 0.0); JobSet::CAPACITY];
        for (timed, used) in support.iter().zip(&mut uses) {
            let jobs = self.indexed.columns[timed.column as usize] & ordered;
            *used = (jobs.iter().map(|job| open[job]).fold(moments.offering(timed.column), both), timed.duration_ms);
        }
        choice::best_pair(moments, &uses[..support.len()])
    }

    /// The jobs whose `event` is among `events`.
    fn jobs_past(&self, event: fn(usize) -> Event, events: Events) -> JobSet {
        let jobs = self.indexed.ranked.iter().enumerate();
        jobs.filter(|&(rank, _)| events >> event(rank) & 1 == 1).map(|(_, &job)| job).collect()
    }
}

#[inline(always)]
fn both(one: MomentSet, other: MomentSet) -> MomentSet {
    std::array::from_fn(|state| one[state] & other[state])
}
