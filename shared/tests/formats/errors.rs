//! Bad files are refused with the file, the place and the cause.

use shared::format::{ReadOptions, text};
use shared::limits::{MAX_FILE_BYTES, MAX_JOBS};

use crate::samples::*;

/// Each case is what to replace in the sample, its replacement, and part of the message.
fn assert_refused(sample: Sample, cases: &[(&str, &str, &str)]) {
    for (from, to, expected) in cases {
        let message = sample.read_as(sample.edited(from, to)).expect_err(expected);
        assert!(message.contains(sample.name) && message.contains(expected), "{message}");
    }
}

#[test]
fn json() {
    assert_refused(
        JSON,
        &[
            ("\"solo_ms\": 80", "\"sol_ms\": 80", "line 3: column 32: unknown key `sol_ms`: did you mean `solo_ms`?"),
            ("\"solo_ms\": 80", "\"solo_ms\": 80, \"SOLO_MS\": 8", "is there twice"),
            ("\"solo_ms\": 80,", "", "this job has no `solo_ms`"),
            ("\"solo_ms\": 80", "\"solo_ms\": \"80\"", "expected a number, without quotes"),
            ("\"solo_ms\": 80", "\"solo_ms\": -80", "job `b` has a solo time of -80"),
            ("\"cores\": 2", "\"cores\": 0", "`cores` is 0"),
            ("\"cores\": 2", "\"cores\": 2.5", "`cores` is 2.5"),
            ("\"cores\": 2,", "", "there is no `cores`"),
            ("\"name\": \"c\"", "\"name\": \"b \"", "two jobs are named `b`"),
            ("[\"café\",", "[\"cafe\",", "`after` of `c`: unknown job `cafe`: did you mean `café`?"),
            ("60}", "60, \"after\": [\"c\"]}", "cycle: `b` after `c` after `b`"),
            (", \"bus_percent\": 60", "", "job `b` has no `bus_percent`"),
            ("{\"café\": 0.8, \"b\": 0.9}", "", "miss the configuration {café, b}"),
            ("0.8", "0", "job `café` has speed 0"),
            ("0.8", "1e999", "line 5"),
            ("0.8", "NaN", "line 5: column 23: this is not valid JSON"),
            ("0.9}", "0.9, \"B\": 1}", "entry 1 of `speeds`: `b` is there twice"),
            ("0.9}", "0.9}, {\"b\": 0.8, \"café\": 0.9}", "entry 2 of `speeds`: an earlier entry"),
            ("0.9}", "0.9}, {\"b\": 0.5}", "a job alone has speed 1"),
            (JSON.text, "{\"cores\": 1, \"jobs\": []}", "there are 0 jobs"),
            (JSON.text, " \n", "the file is empty"),
        ],
    );
}

#[test]
fn published() {
    assert_refused(
        PUBLISHED,
        &[
            ("s(\"3\")=25;", "", "name says 4 jobs, but 3 have"),
            ("s(\"3\")=25;", "s(\"3\")=25; s(\"3\")=26;", "line 5 gives another value"),
            ("s(\"3\")=25;", "x(\"3\")=25;", "line 5: cannot use `x(\"3\")=25`"),
            ("s(\"3\")=25;", "s(\"3\")=2 5;", "line 5: `2 5` is not a number"),
            ("v(\"3\",\"7\")=0.72;", "", "line 7: job 3 has no speed in configuration 7"),
            ("q(\"3\",\"7\")=1;", "", "line 11: job 3 has a speed in configuration 7 but is not in it"),
            ("a(\"7\",\"6\")", "a(\"1\",\"3\")", "cycle"),
            ("a(\"2\",\"1\")=1;", "", "miss the configuration {10_COPY, 1000_QR}"),
        ],
    );
    let table = bus_table("10_COPY 13 76").unwrap();
    let options = ReadOptions { bus_table: Some(&table), ..ReadOptions::default() };
    assert!(read(PUBLISHED.name, PUBLISHED.text, &options).unwrap_err().contains("no row for `1000_QR`"));
    assert!(read("mine.txt", PUBLISHED.text, &options).unwrap_err().contains("kernels in the file's name"));
}

