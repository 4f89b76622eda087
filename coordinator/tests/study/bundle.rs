//! Bundles: what they hold, and what `verify` catches even after the checksums were made again.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use shared::digest::Digest;

use crate::process::{assert_has, wait_until};
use crate::site::Site;
use crate::solvers::{MINE, script, site};

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Packs `out`, and unpacks it as `study`.
fn pack(site: &Site, options: &str) {
    site.start(&format!("bundle out study.tar.gz {options}")).ends_with(0);
    unpack(site);
}

fn unpack(site: &Site) {
    let _ = fs::remove_dir_all(site.path("study"));
    tar::Archive::new(GzDecoder::new(File::open(site.path("study.tar.gz")).unwrap())).unpack(site.path("")).unwrap();
}

fn make_checksums_again(site: &Site) {
    let root = site.path("study");
    let line = |file: PathBuf| {
        let checksum = hex::encode(Digest::of_stream(File::open(&file).unwrap()).unwrap().0);
        format!("{checksum}  {}\n", file.strip_prefix(&root).unwrap().display())
    };
    site.write("study/SHA256SUMS", files(&root).into_iter().map(line).collect::<String>());
}

/// What `verify` says of a fresh copy of the bundle after `edit`, with new checksums.
#[track_caller]
fn faults_after(site: &Site, edit: impl FnOnce()) -> String {
    unpack(site);
    edit();
    make_checksums_again(site);
    site.start("verify study").ends_with(1).output
}

fn replace(site: &Site, name: &str, old: &str, new: &str) {
    assert!(site.read(name).contains(old), "{}", site.read(name));
    site.write(name, site.read(name).replacen(old, new, 1));
}

fn sql(site: &Site, statements: &str) {
    rusqlite::Connection::open(site.path("study/results.db")).unwrap().execute_batch(statements).unwrap();
}

pub fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../data/released").join(name)
}

#[test]
fn a_bundle_holds_the_study_and_no_secret_and_agrees_on_another_machine() {
    let site = site(&format!("{MINE}[solvers.exact]\n"));
    site.run("");
    site.write("out/notes.txt", site.read("out/join.ticket"));
    pack(&site, "");
    for name in ["README.md", "spec/campaign.toml", "spec/mine.sh", "instances/two.json", "runs.csv", "report.html"] {
        assert!(site.read("study/SHA256SUMS").contains(&format!("  {name}\n")), "{name}");
    }
    let secret = site.ticket().secret.header().replace("Bearer ", "");
    for file in files(&site.path("study")) {
        let text = String::from_utf8_lossy(&fs::read(&file).unwrap()).into_owned();
        assert!(!text.contains(&secret) && !text.contains("PRIVATE KEY"), "{}", file.display());
    }
    assert_eq!(site.read("study/runs.csv"), site.read("out/runs.csv"));
    site.start("run study/spec/campaign.toml --out again --set 'import.files=[\"study/instances/*\"]'").ends_with(0);

    let (reviewer, bundle) = (Site::new(""), site.bytes("study.tar.gz"));
    drop(site);
    reviewer.write("study.tar.gz", bundle);
    unpack(&reviewer);
    for bundle in ["study.tar.gz", "study", "study"] {
        let output = reviewer.start(&format!("verify {bundle}")).ends_with(0).output;
        assert_has(&output, &["Replayed 2 schedules", "Everything agrees."]);
    }
    assert!(files(&reviewer.path("tmp")).is_empty());
}

#[test]
fn results_record_their_dates_their_commit_and_the_workers_highs() {
    let site = site(MINE);
    site.run("");
    let is_recent = "first_at <= last_at AND unixepoch() - unixepoch(first_at) BETWEEN 0 AND 3600";
    assert_eq!(site.count(&format!("provenance WHERE {is_recent} AND highs_version GLOB '[1-9]*.*.*'")), 1);
    assert_eq!(site.count("attempts WHERE ended_at >= started_at"), 1);
    let commits: Vec<Option<String>> = site.column("SELECT coordinator_commit FROM provenance");
    assert_eq!(commits, [option_env!("CORUN_COMMIT").map(str::to_owned)]);
    assert_eq!(site.column::<String>("SELECT worker_version FROM provenance"), [env!("CARGO_PKG_VERSION")]);
}

#[test]
fn a_changed_file_is_named_with_or_without_new_checksums() {
    let site = site(MINE);
    site.run("");
    pack(&site, "");
    site.write("study/report.html", "better");
    site.write("study/extra.csv", "");
    fs::remove_file(site.path("study/jobs.csv")).unwrap();
    assert_has(
        &site.start("verify study").ends_with(1).output,
        &[
            "report.html does not have its checksum",
            "extra.csv is not listed",
            "jobs.csv is listed in SHA256SUMS, but is missing",
        ],
    );
    make_checksums_again(&site);
    assert_has(
        &site.start("verify study").ends_with(1).output,
        &[
            "report.html is not what the database gives",
            "extra.csv does not come from the database",
            "jobs.csv is missing",
        ],
    );
    let output = faults_after(&site, || {
        replace(&site, "study/runs.csv", ",20", ",19");
        replace(&site, "study/instances/two.json", "10", "11");
        replace(&site, "study/spec/campaign.toml", "mine.sh", "other.sh");
        site.write("study/spec/mine.sh", script("0"));
    });
    assert_has(
        &output,
        &[
            "runs.csv, line 2 (two, mine): predicted_ms is `19",
            "instances/two.json is not what",
            "spec/campaign.toml is not what",
            "spec/mine.sh is not what solver `mine` gave its answers with",
        ],
    );
}

