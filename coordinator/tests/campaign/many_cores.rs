//! Campaigns with fitted speeds, on more cores than this machine has.

use std::process::Stdio;

use nix::sys::signal::Signal;

use crate::process::{Running, assert_has};
use crate::rig::Rig;
use crate::site::{COORDINATOR, Site, cpus, number};

const SETTINGS: &str = "[measure]\nmin_rounds = 2\nmax_rounds = 2\nmax_checks = 1\nmax_configurations = 100\n\
    [execute]\nrepeats = 1\n[solvers.greedy]\n[solvers.search]\ntime_limit = '50ms'\n";

fn site_with(rig: Rig) -> Site {
    let site = Site::new("");
    site.write("spec.toml", format!("name = 'rig'\n{}{SETTINGS}", rig.build(&site.path("")).0));
    site
}

fn start_run(site: &Site, rig: Rig) -> Running {
    let mut command = site.command(COORDINATOR);
    site.spawn(rig.enter(&site.path(""), &mut command).args(["run", "spec.toml", "--out", "out"]), Stdio::null())
}

#[test]
fn more_cores_than_this_machine_has_are_measured_solved_executed_and_labelled() {
    let cores = cpus().len() + 4;
    let rig = Rig { jobs: cores + 6, cores, law: "sharp-knee", shortest_ms: 4.0 };
    let (site, name) = (site_with(rig), format!("rig-c{cores}"));
    let summary = start_run(&site, rig).ends_with(0).output;
    assert_has(&summary, &["1 predicted: a model was fitted", "How well the speeds are predicted", "Hungriest"]);

    let runs = site.table("runs.csv");
    assert!(runs.iter().all(|run| run["speeds"] == "predicted" && number(run, "measured_ms") > 0.0));
    let run_of = |solver: &str| runs.iter().find(|run| run["solver"] == solver).unwrap();
    assert_eq!((&*run_of("search")["speed_model"], number(run_of("serial"), "timed_percent")), ("fitted", 100.0));
    assert_has(&run_of("search")["message"], &["is that of the fitted model"]);

    let (fits, speeds) = (site.table("fits.csv"), site.table("speeds.csv"));
    assert!(
        number(&fits[0], "held_out_percent") > 0.0 && number(&fits[0], "timed_configurations") <= 3.0 * rig.jobs as f64
    );
    assert_eq!(site.table("plan_checks.csv").len() as f64, number(&fits[0], "checks"));
    assert!(speeds.iter().all(|speed| speed["origin"] == "measured" && number(speed, "predicted") > 0.0));
    assert!(speeds.iter().any(|speed| speed["configuration"].split(", ").count() == cores));
    assert_eq!((site.table("profiles.csv").len(), site.count("profile_results") as usize), (rig.jobs, rig.jobs));
    assert!(site.count("timings") > 0 && site.count("samples") == 0);
    assert_has(&site.read("out/report.html"), &["Predicted against timed speeds", "Which jobs are hungry"]);

    site.write("fitted.json", site.start(&format!("instance out {name}")).ends_with(0).output);
    let answer = site.start("worker solve fitted.json --solver list --json").ends_with(0).output;
    let answer: serde_json::Value = serde_json::from_str(&answer).unwrap();
    assert_eq!(answer["speeds"], "predicted");
    assert_eq!(answer["makespan_ms"], number(run_of("list"), "planned_ms"));
    let own = format!("worker solve fitted.json -- '{COORDINATOR}' worker solve {{instance}} --solver list --json");
    assert_has(&site.start(&own).ends_with(0).output, &["feasible", "fitted model"]);
}

#[test]
fn a_campaign_that_is_killed_while_it_measures_goes_on_from_its_stored_timings() {
    let rig = Rig { jobs: 12, cores: 6, law: "soft-knee", shortest_ms: 40.0 };
    let site = site_with(rig);
    site.write("spec.toml", site.read("spec.toml").replace("repeats = 1", "repeats = 0"));
    let first = start_run(&site, rig);
    first.wait_to_log("listening on");
    let is_measuring = |doing: &String| doing.contains("measuring") && doing.contains("timings");
    site.status_when("progress and a time left", |status| {
        status.eta_seconds.is_some() && status.workers.iter().flat_map(|worker| &worker.doing).any(is_measuring)
    });
    first.signal(Signal::SIGKILL);
    drop(first);
    site.wait_until_no_process_is_left();
    let coruns = "timings WHERE json_array_length(jobs) > 1";
    let before = site.count(coruns);

    start_run(&site, rig).ends_with(0);
    // Each configuration has its two rounds in all, so none of the stored ones was taken again.
    assert!(before > 0);
    assert_eq!(f64::from(site.count(coruns)), 2.0 * number(&site.table("fits.csv")[0], "timed_configurations"));
}

#[test]
fn plan_estimates_for_another_host_without_listing_configurations() {
    let site = Site::new("[grid]\njobs = [30, 300]\norders = 'none'\ncores = 'all'\n[solvers.search]\n");
    let plan = |cores: usize| -> serde_json::Value {
        serde_json::from_str(&site.start(&format!("plan spec.toml --cores {cores} --json")).ends_with(0).output)
            .unwrap()
    };
    let (small, large) = (plan(8), plan(128));
    assert_eq!((&small["cores"][0], &large["cores"][0], &large["host_cores"]), (&8.into(), &128.into(), &128.into()));
    assert_eq!((&large["modelled_here"], &large["fitted_here"]), (&0.into(), &2.into()));
    assert!(
        large["runs"][0].as_u64() > small["runs"][0].as_u64() && large["measuring_seconds"][0].as_f64() > Some(0.0)
    );
    assert_has(
        &site.start("plan spec.toml --cores 64").ends_with(0).output,
        &["On a host with 64 cores", "fitted model"],
    );
}
