//! Campaigns whose jobs are commands.

mod execute;
mod pipelines;

use std::collections::HashSet;

use crate::process::assert_has;
use crate::site::{Site, number, with_cores};

const HEAD: &str = "name = 'own'\n[measure]\nmin_rounds = 2\nmax_rounds = 2\n[execute]\nrepeats = 2\n[solvers.exact]\n";
const WORKLOAD: &str = "[workload]\ncores = 2\n";

fn job(name: &str, script: &str, more: &str) -> String {
    format!("[[jobs]]\nname = '{name}'\ncommand = ['sh', '-c', '{script}']\n{more}\n")
}

fn assert_nothing_is_left(site: &Site) {
    assert_eq!((site.processes(), std::fs::read_dir(site.path("tmp")).unwrap().count()), (Vec::new(), 0));
}

#[test]
fn a_workload_is_measured_ordered_and_compared_with_the_baselines() {
    // `set -C` fails on a file that an earlier run left, and the second `sleep` tries to stay behind.
    let jobs = [
        job("first", "set -C; echo > mine && sleep 0.02; sleep 600 &", ""),
        job("beside", "sleep 0.03", ""),
        job("last", "sleep 0.01", "after = ['first']"),
    ];
    let site = Site::new(&format!("{HEAD}{WORKLOAD}{}", jobs.concat()));
    assert_has(&site.start("plan spec.toml").ends_with(0).output, &["roughly", "runs of: sh -c sleep 0.03"]);
    assert_has(&site.run(&with_cores(2)).output, &["serial", "list"]);
    assert_nothing_is_left(&site);

    let runs = site.table("runs.csv");
    assert_eq!(
        runs.iter().map(|run| &run["solver"][..]).collect::<Vec<_>>(),
        ["exact", "serial", "list", "first-ready", "longest-chain"]
    );
    assert!(runs.iter().all(|run| run["speeds"] == "measured" && number(run, "measured_ms") >= 30.0));
    assert!(number(&runs[1], "measured_ms") >= 60.0);
    let in_order = "executed_jobs a JOIN executed_jobs b USING (run_id, repeat) WHERE a.job = 0 AND b.job = 2 AND a.end_ms <= b.start_ms";
    assert_eq!(site.count(in_order), 5 * 2);
}

#[test]
fn a_grid_draws_from_a_pool_of_commands() {
    let pool = job("short", "true", "") + &job("long", "sleep 0.01", "");
    let site = Site::new(&format!("{HEAD}[grid]\njobs = [3]\ncores = [2]\norders = ['none', 'binary-tree']\n{pool}"));
    site.run(&with_cores(2));
    assert_eq!(site.table("executions.csv").len(), 2 * 5 * 2);
    assert!(site.table("jobs.csv").iter().all(|row| ["short", "long"].iter().any(|name| row["job"].starts_with(name))));
}

#[test]
fn a_command_that_fails_or_overruns_shows_why_and_leaves_nothing() {
    for (job, expected) in [
        (job("broken", "echo out of cheese >&2; exit 3", ""), "out of cheese"),
        (job("endless", "sleep 600 & sleep 600", "time_limit = '200ms'"), "time limit of 200ms"),
    ] {
        let site = Site::new(&format!("{HEAD}{WORKLOAD}{job}"));
        assert_has(&site.start_run("--max-attempts 1").ends_with(1).errors, &["1 instance failed", expected]);
        assert_eq!(site.table("runs.csv").len(), 0);
        assert_nothing_is_left(&site);
    }
}

#[test]
fn two_workers_on_one_host_never_measure_at_once() {
    // The job fails if the other worker, which is its grandparent, has started one meanwhile.
    let script = r#"me=$(grep PPid /proc/$PPID/status); log=$CORUN_TEST_SITE/who; echo "$me" >> "$log"; sleep 0.02; test "$(tail -n 1 "$log")" = "$me""#;
    let site = Site::new(&format!("{HEAD}[grid]\njobs = [2]\ncores = [2]\n{}", job("lonely", script, "")));
    let coordinator = site.serve("--max-attempts 1");
    let _workers = [(); 2].map(|()| site.worker("one", &format!("--allow-commands {}", with_cores(2))));
    coordinator.ends_with(0);
    assert_eq!(site.read("who").lines().collect::<HashSet<_>>().len(), 2);
}
