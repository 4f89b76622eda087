//! Where the jobs of a real run may run.

use shared::host::Host;

/// The cores of a run, by [`shared::ids::CoreId`].
pub(super) struct Places {
    /// Each core's memory domain.
    pub(super) domains: Vec<u32>,
    /// The CPUs that a job on each core may use. Empty if jobs are not pinned.
    pub(super) cpus: Vec<Vec<u32>>,
}

impl Places {
    /// A CPU for each core, as in a campaign, if there are enough.
    pub(super) fn as_measured(host: &Host, cores: usize) -> Self {
        let each =
            (0..).zip(host.domains()).flat_map(|(domain, cpus)| cpus.into_iter().map(move |cpu| (domain, vec![cpu])));
        let (domains, cpus): (Vec<_>, _) = each.take(cores).unzip();
        if domains.len() == cores { Self { domains, cpus } } else { Self { domains: vec![0; cores], cpus: Vec::new() } }
    }

    /// The cores take turns among the `domains`. A job may use all CPUs of its domain, so that threads which it has
    /// not declared find room. With one domain, or more cores than CPUs, jobs are pinned only if `are_cpus_chosen`.
    pub(super) fn spread(domains: &[Vec<u32>], cores: usize, are_cpus_chosen: bool) -> Self {
        let all = domains.concat();
        if domains.len() == 1 || cores == 1 || cores > all.len() {
            return Self { domains: vec![0; cores], cpus: if are_cpus_chosen { vec![all; cores] } else { Vec::new() } };
        }
        let turns = (0..).flat_map(|turn| (0..).zip(domains).filter(move |(_, cpus)| turn < cpus.len()));
        let (domains, cpus) = turns.take(cores).map(|(domain, cpus)| (domain, cpus.clone())).unzip();
        Self { domains, cpus }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cores_take_turns_among_domains_of_any_size() {
        let domains = [vec![0, 1, 2], vec![4]];
        let places = Places::spread(&domains, 4, false);
        assert_eq!(
            (places.domains, &places.cpus[1][..], &places.cpus[3][..]),
            (vec![0, 1, 0, 0], &[4][..], &[0, 1, 2][..])
        );
        assert!(Places::spread(&domains, 5, false).cpus.is_empty());
        assert_eq!(Places::spread(&domains, 5, true).cpus[4], [0, 1, 2, 4]);
    }
}
