//! Campaigns that measure and execute real kernels.

use nix::sys::signal::Signal;

use crate::process::assert_has;
use crate::site::{Site, number, with_cores};

/// The kernels are tiny: these tests are about what is done and recorded, not about its figures.
const SPEC: &str = "
name = 'tiny'
seed = 7
[grid]
jobs = [4]
cores = [2]
[[kernels]]
kind = 'copy'
sizes = [200_000]
[[kernels]]
kind = 'qr'
sizes = [100]
[measure]
min_rounds = 2
max_rounds = 2
[execute]
repeats = 3
[solvers.greedy]
[solvers.exact]
";

const RUNS_COLUMNS: &str = "instance,jobs,order,cores,replicate,host,speeds,solver,status,cpu_seconds,predicted_ms,\
                            lower_bound_ms,replayed_ms,measured_ms,deviation_percent";

#[test]
fn a_separate_worker_measures_solves_and_executes_a_campaign() {
    let site = Site::new(&format!("{SPEC}[solvers.milp]\n"));
    let coordinator = site.serve("");
    assert!(site.ticket().address.starts_with("127.0.0.1:"));
    let worker = site.worker("alpha", &with_cores(2));
    let ended = coordinator.ends_with(0);
    assert_has(&worker.ends_with(0).errors, &["joined the campaign tiny as alpha", "the campaign is finished"]);
    assert_has(&ended.output, &["Table 1", "Table 2", "4 measured", "alpha", "out/report.html"]);
    assert_has(&ended.errors, &["/4 instances done"]);

    assert!(site.read("out/runs.csv").starts_with(RUNS_COLUMNS));
    assert!(site.read("out/executions.csv").starts_with("instance,solver,repeat,measured_ms"));
    let (runs, executions) = (site.table("runs.csv"), site.table("executions.csv"));
    assert_eq!((runs.len(), executions.len()), (4 * 3, 4 * 3 * 3));
    for run in &runs {
        assert_eq!((&run["host"][..], &run["speeds"][..]), ("alpha", "measured"));
        let own = executions.iter().filter(|one| one["instance"] == run["instance"] && one["solver"] == run["solver"]);
        let mut repeats: Vec<_> = own.map(|one| number(one, "measured_ms")).collect();
        repeats.sort_by(f64::total_cmp);
        assert_eq!(number(run, "measured_ms"), repeats[1]);
        let deviation = 100.0 * (number(run, "predicted_ms") - repeats[1]) / repeats[1];
        assert!((number(run, "deviation_percent") - deviation).abs() < 1e-9, "{run:?}");
    }
    for solvers in runs.chunks(3) {
        let [_, milp, exact] = solvers else { unreachable!() };
        assert_eq!((&milp["status"][..], &exact["status"][..]), ("optimal", "optimal"));
        assert!((number(milp, "planned_ms") / number(exact, "planned_ms") - 1.0).abs() < 1e-5, "{solvers:?}");
    }
    for table in ["timing.csv", "table1_milp.csv", "table2_greedy.csv", "deviation.csv", "ratio.csv"] {
        assert!(!site.table(table).is_empty(), "{table}");
    }
    assert_eq!(site.count("executed_jobs"), 4 * 3 * 3 * 4);
    assert!(site.count("samples") > 0);
}

#[test]
fn a_finished_campaign_does_nothing_again_and_an_edit_keeps_what_applies() {
    let site = Site::new(SPEC);
    let stored = || site.column::<f64>("SELECT measured_ms FROM executions WHERE run_id <= 8 AND repeat < 3");
    site.run(&with_cores(2));
    let (runs, executions) = (site.read("out/runs.csv"), stored());
    assert_has(&site.run(&with_cores(2)).errors, &["nothing is left to do"]);
    assert_eq!((site.read("out/runs.csv"), site.count("attempts")), (runs, 4));

    let edit = "--set solvers.search.time_limit=5ms --set execute.repeats=4 --set grid.orders=none";
    let said = site.run(&format!("{} {edit}", with_cores(2))).errors;
    assert_has(&said, &["1 instance with results kept, 0 new", "search", "in the database: 3 instances"]);
    assert_eq!((site.count("tasks"), site.count("runs"), site.table("executions.csv").len()), (4, 9, 3 * 4));
    assert_eq!(stored(), executions);

    assert_has(&site.run(&with_cores(2)).errors, &["4 instances with results kept", "nothing is left to do"]);
    assert_eq!(site.table("runs.csv").len(), 8);
}

#[test]
fn too_few_cores_give_modelled_speeds_until_a_larger_worker_comes() {
    let site = Site::new(SPEC);
    assert_has(&site.run(&with_cores(1)).output, &["4 modelled"]);
    for run in site.table("runs.csv") {
        assert_eq!([&run["speeds"], &run["measured_ms"], &run["deviation_percent"]], ["modelled", "", ""]);
        assert!(number(&run, "predicted_ms") > 0.0);
    }
    assert_eq!(site.count("executions"), 0);

    let coordinator = site.start_run(&format!("--listen 127.0.0.1 {}", with_cores(1)));
    coordinator.wait_to_log("joined");
    site.status_when("the reason", |status| !status.workers.is_empty() && !status.waits.is_empty());
    assert_has(&site.start("status out").ends_with(0).output, &["4 waiting for a worker with 2 cores", "idle"]);
    let _worker = site.worker("large", &with_cores(2));
    coordinator.ends_with(0);
    for run in site.table("runs.csv") {
        assert_eq!([&run["speeds"], &run["host"]], ["measured", "large"]);
    }
}

#[test]
fn an_instance_never_mixes_two_hosts() {
    let site =
        Site::new(&SPEC.replace("repeats = 3", "repeats = 3\n[solvers.slow]\ncommand = ['sh', '{spec_dir}/slow.sh']"));
    site.write(
        "slow.sh",
        "while [ ! -e \"$CORUN_TEST_SITE/open\" ]; do sleep 0.05; done; echo '{\"status\": \"too-large\"}'",
    );
    let coordinator = site.serve("--lease 2s --set grid.orders=none");
    let first = site.worker("first", &format!("--allow-commands {}", with_cores(2)));
    site.wait_for_rows("runs", 2);
    first.signal(Signal::SIGKILL);
    site.write("open", "");
    let _second = site.worker("second", &format!("--allow-commands {}", with_cores(2)));
    coordinator.ends_with(0);

    assert_eq!((site.count("tasks"), site.count("runs")), (2, 2 + 3));
    assert!(
        ["runs.csv", "executions.csv", "speeds.csv"]
            .iter()
            .flat_map(|name| site.table(name))
            .all(|row| row["host"] == "second")
    );
    let solo_ms = site.column::<f64>(
        "SELECT solo_ms FROM jobs JOIN tasks ON tasks.id = task_id JOIN hosts ON hosts.id = host_id
         WHERE hosts.name = 'second' ORDER BY job",
    );
    assert_eq!(site.table("jobs.csv").iter().map(|job| number(job, "solo_ms")).collect::<Vec<_>>(), solo_ms);
}
