//! An invented host in virtual time. Only tests and benchmarks depend on this crate.
//!
//! Its true solo times and speeds are known. Unless it is given another [`Truth`], its jobs share a memory bus by the
//! paper's Algorithm 1.
#![doc(hidden)]

pub mod laws;

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::domains::Domains;
use shared::host::{Core, Host};
use shared::ids::{CoreId, JobId};
use shared::measurement::{Flag, Flags};
use shared::policy::Policy;
use shared::program::{KernelKind, Program};
use shared::schedule::Schedule;
use shared::simulator;
use shared::speeds::Speeds;
use worker::cancel::Cancel;
use worker::machine::{Machine, MachineError, Observed, Session};

/// How much longer everything takes during a disturbance.
const DISTURBED_SLOWDOWN: f64 = 2.0;

/// A program's true time alone, when the drift is 1.
pub fn solo_ms(program: &Program) -> f64 {
    match program {
        Program::Kernel(kernel) => {
            let side = kernel.size as f64;
            let pass_ms = if kernel.kind == KernelKind::Qr {
                side.powi(3) / 3e7
            } else {
                worker::kernel::data_bytes(kernel) as f64 / 2e7
            };
            pass_ms * f64::from(kernel.passes)
        }
        Program::Command(command) => 50.0 * command.arguments.len() as f64,
    }
}

/// A program's true bus share.
pub fn bus_percent(program: &Program) -> f64 {
    const SHARES: [(KernelKind, f64); 4] =
        [(KernelKind::Copy, 80.0), (KernelKind::Axpy, 60.0), (KernelKind::Asum, 40.0), (KernelKind::Qr, 15.0)];
    let Program::Kernel(kernel) = program else { return 0.0 };
    SHARES.iter().find(|(kind, _)| *kind == kernel.kind).map_or(0.0, |&(_, percent)| percent)
}

/// The true speeds of programs that run side by side.
pub fn speeds(programs: &[&Program]) -> Vec<f64> {
    let percents: Vec<_> = programs.iter().map(|program| bus_percent(program)).collect();
    Speeds::Bus(&percents).of(&(0..programs.len()).map(JobId::new).collect::<Vec<_>>())
}

/// How programs really run on a simulated host.
pub trait Truth: std::fmt::Debug + Send + Sync {
    /// A program's time alone, when the drift is 1.
    fn solo_ms(&self, program: &Program) -> f64;

    /// The speeds of programs that run side by side.
    fn speeds(&self, programs: &[&Program]) -> Vec<f64>;
}

/// The truth of [`solo_ms`] and [`speeds`].
#[derive(Debug)]
struct SharedBus;

impl Truth for SharedBus {
    fn solo_ms(&self, program: &Program) -> f64 {
        solo_ms(program)
    }

    fn speeds(&self, programs: &[&Program]) -> Vec<f64> {
        speeds(programs)
    }
}

/// What makes a simulated host hard to measure. The default is a perfect host.
#[derive(Debug, Clone)]
pub struct Conditions {
    /// How programs really run.
    pub truth: Arc<dyn Truth>,
    /// The seed of the noise.
    pub seed: u64,
    /// The standard deviation of the logarithm of each timing.
    pub noise: f64,
    /// The share of timings that take up to twice as long, with nothing in the counters to show it.
    pub spikes: f64,
    /// How much longer everything takes, as a function of the time in milliseconds.
    pub drift: fn(f64) -> f64,
    /// Stretches of time, in milliseconds, that slow everything and show in the counters.
    pub disturbances: Vec<(Range<f64>, Flag)>,
    /// The moments at which the worker loses the lock.
    pub freezes_ms: Vec<f64>,
    /// The host's memory.
    pub memory_bytes: Option<u64>,
    /// Its cores are split evenly among this many memory domains. The truth holds in each apart.
    pub domains: u32,
}

impl Default for Conditions {
    fn default() -> Self {
        let (disturbances, freezes_ms) = (Vec::new(), Vec::new());
        Self {
            truth: Arc::new(SharedBus),
            seed: 0,
            noise: 0.0,
            spikes: 0.0,
            drift: |_| 1.0,
            disturbances,
            freezes_ms,
            memory_bytes: None,
            domains: 1,
        }
    }
}

impl Conditions {
    /// 3% noise, on a host whose times swing by ±20% once a minute.
    pub fn drifting(seed: u64) -> Self {
        Self { seed, noise: 0.03, drift: |ms| 1.0 + 0.2 * (TAU * ms / 60e3).sin(), ..Self::default() }
    }
}

/// The simulated host.
pub struct Simulated {
    host: Host,
    conditions: Conditions,
    state: Mutex<State>,
}

struct State {
    now_ms: f64,
    sessions: usize,
    random: ChaCha8Rng,
}

impl Simulated {
    /// A perfect host.
    pub fn new(cores: u32) -> Self {
        Self::under(cores, Conditions::default())
    }

    /// A host with faults.
    pub fn under(cores: u32, conditions: Conditions) -> Self {
        let each = cores / conditions.domains;
        let core = |cpu| Core { cpu, node: cpu / each, cache: cpu - cpu % each };
        let host = Host {
            name: "simulated".into(),
            cpus: (0..each).collect(),
            cores: (0..cores).filter(|_| conditions.domains > 1).map(core).collect(),
            memory_bytes: conditions.memory_bytes,
            backend: "simulated".into(),
            ..Host::default()
        };
        let state = State { now_ms: 0.0, sessions: 0, random: ChaCha8Rng::seed_from_u64(conditions.seed) };
        Self { host, conditions, state: Mutex::new(state) }
    }

