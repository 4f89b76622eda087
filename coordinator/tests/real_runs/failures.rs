//! Going on after a failure, retries, `--resume`, and a record that cannot be used.

use std::process::Stdio;

use nix::sys::signal::Signal;

use crate::process::{assert_has, wait_until};
use crate::site::{COORDINATOR, Site};
use crate::{job, listing, measured, recorded, scripted};

/// A job that prints its name, and fails while there is a file `NAME.bad`.
fn step(name: &str, more: &str) -> String {
    job(name, &format!("['sh', '-c', 'printf {name}; ! [ -e {name}.bad ]']"), more)
}

fn ran(site: &Site, options: &str, status: i32) -> String {
    let mut names = site.start(&format!("execute spec.toml -j1 {options}")).ends_with(status).output.into_bytes();
    names.sort_unstable();
    String::from_utf8(names).unwrap()
}

#[test]
fn a_failure_holds_back_what_waits_for_it_and_resuming_runs_the_rest() {
    let site = Site::new(&[step("a", ""), step("b", "after = 'a'"), step("c", "after = 'b'"), step("d", "")].concat());
    site.write("b.bad", "");
    assert_eq!(ran(&site, "", 1), "ab");
    assert_eq!(ran(&site, "--keep-going", 1), "abd");
    assert_eq!(ran(&site, "--resume --retries 2", 1), "bbb");
    std::fs::remove_file(site.path("b.bad")).unwrap();
    assert_eq!(ran(&site, "--resume", 0), "bc");
    assert_eq!(ran(&site, "--resume", 0), "");

    // What follows an edited job is out of date, however many runs it takes to get there.
    site.write("spec.toml", site.read("spec.toml").replace("printf a", "printf A"));
    site.write("b.bad", "");
    assert_eq!(ran(&site, "--resume", 1), "Ab");
    std::fs::remove_file(site.path("b.bad")).unwrap();
    assert_eq!(ran(&site, "--resume", 0), "bc");
    assert_eq!(ran(&site, "--resume --in elsewhere", 0), "Abcd");
}

#[test]
fn a_retry_that_succeeds_is_a_success() {
    let site = listing("printf x >> tries; [ $(cat tries) = xxx ]\n");
    assert_has(&site.start("execute jobs.txt --retries 5").ends_with(0).errors, &["[trying again]", "[1/1]"]);
    let failed = Vec::from_iter(recorded(&site)[0].attempts.iter().map(|attempt| attempt.failure.is_some()));
    assert_eq!(failed, [true, true, false]);
}

#[test]
fn a_killed_or_interrupted_run_resumes_where_it_was() {
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        let waits = "echo b; [ -e begun ] && exit; trap 'exit 0' TERM; touch begun; while :; do sleep 0.01; done";
        let site = listing(&format!("echo a\n{waits}\necho c\n"));
        let running = site.start("execute jobs.txt -j1 --retries 3");
        wait_until("the job to begin", || site.path("begun").exists());
        assert_has(&site.start("execute jobs.txt --resume").ends_with(2).errors, &["is still going"]);
        running.signal(signal);
        site.wait_until_no_process_is_left();
        // As a power cut may leave it.
        let file = "results/jobs/real-runs/000001.jsonl";
        site.write(file, site.read(file) + "{\"job\":\"echo c\",\"comm\0\0\0");
        assert_eq!(site.start("execute jobs.txt -j1 --resume").ends_with(0).output, "b\nc\n");
    }
}

#[test]
fn a_record_that_is_damaged_or_cannot_be_written_stops_nothing() {
    let site = listing("echo a\n");
    site.write("results/jobs/real-runs/000001.jsonl", b"\xff\0{");
    let ended = site.start("execute jobs.txt --resume").ends_with(0);
    assert_has(&ended.errors, &["cannot be read, so every job runs"]);
    assert_eq!((&ended.output[..], recorded(&site)[0].number), ("a\n", 2));
    assert_has(&site.start("execute jobs.txt --out jobs.txt/x").ends_with(0).errors, &["cannot record", "[1/1]"]);
    let full_disk = ["-c", "set -o pipefail; (ulimit -f 0; exec \"$0\" execute jobs.txt 2>&1) | cat", COORDINATOR];
    let ended = site.spawn(site.command("bash").args(full_disk), Stdio::null()).ends_with(0);
    assert_has(&ended.output, &["cannot record", "[1/1]"]);
}

#[test]
fn a_time_limit_is_the_one_that_the_user_gave() {
    let site =
        Site::new(&[job("a", "['sleep', '600']", ""), job("b", "['sleep', '1']", "time_limit = '10m'")].concat());
    let errors = site.start("execute spec.toml -k --time-limit 100ms").ends_with(1).errors;
    assert!(errors.contains("job `a` ran beyond its time limit of 100ms") && !errors.contains("job `b`"), "{errors}");
}

#[test]
fn a_campaign_s_schedule_resumes_too() {
    let site = measured(1, &[scripted("a", ""), scripted("b", "after = 'a'")]);
    site.write("x/a.sh", "echo >> a-ran");
    site.write("x/b.sh", "sleep 600");
    site.start("execute out --in x --time-limit 2s").ends_with(1);
    site.write("x/b.sh", "");
    assert_has(&site.start("execute out --in x --resume").ends_with(0).output, &["[1/1] b"]);
    assert_eq!(site.read("x/a-ran"), "\n");
}
