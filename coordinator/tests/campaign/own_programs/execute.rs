//! `coordinator execute` on a finished campaign.

use nix::sys::signal::Signal;

use super::pipelines::{script, sharing};
use crate::process::{assert_has, wait_until};
use crate::site::{Site, with_cores};

fn measured(jobs: &[String]) -> Site {
    let site = sharing(jobs);
    site.write("words $x.txt", "b\na\n");
    site.run(&with_cores(2));
    site
}

#[test]
fn the_outputs_are_kept_and_names_and_values_stay_text() {
    let site = measured(&[
        script("sort", "sort", "stdin = 'words $x.txt'\nstdout = 'new/$(sorted) *'"),
        script(
            "shout",
            r#"tr a-z A-Z; echo "$V""#,
            "after = 'sort'\nstdin = 'new/$(sorted) *'\nstdout = 'loud'\nenv = { V = ' $HOME; `x`' }",
        ),
        script("count", "wc -l < 'words $x.txt' > count", "inputs = 'words $x.txt'"),
    ]);
    let ended = site.start("execute out --in 'real run'").ends_with(0);
    assert_has(&ended.output, &["Running 3 jobs of p-c2", "[3/3]", "Predicted 0.", ", real "]);
    assert_eq!(ended.errors, "");
    assert_eq!([site.read("real run/loud"), site.read("real run/count")], ["A\nB\n $HOME; `x`\n", "2\n"]);

    site.write("words $x.txt", "other\n");
    let database = rusqlite::Connection::open(site.path("out/results.db")).unwrap();
    database.execute("UPDATE hosts SET processor = 'Z80'", []).unwrap();
    let errors = site.start("execute out --in 'real run' --solver serial").ends_with(0).errors;
    assert_has(&errors, &["job `count`: words $x.txt changed", "the host has changed", "was Z80"]);
    assert_eq!(site.read("real run/count"), "1\n");

    assert_has(&site.start("execute out --in x --solver exakt").ends_with(2).errors, &["did you mean `exact`"]);
    assert_has(&site.start("execute out --in x --instance p-c3").ends_with(2).errors, &["did you mean `p-c2`"]);
    assert_has(&site.start("execute out --in spec.toml").ends_with(2).errors, &["another folder with --in"]);
}

#[test]
fn outputs_are_not_mixed_and_a_failure_lets_running_jobs_finish() {
    // In the real folder, `bad` and `slow` wait for each other, so they must run together.
    let wait_for = |file: &str| format!("until [ -e {file} ]; do sleep 0.01; done");
    let real = |steps: String| format!("sleep 0.05; [ -e real ] || exit 0; {steps}");
    let site = measured(&[
        script(
            "bad",
            &real(format!("echo b1; {}; printf b2; echo oops >&2; touch failing; exit 3", wait_for("begun"))),
            "",
        ),
        script("slow", &real(format!("echo s1; touch begun; {}; sleep 0.1; echo s2", wait_for("failing"))), ""),
        script("later", "touch later", "after = 'bad'"),
    ]);
    site.write("x/real", "");
    let ended = site.start("execute out --in x").ends_with(1);
    assert_has(&ended.output, &["bad: failed after", "s b1 b2", "s s1 s2"]);
    assert_has(&ended.errors, &["oops", "job `bad` failed (exit status: 3)", "1 job not started"]);
    assert!(!site.path("x/later").exists() && !ended.output.contains("Predicted"));
}

#[test]
fn a_signal_or_a_time_limit_ends_the_jobs() {
    let site = measured(&[script("long", "[ -e real ] || exit 0; touch begun; sleep 600", "")]);
    site.write("x/real", "");
    let running = site.start("execute out --in x");
    wait_until("the job to begin", || site.path("x/begun").exists());
    running.signal(Signal::SIGTERM);
    assert_has(&running.ends_with(1).errors, &["interrupted by SIGTERM"]);
    site.wait_until_no_process_is_left();

    site.write("spec.toml", site.read("spec.toml") + "time_limit = '200ms'");
    site.run(&with_cores(2));
    assert_has(&site.start("execute out --in x").ends_with(1).errors, &["time limit of 200ms"]);
    site.wait_until_no_process_is_left();
}

#[test]
fn the_prediction_has_the_pace_at_which_the_campaign_last_saw_the_host() {
    let site = measured(&[script("only", "true", "")]);
    let database = rusqlite::Connection::open(site.path("out/results.db")).unwrap();
    database.execute("UPDATE executions SET drift = 7000.0 / (SELECT solo_ms FROM jobs)", []).unwrap();
    assert_has(&site.start("execute out --in x").ends_with(0).output, &["Predicted 7.000 s"]);
}

#[test]
fn a_campaign_without_commands_is_refused() {
    let site = Site::importing(1, "");
    site.run("");
    assert_has(&site.start("execute out --in x").ends_with(2).errors, &["needs a campaign of [[jobs]]"]);
}
