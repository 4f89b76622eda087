//! The verdicts and the attainable deviation, on whole campaigns on simulated hosts.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::answer::Answer;
use shared::instance::{Instance, Job};
use shared::replay;
use shared::statistics::median;
use shared::task::Step;
use simulated::Conditions;

use crate::plan::PlannedInstance;
use crate::simulated_campaign::SimulatedCampaign;
use crate::store::snapshot::{Campaign, InstanceRecord, RunRecord, TaskRecord};
use report::analysis::accuracy::Subject;
use report::analysis::case::deviation_percent;
use report::analysis::results::Results;
use report::analysis::verdict::Verdict;
use report::analysis::{Analysis, claims};

const GRID: &str = "[grid]\njobs = [4, 6]\ncores = [2]\nreplicates = 3\n\
    [measure]\nprecision = 0.05\nmax_rounds = 10\n[execute]\nrepeats = 3\n[solvers.greedy]\n[solvers.exact]\n";
pub(crate) const KERNELS: &str = "[[kernels]]\nkind = 'copy'\nsizes = [20e6]\n[[kernels]]\nkind = 'axpy'\nsizes = [30e6]\n\
    [[kernels]]\nkind = 'asum'\nsizes = [60e6]\n[[kernels]]\nkind = 'qr'\nsizes = [1000]\n";
/// Three commands that do not slow each other.
const SLEEPERS: &str = "[[jobs]]\nname = 'a'\ncommand = ['a']\n[[jobs]]\nname = 'b'\ncommand = ['b', '1']\n\
    [[jobs]]\nname = 'c'\ncommand = ['c', '1', '2']\n";

fn record(simulation: &SimulatedCampaign, planned: &PlannedInstance, random: &mut ChaCha8Rng) -> InstanceRecord {
    let mut steps = simulation.steps(planned).into_iter();
    let Some(Step::Measured(measurement)) = steps.next() else { panic!("no measurement comes first") };
    let mut runs = Vec::<RunRecord>::new();
    for step in steps {
        match step {
            Step::Solved { solver, answer } => runs.push(RunRecord {
                solver: simulation.position(&solver),
                host: 0,
                time_limit: simulation.plan.spec.solvers[simulation.position(&solver)].solver.time_limit,
                replayed_ms: answer.replayed_ms(&measurement.instance),
                // Real CPU times would make the verdicts depend on this machine's load.
                answer: Answer { cpu_seconds: random.random_range(1e-6..2e-6), ..answer },
                executions: Vec::new(),
            }),
            Step::Executed { solver, execution } => {
                let run = runs.iter_mut().find(|run| run.solver == simulation.position(&solver));
                run.unwrap().executions.push(execution);
            }
            Step::Measured(_) => panic!("measured twice"),
        }
    }
    runs.sort_by_key(|run| run.solver);
    InstanceRecord {
        name: planned.name.clone(),
        jobs: planned.jobs(),
        order: planned.order_kind,
        cores: planned.cores,
        replicate: planned.replicate,
        workload: planned.workload(),
        done: true,
        failure: None,
        task: Some(TaskRecord { host: 0, measurement: *measurement, runs }),
    }
}

fn campaign(pool: &str, overrides: &[&str], conditions: Conditions) -> (Campaign, Vec<InstanceRecord>) {
    simulate(&format!("{GRID}{pool}"), 2, overrides, conditions)
}

fn simulate(spec: &str, cores: u32, overrides: &[&str], conditions: Conditions) -> (Campaign, Vec<InstanceRecord>) {
    let seed = conditions.seed;
    let overrides: Vec<_> = overrides.iter().map(ToString::to_string).chain([format!("seed={seed}")]).collect();
    let simulation = SimulatedCampaign::new(spec, &overrides, cores, conditions);
    run_whole(&simulation, &mut ChaCha8Rng::seed_from_u64(seed))
}

/// Runs every instance, and returns what the store would then hold.
pub(crate) fn run_whole(simulation: &SimulatedCampaign, random: &mut ChaCha8Rng) -> (Campaign, Vec<InstanceRecord>) {
    let plan = &simulation.plan;
    let campaign = Campaign {
        name: "simulated".into(),
        spec: plan.spec.toml.clone(),
        version: String::new(),
        confidence: plan.spec.measure.confidence,
        repeats: plan.spec.repeats,
        solvers: plan.spec.solvers.iter().map(|choice| choice.solver.clone()).collect(),
        hosts: vec![simulation.runner.host().clone()],
        instances: plan.instances.len(),
    };
    (campaign, plan.instances.iter().map(|planned| record(simulation, planned, random)).collect())
}

fn results((campaign, records): (Campaign, Vec<InstanceRecord>)) -> Results {
    Results::of(records.into_iter().map(Ok), campaign, |_, _| Ok(())).unwrap()
}

fn claims_with(verdict: &Verdict, results: &Results) -> Vec<String> {
    let all = claims::all(&Analysis::new(results));
    all.into_iter().filter(|claim| claim.verdict == *verdict).map(|claim| claim.key).collect()
}

/// The number of campaigns on each kind of host.
fn seeds() -> u64 {
    std::env::var("CORUN_SEEDS").map_or(2, |count| count.parse().unwrap())
}

