//! Instances with too many configurations to time, on invented hosts whose true speeds are known.

use shared::answer::{Answer, Status};
use shared::feature::Features;
use shared::measurement::Origin;
use shared::speeds::SpeedModel;
use simulated::Truth;
use simulated::laws::{self, Invented, LAWS, Law};
use worker::measure::Forecast;

use super::*;

const JOBS: usize = 24;
const CORES: usize = 8;

pub fn host(law: Law, noise: f64) -> (TaskRunner, Arc<Simulated>) {
    simulated(CORES as u32, Invented::new(law, JOBS, CORES, 5).with_noise(noise, 6))
}

pub fn many_jobs(solvers: &[BuiltIn], repeats: u32) -> Task {
    let mut task = with_solvers(Task::measuring("test", laws::workload(Order::none(JOBS), CORES)), solvers, repeats);
    task.runs.iter_mut().for_each(|run| run.solver.time_limit = std::time::Duration::from_millis(100));
    task
}

pub fn answer<'a>(steps: &'a [Step], name: &str) -> &'a Answer {
    let found = steps.iter().find_map(|step| match step {
        Step::Solved { solver, answer } if solver == name => Some(answer),
        _ => None,
    });
    found.unwrap()
}

pub fn executed_ms(steps: &[Step], name: &str) -> f64 {
    executions(steps).iter().find(|(solver, _)| *solver == name).unwrap().1.measured_ms()
}

#[test]
fn an_instance_within_max_configurations_is_timed_whole_and_a_larger_one_is_fitted() {
    let mut task = task(4, &six_kernels(), &[]);
    for (most, origin) in [(56, Origin::Measured), (55, Origin::Predicted)] {
        task.measure.max_configurations = most;
        let found = measure(&simulated(4, Conditions::default()).0, &task);
        assert_eq!((found.origin, found.instance.fitted().is_some()), (origin, origin == Origin::Predicted));
        assert_eq!(found.instance.table().is_some(), found.fit.is_none());
    }
}

#[test]
fn under_every_law_a_checked_schedule_runs_as_predicted_and_timed_speeds_are_kept() {
    for law in LAWS {
        let steps = steps(&host(law, 0.0).0, &many_jobs(&[BuiltIn::Search], 1));
        let (found, truth) = (measurement(&steps), Invented::new(law, JOBS, CORES, 5));
        assert_near(answer(&steps, "search").makespan_ms().unwrap(), executed_ms(&steps, "search"), 0.05);
        assert!(found.configurations.len() <= JOBS * 7 / 2 && found.samples.is_empty());
        for evidence in &found.configurations {
            let programs: Vec<_> = evidence.jobs.iter().map(|job| laws::program(job.index())).collect();
            let pairs =
                found.instance.speeds().of(&evidence.jobs).into_iter().zip(truth.speeds(&Vec::from_iter(&programs)));
            pairs.for_each(|(speed, true_speed)| assert_near(speed, true_speed, 1e-9));
            assert_eq!(evidence.predicted.len(), evidence.jobs.len());
        }
    }
}

#[test]
fn the_fit_tells_hungry_jobs_from_light_ones_and_its_shares_serve_greedy() {
    let steps = steps(&host(Law::SharpKnee, 0.01).0, &many_jobs(&[BuiltIn::Greedy, BuiltIn::List], 1));
    let instance = &measurement(&steps).instance;
    let demands = instance.job_ids().map(|job| instance.fitted().unwrap().profile(job).demand).collect();
    for amounts in [demands, instance.bus_percents().unwrap().to_vec()] {
        let (hungry, light) = amounts.split_at(JOBS / 3);
        assert!(hungry.iter().all(|hungry| light.iter().all(|light| hungry > light)), "{amounts:?}");
    }
    assert!(executed_ms(&steps, "greedy") < 0.95 * executed_ms(&steps, "list"));
}

#[test]
fn a_check_reports_the_error_from_before_its_timings_and_the_budget_ends_the_turns() {
    let mut task = many_jobs(&[BuiltIn::Search], 0);
    (task.measure.max_checks, task.measure.precision) = (1, 0.0001);
    let found = measure(&host(Law::FairShare, 0.0).0, &task);
    let [check] = &found.fit.as_ref().unwrap().checks[..] else { panic!("{:?}", found.fit) };
    let errors = check.configurations.iter().flat_map(|jobs| {
        let evidence = found.configurations.iter().find(|evidence| evidence.jobs == *jobs).unwrap();
        evidence
            .predicted
            .iter()
            .zip(found.instance.speeds().of(jobs))
            .map(|(before, timed)| (before / timed - 1.0).abs())
    });
    assert!(0.0 < check.speed_error_percent && check.speed_error_percent < 100.0 * errors.fold(0.0, f64::max));

    task.measure.max_checks = 0;
    let unchecked = measure(&host(Law::FairShare, 0.0).0, &task).fit.unwrap();
    assert!(unchecked.checks.is_empty() && !unchecked.plan_holds);
}

/// Speeds that depend on the company in a way that no sum can tell.
#[derive(Debug)]
struct Erratic;

impl Truth for Erratic {
    fn solo_ms(&self, _: &Program) -> f64 {
        100.0
    }

    fn speeds(&self, programs: &[&Program]) -> Vec<f64> {
        let company: usize = programs.iter().map(|program| laws::index_of(program)).sum();
        let speed = |program: &&Program| 0.3 + 0.1 * ((company * 31 + laws::index_of(program) * 17) % 7) as f64;
        if programs.len() == 1 { vec![1.0] } else { programs.iter().map(speed).collect() }
    }
}

