//! Measuring from end to end: what is timed, and how often.

#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/process.rs"]
mod process;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/rig.rs"]
mod rig;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/site.rs"]
mod site;

use std::process::Stdio;

use rig::Rig;
use site::{COORDINATOR, Site, number, with_cores};

/// Every job is the same kernel, whose timings are 1,875 of its passes.
fn spec(passes: u32, more: &str) -> String {
    format!(
        "[grid]\njobs = [2]\ncores = [2]\norders = ['none']\n[[kernels]]\nkind = 'asum'\nsizes = [100_000]\n\
         passes = {passes}\n[execute]\nrepeats = 0\n[solvers.greedy]\n[measure]\nmin_rounds = 2\nmax_rounds = 2\n{more}"
    )
}

#[test]
fn long_jobs_are_timed_by_a_few_passes_and_their_timings_say_what_ran() {
    let site = Site::new(&spec(1_000_000, "max_configurations = 4"));
    let summary = site.run(&format!("{} --set grid.jobs=[2,3]", with_cores(2))).output;
    process::assert_has(&summary, &["scaled up from a few passes"]);
    assert_eq!(site.column::<u32>("SELECT timed_passes FROM jobs"), [1875; 5]);
    assert_eq!(site.column::<String>("SELECT DISTINCT program FROM samples"), ["asum-100000x1875"]);
    assert_eq!(site.column::<bool>("SELECT DISTINCT is_shortened FROM timings"), [true]);
    let shortest_ms: f64 = site.column("SELECT min(elapsed_ms) FROM samples")[0];
    assert!(
        site.table("jobs.csv")
            .iter()
            .all(|job| number(job, "solo_ms") > 50.0 * shortest_ms && job["timed_passes"] == "1875")
    );
}

#[test]
fn a_resumed_campaign_keeps_its_speeds_and_a_new_one_times_its_own() {
    let site = Site::new(&spec(1, ""));
    let coruns_after = |jobs: &str| {
        site.run(&format!("{} --set grid.jobs=[{jobs}]", with_cores(2)));
        site.count("samples WHERE beside != '[]'")
    };
    // On a busy host, the second instance gives the one mix its second try.
    let at_first = coruns_after("2,3");
    assert_eq!((coruns_after("2,3,4"), site.table("runs.csv").len()), (at_first, 3));
    assert_eq!(site.count("jobs WHERE timed_passes IS NOT NULL"), 0);
    std::fs::remove_dir_all(site.path("out")).unwrap();
    assert!(coruns_after("4") > 0);
}

#[test]
fn a_host_with_two_domains_is_drawn_stored_and_measured_although_its_nodes_are_imaginary() {
    let (site, rig) = (Site::new(&spec(1, "")), Rig { jobs: 0, cores: 4, law: "soft-knee", shortest_ms: 1.0 });
    rig.build_with_domains(&site.path(""), 2, 1);
    let output = |words: &str| {
        let mut command = site.command(COORDINATOR);
        site.spawn(rig.enter(&site.path(""), &mut command).args(words.split(' ')), Stdio::null()).ends_with(0).output
    };
    let parts = ["node 0 [0-1] node 1 [2-3]", "one node 2", "all nodes 4", "disturb each other"];
    process::assert_has(&output("worker doctor"), &parts);

    output("run spec.toml --out out");
    assert_eq!(site.column::<String>("SELECT cpus FROM hosts"), ["0,1"]);
    assert_eq!(site.column::<u32>("SELECT value ->> 'node' FROM hosts, json_each(topology)"), [0, 0, 1, 1]);
    // A bus share takes copies on four cores where it can, but never across domains.
    assert_eq!(site.column::<u32>("SELECT max(json_array_length(beside)) FROM samples"), [1]);
}
