//! The conversation on the wire.

use proto::{from_worker, report, to_worker};

use super::{WireError, check, each, required, try_each};
use crate::feature::Features;
use crate::limits::MAX_CORES;
use crate::message::{Attempt, FromWorker, Join, Lease, News, Report, TaskId, Timed, ToWorker, WorkerId};
use crate::task::Step;

const MAX_ID_BYTES: usize = 100;

impl From<&Lease> for proto::Lease {
    fn from(lease: &Lease) -> Self {
        Self { task: lease.task.0, attempt: lease.attempt.0 }
    }
}

impl From<proto::Lease> for Lease {
    fn from(wire: proto::Lease) -> Self {
        Self { task: TaskId(wire.task), attempt: Attempt(wire.attempt) }
    }
}

impl From<&Join> for proto::Join {
    fn from(join: &Join) -> Self {
        Self {
            worker: join.worker.0.to_string(),
            version: join.version.clone(),
            host: Some((&join.host).into()),
            allow_commands: join.allow_commands,
            tied: join.tied,
            held: each(&join.held),
            features: join.features.words(),
            machine: join.machine.clone(),
            solves_only: join.solves_only,
        }
    }
}

impl TryFrom<proto::Join> for Join {
    type Error = WireError;

    fn try_from(wire: proto::Join) -> Result<Self, WireError> {
        check((1..=MAX_ID_BYTES).contains(&wire.worker.len()) && wire.version.len() <= MAX_ID_BYTES, "worker id")?;
        check(wire.held.len() <= 2 * MAX_CORES, "number of leases")?;
        Ok(Self {
            worker: WorkerId(wire.worker.into()),
            version: wire.version,
            host: required(wire.host, "host")?.try_into()?,
            allow_commands: wire.allow_commands,
            tied: wire.tied,
            held: wire.held.into_iter().map(Into::into).collect(),
            features: Features::from_words(&wire.features),
            machine: wire.machine,
            solves_only: wire.solves_only,
        })
    }
}

impl From<&News> for report::News {
    fn from(news: &News) -> Self {
        match news {
            News::Step(Step::Measured(measurement)) => Self::Measured(measurement.as_ref().into()),
            News::Step(Step::Solved { solver, answer }) => {
                Self::Solved(proto::Solved { solver: solver.clone(), answer: Some(answer.into()) })
            }
            News::Step(Step::Executed { solver, execution }) => {
                Self::Executed(proto::Executed { solver: solver.clone(), execution: Some(execution.into()) })
            }
            News::Habits(habits) => Self::Habits(proto::SeenHabits { jobs: each(habits) }),
            News::Timed(Timed { timings, seconds_left }) => {
                Self::Timed(proto::Timed { timings: each(timings), seconds_left: *seconds_left })
            }
            News::Finished => Self::Finished(proto::Nothing {}),
            News::Failed(reason) => Self::Failed(reason.clone()),
        }
    }
}

impl TryFrom<report::News> for News {
    type Error = WireError;

    fn try_from(wire: report::News) -> Result<Self, WireError> {
        Ok(match wire {
            report::News::Measured(measurement) => Self::Step(Step::Measured(Box::new(measurement.try_into()?))),
            report::News::Solved(proto::Solved { solver, answer }) => {
                Self::Step(Step::Solved { solver, answer: required(answer, "answer")?.try_into()? })
            }
            report::News::Executed(proto::Executed { solver, execution }) => {
                Self::Step(Step::Executed { solver, execution: required(execution, "execution")?.try_into()? })
            }
            report::News::Habits(seen) => Self::Habits(try_each(seen.jobs)?),
            report::News::Timed(proto::Timed { timings, seconds_left }) => {
                check(seconds_left.is_finite() && seconds_left >= 0.0, "time left")?;
                Self::Timed(Timed { timings: try_each(timings)?, seconds_left })
            }
            report::News::Finished(_) => Self::Finished,
            report::News::Failed(reason) => Self::Failed(reason),
        })
    }
}

impl From<&FromWorker> for proto::FromWorker {
    fn from(message: &FromWorker) -> Self {
        use from_worker::Message;
        let activity =
            |(lease, doing): &(Lease, String)| proto::Activity { lease: Some(lease.into()), doing: doing.clone() };
        let message = match message {
            FromWorker::Join(join) => Message::Join(Box::new(join.as_ref().into())),
            FromWorker::Heartbeat(doing) => {
                Message::Heartbeat(proto::Heartbeat { activities: doing.iter().map(activity).collect() })
            }
            FromWorker::Report(Report { sequence, lease, news }) => Message::Report(Box::new(proto::Report {
                sequence: *sequence,
                lease: Some(lease.into()),
                news: Some(news.into()),
            })),
            FromWorker::Leave => Message::Leave(proto::Nothing {}),
        };
        Self { message: Some(message) }
    }
}

impl TryFrom<proto::FromWorker> for FromWorker {
    type Error = WireError;

    /// A report with invalid content becomes the failure of its attempt: refusing it would only bring it back with
    /// every new connection.
    fn try_from(wire: proto::FromWorker) -> Result<Self, WireError> {
        use from_worker::Message;
        Ok(match required(wire.message, "content")? {
            Message::Join(join) => Self::Join(Box::new((*join).try_into()?)),
            Message::Heartbeat(heartbeat) => {
                let activity = |activity: proto::Activity| Some((activity.lease?.into(), activity.doing));
                Self::Heartbeat(heartbeat.activities.into_iter().filter_map(activity).collect())
            }
            Message::Report(report) => {
                let news = required(report.news, "news").and_then(News::try_from);
                let news = news.unwrap_or_else(|error| News::Failed(format!("its result was refused: {error}")));
                Self::Report(Report { sequence: report.sequence, lease: required(report.lease, "lease")?.into(), news })
            }
            Message::Leave(_) => Self::Leave,
        })
    }
}

impl From<&ToWorker> for proto::ToWorker {
    fn from(message: &ToWorker) -> Self {
        use to_worker::Message;
        let message = match message {
            ToWorker::Assign(lease, task) => Message::Assignment(Box::new(proto::Assignment {
                lease: Some(lease.into()),
                task: Some(task.as_ref().into()),
            })),
            ToWorker::Acknowledge(sequence) => Message::Acknowledge(*sequence),
            ToWorker::Revoke(lease) => Message::Revoke(lease.into()),
            ToWorker::Dismiss(reason) => Message::Dismiss(reason.clone()),
        };
        Self { message: Some(message) }
    }
}

impl TryFrom<proto::ToWorker> for ToWorker {
    type Error = WireError;

    fn try_from(wire: proto::ToWorker) -> Result<Self, WireError> {
        use to_worker::Message;
        Ok(match required(wire.message, "content")? {
            Message::Assignment(assignment) => Self::Assign(
                required(assignment.lease, "lease")?.into(),
                Box::new(required(assignment.task, "task")?.try_into()?),
            ),
            Message::Acknowledge(sequence) => Self::Acknowledge(sequence),
            Message::Revoke(lease) => Self::Revoke(lease.into()),
            Message::Dismiss(reason) => Self::Dismiss(reason),
        })
    }
}
