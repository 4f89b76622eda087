//! Campaigns that run out of the time that their spec allows.

use crate::process::{assert_has, wait_until};
use crate::site::Site;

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
