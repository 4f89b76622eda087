//! What the coordinator costs per task: the real program and its real store, with simulated workers over gRPC and TLS.
//!
//! `cargo bench --bench scale`. The database goes under `target/`, as `/tmp` is often in memory, where a commit is free.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::resource::{UsageWho, getrusage};
use shared::answer::{Answer, Status};
use shared::feature::Features;
use shared::host::Host;
use shared::instance::{Instance, Job};
use shared::measurement::{ConfigurationEvidence, Flags, Interval, JobIntervals, Measurement, Origin};
use shared::message::{FromWorker, Join, News, Report, ToWorker, WorkerId};
use shared::schedule::Schedule;
use shared::speeds::{SpeedModel, SpeedTable};
use shared::statistics::median;
use shared::task::{Step, Task};
use shared::ticket::Ticket;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::wrappers::UnboundedReceiverStream;

const WORKERS: usize = 200;
const TASKS: usize = 100_000;
const ROUNDS: usize = 3;
const SOLO_MS: f64 = 10.0;

/// Invented steps that pass the coordinator's checks: a full speed table, and the serial schedule.
fn steps(task: Task) -> [News; 3] {
    let workload = task.workload.expect("a grid's task");
    let (count, order) = (workload.jobs.len(), workload.order);
    let (mut table, mut configurations) = (SpeedTable::default(), Vec::new());
    for jobs in order.configurations(workload.cores, usize::MAX).unwrap().into_iter().filter(|jobs| jobs.len() > 1) {
        table.insert(jobs.iter().map(|&job| (job, 0.8)));
        let intervals = vec![Interval { low: 0.7, high: 0.9 }; jobs.len()];
        configurations.push(ConfigurationEvidence {
            jobs,
            intervals,
            rounds: 5,
            predicted: Vec::new(),
            flags: Flags::new(),
        });
    }
    configurations.sort_by(|a, b| a.jobs.cmp(&b.jobs));
    let jobs = workload.jobs.into_iter().map(|job| Job { name: job.name, solo_ms: SOLO_MS, bus_percent: Some(50.0) });
    let instance = Instance::new(workload.cores, jobs.collect(), order, Some(table)).unwrap();
    let jobs = vec![JobIntervals::default(); count];
    let measurement = Measurement { jobs, configurations, ..Measurement::bare(instance, Origin::Measured) };
    let times: Vec<_> = (0..count).map(|job| (job as f64 * SOLO_MS, (job + 1) as f64 * SOLO_MS)).collect();
    let empty = Answer::without_schedule(Status::Feasible, SpeedModel::Table, "");
    let answer = Answer { schedule: Some(Schedule::from_times(&times)), message: None, ..empty };
    [
        News::Step(Step::Measured(Box::new(measurement))),
        News::Step(Step::Solved { solver: "serial".into(), answer }),
        News::Finished,
    ]
}

/// Answers every task at once. Returns how many it got.
async fn simulated_worker(index: usize, mut client: worker::link::Client) -> usize {
    let name = format!("simulated-{index}");
    let host = Host { name: name.clone(), cpus: vec![0, 1], backend: "simulated".into(), ..Host::default() };
    let join = Join {
        machine: None,
        solves_only: false,
        worker: WorkerId(name.into()),
        version: "0".into(),
        host,
        allow_commands: false,
        tied: false,
        held: Vec::new(),
        features: Features::ALL,
    };
    let (outgoing, stream) = mpsc::unbounded_channel();
    let send = |message: FromWorker| outgoing.send(proto::FromWorker::from(&message)).unwrap();
    send(FromWorker::Join(Box::new(join)));
    let mut incoming = client.work(UnboundedReceiverStream::new(stream)).await.unwrap().into_inner();
    let (mut sequence, mut tasks) = (0, 0);
    loop {
        match incoming.message().await.unwrap().expect("a dismissal").try_into().unwrap() {
            ToWorker::Assign(lease, task) => {
                tasks += 1;
                for news in steps(*task) {
                    sequence += 1;
                    send(FromWorker::Report(Report { sequence, lease, news }));
                }
            }
            ToWorker::Acknowledge(_) => {}
            ToWorker::Revoke(lease) => panic!("the coordinator refused {lease:?}"),
            ToWorker::Dismiss(_) => return tasks,
        }
    }
}

/// The seconds from the first join to the last commit, and those of the whole command, planning and export included.
async fn campaign(tasks: usize) -> [f64; 2] {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let spec =
        format!("[grid]\njobs = 4\ncores = 2\nreplicates = {}\n[execute]\nrepeats = 0\n[solvers.serial]\n", tasks / 4);
    std::fs::write(folder.path().join("scale.toml"), spec).unwrap();
    let started = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_coordinator"));
    command.args(["run", "scale.toml", "--out", ".", "--no-local-worker"]).current_dir(&folder);
    let mut coordinator = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let ticket = loop {
        assert!(coordinator.try_wait().unwrap().is_none(), "the coordinator has ended");
        match std::fs::read_to_string(folder.path().join("join.ticket")) {
            Ok(text) => break Ticket::parse(&text).unwrap(),
            Err(_) => tokio::time::sleep(Duration::from_millis(2)).await,
        }
    };
    let mut clients = Vec::new();
    for _ in 0..WORKERS {
        clients.push(worker::link::connect(&ticket).await.unwrap().0);
    }
    let joined = Instant::now();
    let workers: JoinSet<_> =
        clients.into_iter().enumerate().map(|(index, client)| simulated_worker(index, client)).collect();
    assert_eq!(workers.join_all().await.into_iter().sum::<usize>(), tasks);
    let serving = joined.elapsed();
    let ended = tokio::task::spawn_blocking(move || coordinator.wait());
    assert!(ended.await.unwrap().unwrap().success());
    let whole = started.elapsed();
    assert_eq!(std::fs::read_to_string(folder.path().join("runs.csv")).unwrap().lines().count(), 1 + tasks);
    [serving.as_secs_f64(), whole.as_secs_f64()]
}

fn seconds_per_spawn() -> f64 {
    const SPAWNS: u32 = 1000;
    let started = Instant::now();
    // Cargo's library path would make every start search more folders.
    (0..SPAWNS).for_each(|_| assert!(Command::new("/bin/true").env_clear().status().unwrap().success()));
    started.elapsed().as_secs_f64() / f64::from(SPAWNS)
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push((seconds_per_spawn(), campaign(TASKS / 10).await, campaign(TASKS).await));
    }
    let spawn = median(rounds.iter().map(|round| round.0)).unwrap();
    println!(
        "{WORKERS} workers, {TASKS} tasks, medians of {ROUNDS} rounds. Spawning /bin/true takes {:.0} µs.",
        spawn * 1e6
    );
    for (part, name) in ["serving", "whole command"].into_iter().enumerate() {
        let per_task = median(rounds.iter().map(|(_, _, all)| all[part])).unwrap() / TASKS as f64;
        let growth = median(rounds.iter().map(|(_, tenth, all)| all[part] / tenth[part])).unwrap();
        print!("{name:14} {:4.0} µs per task, {:.2} of a spawn (target: below 1); ", per_task * 1e6, per_task / spawn);
        println!("ten times the tasks take {growth:.1} times as long (target: at most 12)");
    }
    let peak_kib = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap().max_rss();
    println!("peak memory    {} MB (target: under 300)", peak_kib * 1024 / 1_000_000);
}
