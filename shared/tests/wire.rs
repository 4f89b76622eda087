//! Messages survive the wire, and damaged ones are refused without a panic.

use std::time::Duration;

use proptest::prelude::*;
use prost::Message;
use shared::answer::{Answer, Status};
use shared::feature::Features;
use shared::fitted::{Curves, FitEvidence, FittedSpeeds, Model, PlanCheck, Profile};
use shared::host::Host;
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::measurement::*;
use shared::message::*;
use shared::order::Order;
use shared::program::{Backend, Command, Input, Kernel, KernelKind, Program, Setup};
use shared::schedule::Schedule;
use shared::solver::{Formulation, Method, Solver};
use shared::speeds::{SpeedModel, SpeedTable};
use shared::task::*;

const LEASE: Lease = Lease { task: TaskId(7), attempt: Attempt(2) };
const AROUND: Interval = Interval { low: 0.5, high: 11.0 };

fn instance() -> Instance {
    let job = |name: &str| Job { name: name.into(), solo_ms: 10.0, bus_percent: Some(40.0) };
    let mut table = SpeedTable::default();
    table.insert([(JobId(0), 0.8), (JobId(1), 1.1)]);
    let order = Order::new(3, [(JobId(0), JobId(2)), (JobId(1), JobId(2))]).unwrap();
    Instance::new(2, vec![job("a"), job("é"), job("c")], order, Some(table)).unwrap()
}

fn fitted_measurement() -> Measurement {
    let profile = Profile { demand: 0.4, sensitivity: 0.9, footprint: 0.2, cache_sensitivity: -0.1 };
    let curves = Curves { bus_sharpness: 3.0, cache_sharpness: 1.5 };
    let (model, plain) = (Model { curves, profiles: vec![profile, Profile::default()] }, instance());
    let fitted = FittedSpeeds::new(model, vec![0, 1, 0], plain.table().unwrap().clone()).unwrap();
    let configurations = vec![vec![JobId(0), JobId(1)]];
    let checks = vec![PlanCheck { configurations, speed_error_percent: 2.0, planned_ms: 20.0, checked_ms: 21.0 }];
    let fit = Some(FitEvidence { held_out_percent: Some(1.5), converged: true, checks, plan_holds: false });
    let instance = Instance::with_fitted(2, plain.jobs().to_vec(), plain.order().clone(), fitted).unwrap();
    Measurement { fit, ..Measurement::bare(instance, Origin::Predicted) }
}

fn timings() -> Vec<Timing> {
    let flags = Flags::from([Flag::Steal]);
    vec![Timing {
        at_unix_ms: 1e12,
        jobs: vec![JobId(1), JobId(0)],
        elapsed_ms: vec![9.0, 12.5],
        is_shortened: true,
        flags,
    }]
}

fn schedule() -> Schedule {
    Schedule::from_times(&[(0.0, 10.0), (10.0, 20.0), (20.0, 30.0)])
}

fn answer() -> Answer {
    let empty = Answer::without_schedule(Status::TimeLimit, SpeedModel::Table, "why");
    Answer {
        schedule: Some(schedule()),
        lower_bound_ms: Some(20.0),
        cpu_seconds: 1.5,
        build_seconds: Some(0.5),
        wall_seconds: Some(2.25),
        ..empty
    }
}

fn from_worker() -> Vec<FromWorker> {
    let flags = Flags::from([Flag::Drift, Flag::Steal]);
    let measurement = Measurement {
        jobs: vec![JobIntervals { solo_ms: Some(AROUND), bus_percent: None, timed_passes: Some(4) }; 3],
        configurations: vec![ConfigurationEvidence {
            jobs: vec![JobId(0), JobId(1)],
            intervals: vec![AROUND; 2],
            rounds: 5,
            predicted: vec![0.7, 0.9],
            flags: flags.clone(),
        }],
        samples: vec![Sample {
            at_unix_ms: 1e12,
            program: "p".into(),
            beside: vec!["q".into()],
            elapsed_ms: 9.0,
            flags: flags.clone(),
        }],
        flags: flags.clone(),
        ..Measurement::bare(instance(), Origin::Measured)
    };
    let execution = Execution { repeat: 1, drift: 1.25, overrun: Some(1.03), observed: schedule(), flags };
    let news = [
        News::Step(Step::Measured(Box::new(measurement))),
        News::Step(Step::Solved { solver: "milp".into(), answer: answer() }),
        News::Step(Step::Executed { solver: "milp".into(), execution }),
        News::Step(Step::Measured(Box::new(fitted_measurement()))),
        News::Habits(vec![shared::habits::Habits {
            job: JobId(1),
            runs: 9,
            failures: 2,
            first_ms: Some(3.5),
            waiting_share: Some(0.25),
            threads: 4,
            contested_file: Some("log".into()),
        }]),
        News::Timed(Timed { timings: timings(), seconds_left: 4.5 }),
        News::Finished,
        News::Failed("why".into()),
    ];
    let host = Host {
        name: "lab".into(),
        cpus: vec![2, 3],
        cores: [2, 3, 4].map(|cpu| shared::host::Core { cpu, node: cpu / 4, cache: cpu / 2 * 2 }).into(),
        huge_pages: Some("never".into()),
        smt: Some(false),
        backend: "mkl".into(),
        warnings: vec!["w".into()],
        ..Host::default()
    };
    let join = Join {
        machine: Some("a1b2".into()),
        solves_only: true,
        worker: WorkerId("w".into()),
        version: "1".into(),
        host,
        allow_commands: true,
        tied: true,
        held: vec![LEASE],
        features: Features::ALL,
    };
    let others =
        [FromWorker::Join(Box::new(join)), FromWorker::Heartbeat(vec![(LEASE, "measuring".into())]), FromWorker::Leave];
    news.into_iter().map(|news| FromWorker::Report(Report { sequence: 3, lease: LEASE, news })).chain(others).collect()
}

