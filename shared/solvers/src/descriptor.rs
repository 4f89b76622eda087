//! All that the rest of corun needs to know about a built-in solver.

use std::time::Duration;

use shared::answer::Answer;
use shared::feature::Feature;
use shared::instance::Instance;
use shared::policy::Policy;
use shared::solver::{Formulation, Solver};

use shared::cancel::Cancel;

/// One built-in solver.
#[derive(Debug, Clone, Copy)]
pub struct Descriptor {
    /// Its name on the command line, in a spec and in the results.
    pub name: &'static str,
    /// How it is run and timed.
    pub call: Call,
    /// Its time limit when none is given.
    pub time_limit: Duration,
    /// How long it tends to take. A task runs the quick solvers first, so that it has answers if it is interrupted.
    pub pace: Pace,
    /// Whether it works on bus shares alone. The others take an instance's best speeds.
    pub needs_bus_shares: bool,
    /// Whether, given time, it ends with a proven optimum.
    pub proves: bool,
    /// Whether it gets the campaign's seed. A new seed runs such a solver again, and no other.
    pub takes_seed: bool,
    /// Whether it can run on several threads.
    pub takes_threads: bool,
    /// Whether it keeps to jobs' threads and memory. The others refuse an instance in which those can bind.
    pub takes_resources: bool,
    /// Whether it chooses places on an instance with memory domains.
    pub takes_domains: bool,
    /// Whether it stands for what people do without corun. A campaign of users' own jobs always runs these.
    pub is_baseline: bool,
    /// The policy by which it decides while the jobs run. Its schedule is then only a prediction, and is not followed.
    pub policy: Option<fn(&Instance) -> Policy>,
    /// What keeps it from workers of a release that lacks it.
    pub feature: Option<Feature>,
}

/// A solver's work. It keeps to the [`Solver`]'s limits itself, and stops when it is cancelled.
pub type Solve = fn(&Instance, &Solver, &Cancel) -> Answer;

/// How a solver is run and timed.
#[derive(Debug, Clone, Copy)]
pub enum Call {
    /// In this process, and timed by that one run.
    Once(Solve),
    /// Likewise, but a run that is too short to time is repeated.
    Warm(Solve),
    /// HiGHS solves this model in a child process, which may take its whole memory limit.
    Milp(Formulation),
}

/// How long a solver tends to take on a small instance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Pace {
    Microseconds,
    Milliseconds,
    Seconds,
    Minutes,
}

impl Descriptor {
    /// A quick heuristic on one thread, which takes any speeds. Other solvers change what differs.
    pub const fn new(name: &'static str, call: Call) -> Self {
        Self {
            name,
            call,
            time_limit: Solver::DEFAULT_TIME_LIMIT,
            pace: Pace::Microseconds,
            needs_bus_shares: false,
            proves: false,
            takes_seed: false,
            takes_threads: false,
            takes_resources: false,
            takes_domains: false,
            is_baseline: false,
            policy: None,
            feature: None,
        }
    }
}
