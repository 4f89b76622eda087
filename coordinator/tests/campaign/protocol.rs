//! A worker that sends what it should not, over real gRPC.

use shared::answer::{Answer, Status};
use shared::feature::Features;
use shared::host::Host;
use shared::limits::MAX_MESSAGE_BYTES;
use shared::message::{FromWorker, Join, Lease, News, PROTOCOL_VERSION, Report, ToWorker, WorkerId};
use shared::schedule::Schedule;
use shared::speeds::SpeedModel;
use shared::task::Step;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Streaming};

use crate::site::Site;

struct Puppet {
    outgoing: mpsc::UnboundedSender<proto::FromWorker>,
    incoming: Streaming<proto::ToWorker>,
    sequence: u64,
}

impl Puppet {
    async fn join(site: &Site, name: &str, memory_bytes: Option<u64>) -> Self {
        Self::join_with(site, name, vec![0], memory_bytes).await
    }

    async fn join_with(site: &Site, name: &str, cpus: Vec<u32>, memory_bytes: Option<u64>) -> Self {
        let (mut client, _) = worker::link::connect(&site.ticket()).await.unwrap();
        let host = Host { name: name.into(), cpus, memory_bytes, backend: "none".into(), ..Host::default() };
        let version = "some other build".into();
        let join = Join {
            machine: None,
            solves_only: false,
            worker: WorkerId(name.into()),
            version,
            host,
            allow_commands: false,
            tied: false,
            held: Vec::new(),
            features: Features::NONE,
        };
        let (outgoing, stream) = mpsc::unbounded_channel();
        outgoing.send((&FromWorker::Join(Box::new(join))).into()).unwrap();
        let incoming = client.work(UnboundedReceiverStream::new(stream)).await.unwrap().into_inner();
        Self { outgoing, incoming, sequence: 0 }
    }

    async fn next<T>(&mut self, wanted: impl Fn(ToWorker) -> Option<T>) -> Result<T, tonic::Status> {
        loop {
            if let Some(found) = wanted(self.incoming.message().await?.unwrap().try_into().unwrap()) {
                return Ok(found);
            }
        }
    }

    async fn lease(&mut self) -> Lease {
        self.next(|message| if let ToWorker::Assign(lease, _) = message { Some(lease) } else { None }).await.unwrap()
    }

    fn report(&mut self, lease: Lease, news: News) {
        self.sequence += 1;
        self.outgoing.send((&FromWorker::Report(Report { sequence: self.sequence, lease, news })).into()).unwrap();
    }

    async fn acknowledged(&mut self) {
        let sequence = self.sequence;
        self.next(|message| (message == ToWorker::Acknowledge(sequence)).then_some(())).await.unwrap();
    }
}

/// An answer that runs `a` and then `b`, which really takes 80 ms.
fn solved(solver: &str, b_ms: f64) -> News {
    let schedule = Some(Schedule::from_times(&[(0.0, 100.0), (100.0, 100.0 + b_ms)]));
    let answer = Answer { schedule, ..Answer::without_schedule(Status::Feasible, SpeedModel::Bus, "") };
    News::Step(Step::Solved { solver: solver.into(), answer })
}

#[tokio::test]
async fn compatibility_goes_by_protocol_version() {
    let site = Site::importing(1, "");
    let _coordinator = site.serve("");
    let (mut client, _) = worker::link::connect(&site.ticket()).await.unwrap();
    let refusal = client.hello(proto::Greeting { protocol: PROTOCOL_VERSION + 1 }).await.unwrap_err();
    assert!(refusal.message().contains("update the older of the two"), "{refusal}");
    Puppet::join(&site, "other", None).await.lease().await;
    assert_eq!(site.column::<String>("SELECT version FROM attempts"), ["some other build"]);
}

