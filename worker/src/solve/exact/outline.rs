//! What the branching has decided about a schedule, and the columns that such a schedule may still use.
//!
//! The first jobs to end are fixed, in order. Phase i is the time from the end before the i-th to the i-th, and all
//! time after the last fixed end is the future. Each rule here removes only columns that no schedule with these
//! decisions can use, whatever its speeds.

use super::job_set::JobSet;
use super::problem::{Problem, Word, locate};

/// One branch.
#[derive(Debug, Clone, Copy)]
pub(super) enum Decision {
    /// `job` runs on `core`. These come before all other decisions.
    OnCore { job: usize, core: usize },
    /// The job is the next to end.
    EndsNext(usize),
    /// `job` starts strictly before `phase` ends.
    StartsBy { job: usize, phase: usize },
    /// `job` does not start before `phase` ends.
    StartsAfter { job: usize, phase: usize },
    /// `first` starts no later than `second`.
    StartsFirst { first: usize, second: usize },
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Phase {
    /// The job whose end ends it.
    pub last: u8,
    /// The jobs known to be running as it ends, `last` among them.
    pub running: JobSet,
    /// The jobs that may run in it.
    possible: JobSet,
}

/// The decisions so far on a problem with at most `N` jobs.
pub(super) struct Outline<const N: usize> {
    facts: Facts<N>,
    /// The columns allowed in the future, then those allowed in each phase.
    columns: Vec<Word>,
}

#[derive(Clone, Copy)]
struct Facts<const N: usize> {
    phases: [Phase; N],
    phase_count: usize,
    ended: JobSet,
    on_core: [JobSet; N],
    placed: JobSet,
    /// For each job, the others that it can still run beside.
    partners: [JobSet; N],
}

impl<const N: usize> Outline<N> {
    /// No decision yet.
    pub fn new(problem: &Problem) -> Self {
        let facts = Facts {
            phases: [Phase::default(); N],
            phase_count: 0,
            ended: JobSet::EMPTY,
            on_core: [JobSet::EMPTY; N],
            placed: JobSet::EMPTY,
            partners: std::array::from_fn(|job| problem.partners.get(job).copied().unwrap_or_default()),
        };
        Self { facts, columns: problem.up_to_size(problem.cores).to_vec() }
    }

    /// Becomes a copy of `other` in the memory that it already has.
    pub fn copy_from(&mut self, other: &Self) {
        self.facts = other.facts;
        self.columns.clone_from(&other.columns);
    }

    pub fn phases(&self) -> &[Phase] {
        &self.facts.phases[..self.facts.phase_count]
    }

    pub fn ended(&self) -> JobSet {
        self.facts.ended
    }

    /// The jobs that have been given a core.
    pub fn placed(&self) -> JobSet {
        self.facts.placed
    }

    pub fn on_core(&self, core: usize) -> JobSet {
        self.facts.on_core[core]
    }

    pub fn partners(&self, job: usize) -> JobSet {
        self.facts.partners[job]
    }

    /// The jobs known to be running as `phase` begins.
    pub fn carried_into(&self, phase: usize) -> JobSet {
        self.facts.phases[..phase].last().map_or(JobSet::EMPTY, |before| before.running.without(before.last.into()))
    }

    /// Replaces `allowed` with the columns that are allowed at any time.
    pub fn allowed(&self, allowed: &mut [Word]) {
        let (future, phases) = self.columns.split_at(allowed.len());
        allowed.copy_from_slice(future);
        for phase in phases.chunks_exact(allowed.len()) {
            allowed.iter_mut().zip(phase).for_each(|(allowed, phase)| *allowed |= phase);
        }
    }

    /// The last phase that allows `column`, or `None` if the future does.
    pub fn last_phase_of(&self, problem: &Problem, column: usize) -> Option<usize> {
        let (word, bit) = locate(column);
        let allows = |set: usize| self.columns[set * problem.words + word] & bit != 0;
        if allows(0) { None } else { (0..self.facts.phase_count).rfind(|phase| allows(phase + 1)) }
    }

    /// Takes a decision. Returns whether a schedule may still exist; if not, the outline is of no further use.
    pub fn decide(&mut self, problem: &Problem, decision: Decision) -> bool {
        match decision {
            Decision::OnCore { job, core } => self.place(problem, job, core),
            Decision::EndsNext(job) => return self.end_next(problem, job),
            Decision::StartsBy { job, phase } => {
                return self.phases_of(job, phase).all(|phase| self.run_at_end_of(problem, phase, job));
            }
            Decision::StartsAfter { job, phase } => {
                (0..=phase).for_each(|phase| self.keep_out(problem, phase, JobSet::only(job)));
            }
            Decision::StartsFirst { first, second } => {
                for phase in self.phases_of(first, 0) {
                    let holding = problem.holding(first).iter().zip(problem.holding(second));
                    keep(self.columns_of(problem, phase), holding.map(|(first, second)| first | !second));
                }
            }
        }
        true
    }

