//! The commands that a newcomer meets first.

use std::process::Stdio;

use crate::process::assert_has;
use crate::site::{COORDINATOR, Site};

const CAMPAIGNS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../campaigns");

fn plan(site: &Site, arguments: &str) -> serde_json::Value {
    serde_json::from_str(&site.start(&format!("plan {arguments} --json")).ends_with(0).output).unwrap()
}

#[test]
fn the_shipped_campaigns_have_the_papers_grid() {
    let site = Site::new("");
    for name in ["paper", "paper-full"] {
        assert_eq!(plan(&site, &format!("'{CAMPAIGNS}/{name}.toml'"))["instances"], 960);
    }
    let paper = plan(&site, &format!("'{CAMPAIGNS}/paper.toml' --set grid.replicates=2"));
    let milp = serde_json::json!({"name": "milp-compact", "instances": 60, "time_limit_seconds": 8.0});
    assert_eq!((&paper["instances"], &paper["solvers"][2]), (&120.into(), &milp));
    assert_eq!(plan(&site, &format!("'{CAMPAIGNS}/quick.toml'"))["orders"].as_array().unwrap().len(), 4);
    assert!(!site.path("results").exists());
}

#[test]
fn init_writes_a_valid_spec_and_overwrites_nothing() {
    let site = Site::new("mine");
    assert_has(&site.start("init").ends_with(0).output, &["coordinator run campaign.toml"]);
    assert_eq!(plan(&site, "campaign.toml")["instances"], 8);
    assert_has(&site.start("init spec.toml").ends_with(2).errors, &["spec.toml", "exists"]);
    assert_eq!(site.read("spec.toml"), "mine");
}

#[test]
fn the_pipeline_in_the_starter_spec_runs_and_is_executed() {
    let site = Site::new("");
    site.start("init").ends_with(0);
    let starter = site.read("campaign.toml");
    let example = starter.lines().skip_while(|line| *line != "# [workload]").map_while(|line| line.strip_prefix('#'));
    site.write("spec.toml", Vec::from_iter(example).join("\n") + "\n[measure]\nmax_rounds = 3\n[solvers.exact]");
    site.write("data.txt", "b\na\n");
    site.run("--set measure.min_rounds=2 --set execute.repeats=1");
    site.start("execute out --in real").ends_with(0);
    assert_eq!(site.read("real/sorted.txt"), "a\nb\n");
    assert_has(&site.start("completions bash").ends_with(0).output, &["execute", "--in "]);
}

#[test]
fn results_go_under_the_campaigns_name_and_an_instance_comes_back_for_worker_solve() {
    let site = Site::importing(1, "");
    site.start("run spec.toml").ends_with(0);
    site.write("back.json", site.start("instance results/t i0").ends_with(0).output);
    let answer = site.start("worker solve back.json --solver exact --json").ends_with(0).output;
    let makespan_ms = serde_json::from_str::<serde_json::Value>(&answer).unwrap()["makespan_ms"].as_f64().unwrap();
    assert!((makespan_ms - (100.0 + 0.2 * 80.0 / 0.9)).abs() < 1e-9);
    assert_has(&site.start("instance results/t io").ends_with(2).errors, &["unknown instance `io`", "i0"]);
}

#[test]
fn help_version_and_closed_pipes_behave_as_usual() {
    let site = Site::importing(1, "");
    for command in ["", "run", "plan", "status", "export", "instance", "execute"] {
        assert_has(&site.start(&format!("{command} --help")).ends_with(0).output, &["Example"]);
    }
    assert_eq!(site.start("--version").ends_with(0).output, format!("coordinator {}\n", env!("CARGO_PKG_VERSION")));
    for command in ["run spec.toml --out out", "plan spec.toml", "status out", "export out", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut program = site.command(COORDINATOR);
        program.args(command.split(' ')).stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(program.status().unwrap().code(), Some(0), "{command}");
    }
}
