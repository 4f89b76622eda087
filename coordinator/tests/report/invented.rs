//! Writes invented results into a real store.

use std::path::Path;

use coordinator::store::snapshot::{Campaign, InstanceRecord, RunRecord, TaskRecord};
use coordinator::store::{DATABASE, Store};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rusqlite::{Connection, params};
use shared::answer::{Answer, Status};
use shared::host::Host;
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::measurement::{ConfigurationEvidence, Execution, Flags, Interval, Measurement, Origin};
use shared::message::TaskId;
use shared::order::{Order, OrderKind};
use shared::program::{Kernel, KernelKind, Program};
use shared::replay::simulate;
use shared::schedule::Schedule;
use shared::speeds::{SpeedModel, SpeedTable};
use shared::task::{Workload, WorkloadJob};
use worker::solve::BuiltIn;

pub const ORDERS: [OrderKind; 4] = [OrderKind::None, OrderKind::OneManyOne, OrderKind::Random, OrderKind::BinaryTree];

pub fn host(name: &str, processor: &str) -> Host {
    Host { name: name.into(), processor: Some(processor.into()), cpus: vec![0, 1, 2, 3], ..Host::default() }
}

/// A campaign on one host. [`store`] does not look at its number of instances.
pub fn campaign(solvers: &[BuiltIn]) -> Campaign {
    Campaign {
        name: "invented".into(),
        spec: "seed = 1".into(),
        version: "0".into(),
        confidence: 0.95,
        repeats: 3,
        solvers: solvers.iter().copied().map(BuiltIn::solver).collect(),
        hosts: vec![host("first", "Invented 4")],
        instances: 0,
    }
}

pub fn store(dir: &Path, campaign: &Campaign, records: impl IntoIterator<Item = InstanceRecord>) {
    let mut store = Store::open(dir).unwrap();
    let sql = Connection::open(dir.join(DATABASE)).unwrap();
    let Campaign { name, spec, confidence, repeats, version, .. } = campaign;
    let insert = "INSERT INTO specs (name, toml, digest, confidence, repeats, version) VALUES (?, ?, '', ?, ?, ?)";
    sql.execute(insert, params![name, spec, confidence, repeats, version]).unwrap();
    for (solver, position) in campaign.solvers.iter().zip(0..) {
        let values = params![solver.name, serde_json::to_string(solver).unwrap(), position];
        sql.execute("INSERT INTO solvers (name, settings, position) VALUES (?, ?, ?)", values).unwrap();
    }
    let hosts: Vec<_> =
        campaign.hosts.iter().map(|host| store.commit(|batch| batch.host(host, None)).unwrap().0).collect();
    let mut records = records.into_iter().zip((1..).map(TaskId)).peekable();
    while records.peek().is_some() {
        let chunk: Vec<_> = records.by_ref().take(100).collect();
        let transaction = sql.unchecked_transaction().unwrap();
        chunk.iter().for_each(|(record, id)| insert_instance(&sql, record, *id));
        transaction.commit().unwrap();
        let stored = store.commit(|batch| {
            for (task, id) in chunk.iter().filter_map(|(record, id)| Some((record.task.as_ref()?, *id))) {
                let row = batch.add_measurement(id, hosts[task.host], &task.measurement)?;
                batch.choose(id, row)?;
                for run in &task.runs {
                    batch.add_answer(
                        row,
                        run.solver,
                        (hosts[run.host], run.time_limit),
                        &run.answer,
                        run.replayed_ms,
                    )?;
                    run.executions.iter().try_for_each(|execution| batch.add_execution(row, run.solver, execution))?;
                }
            }
            Ok(())
        });
        stored.unwrap();
    }
}

fn insert_instance(sql: &Connection, record: &InstanceRecord, id: TaskId) {
    let InstanceRecord { name, jobs, order, cores, replicate, workload, done, failure, task } = record;
    let programs = workload.as_ref().map(|workload| serde_json::to_string(&workload.jobs).unwrap());
    let edges: Vec<_> = task.iter().flat_map(|task| task.measurement.instance.order().edges()).collect();
    let state = if *done { "done" } else { failure.as_ref().map_or("open", |_| "failed") };
    let insert = "INSERT INTO instances (id, key, name, jobs, order_kind, cores, replicate, programs, edges, in_spec,
                  state, failure) VALUES (?1, ?2, ?2, ?3, ?4, ?5, ?6, ?7, ?8, 1, ?9, ?10)";
    let (jobs, cores, edges) = (*jobs as u32, *cores as u32, serde_json::to_string(&edges).unwrap());
    let values = params![id.0, name, jobs, order.as_str(), cores, replicate, programs, edges, state, failure];
    sql.execute(insert, values).unwrap();
}

