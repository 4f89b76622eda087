//! The fitted model against the bandwidth curves of real servers, in `CORUN_DATA`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use shared::domains::Domains;
use shared::fitted::{self, FittedSpeeds};
use shared::ids::CoreId;
use shared::instance::{Instance, Job};
use shared::policy::Policy;
use shared::schedule::Schedule;
use shared::speeds::SpeedTable;
use shared::statistics::median;
use simulated::laws::{self, Curve};
use worker::machine::Machine;

use super::*;

/// For each machine, number of cores in a domain and kernel: the bandwidth of 1, 2, … copies.
fn curves() -> BTreeMap<(String, usize, String), Vec<f64>> {
    let folder = PathBuf::from(std::env::var_os("CORUN_DATA").expect("CORUN_DATA is not set"));
    let mut curves = BTreeMap::<_, Vec<f64>>::new();
    for line in std::fs::read_to_string(folder.join("servers/bandwidth.csv")).unwrap().lines().skip(1) {
        let [machine, _, each, kernel, copies, rate] = Vec::from_iter(line.split(','))[..] else { panic!("{line}") };
        let curve = curves.entry((machine.into(), each.parse().unwrap(), kernel.into())).or_default();
        curve.push(rate.parse().unwrap());
        assert_eq!(copies.parse(), Ok(curve.len()));
    }
    curves
}

/// The predicted bandwidth of `copies` copies that fill one domain before the next, from the `timed` speeds.
fn predicted(timed: &SpeedTable, solo_ms: f64, each: usize, copies: usize) -> f64 {
    let model = fitted::fit(&vec![0; each], timed).model;
    let speeds = FittedSpeeds::new(model, vec![0; copies], SpeedTable::default()).unwrap();
    let jobs = (0..copies).map(|copy| Job { name: copy.to_string(), solo_ms, bus_percent: None }).collect();
    let instance = Instance::with_fitted(each.min(copies), jobs, Order::none(copies), speeds).unwrap();
    let instance = instance.with_domains(Domains::of_first(copies, &vec![each; copies])).unwrap();
    let together = Schedule::from_times(&vec![(0.0, 1.0); copies]);
    1e3 * copies as f64 / Policy::as_written(&together, instance.order()).predict(&instance).makespan_ms()
}

/// The median error, its 90th percentile, and the median across domains, in percent. `counts` chooses the numbers of
/// copies to time besides one, from a domain's cores.
fn errors_percent(counts: fn(usize) -> Vec<usize>) -> [f64; 3] {
    let (program, mut errors, mut across) = (laws::program(0), Vec::new(), Vec::new());
    for ((_, each, _), curve) in curves() {
        let truth = Arc::new(Curve { gb_per_second: curve[..each].to_vec() });
        let host = Simulated::under(each as u32, Conditions { truth, ..Conditions::default() });
        let mut session = host.exclusive(&Cancel::default()).unwrap();
        session.prepare(each, &[&program]).unwrap();
        let mut time_ms = |copies| {
            session.time(&Vec::from_iter((0..copies).map(|core| (CoreId::new(core), &program)))).unwrap().value[0]
        };
        let (solo_ms, mut timed) = (time_ms(1), SpeedTable::default());
        let counts = counts(each);
        for &copies in &counts {
            let speed = solo_ms / time_ms(copies);
            timed.insert((0..copies).map(|job| (JobId::new(job), speed)));
        }
        for copies in (2..=curve.len()).filter(|copies| !counts.contains(copies)) {
            let error = 100.0 * (predicted(&timed, solo_ms, each, copies) / curve[copies - 1] - 1.0).abs();
            errors.push(error);
            across.extend((copies > each).then_some(error));
        }
    }
    errors.sort_by(f64::total_cmp);
    [median(errors.iter().copied()).unwrap(), errors[errors.len() * 9 / 10], median(across).unwrap()]
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn three_core_counts_of_one_domain_predict_the_others_across_domains_too() {
    let (three, two) = (errors_percent(|each| vec![2, each / 2, each]), errors_percent(|each| vec![each / 2, each]));
    println!("median, 90th percentile, median across domains: {three:.2?} from three counts, {two:.2?} from two");
    assert!(three[0] <= 2.0 && three[1] <= 6.0 && three[2] <= 2.0);
}
