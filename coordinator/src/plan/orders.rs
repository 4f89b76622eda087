//! Draws the orders of a grid, in either family of shapes.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use shared::ids::JobId;
use shared::order::{Order, OrderKind};

type Edges = Vec<(usize, usize)>;

/// A number below `end`. The raw stream is fixed for good; `rand`'s ranges may change between its releases.
pub(super) fn below(end: usize, stream: &mut ChaCha8Rng) -> usize {
    (stream.next_u64() % end as u64) as usize
}

/// One shape over all jobs, in the order of their numbers.
pub(super) fn whole(kind: OrderKind, jobs: usize, stream: &mut ChaCha8Rng) -> Order {
    let edges = match kind {
        OrderKind::None | OrderKind::Given => Vec::new(),
        OrderKind::OneManyOne => fork_join(jobs),
        OrderKind::BinaryTree => heap(jobs),
        OrderKind::Random => {
            let pairs = (1..jobs).flat_map(|after| (0..after).map(move |before| (before, after)));
            pairs.filter(|_| stream.next_u64() & 1 == 1).collect()
        }
    };
    order(jobs, edges)
}

/// Into how many components the authors' shapes cut the jobs: from 1 to half the jobs. Replicates take these counts
/// in turn, from a random one, so that a few replicates already are as hard on average as many.
pub(super) fn components(jobs: usize, replicate: u32, stream: &mut ChaCha8Rng) -> usize {
    let most = (jobs / 2).max(1);
    1 + (below(most, stream) + replicate as usize) % most
}

/// The authors' shapes: the jobs are shuffled and cut into components. Each is a tree from its leaves to its root, or
/// else a fork-join.
pub(super) fn in_components(kind: OrderKind, jobs: usize, components: usize, stream: &mut ChaCha8Rng) -> Order {
    let members = shuffled((0..jobs).collect(), stream);
    let mut cuts = shuffled((1..jobs).collect(), stream);
    cuts.truncate(components - 1);
    cuts.extend([0, jobs]);
    cuts.sort_unstable();
    let edges = cuts.windows(2).flat_map(|ends| {
        let members = &members[ends[0]..ends[1]];
        let shape = match kind {
            OrderKind::BinaryTree => heap(members.len()).into_iter().map(|(parent, child)| (child, parent)).collect(),
            _ => fork_join(members.len()),
        };
        shape.into_iter().map(|(before, after)| (members[before], members[after]))
    });
    order(jobs, edges.collect())
}

fn shuffled(mut items: Vec<usize>, stream: &mut ChaCha8Rng) -> Vec<usize> {
    for last in (1..items.len()).rev() {
        items.swap(last, below(last + 1, stream));
    }
    items
}

fn fork_join(jobs: usize) -> Edges {
    match jobs {
        2 => vec![(0, 1)],
        _ => (1..jobs - 1).flat_map(|middle| [(0, middle), (middle, jobs - 1)]).collect(),
    }
}

/// From each parent to its children.
fn heap(jobs: usize) -> Edges {
    (1..jobs).map(|child| ((child - 1) / 2, child)).collect()
}

fn order(jobs: usize, edges: Edges) -> Order {
    let edges = edges.into_iter().map(|(before, after)| (JobId::new(before), JobId::new(after)));
    Order::new(jobs, edges).expect("no shape has a cycle")
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    fn edges(kind: OrderKind, jobs: usize) -> Vec<(u32, u32)> {
        whole(kind, jobs, &mut ChaCha8Rng::seed_from_u64(0)).edges().map(|(a, b)| (a.0, b.0)).collect()
    }

    #[test]
    fn the_whole_orders_have_their_shapes() {
        assert_eq!(edges(OrderKind::OneManyOne, 4), [(0, 1), (0, 2), (1, 3), (2, 3)]);
        assert_eq!(edges(OrderKind::OneManyOne, 2), [(0, 1)]);
        assert_eq!(edges(OrderKind::OneManyOne, 1), []);
        assert_eq!(edges(OrderKind::BinaryTree, 6), [(0, 1), (0, 2), (1, 3), (1, 4), (2, 5)]);
        assert!((2300..2650).contains(&edges(OrderKind::Random, 100).len()), "half of 4950 pairs");
    }

    #[test]
    fn each_component_ends_in_one_job_and_a_tree_runs_to_its_root() {
        let stream = &mut ChaCha8Rng::seed_from_u64(1);
        for (jobs, replicate) in (1..=12).flat_map(|jobs| (0..6).map(move |replicate| (jobs, replicate))) {
            let count = components(jobs, replicate, stream);
            let [tree, fork] =
                [OrderKind::BinaryTree, OrderKind::OneManyOne].map(|kind| in_components(kind, jobs, count, stream));
            let all = || (0..jobs).map(JobId::new);
            assert!(count == 1 || count <= jobs / 2);
            assert!(all().all(|job| tree.successors(job).len() <= 1 && tree.predecessors(job).len() <= 2));
            assert_eq!(all().filter(|&job| tree.successors(job).is_empty()).count(), count);
            assert_eq!(all().filter(|&job| fork.successors(job).is_empty()).count(), count);
            assert_eq!(all().filter(|&job| fork.predecessors(job).is_empty()).count(), count);
        }
    }
}
