//! Runs the checks of `browser.mjs` in headless Chromium.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use shared::answer::{Answer, Status};
use shared::measurement::Flag;
use shared::order::OrderKind;
use shared::speeds::SpeedModel;
use worker::solve::BuiltIn;

use crate::invented::{add_run, campaign};
use crate::live::{Live, Running};
use crate::{Exported, names, output, pair, task};

fn check(name: &str, url: &str) -> Command {
    let mut command = Command::new("node");
    command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/tests/report/browser.mjs"), name, url]);
    command
}

fn check_file(name: &str, files: &Exported) {
    output(&mut check(name, &format!("file://{}", files.path("report.html").display())));
}

/// Runs a check on the live view, and does `meanwhile` once the check says that it is ready.
fn check_live<T>(name: &str, live: &Live, meanwhile: impl FnOnce() -> T) {
    let mut browser =
        Running(check(name, &format!("http://{}/", live.address)).stdout(Stdio::piped()).spawn().unwrap());
    assert_eq!(BufReader::new(browser.0.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "ready");
    let _kept = meanwhile();
    assert!(browser.0.wait().unwrap().success());
}

/// Some of three instances. On `noisy`, exact has an overrun of 8%, and greedy takes 1.23449 and a bit times as long, which is
/// 1.235 if it is first rounded to five digits. On `hard` exact gave up, and `waiting` has not got to it.
fn invented(names: &[&str]) -> Exported {
    let record = |(&name, replicate): (&&str, u32)| {
        let mut record = pair(name, OrderKind::None, replicate, ["a", "b"]);
        record.done = name != "waiting";
        let task = task(&mut record);
        task.measurement.flags.insert(Flag::Drift);
        add_run(task, (Status::Feasible, SpeedModel::Bus), 1, &[197.5199]);
        if name != "waiting" {
            add_run(task, (Status::Optimal, SpeedModel::Table), 2, if name == "noisy" { &[160.0] } else { &[] });
            let exact = &mut task.runs[1];
            exact.executions.iter_mut().for_each(|execution| execution.overrun = Some(1.08));
            if name == "hard" {
                exact.answer = Answer::without_schedule(Status::TimeLimit, SpeedModel::Table, "out of time");
                exact.replayed_ms = None;
            }
        }
        record
    };
    Exported::new(&campaign(&[BuiltIn::Greedy, BuiltIn::Exact]), names.iter().zip(0..).map(record))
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
fn the_reader_s_choices_are_in_the_address() {
    check_file("address", &Exported::paper_grid(120));
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn the_page_opens_with_the_answer() {
    check_file("opening", &invented(&["noisy", "hard"]));
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn any_two_solvers_can_be_plotted() {
    check_file("scatter", &invented(&["noisy", "hard", "waiting"]));
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn a_chart_reaches_its_prediction_and_a_ratio_is_rounded_once() {
    check_file("figures", &invented(&["noisy"]));
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn no_more_time_is_advised_for_an_instance_that_only_waits() {
    check_file("waiting", &invented(&["noisy", "waiting"]));
    check_file("waiting", &invented(&["waiting"]));
    assert!(invented(&["noisy", "hard"]).text("report.html").contains("more time"));
}

#[test]
#[ignore = "needs chromium, node, pdftotext, and `npm ci` in coordinator/"]
fn nothing_is_cut_off_on_a4() {
    check_file("print", &Exported::paper_grid(120));
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn the_live_view_refreshes_itself_and_leaves_its_reader_in_peace() {
    let live = Live::start(tempfile::tempdir().unwrap());
    check_live("live", &live, || live.add_worker());
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn the_live_view_ends_with_the_final_results_even_in_a_hidden_tab() {
    let live = Live::finite();
    check_live("finished", &live, || live.add_worker());
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in coordinator/"]
fn the_live_view_tells_a_stop_from_an_abort() {
    for (name, signal) in [("stopped", Signal::SIGINT), ("aborted", Signal::SIGKILL)] {
        let live = Live::finite();
        check_live(name, &live, || kill(Pid::from_raw(live.coordinator.0.id().cast_signed()), signal).unwrap());
    }
}
