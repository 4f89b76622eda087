//! Chooses the configurations to time for a first fit: a few for each program, of mixed sizes.

use std::collections::BTreeSet;

use crate::ids::JobId;
use crate::order::Order;

/// With few distinct programs, the model's two numbers for the host still need as many timings as this many
/// programs would get.
const FEWEST_PROGRAMS: usize = 16;
/// A configuration is expected to give this many speeds. If configurations have fewer jobs on average, more are timed.
const SPEEDS_PER_CONFIGURATION: usize = 3;
/// An order may allow fewer distinct configurations than are wanted, so the search stops after this many tries for each.
const TRIES_PER_CONFIGURATION: usize = 4;

/// What to choose from.
pub struct Survey<'a> {
    /// Which jobs may run together.
    pub order: &'a Order,
    /// How many may.
    pub cores: usize,
    /// Each job's program, numbered from 0.
    pub programs: &'a [usize],
}

impl Survey<'_> {
    /// About `per_program` configurations for each program, no two of the same programs. Half fill all cores, as good
    /// schedules mostly do; the others have every size from two up, and show at what load jobs start to slow down.
    /// Each job that can run beside another has its program in at least one. `random` gives random numbers.
    pub fn choose(&self, per_program: usize, mut random: impl FnMut() -> u64) -> Vec<Vec<JobId>> {
        let closure = self.order.closure();
        let all = (0..self.programs.len()).map(JobId::new);
        let has_partner = |&job: &JobId| all.clone().any(|other| other != job && closure.independent(job, other));
        let mut jobs: Vec<_> = all.clone().filter(has_partner).collect();
        let mut untimed: BTreeSet<_> = jobs.iter().map(|job| self.programs[job.index()]).collect();
        let wanted = per_program * untimed.len().max(jobs.len().min(FEWEST_PROGRAMS));
        let widest = self.cores.min(jobs.len());
        let mut uses = vec![0_usize; self.programs.len()];
        let (mut chosen, mut mixes, mut speeds) = (Vec::new(), BTreeSet::new(), 0);
        for attempt in (0..).take_while(|_| widest > 1) {
            let has_enough = chosen.len() >= wanted && speeds >= SPEEDS_PER_CONFIGURATION * wanted;
            if untimed.is_empty() && (has_enough || attempt >= TRIES_PER_CONFIGURATION * wanted) {
                break;
            }
            // The least used come first. Once a mix repeats, few new mixes remain, so jobs are taken in random order.
            let by_use = attempt == chosen.len();
            jobs.sort_by_cached_key(|job| {
                (!untimed.contains(&self.programs[job.index()]), if by_use { uses[job.index()] } else { 0 }, random())
            });
            let size = size_of_attempt(attempt, widest);
            let mut configuration = Vec::with_capacity(size);
            for &job in &jobs {
                if configuration.len() < size && configuration.iter().all(|&other| closure.independent(job, other)) {
                    configuration.push(job);
                }
            }
            let mut mix: Vec<_> = configuration.iter().map(|job| self.programs[job.index()]).collect();
            mix.sort_unstable();
            untimed.retain(|program| mix.binary_search(program).is_err());
            if mixes.insert(mix) {
                configuration.sort_unstable();
                configuration.iter().for_each(|job| uses[job.index()] += 1);
                speeds += configuration.len();
                chosen.push(configuration);
            }
        }
        chosen
    }
}

/// Every other size is `widest`. The rest cover the smaller ones evenly, however few there are: steps of the golden
/// ratio never bunch.
fn size_of_attempt(attempt: usize, widest: usize) -> usize {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    if attempt.is_multiple_of(2) {
        return widest;
    }
    2 + (((attempt / 2) as f64 * GOLDEN_RATIO).fract() * (widest - 2) as f64) as usize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::digest::Digest;

    fn choose(order: &Order, cores: usize, programs: &[usize]) -> Vec<Vec<JobId>> {
        let mut counter = 0..;
        Survey { order, cores, programs }.choose(2, || Digest::of(&counter.next()).seed())
    }

    #[test]
    fn on_four_cores_a_quarter_are_pairs_a_quarter_triples_and_half_quadruples() {
        let chosen = choose(&Order::none(40), 4, &Vec::from_iter(0..40));
        let count = |size| chosen.iter().filter(|jobs| jobs.len() == size).count();
        assert!(count(2).abs_diff(20) <= 1 && count(3).abs_diff(20) <= 1);
        assert_eq!((count(4), chosen.len()), (40, 80));
        let uses = |job| chosen.iter().filter(|jobs| jobs.contains(&JobId(job))).count();
        assert!((0..40).all(|job| (6..=7).contains(&uses(job))));
    }

    #[test]
    fn the_order_is_kept_and_every_job_with_a_partner_is_timed() {
        let tree = Order::new(31, (1..31).map(|child| (JobId((child - 1) / 2), JobId(child)))).unwrap();
        let (chosen, closure) = (choose(&tree, 8, &Vec::from_iter(0..31)), tree.closure());
        for jobs in &chosen {
            assert!(
                jobs.len() > 1 && jobs.iter().all(|&a| jobs.iter().all(|&b| closure.independent(a, b))),
                "{jobs:?}"
            );
        }
        assert_eq!(BTreeSet::from_iter(chosen.into_iter().flatten()), (1..31).map(JobId).collect());
    }

    #[test]
    fn copies_of_one_program_have_one_configuration_of_each_size() {
        let sizes: Vec<_> = choose(&Order::none(100), 4, &[0; 100]).iter().map(Vec::len).collect();
        assert_eq!(sizes, [4, 2, 3]);
    }
}