    /// The virtual time that timings and executions have taken.
    pub fn now_ms(&self) -> f64 {
        self.state().now_ms
    }

    /// Lets time pass.
    pub fn wait(&self, ms: f64) {
        self.state().now_ms += ms;
    }

    /// How often the host was taken exclusively.
    pub fn sessions(&self) -> usize {
        self.state().sessions
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Machine for Simulated {
    fn host(&self) -> &Host {
        &self.host
    }

    fn exclusive(&self, cancel: &Cancel) -> Result<Box<dyn Session + '_>, MachineError> {
        let mut state = self.state();
        state.sessions += 1;
        Ok(Box::new(SimulatedSession { machine: self, state, cores: 0, programs: Vec::new(), cancel: cancel.clone() }))
    }

    fn on_cores(&self, _: usize, _: &Cancel, work: &mut (dyn FnMut() + Send)) -> Result<(), MachineError> {
        work();
        Ok(())
    }
}

struct SimulatedSession<'a> {
    machine: &'a Simulated,
    state: MutexGuard<'a, State>,
    cores: usize,
    programs: Vec<Program>,
    cancel: Cancel,
}

impl SimulatedSession<'_> {
    fn flags(&self) -> Flags {
        let disturbances = self.machine.conditions.disturbances.iter();
        disturbances.filter(|(span_ms, _)| span_ms.contains(&self.state.now_ms)).map(|&(_, flag)| flag).collect()
    }

    /// How long one run that starts now takes at full speed.
    fn draw_ms(&mut self, program: &Program) -> f64 {
        assert!(self.programs.contains(program), "`{program}` was not made ready");
        let [radius, angle, chance, spike]: [f64; 4] = self.state.random.random();
        // Box and Muller's transform.
        let normal = (-2.0 * (1.0 - radius).ln()).sqrt() * (TAU * angle).cos();
        let spike = if chance < self.machine.conditions.spikes { 1.0 + spike } else { 1.0 };
        let disturbed = if self.flags().is_empty() { 1.0 } else { DISTURBED_SLOWDOWN };
        let drift = (self.machine.conditions.drift)(self.state.now_ms);
        self.machine.conditions.truth.solo_ms(program)
            * drift
            * (normal * self.machine.conditions.noise).exp()
            * spike
            * disturbed
    }

    fn finish<T>(&mut self, value: T, elapsed_ms: f64) -> Result<Observed<T>, MachineError> {
        let flags = self.flags();
        let span_ms = self.state.now_ms..self.state.now_ms + elapsed_ms;
        self.state.now_ms = span_ms.end;
        if self.cancel.is_cancelled() {
            Err(MachineError::Cancelled)
        } else if self.machine.conditions.freezes_ms.iter().any(|at_ms| span_ms.contains(at_ms)) {
            Err(MachineError::LockLost)
        } else {
            Ok(Observed { value, flags })
        }
    }
}

impl Session for SimulatedSession<'_> {
    fn prepare(&mut self, cores: usize, programs: &[&Program]) -> Result<(), MachineError> {
        assert!(cores <= self.machine.host.all_cpus().len(), "more cores than the host has");
        (self.cores, self.programs) = (cores, programs.iter().copied().cloned().collect());
        Ok(())
    }

    fn now_ms(&self) -> f64 {
        self.state.now_ms
    }

    fn time(&mut self, placed: &[(CoreId, &Program)]) -> Result<Observed<Vec<f64>>, MachineError> {
        let (cores, programs): (Vec<_>, Vec<_>) = placed.iter().copied().unzip();
        for (index, core) in cores.iter().enumerate() {
            assert!(core.index() < self.cores && !cores[..index].contains(core), "a job has no core of its own");
        }
        let domain_of = |place: usize| cores[place].index() / self.machine.host.cpus.len();
        let mut speeds = vec![0.0; placed.len()];
        for domain in 0..self.machine.conditions.domains as usize {
            let places = Vec::from_iter((0..placed.len()).filter(|&place| domain_of(place) == domain));
            let together = Vec::from_iter(places.iter().map(|&place| programs[place]));
            let found = self.machine.conditions.truth.speeds(&together);
            places.into_iter().zip(found).for_each(|(place, speed)| speeds[place] = speed);
        }
        let times_ms: Vec<_> =
            programs.iter().zip(speeds).map(|(program, speed)| self.draw_ms(program) / speed).collect();
        let longest_ms = times_ms.iter().copied().fold(0.0, f64::max);
        self.finish(times_ms, longest_ms)
    }

    fn execute(&mut self, programs: &[&Program], policy: &Policy) -> Result<Observed<Schedule>, MachineError> {
        assert!(policy.cores() <= self.cores, "the policy needs more cores");
        let solos_ms = programs.iter().map(|program| self.draw_ms(program)).collect();
        let domains = Domains::of_first(self.cores, &Vec::from_iter(self.machine.host.domains().iter().map(Vec::len)));
        let observed = simulator::run(policy.clone().across(domains.as_ref()), solos_ms, |running, speeds| {
            let running = Vec::from_iter(running.iter().map(|job| programs[job.index()]));
            *speeds = self.machine.conditions.truth.speeds(&running);
        });
        let makespan_ms = observed.makespan_ms();
        self.finish(observed, makespan_ms)
    }
}
