//! Adaptive campaigns in virtual time. The timings come from the real runner on a simulated host.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::time::Duration;

use shared::answer::Status;
use shared::digest::Digest;
use shared::instance::Instance;
use shared::measurement::Origin;
use shared::task::{Run, Step, Task};
use simulated::Conditions;
use worker::solve::BuiltIn;

use super::Progress;
use super::rehearsal::{Costs, Rehearsal, rehearse};
use crate::dispatch::{HostId, Offer, ProcessorId};
use crate::plan::Plan;
use crate::plan::nominal_costs::NominalCosts;
use crate::simulated_campaign::SimulatedCampaign;
use crate::spec::Spec;

const PAPER: &str = include_str!("../../../../campaigns/paper.toml");

/// The typical times of the solvers, each multiplied by its own draw between a tenth and ten.
struct Scattered<'a> {
    nominal: NominalCosts<'a>,
    seed: u64,
    core_seconds: f64,
}

impl<'a> Scattered<'a> {
    fn new(plan: &'a Plan, offers: &[Offer], seed: u64) -> Self {
        Self { nominal: NominalCosts::new(plan, offers.len(), offers[0].cores), seed, core_seconds: 0.0 }
    }
}

impl Costs for Scattered<'_> {
    fn measuring(&mut self, host: usize, rank: usize, origin: Origin) -> (f64, f64) {
        self.nominal.measuring(host, rank, origin)
    }

    fn solving(&mut self, rank: usize, position: usize, limit: Duration) -> (f64, Status) {
        let draw = (Digest::of(&(self.seed, rank, position)).seed() % 2001) as f64 / 1000.0 - 1.0;
        let factor = 10_f64.powf(draw);
        let (seconds, status) = self.nominal.solving(rank, position, limit.div_f64(factor));
        let seconds = (seconds * factor).min(limit.as_secs_f64());
        self.core_seconds += seconds;
        (seconds, status)
    }

    fn executing(&mut self, host: usize, rank: usize, schedules: usize) -> f64 {
        self.nominal.executing(host, rank, schedules)
    }
}

struct OnSimulatedHost<'a> {
    simulation: &'a SimulatedCampaign,
    solvers: Scattered<'a>,
    instances: HashMap<usize, Instance>,
}

impl OnSimulatedHost<'_> {
    fn run(&self, task: &Task) -> (f64, Vec<Step>) {
        let before_ms = self.simulation.machine.now_ms();
        let steps = self.simulation.run(task);
        ((self.simulation.machine.now_ms() - before_ms) / 1e3, steps)
    }

    fn task(&self, rank: usize) -> Task {
        Task { runs: Vec::new(), ..self.simulation.task(&self.simulation.plan.instances[rank]) }
    }
}

impl Costs for OnSimulatedHost<'_> {
    fn measuring(&mut self, _: usize, rank: usize, origin: Origin) -> (f64, f64) {
        let (seconds, mut steps) = self.run(&Task { only_models: origin == Origin::Modelled, ..self.task(rank) });
        let Some(Step::Measured(measurement)) = steps.pop() else { panic!("nothing was measured") };
        assert_eq!(measurement.origin, origin);
        let serial_ms: f64 = measurement.instance.jobs().iter().map(|job| job.solo_ms).sum();
        self.instances.insert(rank, measurement.instance);
        (seconds, serial_ms / 1e3)
    }

    fn solving(&mut self, rank: usize, position: usize, limit: Duration) -> (f64, Status) {
        self.solvers.solving(rank, position, limit)
    }

    fn executing(&mut self, _: usize, rank: usize, schedules: usize) -> f64 {
        let runs = vec![Run { solver: BuiltIn::Greedy.solver(), answer: None, executed: 0 }; schedules];
        self.run(&Task { known: Some((self.instances[&rank].clone(), Origin::Measured)), runs, ..self.task(rank) }).0
    }
}

