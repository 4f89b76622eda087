//! Draws a machine's NUMA nodes and shared caches, and finds each level's bandwidth and whether nodes disturb each other.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::Serialize;
use shared::host::Core;
use shared::program::Kernel;
use shared::statistics::median;

use super::probe::{FEWEST_REPEATS, NO_CONTENTION_SPEED, Streams};
use crate::host::CpuList;
use crate::kernel::Library;

/// What the levels of a machine with several caches or nodes can move.
#[derive(Debug, Serialize)]
pub(super) struct Levels {
    /// From one core up to the whole machine. A level with no more cores than the one before is left out.
    pub bandwidth: Vec<Level>,
    /// The first node's bandwidth while all others are at full load, as a share of that alone. None on one node.
    pub speed_beside_other_nodes: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(super) struct Level {
    pub level: &'static str,
    pub cores: usize,
    pub gb_per_second: f64,
}

/// `cores` in an order in which each level is a start of the next, and the levels with their numbers of cores.
fn nested(cores: &[Core]) -> (Vec<u32>, Vec<(&'static str, usize)>) {
    let (first, mut cores) = (cores[0], cores.to_vec());
    cores.sort_by_key(|core| (core.node != first.node, core.cache != first.cache));
    let on_node = cores.iter().take_while(|core| core.node == first.node);
    let on_cache = on_node.clone().take_while(|core| core.cache == first.cache).count();
    let mut levels =
        vec![("all nodes", cores.len()), ("one node", on_node.count()), ("one cache", on_cache), ("one core", 1)];
    levels.reverse();
    // A node with one cache is called a node.
    levels.retain(|&(name, count)| {
        name != "one cache" || count < cores.iter().filter(|it| it.node == first.node).count()
    });
    levels.dedup_by_key(|(_, count)| *count);
    (cores.iter().map(|core| core.cpu).collect(), levels)
}

/// Whether `cores` have more to show than one bus and one cache.
pub(super) fn are_divided(cores: &[Core]) -> bool {
    cores.iter().any(|core| (core.node, core.cache) != (cores[0].node, cores[0].cache))
}

/// A line for each node, with a bracket around the CPUs of each last-level cache.
pub(super) fn draw(cores: &[Core]) -> Vec<String> {
    let mut nodes = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    cores.iter().for_each(|core| nodes.entry(core.node).or_default().entry(core.cache).or_default().push(core.cpu));
    let line = |(node, caches): (u32, BTreeMap<_, Vec<_>>)| {
        let caches = caches.into_values().map(|cpus| format!("[{}]", CpuList::from_iter(cpus)));
        format!("{:<17}{}", format!("node {node}"), Vec::from_iter(caches).join(" "))
    };
    nodes.into_iter().map(line).collect()
}

impl Levels {
    /// Times `kernel` on each level in turn, for about `time`. The caller holds the host lock.
    pub(super) fn take(cores: &[Core], library: &Library, kernel: &Kernel, time: Duration) -> Result<Self> {
        let mut streams = Streams::start(&nested(cores).0, library, kernel)?;
        let started = Instant::now();
        Self::from_rounds(cores, || started.elapsed() < time, |count| streams.gb_per_second(count))
    }

    /// `rates` gives the bandwidth of each of the first so many cores, as they run together.
    fn from_rounds(
        cores: &[Core],
        go_on: impl Fn() -> bool,
        mut rates: impl FnMut(usize) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let (levels, on_node) = (nested(cores).1, cores.iter().filter(|core| core.node == cores[0].node).count());
        let (mut totals, mut speeds) = (vec![Vec::new(); levels.len()], Vec::new());
        while totals[0].len() < FEWEST_REPEATS || go_on() {
            let mut node_alone = 0.0;
            for (&(_, count), totals) in levels.iter().zip(&mut totals) {
                let rates = rates(count)?;
                totals.push(rates.iter().sum());
                // The host drifts, so a speed compares two timings that follow each other.
                let of_node: f64 = rates.iter().take(on_node).sum();
                if count > on_node { speeds.push(of_node / node_alone) } else { node_alone = of_node }
            }
        }
        let level = |((level, cores), totals)| Some(Level { level, cores, gb_per_second: median(totals)? });
        let bandwidth = levels.into_iter().zip(totals).filter_map(level).collect();
        Ok(Self { bandwidth, speed_beside_other_nodes: median(speeds) })
    }

    pub(super) fn to_lines(&self) -> Vec<String> {
        let row = |it: &Level| format!("{:<10}{:>5}  {:>11.1} GB/s", it.level, it.cores, it.gb_per_second);
        let finding = self.speed_beside_other_nodes.map(|speed| {
            let verdict = if speed < NO_CONTENTION_SPEED { "disturb" } else { "hardly disturb" };
            format!("Nodes {verdict} each other: one keeps {:.0}% of its bandwidth beside all others.", 100.0 * speed)
        });
        let title = "\nlevel     cores  bandwidth (axpy)".to_owned();
        [title].into_iter().chain(self.bandwidth.iter().map(row)).chain(finding).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Nodes of eight cores, whose caches have `per_cache` each.
    fn server(nodes: u32, per_cache: u32) -> Vec<Core> {
        (0..8 * nodes).map(|cpu| Core { cpu, node: cpu / 8, cache: cpu - cpu % per_cache }).collect()
    }

    /// A core moves 20 GB/s, a cache's link 30, a node 40, and the machine `total`.
    fn levels(cores: &[Core], total: f64) -> Levels {
        let rates = |count: usize| {
            let each = [20.0, 30.0 / count.min(4) as f64, 40.0 / count.min(8) as f64, total / count as f64];
            Ok(vec![each.into_iter().fold(f64::MAX, f64::min); count])
        };
        Levels::from_rounds(cores, || false, rates).unwrap()
    }

    #[test]
    fn each_level_shows_its_limit_and_a_shared_one_shows_as_disturbance() {
        let found = levels(&server(2, 4), 1000.0);
        let rows = Vec::from_iter(found.bandwidth.iter().map(|row| (row.level, row.cores, row.gb_per_second)));
        assert_eq!(
            rows,
            [("one core", 1, 20.0), ("one cache", 4, 30.0), ("one node", 8, 40.0), ("all nodes", 16, 80.0)]
        );
        assert!(found.to_lines()[5].starts_with("Nodes hardly disturb each other: one keeps 100%"));
        assert!(levels(&server(2, 4), 60.0).to_lines()[5].starts_with("Nodes disturb each other: one keeps 75%"));
        assert_eq!(levels(&server(1, 4), 1000.0).speed_beside_other_nodes, None);
    }

    #[test]
    fn nodes_and_caches_are_drawn_and_equal_levels_are_named_once() {
        assert_eq!(draw(&server(2, 4)), ["node 0           [0-3] [4-7]", "node 1           [8-11] [12-15]"]);
        assert_eq!(nested(&server(2, 8)).1, [("one core", 1), ("one node", 8), ("all nodes", 16)]);
        assert_eq!(nested(&server(1, 1)).1, [("one core", 1), ("one node", 8)]);
        assert!(are_divided(&server(1, 4)) && !are_divided(&server(1, 8)));
    }
}