#[test]
fn where_the_model_is_true_at_most_one_campaign_in_twenty_refutes_anything() {
    let noisy = |noise| Conditions { noise, ..Conditions::default() };
    let spiky = Conditions { spikes: 0.1, ..Conditions::drifting(0) };
    let (mut campaigns, mut refuting) = (0, Vec::new());
    for (host, conditions) in [noisy(0.005), noisy(0.03), noisy(0.1), noisy(0.4), spiky].into_iter().enumerate() {
        for (seed, pool) in (0..seeds()).flat_map(|seed| [(seed, KERNELS), (seed, SLEEPERS)]) {
            let conditions = Conditions { seed: 1000 * host as u64 + seed, ..conditions.clone() };
            let refuted = claims_with(&Verdict::DoesNotHold, &results(campaign(pool, &[], conditions)));
            campaigns += 1;
            refuting.extend((!refuted.is_empty()).then_some((host, seed, refuted)));
        }
    }
    println!("{} of {campaigns} campaigns refute something: {refuting:?}", refuting.len());
    assert!(20 * refuting.len() <= campaigns);
}

#[test]
fn on_a_quiet_host_a_true_model_holds_and_a_false_one_does_not() {
    let quiet = Conditions { noise: 0.01, ..Conditions::default() };
    let (campaign, mut records) = campaign(KERNELS, &["grid.replicates=10"], quiet);
    let on_deviations = ["optimal", "greedy"]
        .map(|subject| ["within-5", "within-10", "largest"].map(|claim| format!("{subject}-{claim}")))
        .concat();
    assert_eq!(claims_with(&Verdict::Holds, &results((campaign.clone(), records.clone())))[..6], on_deviations);

    // Executions take a quarter longer than any timing of their jobs would suggest.
    let runs = records.iter_mut().flat_map(|record| &mut record.task).flat_map(|task| &mut task.runs);
    let slots = runs.flat_map(|run| &mut run.executions).flat_map(|execution| &mut execution.observed.slots);
    slots.for_each(|slot| (slot.start_ms, slot.end_ms) = (1.25 * slot.start_ms, 1.25 * slot.end_ms));
    assert_eq!(claims_with(&Verdict::DoesNotHold, &results((campaign, records))), on_deviations);
}

/// An adaptive hour on four cores measures and executes at least four replicates of the paper's grid.
#[test]
fn an_hour_on_a_quiet_host_decides_eight_of_the_ten_claims_on_executions() {
    let paper: toml::Table = include_str!("../../campaigns/paper.toml").parse().unwrap();
    let kept = paper.into_iter().filter(|(key, _)| ["grid", "measure", "execute"].contains(&key.as_str()));
    let spec = format!("{}[solvers.greedy]\n[solvers.exact]\n", toml::Table::from_iter(kept));
    let decides_eight = |seed: u64| {
        let quiet = Conditions { noise: 0.01, seed, ..Conditions::default() };
        let claims = claims::all(&Analysis::new(&results(simulate(&spec, 4, &["grid.replicates=4"], quiet))));
        let found =
            |claim: &claims::Claim| (claim.key.clone(), claim.here.as_ref().unwrap().value, claim.verdict.clone());
        let decided = claims[..10].iter().filter(|claim| claim.verdict.reason().is_none()).count();
        println!("seed {seed}: {decided} decided: {:.3?}", Vec::from_iter(claims[..10].iter().map(found)));
        decided >= 8
    };
    // The first seed is the spec's own. The others show how much depends on the draw of instances.
    assert!(Vec::from_iter((2020..2020 + seeds()).map(decides_eight))[0]);
}

/// The deviation of the optimal schedule from a prediction that knows the host: the median of many noisy replays.
fn perfect_deviation_percent(record: &InstanceRecord, exact: usize, noise: f64, random: &mut ChaCha8Rng) -> f64 {
    let (workload, run) = (record.workload.as_ref().unwrap(), &record.task.as_ref().unwrap().runs[exact]);
    let mut replay_ms = || {
        let jobs = workload.jobs.iter().map(|job| {
            let normal = (0..12).map(|_| random.random_range(-0.5..0.5)).sum::<f64>();
            let solo_ms = simulated::solo_ms(&job.program) * (noise * normal).exp();
            Job { name: job.name.clone(), solo_ms, bus_percent: Some(simulated::bus_percent(&job.program)) }
        });
        let truth = Instance::new(workload.cores, jobs.collect(), workload.order.clone(), None).unwrap();
        replay::simulate(&truth, truth.speeds(), run.answer.schedule.as_ref().unwrap()).makespan_ms()
    };
    let perfect_ms = median((0..51).map(|_| replay_ms())).unwrap();
    deviation_percent(perfect_ms, median(run.executions.iter().map(|one| one.measured_ms())).unwrap())
}

#[test]
fn the_attainable_deviation_is_what_a_perfect_prediction_scores() {
    // `search` mostly finds a plan that equals the optimal one, and `greedy` seldom.
    for (noise, more) in
        [(0.03, "execute.repeats=2"), (0.1, "solvers.search.time_limit=1ms"), (0.2, "execute.repeats=5")]
    {
        let conditions = Conditions { noise, ..Conditions::default() };
        let (campaign, records) = campaign(KERNELS, &["grid.replicates=40", "grid.jobs=[4, 5]", more], conditions);
        let exact = campaign.solvers.iter().position(|solver| solver.name == "exact").unwrap();
        let random = &mut ChaCha8Rng::seed_from_u64(1);
        let perfect =
            median(records.iter().map(|record| perfect_deviation_percent(record, exact, noise, random).abs()));
        let results = results((campaign, records));
        let analysis = Analysis::new(&results);
        let found = analysis.accuracy[0].of(Subject::Optimal).unwrap();
        let [perfect, attainable, floor] =
            [perfect, found.attainable_percent(), found.noise_floor_percent()].map(Option::unwrap);
        println!("noise {noise}: perfect {perfect:.2}%, attainable {attainable:.2}%, floor {floor:.2}%");
        assert!((attainable / perfect - 1.0).abs() < 0.25 && floor > 1.5 * perfect);
    }
}
