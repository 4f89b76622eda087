//! Names, and what programs print, stay text in the log and on the terminal.

use crate::process::Ended;
use crate::site::{IMPORT, INSTANCE, Site};

const NAME: &str = "a\nFORGED \u{1b}[2J\u{9b}";
/// The same, as TOML and JSON write it, and as corun shows it.
const SPELT: &str = r"a\nFORGED \u001b[2J\u009b";

#[track_caller]
fn assert_is_text(shown: &str) {
    assert!(!shown.contains(|c: char| c.is_control() && c != '\n'), "{shown:?}");
    assert!(!shown.lines().any(|line| line.starts_with("FORGED")), "{shown}");
}

#[track_caller]
fn assert_quotes_the_name(Ended { output, errors }: Ended) {
    let shown = output + &errors;
    assert!(shown.contains("FORGED"), "{shown}");
    assert_is_text(&shown);
}

#[test]
fn a_file_s_name_and_a_solver_s_errors() {
    let solver =
        format!("[solvers.mine]\ncommand = ['sh', '-c', 'echo \"$0\" >&2; exit 3', \"{SPELT}\", '{{instance}}']");
    let site = Site::new(&format!("{IMPORT}{solver}"));
    site.write(&format!("in/{NAME}.json"), INSTANCE);
    assert_quotes_the_name(site.start_run("-v").ends_with(1));
    let log = site.read("out/logs/coordinator.log");
    assert!(log.contains(&format!("assigned task={SPELT}")), "{log}");
    assert_is_text(&log);
    site.start(&format!("instance out '{SPELT}'")).ends_with(0);
}

#[test]
fn a_job_s_name_in_errors() {
    let site = Site::new(&format!(
        "[workload]\ncores = 1\n[solvers.list]\n[[jobs]]\nname = \"{SPELT}\"\ncommand = ['false']\n"
    ));
    assert_quotes_the_name(site.start_run("-v --max-attempts 1").ends_with(1));
    assert_is_text(&site.read("out/logs/coordinator.log"));
    assert_quotes_the_name(site.start("status out").ends_with(0));
    assert_quotes_the_name(site.start("plan spec.toml --set jobs.0.after=b").ends_with(2));
    site.write("bad.json", INSTANCE.replace(r#""name": "a""#, &format!(r#""name": "{SPELT}""#)));
    assert_quotes_the_name(site.start("worker solve bad.json --solver list").ends_with(2));
    assert_quotes_the_name(site.start(&format!("worker solve '{NAME}' --solver list")).ends_with(2));
}
