//! Does whole tasks on this host: measures, solves and executes, each under the lock that it needs.

mod checking;
mod error;
mod event_buffer;
mod repeats;

use std::sync::Arc;

use shared::answer::Answer;
use shared::domains::Domains;
use shared::feature::Feature;
use shared::habits::Habits;
use shared::host::Host;
use shared::instance::Instance;
use shared::measurement::{Flags, Measurement, Origin};
use shared::message::Timed;
use shared::program::Backend;
use shared::replay;
use shared::solver::Solver;
use shared::task::{Step, Task, Workload};

use self::checking::Checked;
pub use self::error::TaskError;
use self::event_buffer::EventBuffer;
use self::repeats::ToExecute;
use crate::cancel::Cancel;
use crate::host::HostOptions;
use crate::kernel::buffer_bytes;
use crate::machine::{Machine, MachineError, Real, Session};
use crate::measure::{self, Journal, Scope, SharedTimings, Timer, TimingCache, TimingCaches};
use crate::solve::{self, BuiltIn, Pace};

/// What a running task tells its caller.
#[derive(Debug, Clone, PartialEq)]
pub enum Event {
    /// A result to store.
    Step(Step),
    /// Timings to store, so that another attempt can go on from them.
    Timed(Timed),
    /// What has been seen of its commands so far.
    Habits(Vec<Habits>),
    /// What it is busy with, for a progress display.
    Doing(String),
}

/// A host with what has been measured on it so far.
pub struct TaskRunner {
    machine: Arc<dyn Machine>,
    timing_caches: TimingCaches,
}

impl TaskRunner {
    /// The runner on this machine. It allocates no buffers yet.
    pub fn open(options: &HostOptions, campaign: Option<Backend>) -> Result<Self, TaskError> {
        Ok(Self::on(Arc::new(Real::open(options, campaign)?)))
    }

    /// The runner on any machine.
    pub fn on(machine: Arc<dyn Machine>) -> Self {
        Self { machine, timing_caches: TimingCaches::default() }
    }

    /// From now on, shares its timings with the other runners that use `place`.
    pub fn share_timings(&self, place: SharedTimings) {
        self.timing_caches.share(place);
    }

    /// What is known about the host.
    pub fn host(&self) -> &Host {
        self.machine.host()
    }

    /// Checks that the workload's buffers fit in the host's memory.
    pub fn check(&self, workload: &Workload) -> Result<(), TaskError> {
        self.usable_cores(workload, self.host().cpus.len()).map(drop)
    }

    /// Does the steps of `task` that are not stored yet, and blocks until then. As many threads as the host has cores
    /// may call it at once.
    pub fn run(&self, task: &Task, cancel: &Cancel, on: &mut dyn FnMut(Event)) -> Result<(), TaskError> {
        let mut work = RunningTask { runner: self, task, cancel, events: EventBuffer::new(on, cancel), checked: None };
        let measured;
        let (instance, origin) = match (&task.known, &task.workload) {
            (Some((instance, origin)), _) => (instance, *origin),
            (None, Some(workload)) => {
                let measurement = work.measure(workload)?;
                measured = (measurement.instance.clone(), measurement.origin);
                work.events.step(Step::Measured(Box::new(measurement)))?;
                (&measured.0, measured.1)
            }
            (None, None) => return Err(TaskError::Inconsistent("it has neither a workload nor an instance")),
        };
        let mut to_execute = work.solve(instance)?;
        to_execute.retain(|entry| entry.executed < task.repeats);
        match &task.workload {
            Some(workload) if matches!(origin, Origin::Measured | Origin::Predicted) && !to_execute.is_empty() => {
                work.execute(workload, instance, &mut to_execute)
            }
            _ => work.events.flush(),
        }
    }

    /// The domains that the first `cores` cores of the host are in, if there are several.
    fn domains(&self, cores: usize) -> Option<Domains> {
        Domains::of_first(cores, &Vec::from_iter(self.host().domains().iter().map(Vec::len)))
    }

    /// On how many of `host_cores` cores at once the host has memory for the workload's largest buffer.
    fn usable_cores(&self, workload: &Workload, host_cores: usize) -> Result<usize, TaskError> {
        let largest = workload.jobs.iter().map(|job| &job.program).max_by_key(|program| buffer_bytes(program));
        let (Some(program), Some(memory_bytes)) = (largest, self.host().memory_bytes) else { return Ok(host_cores) };
        let fitting =
            memory_bytes.checked_div(buffer_bytes(program)).unwrap_or(u64::MAX).min(host_cores as u64) as usize;
        let cores = workload.cores.min(host_cores);
        if fitting < cores {
            let needed_bytes = buffer_bytes(program).saturating_mul(cores as u64);
            return Err(TaskError::Memory { program: program.to_string(), cores, needed_bytes, memory_bytes });
        }
        Ok(fitting)
    }
}

