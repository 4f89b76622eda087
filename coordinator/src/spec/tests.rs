//! What specs mean, and what their authors are told when they are wrong.

use std::path::Path;
use std::time::Duration;

use proptest::prelude::*;
use shared::solver::Method;

use super::{Source, Spec, SpecError};
use crate::plan::Plan;

const GRID: &str = "name = \"t\"\n[grid]\njobs = [4]\ncores = [2]\n[solvers.greedy]\n";
const OWN: &str = "[workload]\ncores = 2\n[solvers.exact]\n\
    [[jobs]]\nname = \"a\"\ncommand = [\"bin/a\", \"{spec_dir}/in\"]\n\
    [[jobs]]\nname = \"b\"\ncommand = [\"true\"]\nafter = [\"a\"]\n";

fn parse(text: &str, overrides: &[&str]) -> Result<Spec, SpecError> {
    let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
    Spec::parse(Path::new("/specs/t.toml"), text, &overrides)
}

fn error(text: &str, overrides: &[&str]) -> String {
    parse(text, overrides).and_then(Plan::new).map(|_| ()).unwrap_err().to_string()
}

#[test]
fn a_grid_defaults_to_the_papers_catalogue_and_orders() {
    let Source::Grid(grid) = parse(GRID, &[]).unwrap().source else { panic!("not a grid") };
    let names: Vec<_> = grid.pool.iter().map(|job| job.name.as_str()).collect();
    assert_eq!((names.len(), grid.orders.len()), (34, 4));
    for end in ["copy-10M", "copy-50M", "axpy-20M", "axpy-60M", "asum-30M", "asum-70M", "qr-1000", "qr-1300"] {
        assert!(names.contains(&end), "{end}");
    }
}

#[test]
fn set_changes_values_adds_tables_and_reaches_into_lists() {
    let text = format!("{GRID}[[kernels]]\nkind = \"qr\"\nsizes = [9]\n");
    let spec = parse(&text, &["grid.jobs=[5, 6]", "solvers.milp.time_limit=5s", "kernels.0.passes=3"]).unwrap();
    let Source::Grid(grid) = &spec.source else { panic!("not a grid") };
    assert_eq!((&grid.jobs[..], grid.pool[0].name.as_str()), (&[5, 6][..], "qr-9x3"));
    assert_eq!(spec.solvers[1].solver.time_limit, Duration::from_secs(5));
    assert_eq!(parse(&spec.toml, &[]).unwrap(), Spec { text: spec.toml.clone(), ..spec });
}

#[test]
fn letter_case_and_stray_spaces_change_nothing() {
    let typed = "Name = \" t \"\n\n[GRID]\n  Jobs = 4.0\nCORES = [2,]\n[Solvers.Greedy]\n";
    let (typed, clean) = (parse(typed, &[]).unwrap(), parse(GRID, &[]).unwrap());
    assert_eq!((typed.name, typed.source, typed.solvers), (clean.name, clean.source, clean.solvers));
}

#[test]
fn own_jobs_get_absolute_paths_and_the_baselines() {
    let spec = parse(OWN, &["solvers.Mine.command=['./solve']"]).unwrap();
    let Source::Fixed(fixed) = &spec.source else { panic!("not a workload") };
    assert_eq!(fixed.jobs[0].program.to_string(), "/specs/bin/a /specs/in");
    let names: Vec<_> = spec.solvers.iter().map(|choice| choice.solver.name.as_str()).collect();
    assert_eq!(names, ["exact", "serial", "list", "first-ready", "longest-chain", "Mine"]);
    let Method::Command { arguments, .. } = &spec.solvers[5].solver.method else { panic!("not a command") };
    assert!(Path::new(&arguments[0]).starts_with(std::env::current_dir().unwrap().canonicalize().unwrap()));
}

#[test]
fn errors_name_the_file_the_place_and_the_fix() {
    let edited = |from, to| error(&GRID.replace(from, to), &[]);
    let own = |from, to| error(&OWN.replace(from, to), &[]);
    for (message, expected) in [
        (edited("cores", "corse"), "/specs/t.toml, line 4, `grid.corse`: unknown key `corse`: did you mean `cores`?"),
        (edited("greedy", "gredy"), "line 5, `solvers.gredy`: unknown solver `gredy`: did you mean `greedy`?"),
        (edited("[4]", "[]"), "line 3, `grid.jobs`: the list is empty: give at least one value"),
        (edited("[2]", "[0]"), "line 4, `grid.cores`: 0 does not fit here: give a whole number from 1 to 4096"),
        (edited("[2]", "[2, 2]"), "2 is listed twice"),
        (edited("cores = [2]", ""), "line 2, `grid`: `cores` is missing: add it, as in cores = [2, 4]"),
        (edited("[solvers.greedy]", ""), "there is no solver"),
        (edited("\"t\"", "\"../t\""), "line 1, `name`: the name is also a folder's"),
        (edited("\"t\"", "“t”"), "use straight quotes"),
        (edited("jobs = [4]", "jobs = [4]\nJOBS = [5]"), "given twice"),
        (error(GRID, &["grid.orders=['tree']"]), "--set grid.orders=['tree']: unknown order `tree`"),
        (error(GRID, &["gird.jobs=4"]), "--set gird.jobs=4: unknown key `gird`: did you mean `grid`?"),
        (error(GRID, &["solvers.milp.time_limit=5"]), "give a time with its unit"),
        (error(GRID, &["seed"]), "--set seed: write KEY=VALUE"),
        (error(GRID, &["grid.replicates=1000000"]), "4000000 instances"),
        (error(GRID, &["import.files='*'"]), "does not go with [import]"),
        (own("[\"a\"]", "[\"aa\"]"), "line 10, `jobs.1.after`: unknown job `aa`: did you mean `a`?"),
        (error(OWN, &["jobs.0.after='b'"]), "the order has a cycle: `a` after `b` after `a`"),
        (own("[\"true\"]", "\"gzip -c x\""), "there is no shell"),
    ] {
        assert!(message.contains(expected), "expected {expected:?} in {message:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_spec_is_refused_or_round_trips(
        own: bool,
        at: prop::sample::Index,
        cut in 0..6usize,
        inserted in "[\\[\\]{}=.,\"'\\n a-z0-9é-]{0,4}",
        set in prop::option::of("(grid|jobs|solvers|seed|)(\\.(0|9|jobs|x|)){0,3}=?(1|\\[\\]|\\{\\}|x|-1e99)?"),
    ) {
        let text = if own { OWN } else { GRID };
        let at = at.index(text.len());
        let damaged = format!("{}{inserted}{}", &text[..at], &text[(at + cut).min(text.len())..]);
        match parse(&damaged, set.as_deref().as_slice()) {
            Ok(spec) => prop_assert_eq!(parse(&spec.toml, &[]).unwrap(), Spec { text: spec.toml.clone(), ..spec }),
            Err(error) => prop_assert!(["/specs/t.toml", "--set"].iter().any(|place| error.to_string().starts_with(place))),
        }
    }
}
