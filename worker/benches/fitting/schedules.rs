//! How true and how good schedules on fitted speeds are, and how the cost of a fit grows.

use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};
use nix::time::ClockId;
use shared::replay;
use shared::statistics::{mean, median};
use simulated::laws::{Invented, LAWS, Law};

use super::*;

const NOISE: f64 = 0.03;
/// The survey is random, so each of the authors' files is tried with this many seeds.
const SEEDS: u64 = 5;

/// `exact` on a fit to each of the authors' files, followed at their real speeds.
pub fn authors() {
    let cases = authors_cases();
    for (max_checks, most_miss, most_loss) in [(0, 3.0, 5.0), (3, 1.0, 2.5)] {
        let (mut misses, mut losses, mut per_job) = (Vec::new(), Vec::new(), Vec::new());
        for (case, seed) in cases.iter().flat_map(|case| std::iter::repeat_n(case, SEEDS as usize)).zip(0..) {
            let (truth, jobs) = (&case.instance, case.instance.jobs().len());
            let mut task = task(jobs, 4, &[BuiltIn::Exact], seed);
            task.measure.max_checks = max_checks;
            let outcome = run(&task, Conditions { truth: Arc::new(Recorded(truth.clone())), ..Conditions::default() });
            let schedule = outcome.answers[0].1.schedule.as_ref().expect("a plan");
            let real_ms = replay::simulate(truth, truth.speeds(), schedule).makespan_ms();
            misses.push(100.0 * (schedule.makespan_ms() / real_ms - 1.0).abs());
            losses.push(100.0 * (real_ms / case.expected_ms("optimum_ms") - 1.0));
            per_job.push(outcome.measurement.configurations.len() as f64 / jobs as f64);
        }
        let [miss, loss, per_job] = [median(misses), mean(losses), mean(per_job)].map(|it| it.expect("some files"));
        println!(
            "{} files, up to {max_checks} checks, {per_job:.1} timed configurations per job: median miss {miss:.2}%, mean \
             loss {loss:.2}% (targets: {most_miss}% and {most_loss}%; {})",
            cases.len(),
            verdict(miss <= most_miss && loss <= most_loss)
        );
    }
}

/// 200 jobs on 64 simulated cores, under each law. `CORUN_SEEDS` asks for more hosts with each.
pub fn server() {
    println!("{:16} deviation  without the overrun  gain on list  checks  timed share", "");
    let mut all_met = true;
    let seeds = std::env::var("CORUN_SEEDS").map_or(1, |seeds| seeds.parse().expect("a number of seeds"));
    for (law, seed) in LAWS.into_iter().flat_map(|law| (1..=seeds).map(move |seed| (law, seed))) {
        let task = Task { repeats: 5, ..task(200, 64, &[BuiltIn::Search, BuiltIn::List], seed) };
        let outcome = run(&task, Invented::new(law, 200, 64, seed).with_noise(NOISE, seed));
        let of = |name: &str, figure: fn(&Execution) -> f64| {
            median(outcome.executions.iter().filter(|(solver, _)| solver == name).map(|(_, it)| figure(it)))
                .expect("runs")
        };
        let answer = &outcome.answers.iter().find(|(solver, _)| solver == "search").expect("an answer").1;
        let (schedule, measured_ms) = (answer.schedule.as_ref().expect("a plan"), of("search", Execution::measured_ms));
        let [deviation, by_drift_alone] = [Execution::correction, |execution: &Execution| execution.drift]
            .map(|correction| 100.0 * (schedule.makespan_ms() * of("search", correction) / measured_ms - 1.0));
        let gain = 100.0 * (1.0 - measured_ms / of("list", Execution::measured_ms));
        let checks = outcome.measurement.fit.as_ref().expect("a fit").checks.len();
        let timed = 100.0 * outcome.measurement.instance.fitted().expect("a fit").timed_share(schedule, None);
        println!(
            "{:16} {deviation:+8.1}% {by_drift_alone:+19.1}% {gain:12.1}% {checks:7} {timed:11.0}%",
            format!("{law:?}")
        );
        all_met &= deviation.abs() <= 5.0 && gain > 0.0;
    }
    println!("target: a deviation within 5%, and better than list; {}", verdict(all_met));
    let megabytes = getrusage(UsageWho::RUSAGE_SELF).expect("Linux has it").max_rss() as f64 * 1024.0 / 1e6;
    println!("peak memory: {megabytes:.0} MB (target: under 200; {})", verdict(megabytes < 200.0));
}

/// The timings, and the CPU time of all fitting, for ten times the jobs. `cargo bench --bench rig` has the stored bytes.
pub fn growth() {
    let now = || Duration::from(ClockId::CLOCK_THREAD_CPUTIME_ID.now().expect("Linux has CPU clocks")).as_secs_f64();
    for (jobs, cores) in [(24, 8), (100, 64)] {
        let [small, large] = [jobs, 10 * jobs].map(|jobs| {
            let mut task = task(jobs, cores, &[], 1);
            task.measure.max_checks = 0;
            let outcome = run(&task, Invented::new(Law::SlopeAndKnee, jobs, cores, 1).with_noise(NOISE, 1));
            let fitted = outcome.measurement.instance.fitted().expect("a fit");
            let (programs, timed, start) = (fitted.profile_indices(), fitted.timed(), now());
            let model = shared::fitted::fit(programs, timed).model;
            std::hint::black_box(shared::fitted::bus_percents(&model, programs, timed));
            std::hint::black_box(shared::fitted::held_out_speeds(programs, timed));
            (outcome.timings as f64, now() - start)
        });
        let (timings, fitting) = (large.0 / small.0, large.1 / small.1);
        println!(
            "{jobs} to {} jobs on {cores} cores: {timings:.1} times the timings, {fitting:.1} times the fitting time \
             ({:.2} to {:.2} s) (target: at most 15; {})",
            10 * jobs,
            small.1,
            large.1,
            verdict(timings <= 15.0 && fitting <= 15.0)
        );
    }
}
