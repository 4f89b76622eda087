//! Matrices, bus tables and job lists in the layouts that people keep them in.

use shared::format::{Cells, Diagonal, Loaded, ReadOptions};

use crate::samples::*;

const TIMES: &str = "job,pack,scan,fold,nothing\npack,,12.5,20,10\nscan,5,,8,4\nfold,8,7.5,,6\n";
const SHARES: &str = "pack 10 70\nscan 4 60\nfold 6 10";

fn matrix(text: &str) -> Result<Loaded, String> {
    read("m.csv", text, &ReadOptions::default())
}

fn matrix_of(cells: Cells, text: &str) -> Result<Loaded, String> {
    read("m.csv", text, &ReadOptions { cells: Some(cells), ..ReadOptions::default() })
}

/// Checks that `loaded` is [`TIMES`], with each time multiplied by `scale`.
#[track_caller]
fn assert_is_the_reference(loaded: Result<Loaded, String>, scale: f64) {
    let instance = loaded.unwrap().instance;
    let solos = instance.jobs().iter().map(|job| job.solo_ms / scale);
    let found: Vec<_> = solos.chain(instance.table().unwrap().iter().flat_map(|(_, speeds)| speeds.to_vec())).collect();
    let expected = [10.0, 4.0, 6.0, 0.8, 0.8, 0.5, 0.75, 0.5, 0.8];
    assert!(found.len() == 9 && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3), "{found:?}");
}

#[test]
fn the_solo_column_has_many_names_and_any_place() {
    for title in ["solo", "Alone", "baseline", "ISOLATED", "solo_ms", "Time alone (ms)"] {
        for text in [
            TIMES.replace("nothing", title),
            format!("{title},fold,scan,pack,job\n10,20,12.5,,pack\n4,8,,5,scan\n6,,7.5,8,fold\n"),
            format!("job,pack,{title},scan,fold\npack,,10,12.5,20\nscan,5,4,,8\nfold,8,6,7.5,\n"),
            format!("{title},job,pack,scan,fold\n10,pack,,12.5,20\n4,scan,5,,8\n6,fold,8,7.5,\n"),
        ] {
            assert_is_the_reference(matrix(&format!("Times of pack alone and in 3 pairs\n{text}")), 1.0);
        }
    }
    assert_is_the_reference(matrix(&TIMES.replace("pack", "baseline")), 1.0);
    assert!(matrix(&TIMES.replace("nothing", "nothing,solo")).unwrap_err().contains("two columns for `solo`"));
}

#[test]
fn remarks_and_spaces_in_names() {
    let remarked =
        "job,Notes,pack,scan,fold,solo,who\npack,2,,12.5,20,10,Ann\nscan,\"1,5\",5,,8,4\nfold,,8,7.5,,6,Bo,ok\n";
    assert_is_the_reference(matrix(remarked), 1.0);
    assert_is_the_reference(matrix(&TIMES.replace("pack", "big 12 pack")), 1.0);
    let spaced = TIMES.replace(",,", ",-,").replace(',', " ").replace("pack", "\"12 pack\"");
    assert_is_the_reference(matrix(&spaced), 1.0);
}

#[test]
fn units() {
    for (text, scale) in [
        (TIMES.replace("job", "run time (s)"), 1e3),
        (TIMES.replace("job", "job(s)"), 1.0),
        (TIMES.replace("nothing\n", "nothing\n,s,s,s,[s]\n"), 1e3),
        (TIMES.replace("nothing\n", "nothing\n,-,-,-,-\n"), 1.0),
        (TIMES.replace("nothing", "solo [min]"), 6e4),
        (format!("Run times in microseconds\n{TIMES}"), 1e-3),
        ("job,pack (s),scan (s),fold (s),solo_ms\npack,,12.5,20,10000\nscan,5,,8,4000\nfold,8,7.5,,6000".into(), 1e3),
        ("job,pack,scan,fold,solo\npack,,12.5 s,20s,10 s\nscan,5 s,,8000,4 s\nfold,8 s,7500 ms,,0.1 min".into(), 1e3),
    ] {
        assert_is_the_reference(matrix(&text), scale);
    }
}

