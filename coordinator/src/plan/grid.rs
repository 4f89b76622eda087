//! Draws a grid's job sets and orders. Each draw has its own stream, seeded by what it is for, so it is the same on
//! every machine and does not change when the rest of the grid does.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use shared::digest::Digest;
use shared::order::OrderKind;
use shared::task::WorkloadJob;

use super::{Content, PlannedInstance, check_count, orders};
use crate::spec::{Grid, Shapes, Spec, SpecError};

/// The most pairs of jobs over all job sets, which bounds the memory of their orders.
const MAX_JOB_PAIRS: u128 = 100_000_000;

pub(super) fn expand(spec: &Spec, grid: &Grid) -> Result<Vec<PlannedInstance>, SpecError> {
    let replicates = u128::from(grid.replicates);
    check_count(spec, "grid", replicates * (grid.jobs.len() * grid.orders.len() * grid.cores.len()) as u128)?;
    if replicates * grid.jobs.iter().map(|&jobs| (jobs * jobs) as u128).sum::<u128>() > MAX_JOB_PAIRS {
        let complaint = format!("its job sets hold over {MAX_JOB_PAIRS} pairs of jobs: use fewer jobs or replicates");
        return Err(spec.error("grid", complaint));
    }
    let pool: Vec<_> = grid.pool.iter().cloned().map(Arc::new).collect();
    let mut regular_orders = HashMap::new();
    let mut instances = Vec::new();
    for (&count, replicate) in grid.jobs.iter().flat_map(|count| (0..grid.replicates).map(move |index| (count, index)))
    {
        let stream_of = |purpose: &str, replicate: u32| {
            ChaCha8Rng::from_seed(Digest::of(&(spec.seed, purpose, count, replicate)).0)
        };
        let stream = |purpose: &str| stream_of(purpose, replicate);
        let jobs = draw_jobs(&pool, count, &mut stream("jobs"));
        for &order_kind in &grid.orders {
            let draw = || Arc::new(orders::whole(order_kind, count, &mut stream("order")));
            let order = match (order_kind, grid.shapes) {
                (OrderKind::Random, _) => draw(),
                (OrderKind::OneManyOne | OrderKind::BinaryTree, Shapes::Authors) => {
                    let components = orders::components(count, replicate, &mut stream_of("components", 0));
                    Arc::new(orders::in_components(order_kind, count, components, &mut stream("order")))
                }
                _ => regular_orders.entry((order_kind, count)).or_insert_with(draw).clone(),
            };
            instances.extend(grid.cores.iter().map(|&cores| PlannedInstance {
                name: format!("j{count}-{order_kind}-c{cores}-r{replicate}"),
                order_kind,
                cores,
                replicate,
                content: Content::Programs(jobs.clone(), order.clone()),
            }));
        }
    }
    Ok(instances)
}

