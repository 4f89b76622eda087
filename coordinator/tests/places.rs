//! Schedules that choose places, from end to end on the rig.

#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "campaign/process.rs"]
mod process;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "campaign/rig.rs"]
mod rig;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "campaign/site.rs"]
mod site;

use std::process::Stdio;

use rig::Rig;
use site::{COORDINATOR, Site};

#[test]
#[ignore = "needs root"]
fn all_cores_are_those_of_every_domain_and_only_the_first_is_measured() {
    let (site, rig) = (Site::new(""), Rig { jobs: 6, cores: 4, law: "soft-knee", shortest_ms: 10.0 });
    let workload = rig.build_with_domains(&site.path(""), 2, 1).0.replace("cores = 4", "cores = 'all'");
    let settings =
        "[solvers.greedy]\n[solvers.search]\n[measure]\nmin_rounds = 2\nmax_rounds = 2\n[execute]\nrepeats = 1\n";
    std::fs::write(site.path("spec.toml"), workload + settings).unwrap();
    let output = |words: &str| {
        let mut command = site.command(COORDINATOR);
        site.spawn(rig.enter(&site.path(""), &mut command).args(words.split(' ')), Stdio::null()).ends_with(0).output
    };
    println!("{}", output("run spec.toml --out out"));
    assert_eq!(site.column::<String>("SELECT speeds || domains FROM tasks"), ["measured[2,2]"]);
    assert_eq!(site.column::<u32>("SELECT max(json_array_length(beside)) FROM samples"), [1]);
    assert_eq!(site.column::<u32>("SELECT DISTINCT core FROM executed_jobs ORDER BY core"), [0, 1, 2, 3]);
    let refusals: Vec<String> = site.column("SELECT message FROM runs WHERE status = 'too-large'");
    process::assert_has(&refusals.concat(), &["`greedy` cannot place jobs in memory domains: use `search`"]);

    let real_run = output("execute out --in work --solver first-ready");
    assert!(real_run.contains("on 4 cores") && !real_run.contains("share cores"), "{real_run}");
}
