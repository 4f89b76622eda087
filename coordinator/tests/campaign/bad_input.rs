//! Bad input is refused before any work, and leaves existing results as they are.

use crate::process::assert_has;
use crate::site::{IMPORT, INSTANCE, Site};

const GRID: &str = "[grid]\njobs = [4]\ncores = [2]\n[solvers.greedy]\n";
const OWN: &str = "[workload]\ncores = 2\n[solvers.exact]\n[[jobs]]\nname = 'a'\ncommand = ['true']\n";

#[test]
fn each_error_names_its_place_and_touches_nothing() {
    let site = Site::importing(1, "");
    site.run("");
    let results = || (site.bytes("out/results.db"), site.bytes("out/runs.csv"));
    let before = results();
    let refused = |spec: &str, expected: &[&str]| {
        site.write("spec.toml", spec);
        let ended = site.start_run("").ends_with(2);
        assert_has(&ended.errors, expected);
        assert!(ended.output.is_empty() && results() == before, "{spec}");
    };
    refused(&GRID.replace("cores", "corse"), &["spec.toml, line 3", "did you mean `cores`?"]);
    refused(&GRID.replace("greedy", "gready"), &["spec.toml, line 4", "did you mean `greedy`?"]);
    refused(&GRID.replace("[4]", "[]"), &["line 2", "the list is empty"]);
    refused(&GRID.replace("[2]", "[0]"), &["line 3", "from 1"]);
    refused(&format!("{GRID}[[kernels]]\nkind = 'copy'\nsizes = [1e12]"), &["spec.toml", "copy-1000000M", "memory"]);
    refused(&format!("{OWN}after = ['a']"), &["spec.toml", "cycle"]);
    refused(&OWN.replace("true", "no-such-program"), &["spec.toml", "no program `no-such-program`"]);
    refused(&IMPORT.replace("in/*", "elsewhere/*"), &["no file matches `elsewhere/*`"]);
    for (from, to, expected) in [
        (r#"{"a": 0.8, "b": 0.9}"#, "", "configuration"),
        ("0.8", "0", "positive"),
        ("0.8", "1e999", "line 1"),
        (r#""name": "a","#, r#""name": "a", "after": ["a"],"#, "cycle"),
    ] {
        site.write("in/bad.json", INSTANCE.replace(from, to));
        refused(IMPORT, &["bad.json", expected]);
    }
}

#[test]
fn bad_input_makes_no_folder() {
    let site = Site::new(GRID);
    for (command, expected) in [
        ("run missing.toml --out out", "missing.toml"),
        ("run spec.toml --out out --set grid.replicates=0", "--set grid.replicates=0"),
        ("run spec.toml --out out --cpus 4000", "4000"),
        ("run spec.toml --out out --backend mkl --library nowhere.so", "nowhere.so"),
        ("run spec.toml --out spec.toml", "choose another folder"),
        ("status out", "there are no results here"),
        ("export out", "there are no results here"),
    ] {
        assert_has(&site.start(command).ends_with(2).errors, &[expected]);
        assert!(!site.path("out").exists(), "{command}");
    }
}
