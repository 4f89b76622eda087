//! Instances that are measured on one host and solved on another, and campaigns that every host runs.

use crate::process::assert_has;
use crate::site::{Site, with_cores};

pub const TINY: &str = "[grid]\njobs = [3]\ncores = [2]\norders = ['none', 'binary-tree']\n\
    [[kernels]]\nkind = 'axpy'\nsizes = [200000, 300000]\n[measure]\nmin_rounds = 2\nmax_rounds = 2\n\
    [execute]\nrepeats = 1\n[solvers.greedy]\n";

/// Each run as `solver, the host of its speeds, the host that solved it, its executions`.
fn runs(site: &Site) -> Vec<String> {
    site.column(
        "SELECT DISTINCT format('%s %s %s %d', solvers.name, measuring.name, solving.name,
                                (SELECT count(*) FROM executions WHERE run_id = runs.id))
         FROM instances JOIN tasks ON tasks.id = instances.task_id JOIN runs ON runs.task_id = tasks.id
              JOIN solvers ON solvers.id = solver_id JOIN hosts AS measuring ON measuring.id = tasks.host_id
              JOIN hosts AS solving ON solving.id = runs.host_id ORDER BY 1",
    )
}

#[test]
fn a_solver_that_is_added_elsewhere_keeps_the_speeds_and_its_schedules_wait_for_their_host() {
    let site = Site::new(TINY);
    let on = |host: &str| format!("--host-name {host} {}", with_cores(2));
    site.run(&on("quiet"));
    let speeds = site.read("out/speeds.csv");
    site.write("spec.toml", format!("{TINY}[solvers.exact]\n"));
    let said = site.start_run(&on("other")).ends_with(1).errors;
    assert_has(&said, &["2 instances waiting for quiet, which measured them", "--measure-again"]);
    assert_eq!(runs(&site), ["exact quiet other 0", "greedy quiet quiet 1"]);
    site.run(&on("quiet"));
    assert_eq!(runs(&site), ["exact quiet other 1", "greedy quiet quiet 1"]);
    assert_eq!(site.read("out/speeds.csv"), speeds);

    site.run(&format!("{} --set execute.repeats=2 --measure-again", on("other")));
    assert_eq!(runs(&site), ["exact other other 2", "greedy other other 2"]);
}

#[test]
fn a_worker_that_only_solves_does_the_slow_solvers_for_the_host_that_measures() {
    let site = Site::new(&format!("{TINY}[solvers.milp]\n"));
    let coordinator = site.serve("");
    let _cluster = site.worker("cluster", "--solve-only");
    site.status_when("the wait", |status| status.waits.iter().any(|wait| wait.reason.contains("no --solve-only")));
    let _quiet = site.worker("quiet", &with_cores(2));
    coordinator.ends_with(0);
    assert_eq!(runs(&site), ["greedy quiet quiet 1", "milp quiet cluster 1"]);
}

#[test]
fn with_every_host_each_host_does_every_instance_and_a_later_one_adds_its_own() {
    let site = Site::new(&format!("every_host = 2\n{TINY}"));
    let coordinator = site.serve("");
    let _first = site.worker("a", &with_cores(2));
    site.wait_for_rows("instances WHERE state = 'done'", 2);
    let _second = site.worker("b", &with_cores(1));
    coordinator.ends_with(0);
    site.run(&format!("--host-name c {}", with_cores(2)));
    let rows = site.table("instances.csv");
    let none = rows.iter().filter(|row| row["order"] == "none");
    let none = Vec::from_iter(none.map(|row| format!("{} {} {}", row["instance"], row["host"], row["speeds"])));
    assert_eq!(none, ["j3-none-c2-r0@a a measured", "j3-none-c2-r0@b b modelled", "j3-none-c2-r0@c c measured"]);
    assert_eq!((rows.len(), site.count("attempts")), (6, 6));
}