#[test]
fn a_model_that_does_not_fit_the_host_gets_a_warning_that_names_jobs() {
    let task = many_jobs(&[BuiltIn::Search], 0);
    let erratic = simulated(CORES as u32, Conditions { truth: Arc::new(Erratic), ..Conditions::default() }).0;
    let warning = measure(&erratic, &task).fit_warning().unwrap();
    assert!(warning.contains("does not fit") && warning.contains("`j"), "{warning}");
    assert_eq!(measure(&host(Law::SoftKnee, 0.01).0, &task).fit_warning(), None);
}

#[test]
fn a_verdict_and_its_figures_are_those_of_the_plan_that_it_is_about() {
    let (mut kept, mut outvoted) = (0, 0);
    for (law, max_checks) in LAWS.into_iter().flat_map(|law| [(law, 1), (law, 3)]) {
        let mut task = many_jobs(&[BuiltIn::Search, BuiltIn::List, BuiltIn::Serial], 0);
        task.measure.max_checks = max_checks;
        let steps = steps(&host(law, 0.0).0, &task);
        let (found, plan) = (measurement(&steps), |solver| answer(&steps, solver).schedule.as_ref().unwrap());
        let (evidence, fitted) = (found.fit.as_ref().unwrap(), found.instance.fitted().unwrap());
        let [search, list, serial] =
            ["search", "list", "serial"].map(|name| evidence.verdict(fitted, plan(name), None));
        assert_eq!(search.holds, evidence.plan_holds, "{law:?}");
        assert_eq!((list.words(), list.miss_percent, list.speed_error_percent), ("not checked", None, None));
        assert_eq!((serial.words(), serial.miss_percent, serial.timed_percent), ("holds", None, 100.0));
        if search.words() == "holds" {
            assert!(search.miss_percent.map_or(search.timed_percent >= 95.0, |miss| miss.abs() <= 5.0), "{search:?}");
        }
        kept += usize::from(search.miss_percent.is_some());
        outvoted += usize::from(evidence.plan_holds && !list.holds);
    }
    assert!(kept > 0 && outvoted > 0, "{kept} {outvoted}");
}

#[test]
fn exact_proves_an_optimum_of_the_model_and_says_so() {
    let mut task = with_solvers(task(4, &six_kernels(), &[(0, 1)]), &[BuiltIn::Exact], 0);
    task.measure.max_configurations = 10;
    let steps = steps(&simulated(4, Conditions::default()).0, &task);
    let exact = answer(&steps, "exact");
    assert_eq!((exact.status, exact.speed_model), (Status::Optimal, SpeedModel::Fitted));
    assert!(exact.message.as_ref().unwrap().contains("fitted model"));
    assert_eq!(exact.verify(&measurement(&steps).instance), Ok(()));
}

#[test]
fn jobs_with_one_program_share_their_timings_and_a_job_without_company_has_no_profile() {
    let programs = [vec![laws::program(0)], vec![laws::program(1); 20], vec![laws::program(20); 20]].concat();
    let found = measure(&host(Law::SoftKnee, 0.0).0, &task(3, &programs, &Vec::from_iter((1..41).map(|job| (0, job)))));
    let fitted = found.instance.fitted().unwrap();
    assert_eq!(found.configurations.len(), 3 + 4);
    assert!(fitted.is_timed(&[7, 19, 33].map(JobId)));
    assert_eq!((*fitted.profile(JobId(0)), found.jobs[0].bus_percent.unwrap().high), (Default::default(), 100.0));
}

#[test]
fn a_coordinator_of_the_first_release_gets_a_whole_table_and_no_timings() {
    let mut task =
        Task { features: Features::NONE, ..with_solvers(task(4, &six_kernels(), &[]), &[BuiltIn::Exact], 0) };
    task.measure.max_configurations = 10;
    let mut events = Vec::new();
    simulated(4, Conditions::default()).0.run(&task, &Cancel::default(), &mut |event| events.push(event)).unwrap();
    assert!(!events.iter().any(|event| matches!(event, Event::Timed(_))));
    let steps = steps(&simulated(4, Conditions::default()).0, &task);
    let found = measurement(&steps);
    assert_eq!((found.origin, found.configurations.len()), (Origin::Predicted, 50));
    assert_eq!(answer(&steps, "exact").speed_model, SpeedModel::Table);
}

#[test]
fn the_forecast_brackets_the_runs_of_a_fitted_instance() {
    let (task, mut runs) = (many_jobs(&[BuiltIn::Search], 0), 0);
    let count = &mut |event| {
        if let Event::Timed(timed) = event {
            runs += timed.timings.iter().map(|timing| timing.jobs.len() as u64).sum::<u64>();
        }
    };
    host(Law::Slope, 0.01).0.run(&task, &Cancel::default(), count).unwrap();
    let mut forecast = Forecast::new(&task.measure, CORES, |_| 0.08);
    forecast.add(task.workload.as_ref().unwrap(), 0, 0);
    let (least, most) = forecast.runs().values().fold((0, 0), |sum, runs| (sum.0 + runs.least, sum.1 + runs.most));
    assert!(least * 8 / 10 <= runs && runs <= most && most < 3 * least, "{least} {runs} {most}");
}
