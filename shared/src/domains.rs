//! Memory domains: groups of cores that each have a bus of their own. A job feels only the jobs of its domain.

use std::ops::Range;
use std::sync::Arc;

use crate::ids::{CoreId, JobId};

/// Two or more domains. The cores are numbered domain by domain. Clones share their data.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Domains {
    /// For each domain, the number of its last core plus one.
    ends: Arc<[usize]>,
}

impl Domains {
    /// The domains of the first `cores` cores of a machine whose domains have these `sizes`. There are none if those
    /// cores are all in one domain, or if the machine has fewer.
    pub fn of_first(cores: usize, sizes: &[usize]) -> Option<Self> {
        let (mut ends, mut end) = (Vec::new(), 0_usize);
        for &size in sizes {
            if size > 0 && end < cores {
                end = end.saturating_add(size).min(cores);
                ends.push(end);
            }
        }
        (ends.len() > 1 && end == cores).then(|| Self { ends: ends.into() })
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// The cores of all of them.
    pub fn cores(&self) -> usize {
        self.ends[self.count() - 1]
    }

    /// The cores of one.
    pub fn cores_of(&self, domain: usize) -> Range<usize> {
        domain.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[domain]
    }

    /// Each one's number of cores.
    pub fn sizes(&self) -> Vec<usize> {
        (0..self.count()).map(|domain| self.cores_of(domain).len()).collect()
    }

    /// The most jobs that can feel each other.
    pub fn largest(&self) -> usize {
        self.sizes().into_iter().fold(0, usize::max)
    }

    /// The domain of `core`.
    pub fn of(&self, core: CoreId) -> usize {
        self.ends.partition_point(|&end| end <= core.index())
    }
}

/// Finds the speeds of running jobs domain by domain, and asks again only for the domains whose jobs have changed.
pub(crate) struct SpeedsByDomain {
    domains: Option<Domains>,
    groups: Vec<Group>,
    /// For each running job, its domain and its place there.
    places: Vec<(usize, usize)>,
}

#[derive(Clone, Default)]
struct Group {
    jobs: Vec<JobId>,
    earlier_jobs: Vec<JobId>,
    speeds: Vec<f64>,
}

impl SpeedsByDomain {
    pub(crate) fn new(domains: Option<&Domains>) -> Self {
        let groups = vec![Group::default(); domains.map_or(0, Domains::count)];
        Self { domains: domains.cloned(), groups, places: Vec::new() }
    }

    /// Replaces `out` with the speeds of `running`. `fill` gives those of one domain's jobs.
    #[inline]
    pub(crate) fn fill(
        &mut self,
        running: &[JobId],
        core: impl Fn(JobId) -> CoreId,
        fill: impl Fn(&[JobId], &mut Vec<f64>),
        out: &mut Vec<f64>,
    ) {
        let Some(domains) = &self.domains else { return fill(running, out) };
        for group in &mut self.groups {
            std::mem::swap(&mut group.jobs, &mut group.earlier_jobs);
            group.jobs.clear();
        }
        self.places.clear();
        for &job in running {
            let domain = domains.of(core(job));
            self.places.push((domain, self.groups[domain].jobs.len()));
            self.groups[domain].jobs.push(job);
        }
        for group in self.groups.iter_mut().filter(|group| group.jobs != group.earlier_jobs) {
            fill(&group.jobs, &mut group.speeds);
        }
        out.clear();
        out.extend(self.places.iter().map(|&(domain, place)| self.groups[domain].speeds[place]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cores_fill_one_domain_before_the_next() {
        let sizes = |cores| Domains::of_first(cores, &[4, 3, 4]).map(|domains| domains.sizes());
        assert_eq!([4, 5, 11, 12].map(sizes), [None, Some(vec![4, 1]), Some(vec![4, 3, 4]), None]);
        let domains = Domains::of_first(11, &[4, 3, 4]).unwrap();
        assert_eq!([3, 4, 6, 7].map(|core| domains.of(CoreId(core))), [0, 1, 1, 2]);
    }
}