/// A finished instance on the first host with no runs yet, whose speeds are each known to ± 0.01.
pub fn record(name: String, order: OrderKind, replicate: u32, instance: Instance) -> InstanceRecord {
    let job = |(job, n): (&Job, u64)| {
        let kernel = Kernel { kind: KernelKind::ALL[n as usize % 4], size: (n + 1) * 5_000_000, passes: 1 };
        WorkloadJob { name: job.name.clone(), program: Program::Kernel(kernel) }
    };
    let (jobs, cores) = (instance.jobs().iter().zip(0..).map(job).collect(), instance.cores());
    let workload = Some(Workload { cores, jobs, order: instance.order().clone() });
    let evidence = |(jobs, speeds): (&[JobId], &[f64])| ConfigurationEvidence {
        jobs: jobs.to_vec(),
        intervals: speeds.iter().map(|speed| Interval { low: speed - 0.01, high: speed + 0.01 }).collect(),
        rounds: 5,
        predicted: Vec::new(),
        flags: Flags::new(),
    };
    let (jobs, configurations) = (instance.jobs().len(), instance.table().unwrap().iter().map(evidence).collect());
    let measurement = Measurement { configurations, ..Measurement::bare(instance, Origin::Measured) };
    let task = Some(TaskRecord { host: 0, measurement, runs: Vec::new() });
    InstanceRecord { name, jobs, order, cores, replicate, workload, done: true, failure: None, task }
}

/// Adds the next solver's run, which starts the jobs in waves of `width`, and was executed in each of `repeats_ms`.
pub fn add_run(task: &mut TaskRecord, (status, model): (Status, SpeedModel), width: usize, repeats_ms: &[f64]) {
    let instance = &task.measurement.instance;
    let waves: Vec<_> = (0..instance.jobs().len()).map(|n| ((n / width) as f64, (n / width + 1) as f64)).collect();
    let schedule = simulate(instance, instance.speeds_by(model).unwrap(), &Schedule::from_times(&waves));
    let execution = |(&ms, repeat): (&f64, u32)| {
        let (mut observed, stretch) = (schedule.clone(), ms / schedule.makespan_ms());
        for slot in &mut observed.slots {
            (slot.start_ms, slot.end_ms) = (slot.start_ms * stretch, slot.end_ms * stretch);
        }
        Execution { repeat, drift: 1.0, overrun: None, observed, flags: Flags::new() }
    };
    let executions = repeats_ms.iter().zip(0..).map(execution).collect();
    let answer = Answer {
        status,
        speed_model: model,
        lower_bound_ms: (status == Status::Optimal).then(|| schedule.makespan_ms()),
        schedule: Some(schedule),
        cpu_seconds: 0.001,
        build_seconds: None,
        wall_seconds: Some(0.002),
        message: None,
    };
    let replayed_ms = answer.replayed_ms(instance);
    let (host, time_limit) = (task.host, shared::solver::Solver::DEFAULT_TIME_LIMIT);
    task.runs.push(RunRecord { solver: task.runs.len(), host, time_limit, answer, replayed_ms, executions });
}

/// Stores `count` instances on the paper's grid, each with five solvers whose schedules all ran three times.
pub fn store_paper_grid(dir: &Path, count: usize) {
    let solvers = [BuiltIn::Greedy, BuiltIn::Milp, BuiltIn::MilpCompact, BuiltIn::Exact, BuiltIn::Search];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let records = (0..count).map(|n| {
        let (jobs, order, cores, replicate) = ([4, 6, 7, 8, 10][n % 5], n / 5 % 4, 2 + n / 20 % 3, n / 60);
        let name = format!("j{jobs}-{}-c{cores}-r{replicate}", ORDERS[order]);
        let mut record = record(name, ORDERS[order], replicate as u32, instance(&mut random, jobs, order, cores));
        let task = record.task.as_mut().unwrap();
        let typical_ms = task.measurement.instance.jobs().iter().map(|job| job.solo_ms).sum::<f64>() / 1.5;
        for solver in solvers {
            let outcome = match solver {
                BuiltIn::Greedy => (Status::Feasible, SpeedModel::Bus),
                BuiltIn::Search => (Status::Feasible, SpeedModel::Table),
                _ => (Status::Optimal, SpeedModel::Table),
            };
            add_run(task, outcome, cores, &[(); 3].map(|()| typical_ms * random.random_range(0.95..1.05)));
            task.runs.last_mut().unwrap().answer.cpu_seconds = 10_f64.powf(random.random_range(-6.0..1.0));
        }
        record
    });
    store(dir, &campaign(&solvers), records);
}

/// Each job after the first wave waits for one, which has `fan_out` such successors; 0 means no order.
fn instance(random: &mut ChaCha8Rng, jobs: usize, fan_out: usize, cores: usize) -> Instance {
    let edge = |job: usize| Some((JobId::new((job - cores).checked_div(fan_out)?), JobId::new(job)));
    let order = Order::new(jobs, (cores..jobs).filter_map(edge)).unwrap();
    let mut table = SpeedTable::default();
    for configuration in order.configurations(cores, usize::MAX).unwrap() {
        let speed = |&job: &JobId| (job, 0.95 - 0.1 * (configuration.len() as f64) + 0.02 * job.index() as f64);
        table.insert(configuration.iter().map(speed));
    }
    let job = |n| Job {
        name: format!("axpy-{}M", 20 + 5 * n),
        solo_ms: random.random_range(10.0..60.0),
        bus_percent: Some(random.random_range(0.0..100.0)),
    };
    Instance::new(cores, (0..jobs).map(job).collect(), order, Some(table)).unwrap()
}
