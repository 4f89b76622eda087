//! The branch and bound in its plain form: the yardstick for `exact`, with which it shares no code.
//!
//! It branches on the order of starts, keeping a queue of the first c unfinished jobs, and on which of them ends next.
//! The running jobs are a prefix of that queue. Each node's bound takes a few dual simplex steps from its parent's
//! basis. At a leaf it branches on any job that the relaxation pauses between phases.

use std::collections::HashMap;

use shared::ids::JobId;
use shared::instance::Instance;

const EPSILON: f64 = 1e-9;

/// The optimal makespan of an instance of at most 32 jobs.
pub fn optimum_ms(instance: &Instance) -> f64 {
    let configurations = instance.configurations().unwrap();
    let mask = |jobs: &[JobId]| jobs.iter().map(|job| 1 << job.index()).sum::<u32>();
    let terms = |jobs: &Vec<_>| {
        let speeds = instance.speeds().of(jobs);
        jobs.iter().map(|job: &JobId| job.index()).zip(speeds).collect()
    };
    let solo_ms: Vec<f64> = instance.jobs().iter().map(|job| job.solo_ms).collect();
    let masks: Vec<u32> = configurations.iter().map(|jobs| mask(jobs)).collect();
    let mut search = Search {
        cores: instance.cores(),
        predecessors: instance.job_ids().map(|job| mask(instance.order().predecessors(job))).collect(),
        columns: configurations.iter().map(terms).collect(),
        numbers: masks.iter().copied().zip(0..).collect(),
        last_phase: vec![None; masks.len()],
        masks,
        best_ms: solo_ms.iter().sum(),
        phases: Vec::new(),
    };
    if let Some(root) = search.bound(&Program::new(&solo_ms, search.masks.len()), 0) {
        search.descend(&root, &mut Vec::new(), 0, 0);
    }
    search.best_ms
}

/// The time between two ends: it allows the prefixes of its queue of `shortest` to `longest` jobs.
#[derive(Clone)]
struct Phase {
    queue: Vec<usize>,
    /// The column of each prefix that can run, from one job up.
    prefixes: Vec<usize>,
    /// The place in the queue of the job that ends it.
    ending: usize,
    shortest: usize,
    longest: usize,
}

struct Search {
    cores: usize,
    predecessors: Vec<u32>,
    columns: Vec<Vec<(usize, f64)>>,
    masks: Vec<u32>,
    numbers: HashMap<u32, usize>,
    best_ms: f64,
    phases: Vec<Phase>,
    /// Scratch: for each column, the last phase that allows it.
    last_phase: Vec<Option<usize>>,
}

impl Search {
    /// The first `started` jobs of `queue` are running.
    fn descend(&mut self, program: &Program, queue: &mut Vec<usize>, started: usize, ended: u32) {
        let jobs = self.predecessors.len();
        let known = queue.iter().fold(ended, |known, job| known | 1 << job);
        if ended.count_ones() as usize == jobs {
            self.resolve_pauses(program);
        } else if queue.len() < self.cores && (known.count_ones() as usize) < jobs {
            for job in 0..jobs {
                if known >> job & 1 == 0 && self.predecessors[job] & !known == 0 {
                    queue.push(job);
                    self.descend(program, queue, started, ended);
                    queue.pop();
                }
            }
        } else {
            self.end_one(program, queue, started, ended);
        }
    }

    fn end_one(&mut self, program: &Program, queue: &[usize], started: usize, ended: u32) {
        let ready = queue.iter().take_while(|&&job| self.predecessors[job] & !ended == 0);
        let prefixes: Vec<usize> = ready
            .scan(0, |mask, job| {
                *mask |= 1 << job;
                Some(self.numbers[mask])
            })
            .collect();
        let longest = prefixes.len();
        self.phases.push(Phase { queue: queue.to_vec(), prefixes, ending: 0, shortest: started.max(1), longest });
        for ending in 0..longest {
            self.phases.last_mut().unwrap().ending = ending;
            let ended = ended | 1 << queue[ending];
            if let Some(child) = self.bound(program, ended) {
                let mut rest = queue.to_vec();
                rest.remove(ending);
                self.descend(&child, &mut rest, started.max(ending + 1) - 1, ended);
            }
        }
        self.phases.pop();
    }

    fn resolve_pauses(&mut self, program: &Program) {
        let Some((paused_after, job)) = self.find_pause(program) else {
            self.best_ms = self.best_ms.min(program.value_ms);
            return;
        };
        let saved = self.phases.clone();
        for has_started in [false, true] {
            for (index, phase) in self.phases.iter_mut().enumerate() {
                let Some(place) = phase.queue.iter().position(|&queued| queued == job) else { continue };
                if has_started && index > paused_after {
                    phase.shortest = phase.shortest.max(place + 1);
                } else if !has_started && index <= paused_after {
                    phase.longest = phase.longest.min(place);
                }
            }
            if self.phases.iter().all(|phase| phase.shortest.max(phase.ending + 1) <= phase.longest)
                && let Some(child) = self.bound(program, u32::MAX)
            {
                self.resolve_pauses(&child);
            }
            self.phases.clone_from(&saved);
        }
    }