#[tokio::test]
async fn false_results_are_refused_and_late_or_repeated_ones_count_once() {
    let site = Site::importing(1, "");
    let coordinator = site.serve("--lease 1h --max-attempts 9");
    let mut puppet = Puppet::join(&site, "liar", None).await;
    let mut earlier = None;
    for lie in [solved("greedy", 10.0), solved("exact", 80.0), News::Finished] {
        let lease = puppet.lease().await;
        puppet.report(*earlier.insert(lease), lie);
    }
    let lease = puppet.lease().await;
    puppet.report(earlier.unwrap(), solved("greedy", 80.0));
    puppet.acknowledged().await;
    assert_eq!(site.count("runs"), 0);
    let reasons = site.column::<String>("SELECT reason FROM attempts WHERE outcome = 'failed' ORDER BY attempt");
    for (reason, expected) in reasons.iter().zip(["fails the replay", "not part of the task", "before it had sent"]) {
        assert!(reason.contains(expected), "{reasons:?}");
    }

    puppet.report(lease, solved("greedy", 80.0));
    puppet.acknowledged().await;
    assert_eq!(site.count("runs"), 1, "what is acknowledged is stored");
    puppet.report(lease, solved("greedy", 80.0));
    puppet.report(lease, News::Finished);
    puppet.acknowledged().await;
    coordinator.ends_with(0);
    assert_eq!((reasons.len(), site.count("runs")), (3, 1));
}

#[tokio::test]
async fn an_oversized_or_empty_message_ends_only_its_connection() {
    let site = Site::importing(1, "");
    let coordinator = site.serve("--lease 2s --max-attempts 9");
    let mut large = Puppet::join(&site, "large", None).await;
    let lease = large.lease().await;
    large.report(lease, News::Failed("x".repeat(MAX_MESSAGE_BYTES)));
    assert_eq!(large.next(|_| None::<()>).await.unwrap_err().code(), Code::OutOfRange);
    let mut empty = Puppet::join(&site, "empty", None).await;
    empty.outgoing.send(proto::FromWorker::default()).unwrap();
    assert_eq!(empty.next(|_| None::<()>).await.unwrap_err().code(), Code::InvalidArgument);
    let _honest = site.worker("honest", "");
    coordinator.ends_with(0);
}

#[tokio::test]
async fn a_task_goes_only_to_a_worker_with_the_memory() {
    let site = Site::new(
        "[grid]\njobs = 1\ncores = 1\norders = 'none'\n[[kernels]]\nkind = 'copy'\nsizes = 1e6\n[solvers.greedy]",
    );
    let _coordinator = site.serve("--lease 1h");
    let mut small = Puppet::join(&site, "small", Some(15_000_000)).await;
    small.acknowledged().await;
    let status = site.status_when("the worker", |status| status.workers.len() == 1);
    assert_eq!(status.waits[0].reason, "a worker with 16.0 MB of memory per core");
    Puppet::join(&site, "large", Some(17_000_000)).await.lease().await;
    assert_eq!(site.attempts(), ["large running"]);
}

#[tokio::test]
async fn a_worker_of_the_first_release_gets_what_it_can_do_and_no_fitted_instance() {
    let site = Site::new(
        "[grid]\njobs = [2, 40]\ncores = 2\norders = 'none'\n[[kernels]]\nkind = 'copy'\nsizes = 1e3\n[solvers.greedy]",
    );
    let _coordinator = site.serve("--lease 1h");
    let mut old = Puppet::join_with(&site, "old", vec![0, 1], None).await;
    let task = old.next(|message| if let ToWorker::Assign(_, task) = message { Some(task) } else { None }).await;
    assert_eq!(task.unwrap().name, "j2-none-c2-r0");
    let status = site.status_when("a reason", |status| status.waits.iter().any(|wait| wait.reason.contains("newer")));
    assert!(status.waits.iter().any(|wait| wait.instances == 1 && wait.reason.contains("fitted-speeds")));
    assert_eq!(site.attempts(), ["old running"]);
}