/// One task in progress.
struct RunningTask<'a> {
    runner: &'a TaskRunner,
    task: &'a Task,
    cancel: &'a Cancel,
    events: EventBuffer<'a>,
    /// The answer whose schedule was checked while a model was fitted.
    checked: Option<Checked>,
}

impl<'a> RunningTask<'a> {
    fn measure(&mut self, workload: &Workload) -> Result<Measurement, TaskError> {
        let (runner, task) = (self.runner, self.task);
        if task.timings.iter().flat_map(|timing| &timing.jobs).any(|job| job.index() >= workload.jobs.len()) {
            return Err(TaskError::Inconsistent("its stored timings are of other jobs"));
        }
        let domains = runner.domains(workload.cores).filter(|_| task.features.has(Feature::Domains));
        let in_one_domain = domains.as_ref().map(|domains| Workload { cores: domains.largest(), ..workload.clone() });
        let (workload, first_domain) = (in_one_domain.as_ref().unwrap_or(workload), runner.host().domains()[0].len());
        // Bus shares may be timed on more cores than the workload has, and those must share its bus.
        let host_cores = if workload.cores <= first_domain { first_domain } else { runner.host().cpus.len() };
        let scope = match (task.only_models, runner.usable_cores(workload, host_cores)?) {
            (true, cores) => Scope::modelled(workload, cores),
            (false, cores) => Scope::new(workload, &task.measure, cores, task.seed)?,
        };
        let scope = scope.across(domains);
        // A modelled instance is never executed, so old timings will do, and the other cores can go on solving.
        if scope.is_modelled() {
            let from_old = |timing_cache: &mut TimingCache| {
                scope.has_jobs_in(timing_cache).then(|| scope.measurement(timing_cache, Flags::new(), &task.timings))
            };
            if let Some(measurement) = self.on_one_core(|| runner.timing_caches.with(task, from_old))? {
                return Ok(measurement?);
            }
        }
        self.events.doing("measuring".into())?;
        let mut journal = Journal::new(workload, &task.timings);
        if !scope.is_fitted() {
            let measure = |timer: &mut Timer<'_>| {
                let flags = scope.time_whole(timer)?;
                Ok(scope.measurement(timer.timing_cache, flags, &task.timings))
            };
            return Ok(self.time(&scope, &mut journal, measure)??);
        }
        let (measurement, checked) = self.fit_and_check(&scope, &mut journal)?;
        if !task.features.has(Feature::FittedSpeeds) {
            return Ok(measure::tabulate(measurement)?);
        }
        self.checked = checked;
        Ok(measurement)
    }

    /// Calls `work` with the host to itself, and has its timings stored as it takes them.
    fn time<T>(
        &mut self,
        scope: &Scope<'_>,
        journal: &mut Journal,
        mut work: impl FnMut(&mut Timer<'_>) -> Result<T, MachineError>,
    ) -> Result<T, TaskError> {
        let task = self.task;
        self.exclusively(|session, timing_cache, events| {
            let mut send = |timed, progress| {
                let timed = task.features.has(Feature::FittedSpeeds).then_some(Event::Timed(timed));
                events.send_between_timings(timed.into_iter().chain([Event::Doing(progress)]));
            };
            // Each session of a task gets its own order of timings.
            let seed = task.seed.wrapping_add(journal.timings().len() as u64);
            let result = work(&mut scope.timer((session, timing_cache), seed, journal, &mut send)?)?;
            // The last timings of a whole table go with its samples.
            if scope.is_fitted() {
                let (timed, progress) = journal.take_unsent();
                send(timed, progress);
            }
            Ok(result)
        })
    }

    /// Runs the solvers that have no stored answer. Returns every schedule, stored or new.
    fn solve(&mut self, instance: &Instance) -> Result<Vec<ToExecute<'a>>, TaskError> {
        let mut runs = Vec::from_iter(&self.task.runs);
        runs.sort_by_key(|run| (pace(&run.solver), run.solver.time_limit));
        let mut to_execute = Vec::new();
        for run in runs {
            let solver = &run.solver.name;
            let schedule = match &run.answer {
                Some(answer) => answer.schedule.clone(),
                None => {
                    self.events.doing(format!("solving with {solver}"))?;
                    let answer = match self.checked.take_if(|checked| checked.solver == run.solver) {
                        Some(checked) => checked.answer,
                        None => self.answer(instance, &run.solver)?,
                    };
                    let schedule = answer.schedule.clone();
                    self.events.step(Step::Solved { solver: solver.clone(), answer })?;
                    schedule
                }
            };
            to_execute.extend(schedule.map(|schedule| ToExecute::new(&run.solver, schedule, run.executed)));
        }
        Ok(to_execute)
    }

    fn execute(
        &mut self,
        workload: &Workload,
        instance: &Instance,
        to_execute: &mut [ToExecute<'_>],
    ) -> Result<(), TaskError> {
        let (task, cores) = (self.task, instance.cores());
        if instance.domains().is_some_and(|domains| self.runner.domains(cores).as_ref() != Some(domains)) {
            return Err(TaskError::Inconsistent(
                "its instance was measured on other memory domains than this worker has",
            ));
        }
        let host_cores = instance.domains().map_or(self.runner.host().cpus.len(), Domains::cores);
        if cores > self.runner.usable_cores(workload, host_cores)? {
            return Err(TaskError::Inconsistent("its instance was measured with more cores than this worker has"));
        }
        if workload.jobs.len() != instance.jobs().len()
            || to_execute.iter().any(|entry| replay::verify_placement(instance, &entry.schedule).is_err())
        {
            return Err(TaskError::Inconsistent("its workload, instance and schedules differ"));
        }
        self.events.doing("executing".into())?;
        let programs = workload.jobs.iter().map(|job| &job.program).collect();
        self.exclusively(|session, timing_cache, events| {
            let mut timer = Timer::start(session, timing_cache, cores, &programs, task.seed)?;
            repeats::execute(&mut timer, (workload, instance), to_execute, task.repeats, events)
        })
    }

    /// Calls `work` with the host to itself, and again whenever the lock was lost meanwhile.
    fn exclusively<T>(
        &mut self,
        mut work: impl FnMut(&mut dyn Session, &mut TimingCache, &mut EventBuffer<'_>) -> Result<T, MachineError>,
    ) -> Result<T, TaskError> {
        loop {
            let mut session = self.runner.machine.exclusive(self.cancel)?;
            let workload = self.task.workload.as_ref();
            let result = workload.map_or(Ok(()), |workload| session.try_commands(workload)).and_then(|()| {
                self.runner
                    .timing_caches
                    .with(self.task, |timing_cache| work(&mut *session, timing_cache, &mut self.events))
            });
            drop(session);
            let habits = workload.map(|workload| self.runner.machine.habits(workload)).unwrap_or_default();
            if !habits.is_empty() && self.task.features.has(Feature::Pipelines) {
                self.events.send_between_timings(std::iter::once(Event::Habits(habits)));
            }
            self.events.flush()?;
            if !matches!(result, Err(MachineError::LockLost)) {
                return Ok(result?);
            }
        }
    }

    /// Runs `solver` with a core for each of its threads. On a host with fewer it runs fewer, and the answer says so.
    fn answer(&self, instance: &Instance, solver: &Solver) -> Result<Answer, TaskError> {
        let (threads, cancel) = (solver.threads.min(self.runner.host().all_cpus().len()), self.cancel);
        let fitting = Solver { threads, ..solver.clone() };
        let mut answer = self.on_cores(threads, || solve::solve(instance, &fitting, cancel))?;
        if threads < solver.threads {
            answer.add_message(format!(
                "it ran {threads} of its {} threads, as the worker has no more cores",
                solver.threads
            ));
        }
        Ok(answer)
    }

    fn on_one_core<T: Send>(&self, work: impl Fn() -> T + Sync) -> Result<T, TaskError> {
        self.on_cores(1, work)
    }

    fn on_cores<T: Send>(&self, count: usize, work: impl Fn() -> T + Sync) -> Result<T, TaskError> {
        let mut result = None;
        self.runner.machine.on_cores(count, self.cancel, &mut || result = Some(work()))?;
        Ok(result.expect("the machine has called the work"))
    }
}

/// How long `solver` tends to take. Nothing is known of a user's program, so it comes last.
fn pace(solver: &Solver) -> Pace {
    BuiltIn::of(solver).map_or(Pace::Minutes, |built_in| built_in.descriptor().pace)
}