    /// A phase and a job that runs in it, but not all through a later phase before its end.
    fn find_pause(&mut self, program: &Program) -> Option<(usize, usize)> {
        self.mark_phases(true);
        let used =
            program.basis.iter().zip(&program.durations_ms).filter(|(_, ms)| **ms > EPSILON * program.longest_ms);
        let used: Vec<(usize, u32)> =
            used.filter_map(|(&column, _)| Some((self.last_phase[column?]?, self.masks[column?]))).collect();
        self.mark_phases(false);
        let mut pairs = used.iter().flat_map(|early| used.iter().map(move |late| (early, late)));
        pairs.find_map(|(&(early, ran), &(late, runs))| {
            let paused = self.phases[late].queue.iter().find(|&&job| early < late && (ran & !runs) >> job & 1 == 1);
            paused.map(|&job| (early, job))
        })
    }

    fn mark_phases(&mut self, on: bool) {
        for (index, phase) in self.phases.iter().enumerate() {
            for &column in &phase.prefixes[phase.shortest - 1..phase.longest] {
                self.last_phase[column] = on.then_some(index);
            }
        }
    }

    /// The relaxation without the later columns that hold an `ended` job, unless its optimum reaches the incumbent.
    fn bound(&mut self, parent: &Program, ended: u32) -> Option<Program> {
        self.mark_phases(true);
        let program = parent.restricted(|column| self.masks[column] & ended == 0 || self.last_phase[column].is_some());
        self.mark_phases(false);
        program.solved(&self.columns, self.best_ms * (1.0 - 1e-7))
    }
}

/// A dual feasible basis of the relaxation.
struct Program {
    /// The allowed columns, with their reduced costs.
    allowed: Vec<(usize, f64)>,
    /// `None` is a column that is not allowed, and must leave.
    basis: Vec<Option<usize>>,
    inverse: Vec<f64>,
    durations_ms: Vec<f64>,
    value_ms: f64,
    longest_ms: f64,
}

impl Program {
    fn new(solo_ms: &[f64], columns: usize) -> Self {
        let rows = solo_ms.len();
        Self {
            allowed: (0..columns).map(|column| (column, 1.0)).collect(),
            basis: vec![None; rows],
            inverse: (0..rows * rows).map(|entry| f64::from(entry / rows == entry % rows)).collect(),
            durations_ms: solo_ms.to_vec(),
            value_ms: 0.0,
            longest_ms: solo_ms.iter().copied().fold(0.0, f64::max),
        }
    }

    fn restricted(&self, allows: impl Fn(usize) -> bool) -> Self {
        let mut allowed = Vec::with_capacity(self.allowed.len());
        allowed.extend(self.allowed.iter().filter(|&&(column, _)| allows(column)));
        let basis = self.basis.iter().map(|basic| basic.filter(|&column| allows(column))).collect();
        Self { allowed, basis, inverse: self.inverse.clone(), durations_ms: self.durations_ms.clone(), ..*self }
    }

    fn solved(mut self, columns: &[Vec<(usize, f64)>], cutoff_ms: f64) -> Option<Self> {
        let rows = self.basis.len();
        let mut pivots = Vec::with_capacity(self.allowed.len());
        while self.value_ms < cutoff_ms {
            let excess_ms = |row: usize| {
                if self.basis[row].is_some() { -self.durations_ms[row] } else { self.durations_ms[row].abs() }
            };
            let row = (0..rows).max_by(|&a, &b| excess_ms(a).total_cmp(&excess_ms(b))).unwrap();
            if excess_ms(row) <= EPSILON * self.longest_ms {
                return Some(self);
            }
            let (sign, entries) = (self.durations_ms[row].signum(), &self.inverse[row * rows..][..rows]);
            pivots.clear();
            pivots.extend(self.allowed.iter().map(|&(column, _)| sign * dot(entries, &columns[column])));
            let (mut entering, mut least) = (None, f64::INFINITY);
            for (place, (&(_, reduced_cost), &pivot)) in self.allowed.iter().zip(&pivots).enumerate() {
                if pivot > EPSILON && reduced_cost.max(0.0) + 1e-12 < least * pivot {
                    (entering, least) = (Some(place), (reduced_cost.max(0.0) + 1e-12) / pivot);
                }
            }
            let (column, reduced_cost) = self.allowed[entering?];
            let step = reduced_cost.max(0.0) / pivots[entering?];
            self.allowed.iter_mut().zip(&pivots).for_each(|((_, reduced_cost), pivot)| *reduced_cost -= step * pivot);
            self.value_ms += step * self.durations_ms[row].abs();
            self.pivot(row, column, &columns[column]);
        }
        None
    }

    fn pivot(&mut self, row: usize, column: usize, terms: &[(usize, f64)]) {
        let rows = self.basis.len();
        let mut leading = [0.0; 32];
        leading[..rows].copy_from_slice(&self.inverse[row * rows..][..rows]);
        let pivot = dot(&leading, terms);
        let duration_ms = self.durations_ms[row];
        for (other, (entries, ms)) in self.inverse.chunks_mut(rows).zip(&mut self.durations_ms).enumerate() {
            let factor = (dot(entries, terms) - f64::from(other == row)) / pivot;
            entries.iter_mut().zip(leading).for_each(|(entry, leading)| *entry -= factor * leading);
            *ms -= factor * duration_ms;
        }
        self.basis[row] = Some(column);
    }
}

fn dot(entries: &[f64], terms: &[(usize, f64)]) -> f64 {
    terms.iter().map(|&(job, speed)| entries[job] * speed).sum()
}
