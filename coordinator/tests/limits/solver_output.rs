//! Whatever a user's solver writes is bounded.

use crate::process::assert_has;
use crate::site::{INSTANCE, Site};

/// The message of a solver that runs `script`, with its answer's file as `$0`, and gives no schedule.
fn refusal(script: &str) -> String {
    let site = Site::new("");
    site.write("a.json", INSTANCE);
    site.write("solver.sh", script);
    let command = "sh -c '. ./solver.sh' {answer} {instance}";
    let ended =
        site.start(&format!("worker solve a.json --json --solver mine --time-limit 1h -- {command}")).ends_with(1);
    let answer: serde_json::Value = serde_json::from_str(&ended.output).unwrap();
    assert_eq!(answer["status"], "failed");
    answer["message"].as_str().unwrap().to_owned()
}

#[test]
fn an_answer_that_is_no_plain_file_is_not_read() {
    for script in [r#"mkfifo "$0""#, r#"mkdir "$0""#, r#"ln -s /dev/zero "$0""#] {
        assert_has(&refusal(script), &["not a plain file"]);
    }
}

#[test]
fn a_solver_that_writes_too_much_is_stopped() {
    assert_has(&refusal(r#"head -c 300000000 /dev/zero > "$0"; sleep 3600"#), &["more than 256 MiB"]);
}

#[test]
fn a_message_or_a_name_from_a_solver_is_cut() {
    for (before, after) in [
        (r#"{"status": "failed", "message": "first "#, r#" last"}"#),
        (r#"{"jobs": [{"start_ms": 0, "end_ms": 1, "name": "first "#, r#" last"}]}"#),
    ] {
        let message = refusal(&format!(r#"printf '{before}%01000000d{after}' 0 > "$0""#));
        assert!(message.len() < 3000, "{} bytes", message.len());
        assert_has(&message, &["first", "last"]);
    }
}
