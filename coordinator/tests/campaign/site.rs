//! A folder for one test: its spec, its results, and the programs that run in it.

use std::cell::Cell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use coordinator::status::Status;
use rusqlite::types::FromSql;
use rusqlite::{Connection, OpenFlags};
use shared::ticket::Ticket;
use tempfile::TempDir;

use crate::process::{Ended, Running, wait_for, wait_until};

pub const COORDINATOR: &str = env!("CARGO_BIN_EXE_coordinator");
pub const TICKET: &str = "out/join.ticket";

/// The design's example: its optimum is 117.8 ms.
pub const INSTANCE: &str = r#"{"cores": 2, "speeds": [{"a": 0.8, "b": 0.9}], "jobs": [
    {"name": "a", "solo_ms": 100, "bus_percent": 70}, {"name": "b", "solo_ms": 80, "bus_percent": 60}]}"#;
pub const IMPORT: &str = "name = 't'\n[import]\nfiles = ['in/*']\n[solvers.greedy]\n";

pub type Row = HashMap<String, String>;

pub struct Site {
    folder: TempDir,
    programs: Cell<u32>,
}

impl Site {
    /// A site with `spec` in `spec.toml`. Its path has a space and an accent, as people's do.
    pub fn new(spec: &str) -> Self {
        let folder = tempfile::Builder::new().prefix("corun é ").tempdir().unwrap();
        let site = Self { folder, programs: Cell::new(0) };
        site.write("spec.toml", spec);
        ["logs", "tmp"].iter().for_each(|folder| std::fs::create_dir(site.path(folder)).unwrap());
        site
    }

    /// A site that imports `count` copies of [`INSTANCE`], with `more` at the end of its spec.
    pub fn importing(count: usize, more: &str) -> Self {
        let site = Self::new(&format!("{IMPORT}{more}"));
        (0..count).for_each(|index| site.write(&format!("in/i{index}.json"), INSTANCE));
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// `program` in this folder, on a host of its own as far as the host lock goes.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.folder).env("CORUN_TEST_SITE", self.folder.path()).env("TMPDIR", self.path("tmp"));
        command.env("CORUN_LOCK_DIR", self.path("lock"));
        command
    }

    pub fn spawn(&self, command: &mut Command, input: Stdio) -> Running {
        self.programs.set(self.programs.get() + 1);
        Running::start(command, &self.path(&format!("logs/{}", self.programs.get())), input)
    }

    /// Starts `coordinator` with `words`, which are split as a shell would.
    pub fn start(&self, words: &str) -> Running {
        self.spawn(self.command(COORDINATOR).args(shell_words::split(words).unwrap()), Stdio::null())
    }

    /// Starts the campaign, with its results in `out`.
    pub fn start_run(&self, options: &str) -> Running {
        self.start(&format!("run spec.toml --out out {options}"))
    }

    #[track_caller]
    pub fn run(&self, options: &str) -> Ended {
        self.start_run(options).ends_with(0)
    }

    /// Starts the campaign with no worker, and waits until it can be joined.
    pub fn serve(&self, options: &str) -> Running {
        let coordinator = self.start_run(&format!("--no-local-worker {options}"));
        coordinator.wait_to_log("listening on");
        coordinator
    }

    /// Starts a worker that stands for a separate host called `host`.
    pub fn worker(&self, host: &str, options: &str) -> Running {
        let mut command = self.command(COORDINATOR);
        command.args(["worker", "join", TICKET, "--host-name", host]).args(options.split_whitespace());
        self.spawn(command.env("CORUN_LOCK_DIR", self.path(&format!("lock-{host}"))), Stdio::null())
    }

    pub fn ticket(&self) -> Ticket {
        Ticket::parse(&self.read(TICKET)).unwrap()
    }

    pub fn status(&self) -> Status {
        serde_json::from_str(&self.start("status out --json").ends_with(0).output).unwrap()
    }

    #[track_caller]
    pub fn status_when(&self, what: &str, holds: impl Fn(&Status) -> bool) -> Status {
        wait_for(what, || Some(self.status()).filter(&holds))
    }

    fn try_column<T: FromSql>(&self, sql: &str) -> rusqlite::Result<Vec<T>> {
        let database = Connection::open_with_flags(self.path("out/results.db"), OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        database.prepare(sql)?.query_map([], |row| row.get(0))?.collect()
    }

    /// The first column of a query on the results.
    #[track_caller]
    pub fn column<T: FromSql>(&self, sql: &str) -> Vec<T> {
        self.try_column(sql).unwrap()
    }

    /// The number of `rows`, such as `runs WHERE status = 'optimal'`.
    #[track_caller]
    pub fn count(&self, rows: &str) -> u32 {
        self.column(&format!("SELECT count(*) FROM {rows}"))[0]
    }

    #[track_caller]
    pub fn wait_for_rows(&self, rows: &str, at_least: u32) {
        let sql = format!("SELECT count(*) FROM {rows}");
        wait_until(rows, || self.try_column::<u32>(&sql).is_ok_and(|count| count[0] >= at_least));
    }

    /// Each attempt as `host outcome`, in the order of instances and attempts.
    pub fn attempts(&self) -> Vec<String> {
        self.column(
            "SELECT name || ' ' || coalesce(outcome, 'running') FROM attempts JOIN hosts ON hosts.id = host_id
             ORDER BY instance_id, attempt",
        )
    }

    #[track_caller]
    pub fn table(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path("out").join(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    /// The command lines of all processes that come from this site's programs.
    pub fn processes(&self) -> Vec<String> {
        let mark = format!("CORUN_TEST_SITE={}\0", self.folder.path().display());
        let read = |file: PathBuf| String::from_utf8_lossy(&std::fs::read(file).unwrap_or_default()).into_owned();
        let all = std::fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap().path());
        let own = all.filter(|process| read(process.join("environ")).contains(&mark));
        own.map(|process| read(process.join("cmdline")).replace('\0', " ")).collect()
    }

    #[track_caller]
    pub fn wait_until_no_process_is_left(&self) {
        wait_until("every process to end", || self.processes().is_empty());
    }
}

/// The CPUs that this test may use.
pub fn cpus() -> Vec<usize> {
    let allowed = nix::sched::sched_getaffinity(nix::unistd::Pid::from_raw(0)).unwrap();
    (0..nix::sched::CpuSet::count()).filter(|&cpu| allowed.is_set(cpu).unwrap()).collect()
}

/// The option that gives a worker `count` cores.
pub fn with_cores(count: usize) -> String {
    let cpus = cpus();
    let chosen = cpus.get(..count).expect("these tests need two CPUs");
    format!("--cpus {}", chosen.iter().map(ToString::to_string).collect::<Vec<_>>().join(","))
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("no {column} in {row:?}"))
}
