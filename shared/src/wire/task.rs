//! Tasks on the wire.

use proto::{solver, workload_job};

use super::problem::{edges, order};
use super::{WireError, check, duration, each, required, try_each};
use crate::feature::Features;
use crate::limits::MAX_CORES;
use crate::program::{Command, Kernel, Program};
use crate::solver::{Method, Solver};
use crate::task::{MeasureSettings, Run, Task, Workload, WorkloadJob};

impl From<&WorkloadJob> for proto::WorkloadJob {
    fn from(job: &WorkloadJob) -> Self {
        let program = match &job.program {
            &Program::Kernel(Kernel { kind, size, passes }) => {
                workload_job::Program::Kernel(proto::Kernel { kind: kind.to_string(), size, passes })
            }
            Program::Command(command) => workload_job::Program::Command(proto::Command {
                arguments: command.arguments.clone(),
                time_limit_seconds: command.time_limit.as_secs_f64(),
                setup: (!command.setup.is_empty()).then(|| (&command.setup).into()),
            }),
        };
        Self { name: job.name.clone(), program: Some(program) }
    }
}

impl TryFrom<proto::WorkloadJob> for WorkloadJob {
    type Error = WireError;

    fn try_from(wire: proto::WorkloadJob) -> Result<Self, WireError> {
        let program = match required(wire.program, "program")? {
            workload_job::Program::Kernel(proto::Kernel { kind, size, passes }) => {
                check(size > 0 && passes > 0, "kernel")?;
                Program::Kernel(Kernel { kind: kind.parse()?, size, passes })
            }
            workload_job::Program::Command(proto::Command { arguments, time_limit_seconds, setup }) => {
                check(!arguments.is_empty(), "command")?;
                Program::Command(Command {
                    arguments,
                    time_limit: duration(time_limit_seconds, "time limit")?,
                    setup: setup.unwrap_or_default().try_into()?,
                })
            }
        };
        Ok(Self { name: wire.name, program })
    }
}

impl From<&Workload> for proto::Workload {
    fn from(workload: &Workload) -> Self {
        Self { cores: workload.cores as u32, jobs: each(&workload.jobs), edges: edges(&workload.order) }
    }
}

impl TryFrom<proto::Workload> for Workload {
    type Error = WireError;

    fn try_from(wire: proto::Workload) -> Result<Self, WireError> {
        check(wire.cores > 0 && !wire.jobs.is_empty(), "workload")?;
        Ok(Self { cores: wire.cores as usize, order: order(wire.jobs.len(), &wire.edges)?, jobs: try_each(wire.jobs)? })
    }
}

impl From<&Solver> for proto::Solver {
    fn from(solver: &Solver) -> Self {
        let method = match &solver.method {
            Method::BuiltIn(name) => solver::Method::BuiltIn(name.clone()),
            Method::Command { arguments, model } => {
                solver::Method::Command(proto::SolverCommand { arguments: arguments.clone(), model: model.to_string() })
            }
        };
        Self {
            name: solver.name.clone(),
            method: Some(method),
            time_limit_seconds: solver.time_limit.as_secs_f64(),
            memory_limit_bytes: solver.memory_limit_bytes,
            seed: solver.seed,
            threads: (solver.threads > 1).then_some(solver.threads as u32),
        }
    }
}

impl TryFrom<proto::Solver> for Solver {
    type Error = WireError;

    fn try_from(wire: proto::Solver) -> Result<Self, WireError> {
        let method = match required(wire.method, "method")? {
            solver::Method::BuiltIn(name) => Method::BuiltIn(name),
            solver::Method::Command(proto::SolverCommand { arguments, model }) => {
                check(!arguments.is_empty(), "command")?;
                Method::Command { arguments, model: model.parse()? }
            }
        };
        let time_limit = duration(wire.time_limit_seconds, "time limit")?;
        let threads = wire.threads.unwrap_or(1) as usize;
        check((1..=MAX_CORES).contains(&threads), "number of threads")?;
        let proto::Solver { name, memory_limit_bytes, seed, .. } = wire;
        Ok(Self { time_limit, memory_limit_bytes, seed, threads, ..Self::new(name, method) })
    }
}

impl From<&Run> for proto::Run {
    fn from(run: &Run) -> Self {
        Self { solver: Some((&run.solver).into()), answer: run.answer.as_ref().map(Into::into), executed: run.executed }
    }
}

impl TryFrom<proto::Run> for Run {
    type Error = WireError;

    fn try_from(wire: proto::Run) -> Result<Self, WireError> {
        let answer = wire.answer.map(TryInto::try_into).transpose()?;
        Ok(Self { solver: required(wire.solver, "solver")?.try_into()?, answer, executed: wire.executed })
    }
}

impl From<&MeasureSettings> for proto::MeasureSettings {
    fn from(settings: &MeasureSettings) -> Self {
        Self {
            backend: settings.backend.map(|backend| backend.to_string()),
            confidence: settings.confidence,
            precision: settings.precision,
            min_rounds: settings.min_rounds,
            max_rounds: settings.max_rounds,
            budget_seconds: settings.budget.as_secs_f64(),
            max_configurations: settings.max_configurations as u64,
            configurations_per_job: Some(settings.configurations_per_job),
            max_checks: Some(settings.max_checks),
        }
    }
}

impl TryFrom<proto::MeasureSettings> for MeasureSettings {
    type Error = WireError;

    fn try_from(wire: proto::MeasureSettings) -> Result<Self, WireError> {
        let default = Self::default();
        Ok(Self {
            backend: wire.backend.map(|word| word.parse()).transpose()?,
            confidence: wire.confidence,
            precision: wire.precision,
            min_rounds: wire.min_rounds,
            max_rounds: wire.max_rounds,
            budget: duration(wire.budget_seconds, "budget")?,
            max_configurations: wire.max_configurations as usize,
            configurations_per_job: wire.configurations_per_job.unwrap_or(default.configurations_per_job),
            max_checks: wire.max_checks.unwrap_or(default.max_checks),
        })
    }
}

impl From<&Task> for proto::Task {
    fn from(task: &Task) -> Self {
        Self {
            name: task.name.clone(),
            workload: task.workload.as_ref().map(Into::into),
            known: task.known.as_ref().map(|(instance, origin)| proto::KnownInstance {
                instance: Some(instance.into()),
                origin: origin.to_string(),
            }),
            runs: each(&task.runs),
            repeats: task.repeats,
            measure: Some((&task.measure).into()),
            seed: task.seed,
            features: task.features.words(),
            timings: each(&task.timings),
            only_models: task.only_models,
        }
    }
}

impl TryFrom<proto::Task> for Task {
    type Error = WireError;

    fn try_from(wire: proto::Task) -> Result<Self, WireError> {
        check(wire.workload.is_some() || wire.known.is_some(), "task")?;
        let known = match wire.known {
            Some(known) => Some((required(known.instance, "instance")?.try_into()?, known.origin.parse()?)),
            None => None,
        };
        Ok(Self {
            name: wire.name,
            workload: wire.workload.map(TryInto::try_into).transpose()?,
            known,
            runs: try_each(wire.runs)?,
            repeats: wire.repeats,
            measure: required(wire.measure, "settings")?.try_into()?,
            seed: wire.seed,
            features: Features::from_words(&wire.features),
            timings: try_each(wire.timings)?,
            only_models: wire.only_models,
        })
    }
}