    /// The phases from `first` on, up to the end of `job`.
    fn phases_of(&self, job: usize, first: usize) -> std::ops::Range<usize> {
        let own = self.phases().iter().position(|phase| usize::from(phase.last) == job);
        first..own.map_or(self.facts.phase_count, |phase| phase + 1)
    }

    fn columns_of(&mut self, problem: &Problem, phase: usize) -> &mut [Word] {
        &mut self.columns[(phase + 1) * problem.words..][..problem.words]
    }

    /// Jobs on one core never run together.
    fn place(&mut self, problem: &Problem, job: usize, core: usize) {
        let facts = &mut self.facts;
        for other in facts.on_core[core].iter() {
            let holding = problem.holding(job).iter().zip(problem.holding(other));
            keep(&mut self.columns, holding.map(|(job, other)| !(job & other)));
            facts.partners[other] = facts.partners[other].without(job);
        }
        facts.partners[job] = facts.partners[job] - facts.on_core[core];
        facts.on_core[core] = facts.on_core[core].with(job);
        facts.placed = facts.placed.with(job);
    }

    /// Opens a phase. Its columns hold every job that runs into it, and the future's no longer hold `job`.
    fn end_next(&mut self, problem: &Problem, job: usize) -> bool {
        let (phase, ended) = (self.facts.phase_count, self.facts.ended);
        let carried = self.carried_into(phase);
        self.columns.extend_from_within(..problem.words);
        keep(&mut self.columns, problem.holding(job).iter().map(|holding| !holding));
        for other in carried.iter() {
            keep(self.columns_of(problem, phase), problem.holding(other).iter().copied());
        }
        let left = problem.jobs - ended;
        let possible = carried.iter().fold(left, |possible, other| possible & self.partners(other).with(other));
        self.facts.phases[phase] = Phase { last: job as u8, running: carried, possible };
        self.facts.phase_count += 1;
        self.facts.ended = ended.with(job);
        let waiting = left.iter().filter(|&other| !problem.ancestors[other].is_within(ended)).collect();
        self.keep_out(problem, phase, waiting);
        self.run_at_end_of(problem, phase, job)
    }

    fn keep_out(&mut self, problem: &Problem, phase: usize, jobs: JobSet) {
        let possible = self.facts.phases[phase].possible;
        self.facts.phases[phase].possible = possible - jobs;
        for job in (jobs & possible).iter() {
            keep(self.columns_of(problem, phase), problem.holding(job).iter().map(|holding| !holding));
        }
    }

    /// Within a phase jobs only start, so each of its columns is part of the configuration at its end.
    fn run_at_end_of(&mut self, problem: &Problem, phase: usize, job: usize) -> bool {
        let Phase { running, possible, .. } = self.facts.phases[phase];
        let carried = self.carried_into(phase);
        if carried.contains(job) {
            keep(self.columns_of(problem, phase), problem.holding(job).iter().copied());
        }
        if running.contains(job) {
            return true;
        }
        let running = running.with(job);
        if !possible.contains(job) || running.len() > problem.cores {
            return false;
        }
        self.facts.phases[phase].running = running;
        self.keep_out(problem, phase, possible - self.partners(job).with(job));
        self.leave_room(problem, phase, running - carried);
        true
    }

    /// Keeps the columns of `phase` that have a free core for each of the `starting` jobs that they lack.
    fn leave_room(&mut self, problem: &Problem, phase: usize, starting: JobSet) {
        let count = starting.len();
        for (word, columns) in
            self.columns_of(problem, phase).iter_mut().enumerate().filter(|(_, columns)| **columns != 0)
        {
            // Entry n: the columns that leave n cores free once the jobs seen so far have joined them.
            let mut leaving = [0; JobSet::CAPACITY + 1];
            (0..=count).for_each(|free| leaving[free] = problem.up_to_size(problem.cores - free)[word]);
            for (seen, job) in starting.iter().enumerate() {
                let holding = problem.holding(job)[word];
                (0..count - seen).for_each(|free| leaving[free] = leaving[free] & holding | leaving[free + 1]);
            }
            *columns &= leaving[0];
        }
    }
}

fn keep(columns: &mut [Word], kept: impl Iterator<Item = Word>) {
    columns.iter_mut().zip(kept).for_each(|(columns, kept)| *columns &= kept);
}
