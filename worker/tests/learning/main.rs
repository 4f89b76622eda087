//! Learning from ordinary runs, in virtual time.

mod nights;

use shared::fitted::from_runs::{Lessons, Slowdown, learn};
use shared::fitted::{Curves, FittedSpeeds, Model, Profile};
use shared::instance::Instance;
use shared::policy::Policy;
use shared::statistics::{mean, median};
use simulated::laws::{LAWS, Law};
use solvers::learning::{next_run, runs_like};

use self::nights::{CORES, Nights};

fn after(runs: usize, mut nights: Nights) -> Nights {
    (0..runs).for_each(|_| _ = nights.night());
    nights
}

fn lessons(nights: &Nights) -> Lessons {
    learn(&nights.runs, nights.solos_ms.len(), 1e3)
}

fn changed_jobs(nights: &Nights) -> Vec<usize> {
    let series = lessons(nights).series;
    (0..series.len()).filter(|&job| !series[job].changes.is_empty()).collect()
}

#[test]
fn later_runs_beat_the_listed_order_and_longest_chain_with_true_times() {
    for (law, domains) in [(Law::SoftKnee, 1), (Law::FairShare, 1), (Law::SharpKnee, 2)] {
        let mut nights = after(5, Nights::new(Some(law), domains, 0.03, 1));
        let later_ms = mean((0..3).map(|_| nights.night())).unwrap();
        let [listed_ms, chain_ms] = [Policy::first_ready, Policy::longest_chain].map(|policy| nights.mean_ms(policy));
        assert!(later_ms < 0.8 * listed_ms && later_ms < chain_ms, "{law:?}: {later_ms}, {listed_ms}, {chain_ms}");
    }
}

#[test]
fn without_slowdown_it_is_longest_chain_from_the_fourth_run() {
    for noise in [0.0, 0.03, 0.08] {
        let mut nights = Nights::new(None, 1, noise, 2);
        assert!(nights.plan().is_none());
        nights.night();
        assert_eq!(nights.plan().unwrap().slowdown, Slowdown::TooFewRuns);
        let plan = after(2, nights).plan().unwrap();
        assert!(plan.is_longest_chain && plan.slowdown == Slowdown::ExplainsNothing, "{noise}");
    }
}

#[test]
fn a_step_from_60_to_150_ms_is_found_and_followed_within_three_runs() {
    const JOB: usize = 15;
    for law in [None, Some(Law::SoftKnee)] {
        let mut nights = Nights::new(law, 1, 0.03, 3);
        nights.solos_ms[JOB] = 60.0;
        nights = after(5, nights);
        nights.solos_ms[JOB] = 150.0;
        nights = after(3, nights);
        assert_eq!(changed_jobs(&nights), [JOB], "{law:?}");
        let solo_ms = nights.plan().unwrap().solos_ms[JOB];
        assert!((125.0..180.0).contains(&solo_ms), "{law:?}: {solo_ms}");
    }
}

#[test]
fn jobs_keep_their_times_when_others_come_or_go_or_fail() {
    let mut nights = after(3, Nights::new(None, 1, 0.0, 4));
    let true_ms = nights.solos_ms.clone();
    let failed = &mut nights.runs[2][0];
    (failed.succeeded, failed.end_ms) = (false, failed.start_ms);
    for jobs in [10, 25] {
        nights.solos_ms.resize(jobs, 1.0);
        let solos_ms = nights.plan().unwrap().solos_ms;
        let usual_ms = median(true_ms.iter().copied());
        let is_right = |(ms, true_ms): (&f64, f64)| (ms - true_ms).abs() < 1e-6;
        assert!(solos_ms.len() == jobs && solos_ms.iter().zip(true_ms.iter().copied().chain(usual_ms)).all(is_right));
    }
}

#[test]
fn a_campaigns_measurements_are_a_starting_point() {
    let batch = Nights::new(None, 1, 0.0, 5).batch();
    let profile = |job: usize| {
        let (demand, sensitivity) = if job < 8 { (0.4, 1.0) } else { (0.02, 0.1) };
        Profile { demand, sensitivity, ..Profile::default() }
    };
    let curves = Curves { bus_sharpness: 4.0, cache_sharpness: 1.0 };
    let model = Model { curves, profiles: (0..24).map(profile).collect() };
    let speeds = FittedSpeeds::new(model, (0..24).collect(), Default::default()).unwrap();
    let measured = Instance::with_fitted(CORES, batch.jobs().to_vec(), batch.order().clone(), speeds).unwrap();
    let plan = next_run(&batch, &[], &runs_like(&measured)).unwrap();
    let [planned_ms, chain_ms] =
        [plan.policy, Policy::longest_chain(&measured)].map(|policy| policy.predict(&measured).makespan_ms());
    assert!(plan.slowdown.model().is_some() && planned_ms < chain_ms, "{planned_ms}, {chain_ms}");
}

#[test]
fn many_short_jobs_are_not_worth_a_fit() {
    let mut nights = Nights::new(None, 1, 0.03, 6);
    nights.solos_ms = vec![0.5; 2000];
    let plan = after(2, nights).plan().unwrap();
    assert!(plan.is_longest_chain && plan.slowdown == Slowdown::TooCostly);
}

#[test]
#[ignore = "prints the table of docs/history.md"]
fn figures() {
    for (domains, noise) in [(1, 0.03), (2, 0.03), (1, 0.08)] {
        for law in LAWS.map(Some).into_iter().chain([None]) {
            let mut false_changes = 0;
            let row = |seed| {
                let mut nights = Nights::new(law, domains, noise, seed);
                let runs_ms: Vec<_> = (0..10).map(|_| nights.night()).collect();
                false_changes += changed_jobs(&nights).len();
                let (later_ms, listed_ms) = (mean(runs_ms[5..].to_vec()).unwrap(), nights.mean_ms(Policy::first_ready));
                [runs_ms[1], runs_ms[2], later_ms, nights.mean_ms(Policy::longest_chain)].map(|ms| ms / listed_ms)
            };
            let rows: Vec<_> = (1..=5).map(row).collect();
            let medians = [0, 1, 2, 3].map(|column| median(rows.iter().map(|row| row[column])).unwrap());
            println!("{domains} domains, noise {noise}, {law:?}: {medians:.2?}, {false_changes} false changes");
        }
    }
}
