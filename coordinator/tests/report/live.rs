//! The live view of a running campaign.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use worker::cancel::Cancel;
use worker::host::HostLock;

use crate::coordinator;

const PATIENCE: Duration = Duration::from_secs(120);

/// One instance is soon done once a worker joins. The other waits for ever, which keeps the view up.
const SPEC: &str = r#"
    seed = 1
    grid = { jobs = [2], orders = ["none"], cores = [1, 999], replicates = 1 }
    kernels = [{ kind = "copy", sizes = [10_000, 20_000] }]
    measure = { min_rounds = 3, max_rounds = 3 }
    execute = { repeats = 1 }
    solvers = { greedy = {} }
"#;

/// A process that ends with its test.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A campaign with a live view and no worker yet.
pub struct Live {
    pub address: String,
    pub coordinator: Running,
    dir: TempDir,
}

fn command_in(dir: &TempDir, arguments: &str) -> Command {
    let mut command = coordinator();
    command.args(arguments.split(' ')).current_dir(dir).env("CORUN_LOCK_DIR", dir.path().join("lock"));
    command
}

impl Live {
    pub fn start(dir: TempDir) -> Self {
        Self::start_with(dir, SPEC)
    }

    /// A campaign of two instances that a worker soon finishes.
    pub fn finite() -> Self {
        let spec = SPEC.replace("cores = [1, 999], replicates = 1", "cores = [1], replicates = 2");
        Self::start_with(tempfile::tempdir().unwrap(), &spec)
    }

    fn start_with(dir: TempDir, spec: &str) -> Self {
        std::fs::write(dir.path().join("live.toml"), spec).unwrap();
        let mut command = command_in(&dir, "run live.toml --out out --no-local-worker --listen 127.0.0.1:0 --web");
        let mut coordinator = Running(command.stderr(Stdio::piped()).spawn().unwrap());
        let mut lines = BufReader::new(coordinator.0.stderr.take().unwrap()).lines().map_while(Result::ok);
        let address = |line: String| Some(line.split_once("live view at http://")?.1.trim_end_matches('/').to_owned());
        let address = lines.by_ref().inspect(|line| eprintln!("{line}")).find_map(address).expect("an address");
        std::thread::spawn(move || lines.count());
        Self { address, coordinator, dir }
    }

    pub fn add_worker(&self) -> Running {
        Running(command_in(&self.dir, "worker join out/join.ticket").stderr(Stdio::null()).spawn().unwrap())
    }

    /// The whole response, if it comes within `patience`.
    fn ask_within(&self, request: &str, header: &str, patience: Duration) -> Option<String> {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(patience)).unwrap();
        write!(stream, "{request} HTTP/1.0\r\n{header}\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).ok().map(|_| response)
    }

    fn ask(&self, request: &str) -> String {
        self.ask_within(request, "Host: localhost", PATIENCE).unwrap()
    }
}

#[test]
fn it_is_on_loopback_and_serves_nothing_but_the_report() {
    let live = Live::start(tempfile::tempdir().unwrap());
    assert!(live.address.starts_with("127.0.0.1:"), "{}", live.address);
    let page = live.ask("GET /");
    let known = format!("If-None-Match: {}", page.lines().find_map(|line| line.strip_prefix("etag: ")).unwrap());
    for (request, header, status) in [
        ("GET /", "Host: localhost:1", "200"),
        ("GET /", &known, "304"),
        ("POST /", "Host: localhost", "405"),
        ("GET /join.ticket", "Host: localhost", "404"),
        ("GET /", "Host: elsewhere.invalid", "403"),
    ] {
        let response = live.ask_within(request, header, PATIENCE).unwrap();
        assert_eq!(response.split(' ').nth(1), Some(status), "{request} with {header}");
    }
}

#[test]
fn it_waits_for_a_measurement_to_end_and_then_follows_the_campaign() {
    let dir = tempfile::tempdir().unwrap();
    let measuring = HostLock::at(&dir.path().join("lock"), &[0]).unwrap().exclusive(&Cancel::default()).unwrap();
    let live = Live::start(dir);
    assert!(live.ask("GET /progress").contains("No worker has joined."));
    assert_eq!(live.ask_within("GET /", "Host: localhost", Duration::from_secs(2)), None);
    drop(measuring);
    assert!(live.ask("GET /").contains("2 instances: 0 done"));

    let (_worker, started) = (live.add_worker(), Instant::now());
    while !live.ask("GET /").contains("2 instances: 1 done") {
        assert!(started.elapsed() < PATIENCE, "{}", live.ask("GET /progress"));
        std::thread::sleep(Duration::from_millis(300));
    }
    let progress = live.ask("GET /progress");
    assert!(progress.contains("1 of 2 done") && progress.contains("999 cores"), "{progress}");
}

#[test]
fn a_page_that_waits_for_the_end_gets_the_final_results() {
    let mut live = Live::finite();
    assert!(live.ask("GET /").contains("2 instances: 0 done"));
    let _worker = live.add_worker();
    let last =
        std::iter::repeat_with(|| live.ask("GET /end")).find(|reply| !reply.starts_with("HTTP/1.0 204")).unwrap();
    for part in ["The campaign has finished", "2 of 2 done", "2 instances: 2 done"] {
        assert!(last.contains(part), "no `{part}` in {last}");
    }
    assert!(live.coordinator.0.wait().unwrap().success());
}
