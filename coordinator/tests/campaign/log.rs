//! What the log tells.

use nix::sys::signal::Signal;

use crate::process::assert_has;
use crate::site::Site;

const LOG: &str = "out/logs/coordinator.log";

#[test]
fn the_log_tells_why_a_task_moved() {
    let site = Site::gated(1);
    let coordinator = site.serve("--lease 2s");
    let first = site.worker("first", "--allow-commands --worker-id one");
    site.wait_at_gate(1);
    first.signal(Signal::SIGKILL);
    site.open_gate();
    let second = site.worker("second", "--allow-commands --worker-id two");
    assert!(!coordinator.ends_with(0).errors.contains("INFO"));
    let log = site.read(LOG);
    let story: Vec<_> =
        log.lines().filter(|line| line.contains("task=i0")).filter_map(|line| line.split_once(": ")).collect();
    assert_eq!(
        Vec::from_iter(story.iter().map(|(_, line)| *line)),
        [
            "assigned task=i0 attempt=1 worker=one host=first",
            "failed task=i0 attempt=1 worker=one host=first reason=\"its worker was silent for 2s\"",
            "assigned task=i0 attempt=2 worker=two host=second",
            "finished task=i0 attempt=2 worker=two host=second",
        ]
    );
    let said = second.ends_with(0).errors;
    assert_has(
        said.lines().find(|line| line.ends_with("finished")).unwrap(),
        &["worker=two", "host=second", "task=i0"],
    );
}

#[test]
fn more_is_shown_on_request_but_never_the_secret() {
    for (before, option) in [("export RUST_LOG=trace", ""), ("true", "-vv")] {
        let site = Site::importing(1, "");
        let said = site.start_after(before, &format!("run spec.toml --out out {option}")).ends_with(0).errors;
        let secret = site.ticket().secret.header().replace("Bearer ", "");
        for text in [said, site.read(LOG)] {
            assert_has(&text, &["step received task=i0", "worker says", "starting i0"]);
            assert!(!text.contains(&secret));
        }
    }
}
