//! Campaigns that run out of the time that their spec allows.

use crate::process::{assert_has, wait_until};
use crate::separate_steps::TINY;
use crate::site::{Site, with_cores};

#[test]
fn a_run_ends_with_its_budget_and_the_same_command_goes_on() {
    let site = Site::gated(3);
    site.write("spec.toml", format!("time_budget = '2s'\n{}", site.read("spec.toml")));
    let ended = site.start_run("").ends_with(1);
    assert_has(&ended.errors, &["the time budget of 2s ended with 0 of 3 instances done", "the same command goes on"]);
    assert_has(&ended.output, &["3 not done"]);
    site.wait_until_no_process_is_left();

    site.open_gate();
    // A loaded machine may need several budgets.
    let has_finished = |_| {
        let mut run = site.start_run("");
        wait_until("the run to end", || run.has_ended());
        site.count("instances WHERE state = 'done'") == 3
    };
    assert!((0..30).any(has_finished));
    site.assert_each_counted_once(3);
}

#[test]
fn an_adaptive_run_models_first_then_measures_and_executes() {
    let site = Site::new(&format!("time_budget = '1h'\nadaptive = true\n{TINY}[solvers.milp]\n"));
    let said = site.run(&with_cores(2)).errors;
    assert_has(&said, &["nothing is left to do on these hosts, with 2 instances measured, 0 modelled, and 2 runs"]);
    let stages: Vec<String> =
        site.column("SELECT work ->> 'stage' FROM attempts WHERE instance_id = 1 ORDER BY attempt");
    assert_eq!(stages[..4], ["model", "measure", "execute", "solve"]);
    let runs = site.table("runs.csv");
    assert!(runs.len() == 4 && runs.iter().all(|run| run["speeds"] == "measured" && run["repeats"] == "1"));
    assert_eq!(site.count("replaced_runs WHERE speeds = 'modelled'"), 2);

    let attempts = site.count("attempts");
    site.run(&with_cores(2));
    assert_eq!(site.count("attempts"), attempts);
}

#[test]
fn an_adaptive_run_ends_well_with_one_limit_in_a_cell_and_the_next_lengthens_it() {
    // The solver never answers, so every run is stopped by its limit.
    let site = Site::gated(1);
    site.write("spec.toml", format!("adaptive = true\n{}", site.read("spec.toml")));
    let limit = || site.column::<f64>("SELECT time_limit_seconds FROM runs WHERE status = 'time-limit'");
    // A loaded machine may need several budgets.
    let has_limit = |_| {
        let mut run = site.start_run("--set time_budget=7s");
        wait_until("the run to end", || run.has_ended());
        limit() == [2.0]
    };
    assert!((0..10).any(has_limit));
    assert_has(&site.run("--set time_budget=7s").errors, &["the time budget is spent", "the same command adds"]);
    assert_eq!(limit(), [2.0]);

    site.open_gate();
    site.run("--set time_budget=1h");
    assert_eq!((limit(), site.count("runs WHERE status = 'feasible' AND time_limit_seconds >= 8")), (vec![], 1));
    assert_eq!(site.count("replaced_runs WHERE time_limit_seconds = 2"), 1);
}

#[test]
fn a_budget_that_is_too_short_for_the_first_step_says_so() {
    let site = Site::new(&format!("adaptive = true\n{TINY}"));
    assert_has(&site.start_run("").ends_with(2).errors, &["spec.toml, line 1, `adaptive`", "time_budget = "]);
    let said = site.start_run("--set time_budget=1ms").ends_with(1).errors;
    assert_has(&said, &["1ms is too short for the first step: 0 of 2 instances", "raise `time_budget`"]);
    site.run("--set time_budget=1h");
}

#[test]
fn plan_says_what_a_budget_will_give() {
    let site = Site::new(include_str!("../../../campaigns/paper.toml"));
    let expected = |options: &str| -> serde_json::Value {
        let output = site.start(&format!("plan spec.toml --json {options}")).ends_with(0).output;
        serde_json::from_str::<serde_json::Value>(&output).unwrap()["expected"].take()
    };
    let (one, three) = (expected("--cores 4"), expected("--cores 4 --hosts 3"));
    assert_eq!((&one["exit_status"], &one["not_reached"]), (&0.into(), &0.into()));
    assert!(one["modelled"].as_u64() > Some(0) && three["measured"].as_u64() > one["measured"].as_u64());
    assert!(one["solvers"][1]["cut_off"].as_u64() > Some(0));
    let plain = site.start("plan spec.toml --cores 4 --set adaptive=false").ends_with(0).output;
    assert_has(&plain, &["INCOMPLETE after 59 min, with status 1", "not reached", "adaptive = true"]);
}