#[test]
fn cells_that_are_no_times_are_named_and_need_the_option() {
    for (kind, looks, rows) in [
        (Cells::Speeds, "speeds", "pack,,0.8,0.5,10\nscan,0.8,,0.5,4\nfold,0.75,0.8,,6"),
        (Cells::Speeds, "speeds", "pack,,80%,50%,10\nscan,80%,,50%,4\nfold,75%,80%,,6"),
        (Cells::Factors, "slowdown factors", "pack,,1.25,2,10\nscan,1.25,,2,4\nfold,1.333,1.25,,6"),
        (Cells::Factors, "slowdown factors", "pack,,1.25x,2x,10\nscan,1.25x,,2x,4\nfold,1.333x,1.25x,,6"),
        (Cells::Changes, "`changes`", "pack,,0.25,1,10\nscan,0.25,,1,4\nfold,0.333,0.25,,6"),
    ] {
        let text = format!("job,pack,scan,fold,solo\n{rows}");
        let message = matrix(&text).unwrap_err();
        assert!(message.contains("the cells look like") && message.contains(looks), "{message}");
        assert_is_the_reference(matrix_of(kind, &text), 1.0);
    }
}

#[test]
fn factors_are_noticed_beside_short_solo_times_and_by_the_header() {
    let short = "job,a,b,c,solo\na,,1.3,1.2,0.2\nb,1.25,,1.4,0.5\nc,1.3,1.25,,1.2";
    assert!(matrix(short).unwrap_err().contains("slowdown factors, since they do not grow"));
    assert!(matrix(&TIMES.replace("job", "slowdown")).unwrap_err().contains("the header says so"));
    assert!(matrix("job,a,b,solo\na,,80,500\nb,70,,900").unwrap_err().contains("rates, percentages"));
    assert_eq!(matrix_of(Cells::Times, short).unwrap().instance.jobs()[0].solo_ms, 0.2);
}

#[test]
fn relative_cells_lack_solo_times_whatever_the_option() {
    let speeds = "job,a,b,solo\na,,0.8,1\nb,0.5,,1";
    for message in [matrix(speeds), matrix_of(Cells::Speeds, speeds)].map(Result::unwrap_err) {
        assert!(message.contains("look like speeds, and the solo times are missing"), "{message}");
    }
    assert!(matrix("job,a,b,solo\na,,1.2,1\nb,2,,1").unwrap_err().contains("slowdown factors, and the solo"));
    assert!(matrix("job,a,b,solo\na,,0.2,0\nb,-0.1,,0").unwrap_err().contains("relative changes, and the solo"));
}

#[test]
fn the_diagonal_is_the_solo_time_only_if_the_user_says_so() {
    let text = "job,pack,scan,fold\npack,10,12.5,20\nscan,5,4,8\nfold,8,7.5,6";
    let with = |diagonal| read("m.csv", text, &ReadOptions { diagonal, ..ReadOptions::default() });
    assert!(with(None).unwrap_err().contains("time alone or its time beside itself"));
    assert!(with(Some(Diagonal::Itself)).unwrap_err().contains("the solo times are missing"));
    assert_is_the_reference(with(Some(Diagonal::Solo)), 1.0);
}

#[test]
fn a_job_of_no_length_is_left_out_of_a_matrix() {
    let text = "job,gate,pack,scan,fold,solo\ngate,,0,0,,0\npack,10,,12.5,20,10\nscan,,5,,8,4\nfold,6,8,7.5,,6";
    assert_is_the_reference(matrix(text), 1.0);
    assert!(matrix(&text.replace("gate,,0,0", "gate,,3,0")).unwrap_err().contains("give `gate` a positive time"));
}

#[test]
fn bus_tables_with_two_columns_or_remarks() {
    for text in [
        "name,bus_percent\npack,70\nscan,60\nfold,10",
        "pack 70\nscan 60\nfold 10",
        "Results 2024\nname,solo_ms,bus_percent,Remarks\npack,10,70,run 2 of 3\nscan,4,60,5\nfold,6,10,",
        "share;runs;job\n70;3;pack\n60;3;scan\n10;5;fold",
        "Results 2024\npack 10 70 ok\nscan 4 60 try 2\nfold 6 10",
        "job,bus,solo\n,%,ms\npack,70,10\nscan,60,4\nfold,10,6",
        "name bus %\npack 70\nscan 60\nfold 10",
    ] {
        assert_eq!(bus_table(text), bus_table(SHARES), "{text}");
    }
    assert!(bus_table("name,solo_ms\npack,10").unwrap_err().contains("times but no bus shares"));
    assert!(bus_table("pack 0.7\nscan 0.6").unwrap_err().contains("look like fractions"));
    assert!(bus_table("pack 0.7%\nscan 0.6%").is_ok());
}