#[test]
fn a_changed_makespan_in_the_database_is_named_even_if_the_tables_follow_it() {
    let site = Site::new("");
    site.write("out/results.db", fs::read(released("26c4b00/grid/results.db")).unwrap());
    pack(&site, "");
    let first = "(SELECT min(run_id) FROM executions)";
    for (edit, fault) in [
        (
            format!("UPDATE runs SET planned_ms = 0.9 * planned_ms WHERE id = {first}"),
            "the planned makespan is stored as",
        ),
        (format!("UPDATE runs SET replayed_ms = 0.999 * replayed_ms WHERE id = {first}"), "the replayed makespan"),
        (format!("UPDATE executions SET measured_ms = 1 WHERE run_id = {first}"), "measured makespan of repeat 0"),
        (
            format!(
                "UPDATE runs SET planned_ms = 0.9 * planned_ms, replayed_ms = 0.9 * replayed_ms WHERE id = {first};
                 UPDATE planned_jobs SET start_ms = 0.9 * start_ms, end_ms = 0.9 * end_ms WHERE run_id = {first}"
            ),
            "its schedule fails the replay",
        ),
    ] {
        let output = faults_after(&site, || {
            sql(&site, &edit);
            let mut export = site.start("export study");
            wait_until("the export", || export.has_ended());
        });
        assert_has(&output, &["results.db, instance `j4-", "solver `", fault]);
    }
    let faster = "UPDATE executions SET measured_ms = measured_ms / 2;
                  UPDATE executed_jobs SET start_ms = start_ms / 2, end_ms = end_ms / 2";
    assert_has(&faults_after(&site, || sql(&site, faster)), &["executions.csv, line 2", "measured_ms is"]);
    let view = "DROP VIEW run_results; CREATE VIEW run_results AS SELECT 1 AS measured_ms";
    assert_has(&faults_after(&site, || sql(&site, view)), &["the view run_results is not as corun defines it"]);
    assert_has(&faults_after(&site, || site.write("study/results.db", "no")), &["results.db is"]);
}

#[test]
fn every_released_database_is_bundled_and_agrees() {
    for name in ["07c7a13/grid", "07c7a13/programs", "26c4b00/grid", "26c4b00/programs", "26c4b00/fitted"] {
        let (site, database) = (Site::new(""), fs::read(released(name).join("results.db")).unwrap());
        site.write("out/results.db", &database);
        pack(&site, "");
        assert_has(&site.start("verify study.tar.gz").ends_with(0).output, &["Everything agrees."]);
        assert_has(&site.read("study/README.md"), &["(commit unknown), worker 0.1.0, HiGHS unknown"]);
        assert_eq!(site.bytes("out/results.db"), database);
    }
}

#[test]
fn another_builds_bundle_has_its_tables_checked_and_its_report_named_as_unchecked() {
    let site = site(MINE);
    site.run("");
    pack(&site, "");
    replace(&site, "study/bundle.json", env!("CARGO_PKG_VERSION"), "0.0.1");
    site.write("study/report.html", "in an earlier style");
    make_checksums_again(&site);
    assert_has(
        &site.start("verify study").ends_with(0).output,
        &["packed by corun 0.0.1", "Not checked", "report.html"],
    );
    replace(&site, "study/runs.csv", ",20", ",19");
    make_checksums_again(&site);
    assert_has(&site.start("verify study").ends_with(1).output, &["runs.csv, line 2"]);
}

#[test]
fn a_solver_that_has_changed_or_holds_a_ticket_is_not_packed() {
    let site = site(&format!("{MINE}files = ['mine.sh', 'lib']\n"));
    site.write("lib/deep/data", "1");
    site.run("");
    pack(&site, "");
    assert_eq!(site.read("study/spec/lib/deep/data"), "1");
    let whole = site.bytes("study.tar.gz");
    site.write("lib/innocent.txt", site.read("out/join.ticket"));
    assert_has(&site.start("bundle out study.tar.gz").ends_with(2).errors, &["solver `mine`", "lib has changed"]);
    site.run("");
    assert_has(
        &site.start("bundle out study.tar.gz").ends_with(2).errors,
        &["innocent.txt would put a key or a ticket"],
    );
    assert_eq!(site.bytes("study.tar.gz"), whole);
    pack(&site, "--without-solvers");
    assert!(!site.path("study/spec/lib").exists());
    site.start("verify study").ends_with(0);
}

#[test]
fn what_is_no_bundle_is_refused() {
    let site = site(MINE);
    site.run("");
    assert_has(&site.start("bundle out out/results.db").ends_with(2).errors, &["ends in .tar.gz"]);
    assert_has(&site.start("bundle out nowhere/b.tar.gz").ends_with(2).errors, &["cannot write nowhere/b.tar.gz"]);
    assert_has(&site.start("bundle tmp b.tar.gz").ends_with(2).errors, &["there are no results here"]);
    pack(&site, "");
    let whole = site.bytes("study.tar.gz");
    site.write("cut.tar.gz", &whole[..whole.len() - 4]);
    for (path, complaint) in [
        ("out", "no bundle here"),
        ("gone", "no bundle here"),
        ("spec.toml", "cannot unpack"),
        ("cut.tar.gz", "cannot unpack"),
    ] {
        assert_has(&site.start(&format!("verify {path}")).ends_with(2).errors, &[complaint]);
    }
    std::os::unix::fs::symlink("..", site.path("study/link")).unwrap();
    assert_has(&site.start("verify study").ends_with(1).output, &["link is neither a file nor a folder"]);
}
