//! Who may join, what they may run, and where the secret is not.

use std::fs::File;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use shared::ticket::{Secret, Ticket};

use crate::process::assert_has;
use crate::site::{COORDINATOR, Site, TICKET};

#[test]
fn a_wrong_ticket_gets_a_clear_refusal() {
    let (site, other) = (Site::importing(1, ""), Site::importing(1, ""));
    let (coordinator, _other) = (site.serve(""), other.serve(""));
    let wrong_secret = Ticket { secret: Secret::new([0; 32]), ..site.ticket() };
    let other_campaign = Ticket { address: site.ticket().address, ..other.ticket() };
    for (text, reason) in [
        (wrong_secret.to_line(), "the ticket's secret is not this campaign's"),
        (other_campaign.to_line(), "another campaign's certificate"),
        (site.read(TICKET)[..100].to_owned(), "not a whole ticket"),
    ] {
        site.write("wrong.ticket", text);
        assert_has(&site.start("worker join wrong.ticket").ends_with(2).errors, &[reason, "`join.ticket`"]);
    }
    assert_eq!(site.count("hosts"), 0);

    let input = File::open(site.path(TICKET)).unwrap();
    site.spawn(site.command(COORDINATOR).args(["worker", "join", "-"]), input.into()).ends_with(0);
    coordinator.ends_with(0);
}

fn files_holding(folder: &Path, text: &str, found: &mut Vec<String>) {
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_dir() {
            files_holding(&entry.path(), text, found);
        } else if String::from_utf8_lossy(&std::fs::read(entry.path()).unwrap()).contains(text) {
            assert_eq!(entry.metadata().unwrap().permissions().mode() & 0o777, 0o600);
            found.push(entry.file_name().into_string().unwrap());
        }
    }
}

#[test]
fn the_secret_is_in_two_private_files_and_nowhere_else() {
    let site = Site::gated(1);
    let coordinator = site.start_run("");
    site.wait_at_gate(1);
    let secret = site.ticket().secret.header().replace("Bearer ", "");
    let command_lines = site.processes();
    assert!(command_lines.len() >= 3 && !command_lines.concat().contains(&secret));
    site.status();
    site.open_gate();
    coordinator.ends_with(0);
    let mut found = Vec::new();
    files_holding(&site.path(""), &secret, &mut found);
    found.sort();
    assert_eq!(found, ["coordinator.key", "join.ticket"]);
}

#[test]
fn only_a_worker_with_allow_commands_runs_commands() {
    let site = Site::gated(1);
    site.open_gate();
    let coordinator = site.serve("");
    let _careful = site.worker("careful", "");
    let status = site.status_when("the worker", |status| status.workers.len() == 1);
    assert_eq!((&status.waits[0].reason[..], site.gate_arrivals()), ("a worker with --allow-commands", 0));
    let _willing = site.worker("willing", "--allow-commands");
    coordinator.ends_with(0);
    assert_eq!(site.attempts(), ["willing finished"]);
}
