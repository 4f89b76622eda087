//! What jobs print.

use crate::process::assert_has;
use crate::{in_shell, measured, scripted};

fn lines_of_jobs(text: &str) -> Vec<&str> {
    text.lines().filter(|line| !["Running", "[", "Predicted"].iter().any(|ours| line.starts_with(ours))).collect()
}

#[test]
fn every_line_arrives_in_its_order() {
    let site = measured(1, &[scripted("a", "")]);
    site.write("x/a.sh", "echo 1 >&2; echo 2; echo 3 > /dev/stderr; echo 4 > /dev/stdout; printf 5 >&2");
    let apart = site.start("execute out --in x").ends_with(0);
    assert_eq!((lines_of_jobs(&apart.output), &apart.errors[..]), (vec!["2", "4"], "1\n3\n5\n"));
    let together = in_shell(&site, r#""$@" 2>&1 | cat"#).ends_with(0).output;
    assert_eq!(lines_of_jobs(&together), ["1", "2", "3", "4", "5"]);

    // `sort` prints only once the job has ended.
    site.write("x/a.sh", "exec > >(sort -n); seq 1000 -1 1");
    let output = site.start("execute out --in x").ends_with(0).output;
    assert_eq!(lines_of_jobs(&output), Vec::from_iter((1..=1000).map(|number| number.to_string())));
}

#[test]
fn long_output_is_shown_as_it_comes_and_takes_no_disk() {
    let site = measured(1, &[scripted("a", "")]);
    // It ends only once its reader has had a part.
    site.write("x/a.sh", "seq 3000000; until [ -e seen ]; do sleep 0.01; done; echo last");
    let reader = "{ sed '/^2000000$/e touch x/seen' | grep -v '^[A-Z[]' | cksum; }";
    let line = format!(r#"ulimit -f 1000; "$@" | {reader}; (seq 3000000; echo last) | cksum"#);
    let output = in_shell(&site, &line).ends_with(0).output;
    let [got, expected] = Vec::from_iter(output.lines())[..] else { panic!("{output}") };
    assert_eq!(got, expected);
}

#[test]
fn a_process_that_a_job_leaves_is_killed_and_named() {
    let site = measured(1, &[scripted("a", "")]);
    site.write("x/a.sh", "setsid sleep 600 & until grep -q sleep /proc/$!/comm; do :; done");
    assert_has(&site.start("execute out --in x").ends_with(0).errors, &["job `a` left `sleep` running"]);
    assert_eq!(site.processes(), [""; 0]);
}
