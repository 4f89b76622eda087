//! Files whose speeds have gaps, and instances with a fitted model.

use shared::format::json::write_instance;
use shared::format::{Loaded, ReadOptions};
use shared::ids::JobId;
use shared::measurement::Origin;

use crate::samples::*;

const PAIR_MISSING: &str = include_str!("../../../data/cases/files/matrix-pair-missing.csv");
const PAIRS_ONLY: &str = include_str!("../../../data/cases/files/pairs-only-4-cores.json");

/// Two jobs of one profile. On a bus with an even slope, each takes 1 + 0.5 · (3 / 2 − 1) times as long beside the other.
const FITTED: &str = r#"{"cores": 3,
    "jobs": [{"name": "a", "solo_ms": 10}, {"name": "b", "solo_ms": 20}, {"name": "c", "solo_ms": 5}],
    "fitted": {"bus_sharpness": 1, "cache_sharpness": 1,
        "profiles": [{"jobs": ["a", "b"], "demand": 1, "sensitivity": 0.5},
                     {"jobs": ["c"], "footprint": 1, "cache_sensitivity": -0.5}],
        "timed": [{"a": 0.9, "c": 1.1}]}}"#;

fn predict(name: &str, text: &str, cores: Option<usize>) -> Result<Loaded, String> {
    read(name, text, &ReadOptions { predict: true, cores, ..ReadOptions::default() })
}

fn speeds(loaded: &Loaded, jobs: &[u32]) -> Vec<f64> {
    loaded.instance.speeds().of(&Vec::from_iter(jobs.iter().copied().map(JobId)))
}

#[test]
fn a_gap_names_the_flag_which_fills_it_and_keeps_the_speeds_that_are_there() {
    for (name, text, gap) in [("m.csv", PAIR_MISSING, &[0, 2][..]), ("p.json", PAIRS_ONLY, &[0, 1, 2])] {
        assert!(read(name, text, &ReadOptions::default()).unwrap_err().contains("`--predict`"));
        let loaded = predict(name, text, None).unwrap();
        assert_eq!((loaded.origin, speeds(&loaded, &[0, 1])), (Origin::Predicted, vec![0.8, 0.8]));
        assert!(speeds(&loaded, gap).iter().all(|speed| (0.2..1.0).contains(speed)), "{:?}", speeds(&loaded, gap));
        assert!(loaded.warnings[0].contains("predicted by a fitted model"));
        assert!(loaded.warnings[1].contains("fewer than 4 speeds for `pack`, `scan`, `fold`"));
        assert_eq!(loaded.warnings.iter().any(|warning| warning.contains("extrapolated")), gap.len() > 2);
    }
}

#[test]
fn a_file_without_gaps_stays_as_it_is() {
    assert_eq!(predict(MATRIX.name, MATRIX.text, None), Ok(MATRIX.loaded()));
    assert!(predict(STG.name, STG.text, Some(2)).unwrap_err().contains("only corun's JSON and co-run matrices"));
}

/// Job `j` has demand `j + 1` on an even slope, and only the cells above the diagonal are known.
#[test]
fn half_a_matrix_on_many_cores_is_fitted_without_listing_its_configurations() {
    const JOBS: usize = 40;
    let time_ms = |job: usize, others: usize| 100.0 * (1.0 + 0.3 * others as f64 / (101 + job) as f64);
    let names: String = (0..JOBS).map(|job| format!(",j{job}")).collect();
    let row = |job: usize| {
        let is_known = |other: usize| other != job && (job + other).is_multiple_of(2) == (job < other);
        let cell = |other| if is_known(other) { format!(",{}", time_ms(job, other + 1)) } else { ",".into() };
        format!("j{job},100{}\n", String::from_iter((0..JOBS).map(cell)))
    };
    let loaded =
        predict("m.csv", &format!("job,solo{names}\n{}", String::from_iter((0..JOBS).map(row))), Some(16)).unwrap();
    assert_eq!(loaded.instance.fitted().unwrap().timed().iter().len(), 0);
    let expected = [100.0 / time_ms(5, 31), 100.0 / time_ms(30, 6)];
    assert!(
        speeds(&loaded, &[5, 30]).iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() < 0.02)
    );
}

#[test]
fn jobs_without_any_speed_are_refused_by_name_unless_they_never_have_company() {
    let with = |job: &str| PAIRS_ONLY.replacen("\"jobs\": [", &format!("\"jobs\": [{job}, "), 1);
    let error = predict("p.json", &with(r#"{"name": "new", "solo_ms": 1}"#), None).unwrap_err();
    assert!(error.contains("too few speeds") && error.contains("none at all for `new`"), "{error}");
    assert!(
        predict("p.json", &with(r#"{"name": "last", "solo_ms": 1, "after": ["pack", "scan", "fold"]}"#), None).is_ok()
    );
    assert!(predict("p.json", &PAIRS_ONLY.replace("0.75", "-1"), None).unwrap_err().contains("`fold` has speed -1"));
}

#[test]
fn a_fitted_instance_has_the_formulas_speeds_except_where_its_programs_were_timed() {
    let loaded = read("f.json", FITTED, &ReadOptions::default()).unwrap();
    assert_eq!(loaded.origin, Origin::Predicted);
    assert_eq!((speeds(&loaded, &[0, 1]), speeds(&loaded, &[1, 2])), (vec![0.8, 0.8], vec![0.9, 1.1]));
    assert_eq!((speeds(&loaded, &[0, 1, 2]), speeds(&loaded, &[2])), (vec![0.8, 0.8, 1.0], vec![1.0]));
    assert_eq!(loaded.instance.fitted().unwrap().top_speeds(), [1.0, 1.0, 4.0 / 3.0]);
}

#[test]
fn a_fitted_instance_is_written_without_loss() {
    for loaded in [read("f.json", FITTED, &ReadOptions::default()), predict("p.json", PAIRS_ONLY, None)] {
        let instance = loaded.unwrap().instance;
        assert_eq!(read("f.json", write_instance(&instance), &ReadOptions::default()).unwrap().instance, instance);
    }
}

#[test]
fn a_faulty_model_is_refused_with_the_fix() {
    for (from, to, expected) in [
        ("\"bus_sharpness\": 1", "\"bus_sharpness\": 0.5", "`bus_sharpness` from 1 to 50"),
        ("-0.5", "-1", "profile 2 is out of range"),
        ("[\"a\", \"b\"]", "[\"a\"]", "`b` is in none of the `profiles`"),
        ("[\"c\"]", "[\"c\", \"a\"]", "`a` has a profile already"),
        ("\"c\": 1.1", "\"b\": 1.1", "give each its own profile"),
        ("\"demand\"", "\"demands\"", "did you mean `demand`"),
        ("\"fitted\"", "\"speeds\": [], \"fitted\"", "both `speeds` and `fitted`"),
    ] {
        let error = read("f.json", FITTED.replace(from, to), &ReadOptions::default()).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}