fn paper(overrides: &[&str]) -> Plan {
    let overrides = Vec::from_iter(overrides.iter().map(ToString::to_string));
    Plan::new(Spec::parse(Path::new("paper.toml"), PAPER, &overrides).unwrap()).unwrap()
}

fn host(id: u32, cores: usize) -> Offer {
    Offer::plain(HostId(id), cores)
}

/// For each cell of `milp`: its replicates, and the limit of its stopped runs. Fails if a cell is not a whole prefix of
/// the replicates with one limit.
#[track_caller]
fn milp_cells(plan: &Plan, progress: &[Progress]) -> Vec<(u32, Option<Duration>)> {
    let milp = plan.spec.solvers.iter().position(|choice| choice.solver.name == "milp").unwrap();
    let mut cells: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (planned, progress) in plan.instances.iter().zip(progress) {
        cells.entry((planned.jobs(), planned.order_kind)).or_default().push((planned.replicate, progress.run(milp)));
    }
    let check = |(cell, members): (_, Vec<(u32, Option<&super::RunProgress>)>)| {
        let replicates = members.iter().filter_map(|(replicate, run)| run.map(|_| replicate + 1)).max().unwrap_or(0);
        assert!(
            members.iter().all(|(replicate, run)| run.is_some() == (*replicate < replicates)),
            "{cell:?} has holes"
        );
        let stopped = members.iter().filter_map(|(_, run)| run.filter(|run| run.status == Status::TimeLimit));
        let limits = BTreeSet::from_iter(stopped.map(|run| run.limit));
        assert!(limits.len() <= 1, "{cell:?} has the limits {limits:?}");
        (replicates, limits.first().copied())
    };
    cells.into_iter().map(check).collect()
}

fn measured(progress: &[Progress]) -> usize {
    progress.iter().filter(|progress| progress.speeds.unwrap().origin == Origin::Measured).count()
}

/// The measured instances are the first of the seed's order, and each has its quick solvers' answers.
#[track_caller]
fn assert_whole(plan: &Plan, rehearsal: &Rehearsal, cores: usize) {
    assert!(rehearsal.seconds <= plan.spec.time_budget.unwrap().as_secs_f64());
    let mut by_seed = Vec::from_iter(plan.instances.iter().zip(&rehearsal.progress));
    by_seed.retain(|(planned, _)| planned.cores <= cores);
    by_seed.sort_by_key(|(planned, _)| (planned.replicate, planned.jobs(), planned.order_kind, planned.cores));
    assert!(by_seed.is_sorted_by_key(|(_, progress)| progress.speeds.unwrap().origin == Origin::Modelled));
    for (rank, (planned, progress)) in plan.instances.iter().zip(&rehearsal.progress).enumerate() {
        assert_eq!(super::next(plan, planned, plan.needs_at(rank), progress).1, crate::dispatch::State::Done);
    }
}

#[test]
fn the_papers_hour_ends_with_whole_tables_on_simulated_hosts_of_4_and_64_cores() {
    for cores in [4, 64] {
        let simulation =
            SimulatedCampaign::new(PAPER, &[], cores as u32, Conditions { noise: 0.01, ..Conditions::default() });
        let (plan, offers) = (&simulation.plan, [host(0, cores)]);
        let solvers = Scattered::new(plan, &offers, 1);
        let mut costs = OnSimulatedHost { simulation: &simulation, solvers, instances: HashMap::new() };
        let rehearsal = rehearse(plan, &offers, &[], &mut costs);
        let (cells, measured) = (milp_cells(plan, &rehearsal.progress), measured(&rehearsal.progress));
        println!("{cores} cores: {:.0} s, {measured} measured, {cells:?}", rehearsal.seconds);
        assert_whole(plan, &rehearsal, cores);
        assert!(rehearsal.seconds > 0.9 * plan.spec.time_budget.unwrap().as_secs_f64());
        assert!(measured >= 240 && cells.iter().all(|&(replicates, _)| replicates >= 2));
    }
}

