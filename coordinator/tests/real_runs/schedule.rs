//! Which schedule runs, and how.

use rusqlite::Connection;

use crate::process::assert_has;
use crate::site::{Site, with_cores};
use crate::{job, measured, scripted, spec};

#[test]
fn a_held_back_start_is_kept_and_predicted() {
    let site = measured(2, &[scripted("a", ""), scripted("b", "")]);
    // `exact` is made to say that each job takes a minute, and that `b` starts half a second after `a`.
    let edits = "DELETE FROM executed_jobs; DELETE FROM executions; UPDATE jobs SET solo_ms = 60000; UPDATE speeds SET speed = 1;
        DELETE FROM planned_jobs WHERE run_id IN (SELECT id FROM runs WHERE status <> 'optimal');
        DELETE FROM runs WHERE status <> 'optimal';
        UPDATE runs SET planned_ms = 60500, lower_bound_ms = 60500;
        UPDATE planned_jobs SET core = job, start_ms = 500 * job, end_ms = 60000 + 500 * job";
    Connection::open(site.path("out/results.db")).unwrap().execute_batch(edits).unwrap();
    site.write("x/a.sh", "until [ -e b-begun ]; do sleep 0.01; done");
    site.write("x/b.sh", "touch b-begun");
    let output = site.start("execute out --in x").ends_with(0).output;
    assert_has(&output, &["Predicted 60.500 s"]);
    let real_seconds: f64 = output.split_whitespace().nth_back(1).unwrap().parse().unwrap();
    assert!((0.5..60.0).contains(&real_seconds), "{output}");
}

fn saying(word: &str) -> String {
    let script = format!(r#"['sh', '-c', 'test ! -e "$CORUN_TEST_SITE/broken" && echo {word}']"#);
    spec(1, &[job("say", &script, "stdout = 'said'"), job("other", "['true']", "")])
}

/// What a real run warns of, and what its job says.
fn execute(site: &Site) -> (String, String) {
    (site.start("execute out --in x").ends_with(0).errors, site.read("x/said"))
}

#[test]
fn an_edited_spec_is_noticed_and_the_last_schedule_stays_usable() {
    let site = Site::new("");
    for word in ["one", "two", "one"] {
        site.write("spec.toml", saying(word));
        site.run(&with_cores(1));
    }
    site.write("spec.toml", format!("# A remark changes nothing.\n{}", saying("one")));
    assert_eq!(execute(&site), (String::new(), "one\n".into()));

    site.write("spec.toml", saying("three"));
    assert_has(&execute(&site).0, &["spec.toml has changed", "your edit of job `say`:"]);

    site.write("broken", "");
    site.start_run(&with_cores(1)).ends_with(1);
    std::fs::remove_file(site.path("broken")).unwrap();
    let (warnings, said) = execute(&site);
    assert_has(&warnings, &["no schedule yet, so this is the one before", "your edit of job `say`:"]);
    assert_eq!(said, "one\n");

    site.run(&format!("--retry-failed {}", with_cores(1)));
    assert_eq!(execute(&site), (String::new(), "three\n".into()));
}

#[test]
fn a_solver_with_new_settings_has_its_last_schedule_until_it_answers() {
    let site = measured(1, &[scripted("a", "")]);
    drop(site.serve("--set solvers.exact.time_limit=7s"));
    assert_has(&site.start("execute out --in x --solver exact").ends_with(0).output, &["by the schedule of `exact`"]);
}
