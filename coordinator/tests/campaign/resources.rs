//! Jobs' threads and memory in campaigns.

use shared::format::{ReadOptions, json};
use shared::instance::Instance;

use crate::process::assert_has;
use crate::site::{IMPORT, Site, number};

/// `a` and `b` do not fit the memory together, and `c` takes both cores.
const INSTANCE: &str = r#"{"cores": 2, "memory_bytes": 1e9, "jobs": [
    {"name": "a", "solo_ms": 10, "bus_percent": 0, "memory_bytes": 6e8},
    {"name": "b", "solo_ms": 20, "bus_percent": 0, "memory_bytes": 6e8},
    {"name": "c", "solo_ms": 5, "bus_percent": 0, "threads": 2}]}"#;

#[test]
fn imported_resources_reach_the_solver_and_the_database() {
    let site = Site::new(&IMPORT.replace("[solvers.greedy]", "[solvers.longest-chain]"));
    site.write("in/flow.json", INSTANCE);
    for (options, planned_ms) in [("", 35.0), ("--set import.memory=2GB", 25.0)] {
        site.run(options);
        let planned = Vec::from_iter(site.table("runs.csv").iter().map(|run| number(run, "planned_ms")));
        assert_eq!(planned, [planned_ms]);
    }
    assert_eq!(site.column::<i64>("SELECT total_memory_bytes FROM tasks ORDER BY id"), [1_000_000_000, 2_000_000_000]);
    assert_eq!(site.column::<u32>("SELECT needed_threads FROM jobs WHERE name = 'c'"), [2, 2]);
}

#[test]
fn a_campaign_refuses_what_it_would_time_or_solve_wrongly() {
    let own =
        |key| format!("[workload]\ncores = 2\n[[jobs]]\nname = 'zip'\ncommand = ['true']\n{key}\n[solvers.search]");
    for (spec, reason) in [
        (own("threads = 2"), "job `zip` has `threads`, but a campaign measures every job on one core"),
        (own("memory = '600MB'"), "job `zip` has `memory`"),
        (IMPORT.to_owned(), "`greedy` cannot keep to the jobs' threads and memory: use `search`"),
    ] {
        let site = Site::new(&spec);
        site.write("in/flow.json", INSTANCE);
        for running in [site.start("plan spec.toml"), site.start_run("")] {
            assert_has(&running.ends_with(2).errors, &[reason]);
        }
    }
}

#[test]
fn resources_are_kept_in_json_and_on_the_wire() {
    let read = |text: &str| json::parse_instance(text, &ReadOptions::default()).unwrap();
    let instance = read(INSTANCE);
    assert!(instance.binding_resources().is_some());
    assert_eq!(read(&json::write_instance(&instance)), instance);
    assert_eq!(Instance::try_from(proto::Instance::from(&instance)).unwrap(), instance);
}