/// Draws with replacement, as the paper's authors did. A job that comes again gets a number after its name.
fn draw_jobs(pool: &[Arc<WorkloadJob>], count: usize, stream: &mut ChaCha8Rng) -> Arc<[Arc<WorkloadJob>]> {
    let mut names = HashSet::new();
    let draw = |_| {
        let drawn = &pool[orders::below(pool.len(), stream)];
        if names.insert(drawn.name.clone()) {
            return drawn.clone();
        }
        let name = (2..).map(|n| format!("{}#{n}", drawn.name)).find(|name| names.insert(name.clone()));
        Arc::new(WorkloadJob { name: name.expect("an endless supply"), program: drawn.program.clone() })
    };
    (0..count).map(draw).collect()
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use shared::ids::JobId;

    use super::*;
    use crate::plan::Plan;

    fn plan(overrides: &[&str]) -> Plan {
        let text = "seed = 2020\n[grid]\njobs = [4, 7]\ncores = [2, 3]\nreplicates = 3\n[solvers.greedy]\n";
        let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
        Plan::new(Spec::parse(Path::new("t.toml"), text, &overrides).unwrap()).unwrap()
    }

    fn keys(plan: &Plan) -> HashSet<Digest> {
        plan.instances.iter().map(|planned| plan.key(planned)).collect()
    }

    /// The means are those of the authors' 983 files. Their random orders follow the same rule as ours.
    #[test]
    fn the_papers_grid_has_about_as_many_configurations_as_the_authors_files() {
        let text = include_str!("../../../campaigns/paper.toml");
        let plan = Plan::new(Spec::parse(Path::new("paper.toml"), text, &[]).unwrap()).unwrap();
        for (kind, means) in [(OrderKind::BinaryTree, [21, 59, 123]), (OrderKind::OneManyOne, [20, 56, 144])] {
            for (jobs, theirs) in [6, 8, 10].into_iter().zip(means) {
                let cell = plan.instances.iter().filter(|it| (it.order_kind, it.jobs(), it.cores) == (kind, jobs, 4));
                let counts = cell.map(|planned| planned.order().configurations(4, usize::MAX).unwrap().len() as f64);
                let ours = shared::statistics::mean(counts).unwrap();
                println!("{kind}, {jobs} jobs: {ours} beside {theirs}");
                assert!((ours / f64::from(theirs) - 1.0).abs() <= 0.25);
            }
        }
    }

    #[test]
    fn the_authors_shapes_change_only_trees_and_fork_joins() {
        let (whole, authors) = (keys(&plan(&[])), plan(&["grid.shapes=authors"]));
        for planned in authors.instances.iter().filter(|planned| planned.jobs() == 7) {
            let is_kept = matches!(planned.order_kind, OrderKind::None | OrderKind::Random);
            // This seed happens to draw one component with the first and the last job at its ends: the whole fork-join.
            let is_whole = (planned.order_kind, planned.replicate) == (OrderKind::OneManyOne, 2);
            assert_eq!(whole.contains(&authors.key(planned)), is_kept || is_whole, "{}", planned.name);
        }
        assert!(keys(&plan(&["grid.shapes=authors", "grid.replicates=5"])).is_superset(&keys(&authors)));
    }

    /// Stored results are found by these keys, so a release that changed them would repeat finished campaigns.
    #[test]
    fn a_seed_always_gives_the_same_instances() {
        let plan = plan(&[]);
        let planned = plan.instances.iter().find(|planned| planned.name == "j4-random-c2-r0").unwrap();
        let programs: Vec<_> = planned.programs().map(ToString::to_string).collect();
        assert_eq!(programs, ["asum-40M", "qr-1200", "asum-55M", "copy-30M"]);
        assert_eq!(planned.edges(), [(JobId(0), JobId(2)), (JobId(1), JobId(3))]);
        assert_eq!(plan.key(planned).key(), "e3d6618e130696b255b7285974df9a94");
    }

    #[test]
    fn a_wider_grid_or_other_solvers_keep_the_instances_and_another_seed_does_not() {
        let original = keys(&plan(&[]));
        assert_eq!(original.len(), 2 * 4 * 2 * 3);
        assert!(keys(&plan(&["grid.jobs=[7, 5, 4]", "grid.replicates=4", "solvers.exact={}"])).is_superset(&original));
        assert!(keys(&plan(&["seed=1"])).is_disjoint(&original));
    }

    #[test]
    fn only_a_solver_with_several_threads_keeps_an_older_worker_from_an_instance() {
        let needs_threads = |setting| {
            let plan = plan(&[setting]);
            plan.needs(&plan.instances[0]).features.has(shared::feature::Feature::SolverThreads)
        };
        assert!(needs_threads("solvers.exact.threads=2") && !needs_threads("solvers.exact.threads=1"));
    }

    #[test]
    fn the_first_tasks_fill_every_cell_and_share_their_job_sets() {
        let plan = plan(&[]);
        let cells: HashSet<_> =
            plan.instances[..8].iter().map(|planned| (planned.jobs(), planned.order_kind)).collect();
        assert_eq!(cells.len(), 8);
        let job_sets: HashSet<Vec<_>> = plan.instances.iter().map(|planned| planned.programs().collect()).collect();
        assert_eq!(job_sets.len(), 2 * 3);
    }
}
