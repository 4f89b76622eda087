//! An instance as the branch and bound reads it: its configurations are numbered columns, and sets are bits.

use shared::ids::JobId;
use shared::instance::Instance;
use shared::speeds::Speeds;

use super::job_set::JobSet;
use crate::solve::bound;

/// The most jobs. Far fewer can be proven unless the order is tight.
pub(super) const MAX_JOBS: usize = JobSet::CAPACITY;
/// The most configurations: every step of the simplex method reads them all.
pub(super) const MAX_COLUMNS: usize = 100_000;

/// One job's part in a column. Without padding, all columns of 12 jobs on 4 cores fit the first-level cache.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, packed)]
pub(super) struct Term {
    pub job: u8,
    pub speed: f64,
}

/// A set of columns is a slice of [`Problem::words`] words, with a bit for each column.
pub(super) type Word = u64;

pub(super) struct Problem {
    pub jobs: JobSet,
    /// The most jobs in any configuration: the cores that can be used.
    pub cores: usize,
    pub solo_ms: Vec<f64>,
    /// Each job's run time at the best speed that it ever has.
    pub shortest_ms: Vec<f64>,
    /// For each job, those that must end before it starts, directly or not.
    pub ancestors: Vec<JobSet>,
    /// For each job, the others that it can run beside.
    pub partners: Vec<JobSet>,
    /// Each column's jobs.
    pub columns: Vec<JobSet>,
    /// `cores` terms for each column, padded with speed 0.
    pub terms: Vec<Term>,
    pub words: usize,
    holding: Vec<Word>,
    up_to_size: Vec<Word>,
}

impl Problem {
    /// The problem under the instance's best speeds, or `None` if it has too many jobs or configurations.
    pub fn within(instance: &Instance, most_columns: usize) -> Option<Self> {
        if instance.jobs().len() > MAX_JOBS {
            return None;
        }
        match instance.speeds() {
            Speeds::Table(table) => {
                let alone: Vec<JobId> = instance.job_ids().collect();
                let columns = alone.chunks(1).map(|job| (job, &[1.0][..])).chain(table.iter());
                (alone.len() + table.iter().len() <= most_columns)
                    .then(|| Self::of(instance, &columns.collect::<Vec<_>>()))
            }
            speeds => {
                let configurations = instance.order().configurations(instance.cores(), most_columns).ok()?;
                let rates: Vec<_> = configurations.iter().map(|jobs| speeds.of(jobs)).collect();
                let columns = configurations.iter().zip(&rates).map(|(jobs, rates)| (&jobs[..], &rates[..]));
                Some(Self::of(instance, &columns.collect::<Vec<_>>()))
            }
        }
    }

    fn of(instance: &Instance, columns: &[(&[JobId], &[f64])]) -> Self {
        let jobs = instance.jobs().len();
        let cores = columns.iter().map(|(jobs, _)| jobs.len()).max().expect("a job");
        let words = columns.len().div_ceil(Word::BITS as usize);
        let mut problem = Self {
            jobs: (0..jobs).collect(),
            cores,
            solo_ms: instance.jobs().iter().map(|job| job.solo_ms).collect(),
            shortest_ms: bound::shortest_ms(instance),
            ancestors: ancestors(instance),
            partners: vec![JobSet::EMPTY; jobs],
            columns: Vec::with_capacity(columns.len()),
            terms: vec![Term::default(); columns.len() * cores],
            words,
            holding: vec![0; jobs * words],
            up_to_size: vec![0; (cores + 1) * words],
        };
        columns.iter().for_each(|(jobs, speeds)| problem.add_column(jobs, speeds));
        problem
    }

    fn add_column(&mut self, jobs: &[JobId], speeds: &[f64]) {
        let (column, members) = (self.columns.len(), JobSet::of(jobs));
        let (word, bit) = locate(column);
        self.columns.push(members);
        for (place, (job, &speed)) in members.iter().zip(speeds).enumerate() {
            self.terms[column * self.cores + place] = Term { job: job as u8, speed };
            self.holding[job * self.words + word] |= bit;
            self.partners[job] = self.partners[job] | members.without(job);
        }
        (jobs.len()..=self.cores).for_each(|size| self.up_to_size[size * self.words + word] |= bit);
    }

    /// One column's terms, with their padding.
    pub fn terms_of(&self, column: usize) -> &[Term] {
        &self.terms[column * self.cores..][..self.cores]
    }

    /// The columns that hold `job`.
    pub fn holding(&self, job: usize) -> &[Word] {
        &self.holding[job * self.words..][..self.words]
    }

    /// The columns of at most `size` jobs.
    pub fn up_to_size(&self, size: usize) -> &[Word] {
        &self.up_to_size[size * self.words..][..self.words]
    }

    /// About how much memory this takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.terms[..]) + size_of_val(&self.columns[..]) + size_of_val(&self.holding[..])
    }
}

/// The word and the bit of `column` in a set of columns.
pub(super) fn locate(column: usize) -> (usize, Word) {
    (column / Word::BITS as usize, 1 << (column % Word::BITS as usize))
}

fn ancestors(instance: &Instance) -> Vec<JobSet> {
    let mut ancestors = vec![JobSet::EMPTY; instance.jobs().len()];
    for &job in instance.order().topological() {
        let direct = JobSet::of(instance.order().predecessors(job));
        ancestors[job.index()] = direct.iter().fold(direct, |all, before| all | ancestors[before]);
    }
    ancestors
}