#[test]
fn task_graphs() {
    assert_refused(
        STG,
        &[
            ("4 7 1 0\n5 0 2 3 4\n", "", "line 1: 4 tasks and two dummies need 6 lines, but there are 4"),
            ("  4\n", "3\n", "but there are more"),
            ("  4\n", "99999999999\n", "from 1 to 1000000"),
            ("3 4 1 2", "3 4 2 2", "line 5: task 3 announces 2 predecessors but lists 1"),
            ("3 4 1 2", "7 4 1 2", "line 5: task 7 stands where task 3 should"),
            ("3 4 1 2", "3 4 1 9", "names job 9"),
            ("3 4 1 2", "3 -4 1 2", "job `3` has a solo time of -4"),
            ("1 9 1 0", "1 9 1 3", "cycle"),
        ],
    );
    assert!(read(STG.name, STG.text, &ReadOptions::default()).unwrap_err().contains("--cores"));
}

#[test]
fn matrices() {
    assert_refused(
        MATRIX,
        &[
            (",nothing", ",total", "column `total` has no row"),
            (MATRIX.text, "hello", "this is not a co-run matrix"),
            ("trié,5,9,8,4\n", "", "line 1: column `trié` has no row"),
            ("trié,5,9,8,4\n", "\n\ntrié,5,9,8,4,5\n", "line 5: cell 6 has no title"),
            ("trié,5,9,8,4", "trié,5,9,8", "line 3: give `trié` a positive time beside `nothing`"),
            ("trié,5,9,8,4", "trié,0,9,8,4", "line 3: give `trié` a positive time beside `zip`"),
            ("trié,5,9,8,4", "trié,soon,9,8,4", "line 3: `soon` is not a number"),
            ("trié,5,9,8,4", "trié,n/a,9,8,4", "line 3: give `trié` a positive time beside `zip`, or fill the gaps"),
            ("trié,5,9,8,4", "trié,\"5,5\",9,8,4", "line 3: `5,5` has another decimal mark than `20.5` on line 2"),
            ("trié,5,9,8,4", "zip,5,9,8,4", "line 3: there is a row for `zip` above"),
            (MATRIX.text, ";a;b;nothing\na;;1.500;1.000\nb;2.500;;2.000", "line 2: `1.000` is ambiguous"),
        ],
    );
}

#[test]
fn bus_tables() {
    for (text, expected) in [
        ("a 1 50\nb 2\n", "bus.txt: line 2: cannot read `b 2`"),
        ("a 1 50\nb 2 150\n", "line 2: `b` has a bus share of 150"),
        ("hello", "this is not a bus table"),
    ] {
        let message = bus_table(text).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn two_shares_for_one_job() {
    let table = bus_table("zip 1 50\nZIP 1 60\n").unwrap();
    let message = read(MATRIX.name, MATRIX.text, &ReadOptions { bus_table: Some(&table), ..ReadOptions::default() });
    assert!(message.unwrap_err().contains("line 2 of the bus table: `zip` has another bus share"));
}

#[test]
fn other_encodings_are_not_guessed() {
    let latin1: Vec<_> = MATRIX.text.chars().map(|c| c as u8).collect();
    assert!(MATRIX.read_as(latin1).unwrap_err().contains("line 1: a character is not valid UTF-8"));
    assert!(MATRIX.read_as(b"PK\x03\x04\x14\0").unwrap_err().contains("save the sheet as CSV"));
    assert!(MATRIX.read_as(b"abc\n\0\0").unwrap_err().contains("line 2: there is a zero byte"));
}

#[test]
fn input_past_the_limits() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_FILE_BYTES + 1).unwrap();
    for path in [file.path(), "/dev/zero".as_ref()] {
        assert!(text::read(path).unwrap_err().to_string().contains("larger than the limit of 64 MiB"));
    }
    let jobs = vec![r#"{"name":"a","solo_ms":1}"#; MAX_JOBS + 1].join(",");
    assert!(JSON.read_as(format!(r#"{{"jobs":[{jobs}]}}"#)).unwrap_err().contains("limit of 1000000 entries"));
    assert!(
        MATRIX.read_as(format!(",a,nothing\n{}", "a,1,1\n".repeat(2000))).unwrap_err().contains("from 1 to 1413 rows")
    );
    let wide = |cells| MATRIX.read_as(format!(",a,nothing\na{}", ",1".repeat(cells))).unwrap_err();
    assert!(wide(5000).contains("line 2: this row has 5001 cells, but the limit is 1413 jobs"));
    assert!(wide(1 << 20).contains("line 2: this line is longer than the limit of 1 MiB"));
    assert!(PUBLISHED.read_as(PUBLISHED.edited("s(\"3", "s(\"4096")).unwrap_err().contains("limit of 4096 jobs"));
    let long_key = JSON.read_as(JSON.edited("cores", &"x".repeat(100_000))).unwrap_err();
    assert!(long_key.len() < 1000 && long_key.contains("choose from cores, jobs, speeds"));
}
