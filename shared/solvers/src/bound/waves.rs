//! A bound for jobs that come in waves: 20 like jobs on 16 cores take two rounds, although their work fills only 1.25.
//!
//! If at most m of some n jobs can run at once, they can be laid out in m lanes. With n = (k - 1) m + r and 0 < r ≤ m,
//! the r fullest lanes hold at least r k jobs. So some lane lasts at least as long as the r k shortest, over r.

use shared::ids::JobId;
use shared::instance::{Instance, Needs};

use crate::deadline::Deadline;

/// With more rounds than this, an uneven last one adds too little to the load.
const MOST_ROUNDS: usize = 8;
/// Earliest starts are tried as the waves' beginning until their number times the jobs reaches this. So an instance with
/// more jobs gets no such bound.
const MOST_PAIRS: usize = 10_000;
/// On many cores, the span is worked out only so often that it costs this many steps for each job.
const STEPS_PER_JOB: usize = 64;

/// The jobs of an instance, by how many of them fit side by side.
pub(super) struct Waves<'a> {
    shortest_ms: &'a [f64],
    groups: Vec<Group>,
}

/// Jobs of which at most `lanes` can run at once.
struct Group {
    lanes: usize,
    is_member: Vec<bool>,
}

impl<'a> Waves<'a> {
    /// For jobs that need at least their `shortest_ms`.
    pub fn new(instance: &Instance, shortest_ms: &'a [f64]) -> Self {
        if shortest_ms.len() > MOST_PAIRS {
            return Self { shortest_ms, groups: Vec::new() };
        }
        let mut groups = vec![Group { lanes: instance.cores(), is_member: vec![true; shortest_ms.len()] }];
        if let Some(resources) = instance.binding_resources() {
            // A job of which only m copies fit takes more than 1 / (m + 1) of the total, so m + 1 such jobs do not fit.
            let mut add = |total: u64, amount: fn(&Needs) -> u64| {
                let copies = |needs| total.checked_div(amount(needs)).unwrap_or(u64::MAX);
                let mut counts: Vec<u64> = resources.needs.iter().map(copies).collect();
                counts.retain(|&count| count < instance.cores() as u64);
                counts.sort_unstable();
                counts.dedup();
                groups.extend(counts.into_iter().map(|lanes| Group {
                    lanes: lanes as usize,
                    is_member: resources.needs.iter().map(|needs| copies(needs) <= lanes).collect(),
                }));
            };
            add(instance.cores() as u64, |needs| needs.threads as u64);
            if let Some(total) = resources.memory_bytes {
                add(total, |needs| needs.memory_bytes);
            }
        }
        Self { shortest_ms, groups }
    }

    /// A time before which `jobs` cannot all have ended, if none starts before its `starts_ms`. It is 0 if they all fit
    /// side by side.
    pub fn end_ms(&self, jobs: &[JobId], starts_ms: &[f64], deadline: &mut Deadline<'_>) -> f64 {
        let mut end_ms = 0.0_f64;
        for Group { lanes, is_member } in self.groups.iter().filter(|group| group.lanes < jobs.len()) {
            if deadline.passed_after(STEPS_PER_JOB * jobs.len()) {
                break;
            }
            let mut members: Vec<usize> = jobs.iter().map(|job| job.index()).filter(|&job| is_member[job]).collect();
            members.sort_unstable_by(|&a, &b| starts_ms[b].total_cmp(&starts_ms[a]));
            let (mut longest, mut newcomers) = (Longest::new(*lanes), 0);
            let mut by_start = members.chunk_by(|&a, &b| starts_ms[a] == starts_ms[b]).peekable();
            while let Some(together) = by_start.next() {
                newcomers += together.iter().filter(|&&job| longest.offer(self.shortest_ms[job])).count();
                let count = longest.lengths_ms.len();
                if count > *lanes && (newcomers * STEPS_PER_JOB >= count || by_start.peek().is_none()) {
                    (end_ms, newcomers) = (end_ms.max(starts_ms[together[0]] + longest.span_ms()), 0);
                }
            }
        }
        end_ms
    }

    /// No schedule is shorter, if each job has at least its `heads_ms` before it and its `tails_ms` after it.
    pub fn bound_ms(&self, heads_ms: &[f64], tails_ms: &[f64], deadline: &mut Deadline<'_>) -> f64 {
        if self.groups.is_empty() {
            return 0.0;
        }
        let mut jobs: Vec<JobId> = (0..heads_ms.len()).map(JobId::new).collect();
        let mut bound_ms = self.end_ms(&jobs, heads_ms, deadline);
        jobs.sort_by(|a, b| heads_ms[a.index()].total_cmp(&heads_ms[b.index()]));
        let head_ms = |place: usize| heads_ms[jobs[place].index()];
        let firsts: Vec<usize> = (0..jobs.len()).filter(|&at| at == 0 || head_ms(at - 1) < head_ms(at)).collect();
        for &first in firsts.iter().step_by((firsts.len() * jobs.len()).div_ceil(MOST_PAIRS)) {
            // Seen from the schedule's end, tails are earliest starts.
            bound_ms = bound_ms.max(head_ms(first) + self.end_ms(&jobs[first..], tails_ms, deadline));
        }
        bound_ms
    }
}

/// The longest of the jobs so far, as many as make [`MOST_ROUNDS`].
struct Longest {
    lanes: usize,
    /// Descending.
    lengths_ms: Vec<f64>,
    /// The sum of the first k lengths, for each k.
    sums_ms: Vec<f64>,
}

impl Longest {
    fn new(lanes: usize) -> Self {
        Self { lanes, lengths_ms: Vec::new(), sums_ms: Vec::new() }
    }

    /// Whether it is among the longest.
    fn offer(&mut self, length_ms: f64) -> bool {
        let (place, most) = (self.lengths_ms.partition_point(|&other| other >= length_ms), MOST_ROUNDS * self.lanes);
        self.lengths_ms.insert(place, length_ms);
        self.lengths_ms.truncate(most);
        place < most
    }

    /// The least time that they take, by the n longest for the best n.
    fn span_ms(&mut self) -> f64 {
        self.sums_ms.clear();
        self.sums_ms.push(0.0);
        let mut span_ms = 0.0_f64;
        for (before, length_ms) in self.lengths_ms.iter().enumerate() {
            let sum_ms = self.sums_ms[before] + length_ms;
            self.sums_ms.push(sum_ms);
            let (rounds, fullest) = (before / self.lanes + 1, before % self.lanes + 1);
            span_ms = span_ms.max((sum_ms - self.sums_ms[before + 1 - fullest * rounds]) / fullest as f64);
        }
        span_ms
    }
}
