//! What one run of a campaign will have at its end, on given hosts and within its time budget.

use std::fmt;

use serde::Serialize;
use shared::answer::Status;
use shared::measurement::Origin;
use shared::plural::counted;
use shared::solver::Method;

use super::Plan;
use super::agenda::rehearsal::{Rehearsal, rehearse};
use super::nominal_costs::NominalCosts;
use crate::dispatch::{HostId, Offer};
use crate::status::rough_duration;

/// Equal hosts that a campaign may run on.
#[derive(Debug, Clone, Copy)]
pub struct Hosts {
    /// How many.
    pub count: usize,
    /// The cores of each.
    pub cores: usize,
    /// The memory of each, if known.
    pub memory_bytes: Option<u64>,
}

/// The expected results of a first run. None of its figures is measured.
#[derive(Debug, Serialize)]
pub struct Outlook {
    hosts: usize,
    time_budget_seconds: Option<f64>,
    /// How long the run takes, solving included.
    seconds: f64,
    /// How long it takes to end with status 0: in an adaptive campaign, the time of the first step.
    required_seconds: f64,
    exit_status: u8,
    /// Whether another run would have nothing to add.
    is_exhaustive: bool,
    /// Instances by their speeds, and those that are not reached.
    measured: usize,
    modelled: usize,
    imported: usize,
    not_reached: usize,
    /// Instances with an executed schedule.
    executed: usize,
    solvers: Vec<SolverOutlook>,
    #[serde(skip)]
    is_adaptive: bool,
}

#[derive(Debug, Serialize)]
struct SolverOutlook {
    name: String,
    runs: usize,
    /// Of those, the runs that end by themselves, and those that a limit stops. A user's solver is unknown.
    solved: Option<usize>,
    cut_off: Option<usize>,
    /// The shortest and the longest limit of a run that is stopped.
    limit_seconds: Option<(f64, f64)>,
}

impl Outlook {
    /// The outlook of `plan` on `hosts`. With `every_host` they all do the same, so it is that of one.
    pub fn new(plan: &Plan, hosts: Hosts) -> Self {
        let count = if plan.spec.every_host.is_some() { 1 } else { hosts.count };
        let slots = plan.slots(hosts.cores, hosts.memory_bytes);
        let offers =
            Vec::from_iter((0..count as u32).map(|id| Offer { slots, ..Offer::plain(HostId(id), hosts.cores) }));
        let Rehearsal { progress, seconds, required_seconds, is_exhaustive } =
            rehearse(plan, &offers, &[], &mut NominalCosts::new(plan, count, hosts.cores));
        let with_origin = |origin| progress.iter().filter(|it| it.speeds.map(|speeds| speeds.origin) == origin).count();
        let solver = |(position, choice): (usize, &crate::spec::SolverChoice)| {
            let runs = progress.iter().filter_map(|progress| progress.run(position));
            let limits = runs.clone().filter(|run| run.status == Status::TimeLimit).map(|run| run.limit);
            let cut_off = matches!(choice.solver.method, Method::BuiltIn(_)).then(|| limits.clone().count());
            SolverOutlook {
                name: choice.solver.name.clone(),
                runs: runs.clone().count(),
                solved: cut_off.map(|cut_off| runs.count() - cut_off),
                cut_off,
                limit_seconds: limits.clone().min().zip(limits.max()).map(|(a, b)| (a.as_secs_f64(), b.as_secs_f64())),
            }
        };
        let time_budget_seconds = plan.spec.time_budget.map(|budget| budget.as_secs_f64());
        Self {
            hosts: count,
            time_budget_seconds,
            seconds,
            required_seconds,
            exit_status: time_budget_seconds.is_some_and(|budget| required_seconds > budget).into(),
            is_exhaustive,
            measured: with_origin(Some(Origin::Measured)),
            modelled: with_origin(Some(Origin::Modelled)),
            imported: with_origin(Some(Origin::Imported)),
            not_reached: with_origin(None),
            executed: progress.iter().filter(|it| it.runs.iter().any(|run| run.executed > Some(0))).count(),
            solvers: plan.spec.solvers.iter().enumerate().map(solver).collect(),
            is_adaptive: plan.spec.is_adaptive,
        }
    }
}

impl fmt::Display for Outlook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (seconds, required) = (rough_duration(self.seconds), rough_duration(self.required_seconds));
        match (self.exit_status, self.is_exhaustive, self.is_adaptive) {
            (0, true, _) => writeln!(f, "  the run finishes in roughly {seconds}, solving included")?,
            (0, false, _) => writeln!(f, "  the run takes {seconds} and ends with whole tables; another adds to them")?,
            (_, _, true) => writeln!(
                f,
                "  the run ends INCOMPLETE after {seconds}, with status 1: raise `time_budget`, as the first step takes \
                 roughly {required}"
            )?,
            (_, _, false) => writeln!(
                f,
                "  the run ends INCOMPLETE after {seconds}, with status 1: it needs roughly {required}. Raise \
                 `time_budget`, or set `adaptive = true`"
            )?,
        }
        let counts = [
            (self.measured, "measured"),
            (self.executed, "executed"),
            (self.modelled, "modelled"),
            (self.imported, "imported"),
            (self.not_reached, "not reached"),
        ];
        let counts = counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}"));
        writeln!(f, "  instances: {}", Vec::from_iter(counts).join(", "))?;
        let width = self.solvers.iter().map(|solver| solver.name.chars().count()).max().unwrap_or(0);
        for SolverOutlook { name, runs, solved, cut_off, limit_seconds } in &self.solvers {
            write!(f, "  {name:width$}  {}", counted(*runs, "run"))?;
            let limits = match *limit_seconds {
                Some((least, most)) if least < most => format!("{least} to {most} s"),
                Some((limit, _)) => format!("{limit} s"),
                None => {
                    writeln!(f)?;
                    continue;
                }
            };
            match solved.zip(*cut_off) {
                Some((solved, cut_off)) => writeln!(f, ": {solved} solved, {cut_off} cut off at {limits}")?,
                None => writeln!(f, ", if each takes its whole limit of {limits}")?,
            }
        }
        Ok(())
    }
}