#[test]
fn every_budget_leaves_whole_cells_and_the_next_adds_to_them() {
    for seed in 0..12 {
        let minutes = 5 + 2 * seed;
        let offers = [vec![host(0, 2)], vec![host(0, 4)], vec![host(0, 8), host(1, 8)]][seed as usize % 3].clone();
        let plan = paper(&[&format!("time_budget={minutes}m"), "grid.replicates=6"]);
        let (mut costs, mut stored) = (Scattered::new(&plan, &offers, seed), Vec::new());
        let mut totals = vec![(0, 0)];
        for _ in 0..3 {
            let rehearsal = rehearse(&plan, &offers, &stored, &mut costs);
            assert_whole(&plan, &rehearsal, if offers.len() == 1 { offers[0].cores } else { 0 });
            stored = rehearsal.progress;
            let cells = milp_cells(&plan, &stored);
            assert!(cells.iter().all(|&(replicates, _)| replicates > 0), "{seed}: {cells:?}");
            let effort = |&(replicates, limit): &(u32, Option<Duration>)| {
                u64::from(replicates) * limit.map_or(1, |limit| limit.as_millis() as u64)
            };
            totals.push((measured(&stored), cells.iter().map(effort).sum()));
        }
        assert!(totals.windows(2).all(|pair| pair[0].0 <= pair[1].0 && pair[0] < pair[1]), "{seed}: {totals:?}");
    }
}

#[test]
fn all_cores_are_busy_while_only_solving_is_left() {
    let (plan, offers) = (paper(&["grid.cores=[5]", "time_budget=2h"]), [host(0, 4)]);
    let mut costs = Scattered::new(&plan, &offers, 4);
    let rehearsal = rehearse(&plan, &offers, &[], &mut costs);
    assert!(costs.core_seconds > 0.95 * 4.0 * (7200.0 - rehearsal.required_seconds));
}

#[test]
fn beside_a_cluster_the_quiet_host_spends_its_whole_budget_on_timing() {
    let (plan, quiet) = (paper(&["time_budget=30m"]), host(0, 4));
    let cluster = Offer { solves_only: true, processor: ProcessorId(1), ..host(1, 16) };
    let play = |offers: &[Offer]| rehearse(&plan, offers, &[], &mut Scattered::new(&plan, offers, 5)).progress;
    let (alone, helped) = (play(&[quiet]), play(&[quiet, cluster]));
    assert!(measured(&helped) > measured(&alone));
    assert!(helped.iter().all(|progress| progress.speeds.unwrap().host == quiet.host));
    let longest_limit = |progress| milp_cells(&plan, progress).iter().map(|cell| cell.1).max();
    assert!(longest_limit(&helped) > longest_limit(&alone));
}

#[test]
fn with_time_enough_an_adaptive_campaign_does_all_that_a_plain_one_does() {
    let small = ["grid.replicates=2", "grid.jobs=[4, 7]", "time_budget=100h"];
    let play = |adaptive| {
        let (plan, offers) = (paper(&[&small[..], &[adaptive]].concat()), [host(0, 4)]);
        let rehearsal = rehearse(&plan, &offers, &[], &mut Scattered::new(&plan, &offers, 6));
        assert!(rehearsal.is_exhaustive);
        let outcomes = |progress: &Progress| {
            BTreeSet::from_iter(progress.runs.iter().map(|run| (run.solver, run.status, run.executed)))
        };
        Vec::from_iter(rehearsal.progress.iter().map(outcomes))
    };
    assert_eq!(play("adaptive=true"), play("adaptive=false"));
}

#[test]
fn a_second_worker_that_cannot_time_does_not_end_its_hosts_measuring() {
    let (plan, able) = (paper(&["time_budget=10m"]), host(0, 4));
    let play =
        |offers: &[Offer]| measured(&rehearse(&plan, offers, &[], &mut Scattered::new(&plan, offers, 7)).progress);
    let alone = play(&[able]);
    assert!(alone > 0 && play(&[Offer { solves_only: true, ..able }, able]) == alone);
}
