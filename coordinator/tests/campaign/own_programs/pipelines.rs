//! Campaigns whose jobs hand files to each other, fail, change or have odd habits. Most are in `data/cases/programs`.

use std::collections::BTreeSet;
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use nix::libc;

use crate::process::assert_has;
use crate::site::{COORDINATOR, Site, with_cores};

const SHORT: &str = "[measure]\nmin_rounds = 2\nmax_rounds = 2\n[execute]\nrepeats = 1\n[solvers.exact]\n";

fn case(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../data/cases/programs/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The cases put `{spec_dir}` into shell scripts unquoted, and a site's path has a space.
fn site_of(spec: &str) -> Site {
    Site::new(&spec.replace("{spec_dir}/", "\\\"$CORUN_TEST_SITE\\\"/"))
}

pub fn script(name: &str, script: &str, more: &str) -> String {
    format!("[[jobs]]\nname = '{name}'\ncommand = ['sh', '-ec', '''{script}''']\n{more}\n")
}

/// A short campaign of `jobs` that share their files.
pub fn sharing(jobs: &[String]) -> Site {
    Site::new(&format!("name = 'p'\n{SHORT}[workload]\ncores = 2\nshare_files = true\n{}", jobs.concat()))
}

/// The summary of the campaign, on one line.
fn summary(site: &Site) -> String {
    let options = format!("{} --set measure.min_rounds=2 --set measure.max_rounds=2", with_cores(2));
    site.run(&options).output.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn distinct_lines(site: &Site, file: &str) -> Vec<String> {
    BTreeSet::from_iter(site.read(file).lines().map(str::to_owned)).into_iter().collect()
}

#[test]
fn a_reader_never_sees_a_cut_file_outside_its_folder() {
    let site = site_of(&case("cut-input"));
    summary(&site);
    assert_eq!(distinct_lines(&site, "seen.log"), ["400000"]);
}

#[test]
fn ordered_jobs_never_run_together_even_to_find_a_bus_share() {
    // Copies of `write` slow each other, which makes it the gauge for the other jobs' bus shares.
    let write = r#"cd "$CORUN_TEST_SITE"; touch writing.$$; sleep 0.02; set -- writing.*; [ $# = 1 ] || sleep 0.1; rm writing.$$"#;
    let read = r#"cd "$CORUN_TEST_SITE"; sleep 0.01; set -- writing.*; echo "$1" >> seen.log"#;
    let site = sharing(&[script("write", write, ""), script("read", read, "after = 'write'")]);
    summary(&site);
    assert_eq!(distinct_lines(&site, "seen.log"), ["writing.*"]);
}

#[test]
fn a_file_is_handed_on_only_with_share_files() {
    let site = site_of(&case("passes-a-file"));
    assert_has(&site.start_run("").ends_with(1).errors, &["job `read`", "`write` wrote a.txt", "share_files = true"]);
    site.run(&format!("--set workload.share_files=true {}", with_cores(2)));
    assert!(site.count("executions") > 0);
    assert_eq!(std::fs::read_dir(site.path("tmp")).unwrap().count(), 0);
}

#[test]
fn each_run_has_whole_files_of_its_own_and_links_to_large_ones_that_it_only_reads() {
    let log = |name: &str| format!(r#">> "$CORUN_TEST_SITE/{name}.log""#);
    let site = sharing(&[
        script(
            "write",
            "mkdir d; cat seed big > d/a; cp big gone; ln -s \"$PWD/d/a\" link; touch \"$TMPDIR/junk\"",
            "inputs = ['seed', 'big']",
        ),
        script("append", &format!("echo x >> d/a; rm gone; wc -c < link {}", log("append")), "after = 'write'"),
        script(
            "read",
            &format!("stat -c %h d/a {}; echo $(ls) $(wc -c < d/a) {}", log("links"), log("read")),
            "after = 'append'",
        ),
        script("pack", "gzip --keep --fast big", "inputs = 'big'"),
    ]);
    site.write("seed", "1");
    site.write("big", "y".repeat(300_000));
    summary(&site);
    assert_eq!(distinct_lines(&site, "append.log"), ["300003"]);
    let mut seen = distinct_lines(&site, "read.log");
    // In an execution, the folder may also hold what `pack` wrote.
    seen.retain(|line| line != "big big.gz d link seed 300003");
    assert_eq!(seen, ["big d link seed 300003"]);
    assert!(site.read("links.log").lines().filter(|&links| links != "1").count() > 5);
    assert_eq!(site.read("big").len(), 300_000);
}

#[test]
fn two_writers_of_one_file_are_warned_about() {
    let site = sharing(&[
        script("a", "echo > both", ""),
        script("b", "echo > both", ""),
        script("c", "echo > both", "after = ['a', 'b']"),
    ]);
    assert_has(&summary(&site), &["Another job that may run beside `a` (both), `b` (both) writes the same file"]);
}

#[test]
fn a_changed_input_or_program_is_measured_again_and_the_old_results_stay() {
    let site = Site::new(&format!(
        "{SHORT}[workload]\ncores = 1\n[[jobs]]\nname = 'work'\ncommand = ['./work']\ninputs = 'n.txt'"
    ));
    site.write("work", "#!/bin/sh\ncat n.txt >> \"$CORUN_TEST_SITE/seen.log\"\n");
    std::fs::set_permissions(site.path("work"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    assert_has(&site.start_run("").ends_with(2).errors, &["job `work`: there is no file", "n.txt"]);
    site.write("n.txt", "1\n");
    site.run("");
    site.write("n.txt", "1\n");
    assert_has(&site.run("").errors, &["nothing is left to do"]);

    site.write("n.txt", "2\n");
    assert_has(&site.run("").errors, &["job `work`: n.txt changed"]);
    assert_eq!(
        (distinct_lines(&site, "seen.log").len(), site.count("tasks"), site.count("instance_results")),
        (2, 2, 1)
    );
    assert!(!site.run("").errors.contains("changed"));
    site.write("n.txt", "1\n");
    assert_has(&site.run("").errors, &["n.txt changed", "nothing is left to do"]);

    site.write("work", "#!/bin/sh\n");
    assert_has(&site.run("").errors, &["work changed"]);
    assert_eq!(site.count("tasks"), 3);
}

#[test]
fn a_flaky_step_is_tried_again_and_its_failures_are_counted() {
    // The step fails on its very first run too.
    let site = site_of(&case("flaky").replace("% 10)) != 0", "% 10)) != 1"));
    assert_has(&summary(&site), &["Runs of `flaky` (", "failed, and were tried again"]);
    let [runs, failures] = ["runs", "failures"]
        .map(|column| site.column::<u32>(&format!("SELECT {column} FROM habit_results WHERE job = 'flaky'"))[0]);
    assert!(
        failures >= 2 && runs as usize <= site.read("flaky.log").len() && failures * 3 < runs,
        "{failures} of {runs}"
    );
    assert_eq!(site.count("attempts"), 1);
}

#[test]
fn all_broken_steps_are_reported_after_one_try_each() {
    let spec = case("three-errors").replace("\"echo error", "\"echo >> {spec_dir}/tries.log; echo error");
    let site = site_of(&(spec + &script("four", "true", "after = 'one'")));
    let errors = site.start_run("").ends_with(1).errors;
    assert_has(&errors, &["job `one`", "job `two`", "job `three`", "wait for a job that failed: `four`"]);
    assert_has(&errors, &["error ends with: error-two", "output ends with: error-three-on-stdout"]);
    assert_eq!((site.read("tries.log").len(), site.count("attempts")), (3, 1));
}

#[test]
fn a_step_that_uses_up_its_input_is_told_to_be_repeatable() {
    let site = sharing(&[script("once", r#"rm "$CORUN_TEST_SITE/token""#, "")]);
    site.write("token", "");
    assert_has(&site.start_run("").ends_with(1).errors, &["job `once`", "safe to repeat"]);
}

#[test]
fn habits_are_seen_and_warned_about() {
    let site = sharing(&[
        script("cached", r#"cd "$CORUN_TEST_SITE"; [ -e cache ] || { sleep 2; touch cache; }"#, ""),
        script("sleeper", "sleep 0.15", "after = 'cached'"),
        script("worker", "seq 200000 | gzip", "after = 'sleeper'"),
    ]);
    let summary = summary(&site);
    assert_has(&summary, &["The first run of `cached` (", "`sleeper`", "hardly use"]);
    assert_eq!(site.count("habit_results WHERE job = 'worker' AND waiting_share < 0.5 AND threads = 1"), 1);
}

#[test]
fn an_input_that_a_script_reads_in_place_is_watched() {
    let site = site_of(&case("edited-input").replace("name = \"work\"", "name = 'work'\ninputs = ['n.txt']"));
    site.write("n.txt", "5000");
    summary(&site);
    site.write("n.txt", "25000");
    assert_has(&site.run(&with_cores(2)).errors, &["job `work`: n.txt changed"]);
    assert_eq!(site.count("tasks"), 2);
}

#[test]
fn a_cache_and_sleeping_jobs_are_warned_about() {
    assert_has(&summary(&site_of(&case("cached"))), &["The first run of `cached` ("]);
    assert_has(&summary(&site_of(&case("sleepers"))), &["hardly use their cores: `s"]);
}

#[test]
fn a_filter_without_input_is_too_short_to_time() {
    let site = site_of(&case("reads-stdin"));
    let is_warned = summary(&site).contains("ms) are too short to time");
    // On a loaded machine, even this job may take longer.
    assert_eq!(is_warned, site.count("habit_results WHERE solo_ms < 5") > 0);
}

#[test]
#[ignore = "needs xz"]
fn threads_on_one_core_are_seen() {
    let site = site_of(&case("threads"));
    assert_has(&summary(&site), &["The threads of `xz` ("]);
    assert_eq!(site.count("habit_results WHERE threads > 1"), 1);
}

#[test]
fn bad_keys_name_the_fix() {
    for (keys, expected) in [
        ("env = 'A=1'", "give a table"),
        ("env = { A = 1 }", "the value of `A` as a string"),
        ("env = { 'A=' = '1' }", "without `=`"),
        ("stdin = ''", "name a file"),
        ("stdout = '../x'", "in the job's folder"),
        ("inputs = 'x'\nstdout = './x'", "would be emptied"),
        ("stdin = 'x'\nstdout = '{spec_dir}/x'", "would be emptied"),
    ] {
        assert_has(
            &sharing(&[script("a", "true", keys)]).start("plan spec.toml").ends_with(2).errors,
            &["spec.toml", expected],
        );
    }
}

#[test]
fn links_in_an_input_that_lead_nowhere_or_in_circles_stay_links() {
    let read = "cat data/used data/here/here/used; test -L data/unused; test -L data/self; test -d data/up";
    let site = sharing(&[script("read", read, "inputs = 'data'")]);
    std::fs::create_dir(site.path("data")).unwrap();
    site.write("data/used", "1");
    for (link, target) in [("unused", "not-fetched"), ("self", "self"), ("here", "."), ("again", "."), ("up", "..")] {
        std::os::unix::fs::symlink(target, site.path("data").join(link)).unwrap();
    }
    site.run(&with_cores(2));
    site.start("execute out --in real").ends_with(0);
}

#[test]
fn folders_that_a_job_has_closed_are_handed_on_and_removed() {
    let close = "mkdir -p cache/a secret \"$TMPDIR/b\"; touch cache/a/file secret/file \"$TMPDIR/b/file\"
        chmod -R a-w cache \"$TMPDIR\"; chmod 0 secret";
    let site =
        sharing(&[script("close", close, ""), script("read", "cat cache/a/file; chmod a-w .", "after = 'close'")]);
    let mut command = site.command(COORDINATOR);
    // Root's rights to override permissions, to read and search, and to act as any owner. Others have none to drop.
    let drop_rights = || {
        // SAFETY: this takes only numbers.
        (1..=3).for_each(|right: libc::c_ulong| _ = unsafe { libc::prctl(libc::PR_CAPBSET_DROP, right) });
        Ok(())
    };
    // SAFETY: the closure makes only system calls.
    unsafe { command.pre_exec(drop_rights) };
    let options = format!("run spec.toml --out out {}", with_cores(2));
    site.spawn(command.args(options.split(' ')), Stdio::null()).ends_with(0);
    site.wait_until_no_process_is_left();
    assert_eq!(std::fs::read_dir(site.path("tmp")).unwrap().count(), 0);
}

#[test]
fn a_real_run_reads_the_current_inputs_whatever_the_last_one_did() {
    let join = script("join", "cat word parts/* > joined; echo spoilt > parts/1", "inputs = ['word', 'parts']");
    let site = sharing(&[join]);
    std::fs::create_dir(site.path("parts")).unwrap();
    [("word", "old "), ("parts/1", "one "), ("parts/2", "two ")].iter().for_each(|(name, text)| site.write(name, text));
    site.run(&with_cores(2));
    site.start("execute out --in real").ends_with(0);
    assert_eq!(site.read("real/joined"), "old one two ");

    site.write("word", "new ");
    std::fs::rename(site.path("parts/2"), site.path("parts/0")).unwrap();
    let errors = site.start("execute out --in real").ends_with(0).errors;
    assert_eq!(site.read("real/joined"), "new two one ");
    assert_has(&errors, &["moved parts/1 to", "changed since it was measured"]);
}
