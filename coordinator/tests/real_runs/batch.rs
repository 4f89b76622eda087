//! Lists of commands and specs, run at once.

use std::fs::File;
use std::io::Read;
use std::os::unix::process::CommandExt;

use nix::pty::openpty;

use crate::process::{assert_has, wait_for};
use crate::site::{COORDINATOR, Site};
use crate::{job, listing, recorded};

#[test]
fn each_line_runs_once_in_the_listed_order_however_the_file_was_saved() {
    let text = "# nightly\n\necho a\n  echo é | cat  \n\t\necho a\nprintf \\\n  b\n";
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes().to_vec(), text.trim_end().into(), windows.into_bytes(), utf16] {
        let site = listing("");
        site.write("jobs.txt", bytes);
        let ended = site.start("execute jobs.txt -j 1").ends_with(0);
        assert_eq!(ended.output, "a\né\na\nb");
        assert_has(&ended.errors, &["Running 4 jobs of jobs on 1 core, in the listed order", "[4/4]"]);
        let names = Vec::from_iter(recorded(&site)[0].successes().map(|attempt| attempt.job.clone()));
        assert_eq!(names, ["echo a", "echo é | cat", "echo a #2", "printf   b"]);
    }
}

#[test]
fn standard_input_gives_the_commands_and_no_job_reads_it() {
    let meet = |own, other| format!("touch {own}; until [ -e {other} ]; do sleep 0.01; done; cat\n");
    let site = listing(&(meet("a", "b") + &meet("b", "a")));
    let mut command = site.command(COORDINATOR);
    command.args(["execute", "-", "-j2", "--in", "x", "--out", "log"]);
    let ended = site.spawn(&mut command, File::open(site.path("jobs.txt")).unwrap().into()).ends_with(0);
    assert!(ended.output.is_empty() && site.path("x/a").exists() && site.path("log/real-runs/000001.jsonl").exists());
    assert_has(&site.start("execute -").ends_with(0).errors, &["nothing to run"]);
}

#[test]
fn a_spec_needs_only_its_jobs() {
    let jobs = [
        job("shout", "['tr', 'a-z', 'A-Z']", "after = 'sort'\nstdin = 'sorted'"),
        job("sort", "['sort', 'words']", "inputs = 'words'\nstdout = 'sorted'"),
    ];
    let site = Site::new(&jobs.concat());
    site.write("words", "b\na\n");
    for folder in ["", "--in x"] {
        assert_eq!(site.start(&format!("execute spec.toml {folder}")).ends_with(0).output, "A\nB\n");
    }
    assert!(
        site.path("results/spec/real-runs/000002.jsonl").exists() && !site.path("results/spec/results.db").exists()
    );
}

#[test]
fn a_spec_may_have_more_jobs_than_a_campaign_can_measure() {
    let jobs = String::from_iter((0..1001).map(|index| job(&format!("j{index}"), "['false']", "")));
    let site = Site::new(&format!("[workload]\ncores = 1\n[solvers.greedy]\n{jobs}"));
    assert_has(&site.start("execute spec.toml -j1").ends_with(1).errors, &["1000 jobs not started"]);
    assert_has(&site.start("plan spec.toml").ends_with(2).errors, &["there are 1001 jobs"]);
}

#[test]
fn what_is_no_batch_is_refused_before_anything_runs() {
    let site = listing("touch ran\n");
    site.write("Makefile", "touch ran\n");
    site.write("binary", "touch ran\n\0");
    site.write("long", format!("touch ran\necho {}", "x".repeat(200_000)));
    site.write("spec.toml", "[grid]\njobs = 4\ncores = 2");
    site.write("spec.txt", "touch ran\n[[jobs]]\n");
    for (words, complaint) in [
        ("absent", "absent: cannot read"),
        ("Makefile", "not a build system"),
        ("binary", "not text"),
        ("long", "line 2 is longer"),
        ("spec.toml", "use `coordinator run`"),
        ("spec.txt", "spec.txt"),
        ("jobs.txt -j 0", "from 1 to"),
        ("jobs.txt --memory 16", "with its unit"),
        ("jobs.txt --solver exact", "give its folder"),
    ] {
        assert_has(&site.start(&format!("execute {words}")).ends_with(2).errors, &[complaint]);
    }
    assert!(!site.path("ran").exists() && !site.path("results").exists());
}

#[test]
fn a_terminal_shows_progress_and_the_time_left() {
    let site = listing("sleep 1\nuntil [ -e seen ]; do sleep 0.01; done\n");
    let terminal = openpty(None, None).unwrap();
    let mut command = site.command(COORDINATOR);
    command.args(["execute", "jobs.txt", "-j1", "--time-limit=1m"]).env("TERM", "xterm");
    command.stderr(terminal.slave.try_clone().unwrap()).stdin(terminal.slave);
    // SAFETY: the closure makes only system calls.
    let mut run = unsafe { command.pre_exec(crate::take_terminal) }.spawn().unwrap();
    drop(command);
    let (mut screen, mut shown) = (File::from(terminal.master), Vec::new());
    while !String::from_utf8_lossy(&shown).contains("1 of 2 ended, about") {
        let mut chunk = [0; 256];
        let count = screen.read(&mut chunk).unwrap();
        shown.extend(&chunk[..count]);
    }
    site.write("seen", "");
    assert!(wait_for("the run to end", || run.try_wait().unwrap()).success());
}
