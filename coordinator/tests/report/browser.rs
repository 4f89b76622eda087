//! Runs the checks of `browser.mjs` in headless Chromium.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::live::{Live, Running};
use crate::{Exported, names, output};

fn check(name: &str, url: &str) -> Command {
    let mut command = Command::new("node");
    command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/tests/report/browser.mjs"), name, url]);
    command
}

fn check_file(name: &str, files: &Exported) {
    output(&mut check(name, &format!("file://{}", files.path("report.html").display())));
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn the_report_works_offline_and_its_table_filters_and_sorts() {
    check_file("grid", &Exported::paper_grid(120));
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn names_stay_text_in_the_browser() {
    check_file("names", &names::awkward());
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn the_live_view_refreshes_itself_and_keeps_the_filters() {
    let live = Live::start(tempfile::tempdir().unwrap());
    let mut browser =
        Running(check("live", &format!("http://{}/", live.address)).stdout(Stdio::piped()).spawn().unwrap());
    assert_eq!(BufReader::new(browser.0.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "ready");
    let _worker = live.add_worker();
    assert!(browser.0.wait().unwrap().success());
}
