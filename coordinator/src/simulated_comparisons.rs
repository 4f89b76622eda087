//! The error rates of `coordinator compare`, on whole campaigns on simulated hosts.

use std::f64::consts::TAU;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use report::compare::{Comparison, Quantity, Side, SoloTiming};
use shared::program::{KernelKind, Program};
use simulated::{Conditions, Truth};

use crate::simulated_campaign::SimulatedCampaign;
use crate::simulated_verdicts::{KERNELS, run_whole};

const SOLVERS: &str = "[solvers.greedy]\n[solvers.exact]\n";
/// The measuring and the grid of `campaigns/quick.toml`, on two cores.
const QUICK: &str = "[measure]\nprecision = 0.05\nmax_rounds = 10\n[execute]\nrepeats = 3\n\
    [grid]\njobs = [4, 6]\ncores = [2]\nreplicates = 2\n";
/// One instance, with the default measuring.
const SINGLE: &str = "[grid]\njobs = [6]\norders = ['none']\ncores = [2]\nreplicates = 1\n";
/// Many job sets that share the timings of few programs.
const MANY: &str = "[measure]\nprecision = 0.05\nmax_rounds = 10\n[execute]\nrepeats = 2\n\
    [grid]\njobs = [5]\norders = ['none']\ncores = [2]\nreplicates = 20\n";

/// The usual host, but for one program.
#[derive(Debug)]
struct Changed {
    program: Program,
    time_factor: f64,
    speed_factor: f64,
}

impl Truth for Changed {
    fn solo_ms(&self, program: &Program) -> f64 {
        simulated::solo_ms(program) * if *program == self.program { self.time_factor } else { 1.0 }
    }

    fn speeds(&self, programs: &[&Program]) -> Vec<f64> {
        let factor =
            |program: &Program| if *program == self.program && programs.len() > 1 { self.speed_factor } else { 1.0 };
        simulated::speeds(programs).into_iter().zip(programs).map(|(speed, program)| speed * factor(program)).collect()
    }
}