#[test]
fn a_job_list_takes_its_numbers_from_the_bus_table() {
    let table = bus_table("12 PACK 800 40\n30 SCAN 400 62.25\n12 PACK 900 41.5").unwrap();
    let options = ReadOptions { cores: Some(2), bus_table: Some(&table), ..ReadOptions::default() };
    for text in
        ["3\n12 PACK  30 SCAN  12 PACK  \n", "Title\n3\n12 PACK 30 SCAN\n12 PACK", "3\n12 PACK\t30 SCAN\t12 PACK"]
    {
        let Loaded { instance, warnings, .. } = read("jobs.txt", text, &options).unwrap();
        let jobs: Vec<_> =
            instance.jobs().iter().map(|job| (&job.name[..], job.solo_ms, job.bus_percent.unwrap())).collect();
        assert_eq!(jobs, [("12 PACK", 900.0, 41.5), ("30 SCAN", 400.0, 62.25), ("12 PACK#2", 900.0, 41.5)]);
        assert_eq!(warnings, ["lines 1 and 3 of the bus table differ on `12 PACK`: line 3 is used"]);
    }
    let refusal = |text, options| read("jobs.txt", text, &options).unwrap_err();
    assert!(refusal("3\n12 PACK  30 SCAN", options).contains("line 1: this says 3 jobs, but 2 are named"));
    assert!(refusal("1\n7 FOLD", options).contains("no row for `7 FOLD`"));
    assert!(refusal("1\n12 PACK", ReadOptions::default()).contains("`--cores` and `--bus-table`"));
    let seconds = bus_table("name,solo,bus\n,s,%\n12 PACK,0.5,40").unwrap();
    let loaded = read("jobs.txt", "1\n12 PACK", &ReadOptions { bus_table: Some(&seconds), ..options }).unwrap();
    assert_eq!(loaded.instance.jobs()[0].solo_ms, 500.0);
    assert!(bus_table("name solo bus\n- s %\nPACK 0.5 40").unwrap_err().to_string().contains("line 2: spaces hide"));
    let shares = bus_table("name,share\n12 PACK,40").unwrap();
    assert!(refusal("1\n12 PACK", ReadOptions { bus_table: Some(&shares), ..options }).contains("no solo times"));
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn the_authors_large_files_are_read_as_published() {
    let large = std::path::Path::new(&std::env::var_os("CORUN_DATA").expect("CORUN_DATA is not set")).join("large");
    let table = shared::format::BusTable::read(&large.join("as-published/bus_percents_results.txt")).unwrap();
    let numbers = |file: &str| {
        let options = ReadOptions { cores: Some(8), bus_table: Some(&table), ..ReadOptions::default() };
        let instance = shared::format::read_instance(&large.join(file), &options).unwrap().instance;
        instance.jobs().iter().map(|job| (job.solo_ms, job.bus_percent)).collect::<Vec<_>>()
    };
    assert_eq!(numbers("as-published/generated_50_jobs_2.txt"), numbers("jobs50-02.json"));
    assert_eq!(numbers("as-published/generated_100_jobs_2.txt").len(), 100);
}

#[test]
fn a_milestone_keeps_the_order_and_needs_no_speeds() {
    let text = r#"{"cores": 2, "speeds": [{"c": 0.5, "d": 0.6}, {"a": 0.7, "d": 0.8}, {"gate": 1, "d": 1}], "jobs": [
        {"name": "gate", "solo_ms": 0, "after": ["a"]}, {"name": "a", "solo_ms": 1},
        {"name": "c", "solo_ms": 2, "after": ["gate"]}, {"name": "d", "solo_ms": 3}]}"#;
    let without = r#"{"cores": 2, "speeds": [{"c": 0.5, "d": 0.6}, {"a": 0.7, "d": 0.8}], "jobs": [
        {"name": "a", "solo_ms": 1}, {"name": "c", "solo_ms": 2, "after": ["a"]}, {"name": "d", "solo_ms": 3}]}"#;
    assert_eq!(JSON.read_as(text), Ok(JSON.read_as(without).unwrap()));
}
