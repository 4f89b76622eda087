//! What `coordinator plan` says about a campaign: its size, and what it will cost on this host.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use bytesize::ByteSize;
use serde::Serialize;
use shared::order::OrderKind;
use shared::plural::counted;
use shared::program::Program;
use worker::measure::Forecast;

use super::Plan;
use super::nominal_costs::nominal_seconds;
pub use super::outlook::Hosts;
use super::outlook::Outlook;
use crate::status::rough_duration;

/// A campaign in figures.
#[derive(Serialize)]
pub struct Overview {
    name: String,
    instances: usize,
    jobs: BTreeSet<usize>,
    orders: BTreeSet<OrderKind>,
    cores: BTreeSet<usize>,
    replicates: u32,
    repeats: u32,
    solvers: Vec<SolverOverview>,
    buffer_bytes_per_core: u64,
    host_cores: usize,
    /// Whether "here" is a host that the user has described, and not this one.
    #[serde(skip)]
    is_elsewhere: bool,
    /// The instances that this host has too few cores for.
    modelled_here: usize,
    /// The instances that have too many configurations to time here.
    fitted_here: usize,
    /// The least and the most runs of all jobs together, for measuring and executing.
    runs: (u64, u64),
    /// The least and the most time that measuring and executing take here, at the nominal rates.
    measuring_seconds: (f64, f64),
    /// The least and the most times that each of the user's commands runs here.
    command_runs: BTreeMap<String, (u64, u64)>,
    /// What a first run will have at its end.
    expected: Outlook,
    #[serde(skip)]
    hosts: usize,
    instance_names: Vec<String>,
}

#[derive(Serialize)]
struct SolverOverview {
    name: String,
    instances: usize,
    time_limit_seconds: f64,
}

impl Overview {
    /// Sums up `plan` for `hosts`.
    pub fn new(plan: &Plan, hosts: Hosts) -> Self {
        let (spec, host_cores, all) = (&plan.spec, hosts.cores, || plan.instances.iter());
        let mut forecast = Forecast::new(&spec.measure, host_cores, nominal_seconds);
        for planned in all() {
            planned
                .workload()
                .iter()
                .for_each(|workload| forecast.add(workload, plan.solvers_for(planned).count(), spec.repeats));
        }
        let solvers = spec.solvers.iter().map(|choice| SolverOverview {
            name: choice.solver.name.clone(),
            instances: all().filter(|planned| choice.covers(planned.jobs(), planned.replicate)).count(),
            time_limit_seconds: choice.solver.time_limit.as_secs_f64(),
        });
        Self {
            name: spec.name.clone(),
            instances: plan.instances.len(),
            jobs: all().map(|planned| planned.jobs()).collect(),
            orders: all().map(|planned| planned.order_kind).collect(),
            cores: all().map(|planned| planned.cores).collect(),
            replicates: all().map(|planned| planned.replicate + 1).max().unwrap_or(0),
            repeats: spec.repeats,
            solvers: solvers.collect(),
            buffer_bytes_per_core: all().map(|planned| plan.needs(planned).bytes_per_core).max().unwrap_or(0),
            host_cores,
            is_elsewhere: false,
            fitted_here: all()
                .filter(|planned| planned.programs().next().is_some() && planned.cores <= host_cores)
                .filter(|planned| plan.is_fitted(planned))
                .count(),
            runs: forecast.runs().values().fold((0, 0), |(least, most), runs| (least + runs.least, most + runs.most)),
            modelled_here: all().filter(|planned| plan.needs(planned).cores > host_cores).count(),
            measuring_seconds: (forecast.seconds().least, forecast.seconds().most),
            command_runs: forecast
                .runs()
                .iter()
                .filter(|(program, _)| matches!(program, Program::Command(_)))
                .map(|(program, runs)| (program.to_string(), (runs.least, runs.most)))
                .collect(),
            expected: Outlook::new(plan, hosts),
            hosts: hosts.count,
            instance_names: all().map(|planned| planned.name.clone()).collect(),
        }
    }

    /// The same outline, worded for a host that is not this one.
    pub fn elsewhere(self) -> Self {
        Self { is_elsewhere: true, ..self }
    }
}

fn listed(items: &BTreeSet<impl ToString>) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

impl fmt::Display for Overview {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Campaign {}: {}", self.name, counted(self.instances, "instance"))?;
        writeln!(f, "  jobs        {}\n  orders      {}", listed(&self.jobs), listed(&self.orders))?;
        writeln!(f, "  cores       {}\n  replicates  {}", listed(&self.cores), self.replicates)?;
        writeln!(f, "  repeats     {}\n\nSolvers", self.repeats)?;
        let width = self.solvers.iter().map(|solver| solver.name.chars().count()).max().unwrap_or(0);
        for SolverOverview { name, instances, time_limit_seconds } in &self.solvers {
            writeln!(f, "  {name:width$}  {}, at most {time_limit_seconds} s each", counted(*instances, "instance"))?;
        }
        self.write_timing(f)?;
        let hosts = match self.hosts {
            1 if !self.is_elsewhere => "this host".to_owned(),
            count => format!("{} of {}", counted(count, "host"), counted(self.host_cores, "core")),
        };
        write!(f, "\nWhat to expect of one run on {hosts}\n{}", self.expected)
    }
}

impl Overview {
    fn write_timing(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (least, most) = self.measuring_seconds;
        if most == 0.0 {
            return writeln!(f, "\nThe instances are imported: nothing is measured or executed.");
        }
        let host = if self.is_elsewhere { "a host" } else { "this host," };
        writeln!(f, "\nOn {host} with {}", counted(self.host_cores, "core"))?;
        if self.fitted_here > 0 {
            let instances = counted(self.fitted_here, "instance");
            writeln!(f, "  too many configurations to time in {instances}: a fitted model predicts the speeds")?;
        }
        if self.modelled_here > 0 {
            writeln!(
                f,
                "  too few cores for {}: modelled and not executed, unless a larger worker joins",
                counted(self.modelled_here, "instance")
            )?;
        }
        if self.buffer_bytes_per_core > 0 {
            writeln!(f, "  the kernels need {} per core", ByteSize(self.buffer_bytes_per_core).display().si())?;
        }
        writeln!(f, "  the jobs run about {} to {} times in all", self.runs.0, self.runs.1)?;
        let basis =
            if self.command_runs.is_empty() { "at typical memory speeds" } else { "if each command takes 1 s alone" };
        writeln!(
            f,
            "  measuring and executing everything takes roughly {} to {}, {basis}",
            rough_duration(least),
            rough_duration(most)
        )?;
        self.command_runs
            .iter()
            .try_for_each(|(command, (least, most))| writeln!(f, "  about {least} to {most} runs of: {command}"))
    }
}