fn to_worker() -> Vec<ToWorker> {
    let kernel = Program::Kernel(Kernel { kind: KernelKind::Qr, size: 1000, passes: 3 });
    let command = Program::Command(Command {
        arguments: vec!["gzip".into(), "a b".into()],
        time_limit: Duration::from_millis(1500),
        setup: Setup {
            env: [("LC_ALL".into(), "C $HOME".into())].into(),
            stdin: Some("in".into()),
            stdout: Some("out".into()),
            inputs: vec![Input { path: "/data/in".into(), name: Some("in".into()) }],
            lineage: Some("1f".into()),
            revision: Some("2e".into()),
            threads: Some(2),
            memory_bytes: Some(600),
        },
    });
    let programs =
        instance().jobs().iter().map(|job| job.name.clone()).zip([kernel.clone(), command, kernel]).collect::<Vec<_>>();
    let jobs = programs.into_iter().map(|(name, program)| WorkloadJob { name, program }).collect();
    let method = Method::Command { arguments: vec!["solve".into()], model: Formulation::Compact };
    let own = Solver { seed: u64::MAX, ..Solver::new("mine".into(), method) };
    let task = Task {
        only_models: true,
        name: "t".into(),
        workload: Some(Workload { cores: 2, jobs, order: instance().order().clone() }),
        known: Some((instance(), Origin::Predicted)),
        runs: vec![
            Run {
                solver: Solver { threads: 3, ..Solver::new("exact".into(), Method::BuiltIn("exact".into())) },
                answer: Some(answer()),
                executed: 2,
            },
            Run { solver: own, answer: None, executed: 0 },
        ],
        repeats: 5,
        measure: MeasureSettings { backend: Some(Backend::Mkl), ..MeasureSettings::default() },
        seed: 9,
        features: Features::ALL,
        timings: timings(),
    };
    vec![
        ToWorker::Assign(LEASE, Box::new(task)),
        ToWorker::Acknowledge(4),
        ToWorker::Revoke(LEASE),
        ToWorker::Dismiss("done".into()),
    ]
}

fn read<Wire: Message + Default, T: TryFrom<Wire>>(bytes: &[u8]) -> Option<T> {
    Wire::decode(bytes).ok()?.try_into().ok()
}

#[test]
fn every_message_round_trips() {
    for message in from_worker() {
        assert_eq!(read::<proto::FromWorker, _>(&proto::FromWorker::from(&message).encode_to_vec()), Some(message));
    }
    for message in to_worker() {
        assert_eq!(read::<proto::ToWorker, _>(&proto::ToWorker::from(&message).encode_to_vec()), Some(message));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_message_is_refused_or_valid(which: prop::sample::Index, at: prop::sample::Index, byte: u8) {
        let damage = |mut bytes: Vec<u8>| {
            *at.get_mut(&mut bytes) = byte;
            bytes
        };
        let report = damage(proto::FromWorker::from(which.get(&from_worker()[..5])).encode_to_vec());
        if let Some(message) = read::<proto::FromWorker, FromWorker>(&report) {
            prop_assert!(FromWorker::try_from(proto::FromWorker::from(&message)).is_ok());
        }
        let assignment = damage(proto::ToWorker::from(&to_worker()[0]).encode_to_vec());
        if let Some(message) = read::<proto::ToWorker, ToWorker>(&assignment) {
            prop_assert!(ToWorker::try_from(proto::ToWorker::from(&message)).is_ok());
        }
    }
}