/// A spec with the default pool of kernels, or with four.
fn specs(seed: u64) -> [(&'static str, String); 3] {
    [("quick", QUICK, ""), ("single", SINGLE, KERNELS), ("many", MANY, KERNELS)]
        .map(|(name, grid, pool)| (name, format!("seed = {seed}\n{grid}{pool}{SOLVERS}")))
}

fn hosts() -> [(&'static str, Conditions); 5] {
    let noisy = |noise| Conditions { noise, ..Conditions::default() };
    let swings = |ms: f64| 1.0 + [7e3, 31e3, 97e3].iter().map(|period| 0.03 * (TAU * ms / period).sin()).sum::<f64>();
    [
        ("3% noise", noisy(0.03)),
        ("10% noise", noisy(0.1)),
        ("3% noise and spikes", Conditions { spikes: 0.1, ..noisy(0.03) }),
        ("3% noise and three swings of 3%", Conditions { drift: swings, ..noisy(0.03) }),
        ("3% noise and a swing of 20% a minute", Conditions::drifting(0)),
    ]
}

/// The campaign `spec`, begun at a random moment of the host's drift.
fn side(spec: &str, conditions: &Conditions, seed: u64) -> Side {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let simulation = SimulatedCampaign::new(spec, &[], 2, Conditions { seed: random.random(), ..conditions.clone() });
    simulation.machine.wait(random.random_range(0.0..1e7));
    let (campaign, records) = run_whole(&simulation, random);
    let samples = records.iter().flat_map(|record| &record.task).flat_map(|task| &task.measurement.samples);
    let timings = samples.filter(|sample| sample.beside.is_empty()).map(|sample| SoloTiming {
        host: campaign.hosts[0].name.clone(),
        at_unix_ms: sample.at_unix_ms,
        program: sample.program.clone(),
        elapsed_ms: sample.elapsed_ms,
    });
    let timings = timings.collect();
    Side::new(seed.to_string(), (campaign, None), records.into_iter().map(Ok), timings, Vec::new()).unwrap()
}

fn first_program(spec: &str) -> Program {
    SimulatedCampaign::new(spec, &[], 2, Conditions::default()).plan.instances[0].programs().next().unwrap().clone()
}

fn virtual_seconds(spec: &str, conditions: &Conditions) -> f64 {
    let simulation = SimulatedCampaign::new(spec, &[], 2, conditions.clone());
    simulation.plan.instances.iter().for_each(|planned| _ = simulation.steps(planned));
    simulation.machine.now_ms() / 1e3
}

/// `CORUN_SEEDS` sets the number of pairs for each spec and kind of host.
#[test]
fn equal_hosts_seldom_differ_and_a_kernel_that_is_a_tenth_slower_is_named() {
    let seeds = std::env::var("CORUN_SEEDS").map_or(4, |count| count.parse().unwrap());
    let (mut pairs, mut false_alarms, mut at_3_percent) = (0, 0, [0, 0]);
    for (host, conditions) in hosts() {
        for kind in 0..specs(0).len() {
            let (mut alarms, mut named, mut blamed) = (Vec::new(), 0, 0);
            for seed in 0..seeds {
                let spec = &specs(seed)[kind].1;
                let program = first_program(spec);
                let truth = Arc::new(Changed { program: program.clone(), time_factor: 1.1, speed_factor: 1.0 });
                let slower = side(spec, &Conditions { truth, ..conditions.clone() }, 3 * seed + 2);
                let [a, b] = [0, 1].map(|which| side(spec, &conditions, 3 * seed + which));
                alarms.extend(Comparison::new([&a, &b]).unwrap().differences.first().map(|first| first.quantity));
                let found = Comparison::new([&a, &slower]).unwrap().differences;
                let solos = found.iter().filter(|it| matches!(it.quantity, Quantity::Solo | Quantity::RelativeSolo));
                named += u64::from(solos.clone().any(|it| it.name == program.to_string() && it.ratio > 1.0));
                blamed += u64::from(solos.clone().any(|it| it.name != program.to_string()));
            }
            let ((name, spec), count) = (&specs(0)[kind], alarms.len() as u64);
            let spec = format!("{name} ({:.0} s)", virtual_seconds(spec, &conditions));
            println!(
                "{host}, {spec}: of {seeds}, {count} false alarms, {named} named, {blamed} blame another {alarms:?}"
            );
            // The sum would hide one kind that goes wrong. A campaign much shorter than a wide swing cannot see it.
            let sees_its_drift = *name == "quick" || !host.ends_with("a minute");
            assert!(seeds < 100 || !sees_its_drift || 20 * count <= seeds, "{host}, {spec}");
            (pairs, false_alarms) = (pairs + seeds, false_alarms + count);
            if host == "3% noise" {
                at_3_percent = [at_3_percent[0] + named, at_3_percent[1] + seeds];
            }
        }
    }
    assert!(20 * false_alarms <= pairs, "{false_alarms} of {pairs}");
    assert!(10 * at_3_percent[0] >= 9 * at_3_percent[1], "{at_3_percent:?}");
}

#[test]
fn a_kernel_that_suffers_more_in_company_shows_in_its_speeds_and_bus_share_alone() {
    let (spec, quiet) = (&specs(0)[2].1, Conditions { noise: 0.005, ..Conditions::default() });
    let plan = SimulatedCampaign::new(spec, &[], 2, quiet.clone()).plan;
    let is_copy = |program: &&Program| matches!(program, Program::Kernel(kernel) if kernel.kind == KernelKind::Copy);
    let program = plan.instances.iter().flat_map(|planned| planned.programs()).find(is_copy).unwrap().clone();
    let truth = Arc::new(Changed { program, time_factor: 1.0, speed_factor: 0.85 });
    let sides = [side(spec, &quiet, 0), side(spec, &Conditions { truth, ..quiet }, 1)];
    let differences = Comparison::new(sides.each_ref()).unwrap().differences;
    let of = |quantity| Vec::from_iter(differences.iter().filter(|it| it.quantity == quantity));
    for (quantity, name, truth) in
        [(Quantity::Speed, "copy-20M", 0.85), (Quantity::BusShare, "copy-20M on 2 cores", 1.0 / 0.85)]
    {
        let [found] = of(quantity)[..] else { panic!("{differences:#?}") };
        assert!(found.name == name && (found.low.unwrap()..found.high.unwrap()).contains(&truth), "{found:?}");
    }
    assert!(of(Quantity::Solo).is_empty() && of(Quantity::RelativeSolo).is_empty());
}
