//! Chooses how to split a node. The branches of each split together hold every schedule of the node, but for mirror
//! images and swaps of twins.

use super::job_set::JobSet;
use super::outline::{Decision, Outline};
use super::problem::Problem;
use super::symmetry::Symmetry;

/// A column to which the relaxation gives time, in the last phase that allows it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stretch {
    pub phase: usize,
    pub jobs: JobSet,
    pub duration_ms: f64,
}

/// What a tree decides first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    /// Follows time from the start. It suits strong slowdown, where a poor choice of co-runners shows in the bound.
    ByTime,
    /// Packs the jobs onto cores, longest first, and only then follows time. It suits weak slowdown, where uneven
    /// loads decide, which the relaxation does not see until the jobs have cores.
    ByCores,
}

pub(super) struct Branching<'a> {
    problem: &'a Problem,
    symmetry: &'a Symmetry,
    /// The jobs to put on cores before any other decision, in order, with their shortest run times.
    to_place: Vec<(usize, f64)>,
}

impl<'a> Branching<'a> {
    pub fn new(problem: &'a Problem, symmetry: &'a Symmetry, strategy: Strategy) -> Self {
        let mut to_place = Vec::new();
        if strategy == Strategy::ByCores {
            let jobs = problem.jobs.iter().filter(|&job| !problem.partners[job].is_empty());
            to_place.extend(jobs.map(|job| (job, problem.shortest_ms[job])));
            to_place.sort_by(|a, b| problem.solo_ms[b.0].total_cmp(&problem.solo_ms[a.0]));
        }
        Self { problem, symmetry, to_place }
    }

    /// Adds the branches of a node to `branches`. Returns `false` if there is nothing left to decide: then the
    /// `stretches` are a schedule.
    pub fn split<const N: usize>(
        &self,
        outline: &Outline<N>,
        stretches: &[Stretch],
        cutoff_ms: f64,
        branches: &mut Vec<Decision>,
    ) -> bool {
        if let Some(&(job, shortest_ms)) = self.to_place.get(outline.placed().len()) {
            self.cores_for(outline, job, cutoff_ms - shortest_ms, branches);
        } else if let Some((job, phase)) = undecided_start(outline, stretches) {
            branches.extend([Decision::StartsBy { job, phase }, Decision::StartsAfter { job, phase }]);
        } else if let Some((a, b)) = crossing(stretches) {
            branches.extend([(a, b), (b, a)].map(|(first, second)| Decision::StartsFirst { first, second }));
        } else if outline.ended() != self.problem.jobs {
            let left = self.problem.jobs - outline.ended();
            branches.extend(left.iter().filter(|&job| self.may_end_next(outline, job)).map(Decision::EndsNext));
        } else {
            return false;
        }
        true
    }

    /// Takes `decision`, and what follows from it by symmetry. Returns whether a schedule may still exist.
    pub fn follow<const N: usize>(&self, outline: &mut Outline<N>, decision: Decision) -> bool {
        let possible = outline.decide(self.problem, decision);
        match (decision, self.symmetry.mirrored) {
            (Decision::EndsNext(job), Some((first, second))) if job == second && !outline.ended().contains(first) => {
                let phase = outline.phases().len() - 1;
                possible
                    && outline.decide(self.problem, Decision::StartsBy { job: first, phase })
                    && outline.decide(self.problem, Decision::StartsFirst { first, second })
            }
            _ => possible,
        }
    }

    /// The cores are alike, so only the first empty one is tried, and a job's core is never below its earlier twin's.
    fn cores_for<const N: usize>(&self, outline: &Outline<N>, job: usize, room_ms: f64, branches: &mut Vec<Decision>) {
        let cores = 0..self.problem.cores;
        let twins = self.symmetry.earlier_twins[job];
        let lowest = cores.clone().rfind(|&core| !(outline.on_core(core) & twins).is_empty()).unwrap_or(0);
        for core in lowest..cores.end {
            let jobs = outline.on_core(core);
            let load_ms: f64 = self.to_place.iter().filter(|(other, _)| jobs.contains(*other)).map(|(_, ms)| ms).sum();
            if load_ms < room_ms {
                branches.push(Decision::OnCore { job, core });
            }
            if jobs.is_empty() {
                break;
            }
        }
    }

    /// Twins end in the order of their numbers, unless they have been told apart by their cores.
    fn may_end_next<const N: usize>(&self, outline: &Outline<N>, job: usize) -> bool {
        let elsewhere = if self.to_place.is_empty() { JobSet::EMPTY } else { outline.partners(job) };
        let running = outline.carried_into(outline.phases().len());
        (self.problem.ancestors[job] | (self.symmetry.earlier_twins[job] - elsewhere)).is_within(outline.ended())
            && running.without(job).is_within(outline.partners(job))
    }
}

/// A job that the relaxation runs in a phase by which it is not known to have started: the one with the most time.
fn undecided_start<const N: usize>(outline: &Outline<N>, stretches: &[Stretch]) -> Option<(usize, usize)> {
    let undecided = |stretch: &Stretch| stretch.jobs - outline.phases()[stretch.phase].running;
    let phase = stretches.iter().filter(|stretch| !undecided(stretch).is_empty()).map(|stretch| stretch.phase).min()?;
    let mut times_ms = [0.0; N];
    for stretch in stretches.iter().filter(|stretch| stretch.phase == phase) {
        undecided(stretch).iter().for_each(|job| times_ms[job] += stretch.duration_ms);
    }
    (0..N).max_by(|&a, &b| times_ms[a].total_cmp(&times_ms[b])).map(|job| (job, phase))
}

/// Two jobs that each run without the other in one phase, which no order of starts allows.
fn crossing(stretches: &[Stretch]) -> Option<(usize, usize)> {
    let pairs = stretches.iter().enumerate().flat_map(|(index, a)| stretches[..index].iter().map(move |b| (a, b)));
    let crossings = pairs.filter(|(a, b)| a.phase == b.phase).filter_map(|(a, b)| {
        Some(((a.jobs - b.jobs).first()?, (b.jobs - a.jobs).first()?, a.duration_ms.min(b.duration_ms)))
    });
    crossings.max_by(|a, b| a.2.total_cmp(&b.2)).map(|(a, b, _)| (a, b))
}
