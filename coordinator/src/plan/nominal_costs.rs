//! Guesses what each step of a campaign takes, before anything has run.

use std::time::Duration;

use shared::answer::Status;
use shared::measurement::Origin;
use shared::program::Program;
use shared::solver::Formulation;
use worker::kernel::nominal_pass_seconds;
use worker::measure::Forecast;
use worker::solve::{BuiltIn, Call, Pace};

use super::Plan;
use super::agenda::rehearsal::Costs;

/// A command's time is unknown until it has run, so the estimate is per second that it takes.
const COMMAND_SECONDS: f64 = 1.0;
/// Beyond this many configurations, no MILP ends within any limit.
const MOST_CONFIGURATIONS: usize = 5000;

/// How long `program` takes alone at the nominal rates.
pub fn nominal_seconds(program: &Program) -> f64 {
    match program {
        Program::Kernel(kernel) => nominal_pass_seconds(kernel) * f64::from(kernel.passes),
        Program::Command(_) => COMMAND_SECONDS,
    }
}

/// The costs of a plan's steps on equal hosts of typical speed.
pub struct NominalCosts<'a> {
    plan: &'a Plan,
    hosts: Vec<Forecast>,
}

impl<'a> NominalCosts<'a> {
    /// The costs on `hosts` hosts of `cores` cores each.
    pub fn new(plan: &'a Plan, hosts: usize, cores: usize) -> Self {
        Self { plan, hosts: (0..hosts).map(|_| Forecast::new(&plan.spec.measure, cores, nominal_seconds)).collect() }
    }

    /// What `add` adds to a host's time, halfway between a quiet host and a noisy one.
    fn added_seconds(&mut self, host: usize, add: impl FnOnce(&mut Forecast)) -> f64 {
        let forecast = &mut self.hosts[host];
        let before = forecast.seconds();
        add(forecast);
        (forecast.seconds().least - before.least + forecast.seconds().most - before.most) / 2.0
    }
}

impl Costs for NominalCosts<'_> {
    fn measuring(&mut self, host: usize, rank: usize, origin: Origin) -> (f64, f64) {
        let Some(workload) = self.plan.instances[rank].workload() else { return (0.0, 0.0) };
        let seconds = self.added_seconds(host, |forecast| match origin {
            Origin::Modelled => forecast.add_modelled(&workload),
            _ => forecast.add(&workload, 0, 0),
        });
        (seconds, workload.jobs.iter().map(|job| nominal_seconds(&job.program)).sum())
    }

    fn solving(&mut self, rank: usize, position: usize, limit: Duration) -> (f64, Status) {
        let (planned, limit_seconds) = (&self.plan.instances[rank], limit.as_secs_f64());
        let Some(built_in) = BuiltIn::of(&self.plan.spec.solvers[position].solver) else {
            return (limit_seconds, Status::TimeLimit);
        };
        let (descriptor, jobs) = (built_in.descriptor(), planned.jobs());
        let seconds = match descriptor.call {
            Call::Milp(model) => match planned.order().configurations(planned.cores, MOST_CONFIGURATIONS) {
                Ok(configurations) => milp_seconds(model, jobs, configurations.len()),
                Err(_) => f64::INFINITY,
            },
            _ if descriptor.proves => exact_seconds(jobs),
            _ if descriptor.pace == Pace::Microseconds => return (0.0, Status::Feasible),
            _ => return (limit_seconds, Status::Feasible),
        };
        if seconds <= limit_seconds { (seconds, Status::Optimal) } else { (limit_seconds, Status::TimeLimit) }
    }

    fn executing(&mut self, host: usize, rank: usize, schedules: usize) -> f64 {
        let (Some(workload), repeats) = (self.plan.instances[rank].workload(), self.plan.spec.repeats) else {
            return 0.0;
        };
        self.added_seconds(host, |forecast| forecast.add(&workload, schedules, repeats))
    }
}

/// A millisecond at 10 jobs, and seconds at 16 to 18.
fn exact_seconds(jobs: usize) -> f64 {
    1e-3 * 3_f64.powf(jobs as f64 - 10.0)
}

/// The typical time of HiGHS on a model. The powers are matched to the cells of `paper.toml` on the reference host.
fn milp_seconds(model: Formulation, jobs: usize, configurations: usize) -> f64 {
    let (factor, power_of_jobs, power_of_configurations) = match model {
        Formulation::Paper => (1e-5, 2.0, 2.7),
        Formulation::Compact => (1e-5, 2.0, 2.2),
    };
    factor * (jobs as f64).powf(power_of_jobs) * (configurations as f64).powf(power_of_configurations)
}
