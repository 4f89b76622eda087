//! Each run is planned from those before it.

use coordinator::report::run_record::Basis;

use crate::process::assert_has;
use crate::{listing, measured, recorded, scripted};

#[test]
fn a_long_job_keeps_its_history_among_other_lines_and_starts_first() {
    let site = listing(&("sleep 0.3\n".repeat(4) + "sleep 2\n"));
    site.start("execute jobs.txt -j2").ends_with(0);
    site.write("jobs.txt", "true\n".to_owned() + &"sleep 0.3\n".repeat(3) + "true\nsleep 2\n");
    let errors = site.start("execute jobs.txt -j2").ends_with(0).errors;
    assert!(errors.contains("Predicted ") && !errors.contains("measured"), "{errors}");
    let started_before = recorded(&site).into_iter().map(|run| {
        let long = run.attempts.iter().find(|attempt| attempt.job == "sleep 2").unwrap();
        run.attempts.iter().filter(|attempt| attempt.start_ms < long.start_ms).count()
    });
    assert!(matches!(Vec::from_iter(started_before)[..], [3 | 4, 0 | 1]));
    assert_eq!(recorded(&site)[0].start.basis, Basis::Listed);
}

#[test]
fn a_campaign_s_measurements_plan_the_first_run_of_its_spec() {
    let site = measured(1, &[scripted("a", ""), scripted("b", "")]);
    assert_has(&site.start("execute spec.toml --in x").ends_with(0).errors, &["in the listed order"]);
    assert_has(&site.start("execute spec.toml --in x --out out").ends_with(0).errors, &["Predicted "]);
}
