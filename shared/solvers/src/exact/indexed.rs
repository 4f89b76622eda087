//! An instance as the branch and bound reads it: its configurations are numbered columns, and sets are bits.

use std::cmp::Reverse;
use std::ops::Range;

use shared::ids::JobId;
use shared::instance::Instance;
use shared::speeds::Speeds;

use super::job_set::JobSet;

/// The most jobs. Far fewer can be proven unless the order is tight.
pub(crate) const MAX_JOBS: usize = JobSet::CAPACITY;
/// The most configurations: every step of the simplex method reads them all.
pub(super) const MAX_COLUMNS: usize = 100_000;

/// One job's part in a column. Without padding, all columns of 12 jobs on 4 cores fit the first-level cache.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, packed)]
pub(super) struct Term {
    pub job: u8,
    pub speed: f64,
}

/// A set of columns is a slice of [`IndexedInstance::words`] words, with a bit for each column.
pub(super) type Word = u64;

pub(super) struct IndexedInstance {
    pub jobs: JobSet,
    /// The most jobs in any configuration: the cores that can be used.
    pub cores: usize,
    pub solo_ms: Vec<f64>,
    /// For each job, those that must end before it starts, directly or not.
    pub ancestors: Vec<JobSet>,
    /// For each job, those that wait for it, directly or not.
    pub descendants: Vec<JobSet>,
    /// The jobs in the order in which the trees take them. A job's place here is its rank.
    pub ranked: Vec<usize>,
    /// For each job, the others that it can run beside.
    pub partners: Vec<JobSet>,
    /// Each column's jobs. Those without the job of rank 0 come first, and so on within each part. So the columns
    /// that agree on the jobs of the first k ranks are neighbours.
    pub columns: Vec<JobSet>,
    /// `cores` terms for each column, padded with speed 0.
    pub terms: Vec<Term>,
    pub words: usize,
    holding: Vec<Word>,
}

impl IndexedInstance {
    /// `instance` under its best speeds, or `None` if it has too many jobs or configurations.
    pub fn within(instance: &Instance, most_columns: usize) -> Option<Self> {
        if instance.jobs().len() > MAX_JOBS {
            return None;
        }
        match instance.speeds() {
            Speeds::Table(table) => {
                let alone: Vec<JobId> = instance.job_ids().collect();
                let columns = alone.chunks(1).map(|job| (job, &[1.0][..])).chain(table.iter());
                (alone.len() + table.iter().len() <= most_columns).then(|| Self::of(instance, columns.collect()))
            }
            speeds => {
                let configurations = instance.order().configurations(instance.cores(), most_columns).ok()?;
                let rates: Vec<_> = configurations.iter().map(|jobs| speeds.of(jobs)).collect();
                let columns = configurations.iter().zip(&rates).map(|(jobs, rates)| (&jobs[..], &rates[..]));
                Some(Self::of(instance, columns.collect()))
            }
        }
    }

    fn of(instance: &Instance, mut columns: Vec<(&[JobId], &[f64])>) -> Self {
        let jobs = instance.jobs().len();
        let cores = columns.iter().map(|(jobs, _)| jobs.len()).max().expect("a job");
        let words = columns.len().div_ceil(Word::BITS as usize);
        let solo_ms: Vec<f64> = instance.jobs().iter().map(|job| job.solo_ms).collect();
        let ancestors = ancestors(instance);
        let waiting_for = |job| (0..jobs).filter(|&other| ancestors[other].contains(job)).collect();
        let descendants: Vec<JobSet> = (0..jobs).map(waiting_for).collect();
        let ranked = rank(&solo_ms, &columns, &ancestors, &descendants);
        let mut weights = [0_u32; MAX_JOBS];
        ranked.iter().rev().enumerate().for_each(|(rank, &job)| weights[job] = 1 << rank);
        columns.sort_by_cached_key(|(jobs, _)| jobs.iter().map(|job| weights[job.index()]).sum::<u32>());
        let mut indexed = Self {
            jobs: (0..jobs).collect(),
            cores,
            solo_ms,
            descendants,
            ancestors,
            ranked,
            partners: vec![JobSet::EMPTY; jobs],
            columns: Vec::with_capacity(columns.len()),
            terms: vec![Term::default(); columns.len() * cores],
            words,
            holding: vec![0; jobs * words],
        };
        columns.iter().for_each(|(jobs, speeds)| indexed.add_column(jobs, speeds));
        indexed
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
    }

    /// One column's terms, with their padding.
    pub fn terms_of(&self, column: usize) -> &[Term] {
        &self.terms[column * self.cores..][..self.cores]
    }

    /// The columns that hold `job`.
    pub fn holding(&self, job: usize) -> &[Word] {
        &self.holding[job * self.words..][..self.words]
    }

    /// The set of all columns.
    pub fn all_columns(&self) -> Vec<Word> {
        let mut all = vec![0; self.words];
        add_range(&mut all, 0..self.columns.len() as u32, |_| Word::MAX);
        all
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

/// Adds to `set` the `columns` that `filter`, which gives a word of a set of columns by its index, keeps.
#[inline(always)]
pub(super) fn add_range(set: &mut [Word], columns: Range<u32>, filter: impl Fn(usize) -> Word) {
    if columns.is_empty() {
        return;
    }
    let ((first, first_bit), (last, last_bit)) = (locate(columns.start as usize), locate(columns.end as usize - 1));
    let mut from = !(first_bit - 1);
    for (word, bits) in (first..).zip(&mut set[first..last]) {
        *bits |= from & filter(word);
        from = Word::MAX;
    }
    set[last] |= from & (last_bit | (last_bit - 1)) & filter(last);
}

/// The jobs that shape a schedule most come first: long ones, and those that hold up many others on the side where the
/// order fans out. Those that run beside no other come last.
fn rank(solo_ms: &[f64], columns: &[(&[JobId], &[f64])], ancestors: &[JobSet], descendants: &[JobSet]) -> Vec<usize> {
    let mut speeds = [(0.0, 0.0); MAX_JOBS];
    for (job, speed) in columns.iter().flat_map(|(jobs, speeds)| jobs.iter().zip(*speeds)) {
        let (sum, count) = &mut speeds[job.index()];
        *sum += speed;
        *count += 1.0;
    }
    let loose_ends = |relatives: &[JobSet]| relatives.iter().filter(|jobs| jobs.is_empty()).count();
    let relatives = if loose_ends(descendants) >= loose_ends(ancestors) { descendants } else { ancestors };
    let weight_ms = |job: usize| {
        let (sum, count) = speeds[job];
        let held_up_ms: f64 = relatives[job].iter().map(|other| solo_ms[other]).sum();
        if count > 1.0 { solo_ms[job] * count / sum + held_up_ms } else { 0.0 }
    };
    let (mut ranked, mut keys) = (Vec::from_iter(0..solo_ms.len()), [0; MAX_JOBS]);
    ranked.iter().for_each(|&job| keys[job] = weight_ms(job).to_bits());
    ranked.sort_by_key(|&job| Reverse(keys[job]));
    ranked
}

fn ancestors(instance: &Instance) -> Vec<JobSet> {
    let mut ancestors = vec![JobSet::EMPTY; instance.jobs().len()];
    for &job in instance.order().topological() {
        let direct = JobSet::of(instance.order().predecessors(job));
        ancestors[job.index()] = direct.iter().fold(direct, |all, before| all | ancestors[before]);
    }
    ancestors
}
