//! Who ran beside whom in one run, and for how long.

use std::ops::Range;

use crate::fitted::formula::Model;
use crate::ids::JobId;

/// A time of zero has no logarithm.
const SHORTEST_MS: f64 = 1e-3;

/// One try at a job in an ordinary run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Seen {
    /// The same in every run.
    pub job: JobId,
    /// From the start of the run.
    pub start_ms: f64,
    /// Likewise.
    pub end_ms: f64,
    /// It feels only the jobs in this memory domain.
    pub domain: usize,
    /// A failed try is company for others, and says nothing of its own job's time.
    pub succeeded: bool,
}

impl Seen {
    pub(super) fn elapsed_ms(&self) -> f64 {
        (self.end_ms - self.start_ms).max(SHORTEST_MS)
    }
}

/// A span of time in which one domain runs the same jobs.
pub(super) struct Phase {
    pub length_ms: f64,
    pub jobs: Vec<usize>,
}

/// A run cut into phases.
pub(super) struct Company {
    pub phases: Vec<Phase>,
    /// For each try, the phases that it lasted.
    pub spans: Vec<Range<usize>>,
}

impl Company {
    pub fn of(run: &[Seen]) -> Self {
        let events = |(index, seen): (usize, &Seen)| {
            [(seen.start_ms, true), (seen.start_ms + seen.elapsed_ms(), false)]
                .map(|(ms, is_start)| (seen.domain, ms, is_start, index))
        };
        let mut events: Vec<_> = run.iter().enumerate().flat_map(events).collect();
        events.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (mut phases, mut spans) = (Vec::new(), vec![0..0; run.len()]);
        let (mut running, mut since_ms) = (Vec::<usize>::new(), 0.0);
        for (_, ms, is_start, index) in events {
            if ms > since_ms && !running.is_empty() {
                let jobs = running.iter().map(|&index| run[index].job.index()).collect();
                phases.push(Phase { length_ms: ms - since_ms, jobs });
            }
            since_ms = ms;
            if is_start {
                running.push(index);
                spans[index].start = phases.len();
            } else {
                running.retain(|&other| other != index);
                spans[index].end = phases.len();
            }
        }
        Self { phases, spans }
    }

    /// The time that each try would have taken alone: the integral of its speed.
    pub fn solos_ms(&self, run: &[Seen], model: &Model) -> Vec<f64> {
        let crowdings: Vec<_> = self.phases.iter().map(|phase| model.crowding(phase.jobs.iter().copied())).collect();
        let solo_ms = |(seen, span): (&Seen, &Range<usize>)| {
            let response = model.curves.response(&model.profiles[seen.job.index()]);
            let work_ms = span.clone().map(|phase| self.phases[phase].length_ms / response.slowdown(crowdings[phase]));
            work_ms.sum::<f64>().max(SHORTEST_MS)
        };
        run.iter().zip(&self.spans).map(solo_ms).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_has_company_only_in_its_own_domain() {
        let seen = |job, start_ms, end_ms, domain| Seen { job: JobId(job), start_ms, end_ms, domain, succeeded: true };
        let company = Company::of(&[seen(0, 0.0, 5.0, 0), seen(1, 1.0, 4.0, 1), seen(2, 2.0, 9.0, 0)]);
        let phases: Vec<_> = company.phases.iter().map(|phase| (phase.length_ms, phase.jobs.clone())).collect();
        assert_eq!(phases, [(2.0, vec![0]), (3.0, vec![0, 2]), (4.0, vec![2]), (3.0, vec![1])]);
        assert_eq!(company.spans, [0..2, 3..4, 1..3]);
    }
}
