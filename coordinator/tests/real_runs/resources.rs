//! Threads and memory, declared or seen.

use coordinator::report::run_record::RecordedRun;

use crate::process::assert_has;
use crate::site::Site;
use crate::{job, listing, recorded};

fn overlap(run: &RecordedRun) -> bool {
    run.attempts[1].start_ms < run.attempts[0].end_ms
}

#[test]
fn declared_needs_are_kept_and_a_job_that_can_never_fit_is_refused() {
    let meet = |own: &str, other: &str, needs: &str| {
        job(own, &format!("['sh', '-c', 'touch {own}; sleep 0.3; ls {other}; rm {own}']"), needs)
    };
    for (needs, too_little, one, both) in [
        ("threads = 2", "-j1", "-j3", "-j4"),
        ("memory = '60MB'", "--memory 50MB", "-j2 --memory 100MB", "-j2 --memory 120MB"),
    ] {
        let site = Site::new(&format!("name = 'jobs'\n{}{}", meet("a", "b", needs), meet("b", "a", needs)));
        let execute = |options: &str| site.start(&format!("execute spec.toml {options}"));
        assert_has(&execute(too_little).ends_with(2).errors, &["job `a` can never run"]);
        assert_eq!(execute(one).ends_with(0).output, "");
        execute(both).ends_with(0);
        assert_eq!(Vec::from_iter(recorded(&site).iter().map(overlap)), [false, true]);
    }
}

#[test]
fn jobs_that_were_seen_to_fill_the_memory_take_turns() {
    let site = listing(&"dd if=/dev/zero of=/dev/null bs=100M count=1; sleep 0.5\n".repeat(2));
    for memory in ["150MB", "150MB", "300MB"] {
        site.start(&format!("execute jobs.txt -j2 --memory {memory}")).ends_with(0);
    }
    assert_has(&site.start("execute jobs.txt -j2 --memory 50MB").ends_with(0).errors, &["gets all of the memory"]);
    let runs = recorded(&site);
    let first = &runs[0].attempts[0];
    assert!((100 << 20..120 << 20).contains(&first.peak_bytes.unwrap()) && first.cpu_ms > 0.0, "{first:?}");
    assert_eq!(Vec::from_iter(runs.iter().map(overlap)), [true, false, true, false]);
}

#[test]
fn a_job_may_use_every_cpu_and_holds_the_cores_that_it_was_seen_to_use() {
    let site = listing("nproc\n");
    let all = String::from_utf8(site.command("nproc").output().unwrap().stdout).unwrap();
    assert_eq!(site.start("execute jobs.txt -j1").ends_with(0).output, all);

    let mut run = recorded(&site).remove(0);
    let attempt = &mut run.attempts[0];
    (attempt.start_ms, attempt.end_ms, attempt.cpu_ms) = (0.0, 100.0, 285.0);
    let lines = [serde_json::to_string(&run.start).unwrap(), serde_json::to_string(attempt).unwrap()];
    site.write("results/jobs/real-runs/000001.jsonl", lines.join("\n"));
    site.start("execute jobs.txt -j4").ends_with(0);
    site.start("execute jobs.txt -j2").ends_with(0);
    assert_eq!(Vec::from_iter(recorded(&site).iter().map(|run| run.attempts[0].threads)), [1, 3, 2]);
}
