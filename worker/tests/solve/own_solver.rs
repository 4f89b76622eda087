//! A user's own solver, played by shell scripts.

use std::fs::{self, File};
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use shared::answer::{Answer, Status};
use shared::solver::{Formulation, Solver};
use worker::cancel::Cancel;

use crate::fixture::*;

const OPTIMUM: &str = r#""jobs": [{"name": "a", "start_ms": 0, "end_ms": 30},
    {"name": "c", "start_ms": 30, "end_ms": 50}, {"name": "b", "start_ms": 10, "end_ms": 50}]"#;

/// The script gets the instance as `$1` and the model as `$2`.
fn script(text: &str) -> Solver {
    own(&["sh", "-c", text, "sh"], Formulation::Paper)
}

fn replying(fields: &str) -> Answer {
    solve(&delayed_start(), &script(&format!("echo '{{{fields}}}'")))
}

#[test]
fn it_gets_the_instance_and_the_model() {
    let text =
        format!(r#"grep -qF 'work(a)' "$2" && grep -q ENDATA "$2" && '{WORKER}' solve "$1" --solver exact --json"#);
    let answer = solve(&delayed_start(), &script(&text));
    assert_eq!(answer.status, Status::Optimal, "{answer:?}");
    assert!((answer.makespan_ms().unwrap() - 50.0).abs() < 1e-9);
}

#[test]
fn one_that_names_only_the_instance_is_not_limited_by_the_model() {
    let solver = own(&[WORKER, "solve", "{instance}", "--solver", "list", "--json"], Formulation::Paper);
    assert_eq!(solve(&unordered(200), &solver).status, Status::Feasible);
    assert_eq!(solve(&unordered(200), &script("true")).status, Status::TooLarge);
}

#[test]
fn it_may_answer_with_the_variables_of_either_model_and_in_a_file() {
    let paper = r#""d(0,#0)": 1, "d(1,a)": 1, "t(1,a)": 10, "d(2,a&b)": 0.9999999, "t(2,a&b)": 20.0001,
        "d(5,b&c)": 1, "t(5,b&c)": 20"#;
    let compact = r#""t(1,a)": 10, "t(2,a&b)": 20, "t(3,b&c)": 20, "started(1,a)": 1, "started(2,a)": 1,
        "started(3,a)": 1, "ended(3,a)": 1, "started(2,b)": 1, "started(3,b)": 1, "started(3,c)": 1"#;
    for (model, values) in [(Formulation::Paper, paper), (Formulation::Compact, compact)] {
        let text = format!(
            r#"echo chatter; echo '{{"status": "optimal", "lower_bound_ms": 50, "values": {{{values}}}}}' >"$0""#
        );
        let answer = solve(&delayed_start(), &own(&["sh", "-c", &text, "{answer}", "{model}"], model));
        assert_eq!((answer.status, answer.makespan_ms()), (Status::Optimal, Some(50.0)), "{answer:?}");
    }
}

#[test]
fn an_optimum_without_its_bound_is_only_feasible() {
    assert_eq!(replying(&format!(r#""status": "optimal", {OPTIMUM}"#)).status, Status::Feasible);
    assert_eq!(replying(&format!(r#""status": "optimal", "lower_bound_ms": 50, {OPTIMUM}"#)).status, Status::Optimal);
}

#[test]
fn a_wrong_answer_fails_with_the_reason() {
    let serial = r#""jobs": [{"name": "a", "start_ms": 0, "end_ms": 20},
        {"name": "b", "start_ms": 20, "end_ms": 60}, {"name": "c", "start_ms": 60, "end_ms": 80}]"#;
    for (fields, reason) in [
        (OPTIMUM.replace("\"start_ms\": 10", "\"start_ms\": 0"), "job `a` gets 15 ms of work done"),
        (OPTIMUM.replace("\"name\": \"b\"", "\"name\": \"bb\""), "did you mean `b`"),
        (OPTIMUM.replace("\"name\": \"b\"", "\"name\": \"a\""), "job `a` twice"),
        (OPTIMUM.replace("\"name\"", "\"core\": 0, \"name\""), "overlap on core 0"),
        (format!(r#""status": "optimal", "lower_bound_ms": 80, {serial}"#), "a schedule of 60 ms exists"),
        (r#""values": {"t(1,z)": 1}"#.into(), "unknown variable `t(1,z)`"),
        (r#""values": {"d(1,a&b)": 1, "t(1,a&b)": 1, "d(2,c)": 1, "t(2,c)": 1}"#.into(), "its work is done at"),
        (r#""status": "optimal""#.into(), "neither `jobs` nor `values`"),
        ("no JSON".into(), "cannot read the solver's answer"),
    ] {
        let answer = replying(&fields);
        assert_eq!((answer.status, &answer.schedule), (Status::Failed, &None), "{fields}");
        assert!(message(&answer).contains(reason), "{answer:?}");
    }
}

#[test]
fn a_program_that_fails_is_quoted() {
    for (solver, reason) in [
        (script("echo no licence >&2; exit 3"), "exit status: 3; its standard error ends with: no licence"),
        (script("true"), "gave no answer"),
        (script("yes"), "printed more than"),
        (own(&["./no-such-solver"], Formulation::Paper), "cannot start `./no-such-solver`"),
    ] {
        let answer = solve(&delayed_start(), &solver);
        assert_eq!(answer.status, Status::Failed);
        assert!(message(&answer).contains(reason), "{answer:?}");
    }
}

#[test]
fn at_the_time_limit_its_last_complete_answer_counts() {
    let text = format!(r#"echo '{{"status": "optimal", "lower_bound_ms": 50, {OPTIMUM}}} {{"jobs": ['; sleep 600"#);
    let answer = solve(&delayed_start(), &Solver { time_limit: Duration::from_secs(2), ..script(&text) });
    assert_eq!((answer.status, answer.makespan_ms()), (Status::TimeLimit, Some(50.0)));
}

#[test]
fn the_memory_of_its_children_counts() {
    let hog = script("(head -c 300000000 /dev/zero; sleep 600) | tail -c 300000000");
    assert_eq!(solve(&delayed_start(), &Solver { memory_limit_bytes: 64 << 20, ..hog }).status, Status::MemoryLimit);
}

#[test]
fn it_cannot_claim_more_cpu_time_than_it_used() {
    assert_eq!(replying(&format!(r#""cpu_seconds": 1e-7, {OPTIMUM}"#)).cpu_seconds, 1e-7);
    assert!(replying(&format!(r#""cpu_seconds": 1000, {OPTIMUM}"#)).cpu_seconds < 100.0);
}

/// Starts a process in a session of its own, and notes that process and the scratch folder in `note`.
fn escaping(note: &Path, then: &str) -> String {
    format!(r#"setsid sleep 600 & echo "$! $TMPDIR" >'{}'; {then}"#, note.display())
}

fn read_note(note: &Path) -> (u32, String) {
    wait_for("the solver's note", || {
        let text = fs::read_to_string(note).ok()?;
        let (id, scratch) = text.strip_suffix('\n')?.split_once(' ')?;
        Some((id.parse().ok()?, scratch.to_owned()))
    })
}

fn is_cleaned_up((id, scratch): &(u32, String)) -> bool {
    parent_and_group(*id).is_none() && !Path::new(scratch).exists()
}

#[test]
fn nothing_is_left_after_it_has_answered() {
    let folder = tempfile::tempdir().unwrap();
    let note = folder.path().join("note");
    let answer = solve(&delayed_start(), &script(&escaping(&note, &format!("echo '{{{OPTIMUM}}}'"))));
    assert_eq!(answer.status, Status::Feasible);
    assert!(is_cleaned_up(&read_note(&note)));
}

#[test]
fn nothing_is_left_after_the_worker_is_killed() {
    let folder = tempfile::tempdir().unwrap();
    let note = folder.path().join("note");
    let options = ["--time-limit", "5m", "--", "sh", "-c", &escaping(&note, "wait")];
    let mut worker = worker_solve(DELAYED_START, &options).stdout(Stdio::null()).spawn().unwrap();
    let left = read_note(&note);
    worker.kill().unwrap();
    worker.wait().unwrap();
    wait_for("the clean-up", || is_cleaned_up(&left).then_some(()));
}

#[test]
fn a_child_that_gets_sigterm_cleans_up_and_its_parent_has_time_to_be_cancelled_too() {
    let folder = tempfile::tempdir().unwrap();
    let (note, started) = (folder.path().join("note"), Instant::now());
    let answer = solve(&delayed_start(), &script(&escaping(&note, "kill -TERM $PPID; wait")));
    assert_eq!(message(&answer), "cancelled");
    assert!(started.elapsed() >= Duration::from_millis(500) && is_cleaned_up(&read_note(&note)));
}

#[test]
fn it_holds_none_of_our_locks_and_nothing_is_left_after_cancelling() {
    let folder = tempfile::tempdir().unwrap();
    let (note, lock, cancel) = (folder.path().join("note"), folder.path().join("lock"), Cancel::default());
    let held = File::create(&lock).unwrap();
    held.lock().unwrap();
    std::thread::scope(|scope| {
        let solving = scope.spawn(|| solve_until(&delayed_start(), &script(&escaping(&note, "wait")), &cancel));
        let left = read_note(&note);
        drop(held);
        wait_for("the lock", || File::open(&lock).unwrap().try_lock().ok());
        cancel.cancel();
        assert_eq!(message(&solving.join().unwrap()), "cancelled");
        assert!(is_cleaned_up(&left));
    });
}
