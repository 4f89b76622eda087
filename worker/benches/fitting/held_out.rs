//! The error of fitted speeds in configurations that the fit has not seen, beside that of adding up pairs.

use std::path::PathBuf;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::fitted::Survey;
use shared::format::{self, ReadOptions};
use shared::order::Order;
use shared::speeds::predict_from_pairs;
use shared::statistics::quantile;
use simulated::laws::{self, Invented, LAWS};

use super::*;

const NOISE: f64 = 0.03;

/// The errors of the fit and of adding up true pairs, in percent, over fresh configurations.
#[derive(Default)]
struct Errors {
    fitted: Vec<f64>,
    from_pairs: Vec<f64>,
}

impl Errors {
    fn add(&mut self, jobs: usize, cores: usize, conditions: Conditions, seed: u64) {
        let (truth, mut task) = (conditions.truth.clone(), task(jobs, cores, &[], seed));
        task.measure.max_checks = 0;
        let instance = super::run(&task, conditions).measurement.instance;
        let (survey, mut random) = (Vec::from_iter(0..jobs), ChaCha8Rng::seed_from_u64(!seed));
        let fresh = Survey { order: &Order::none(jobs), cores, programs: &survey }.choose(2, || random.next_u64());
        for jobs in fresh.iter().filter(|jobs| !instance.fitted().expect("a fit").is_timed(jobs)) {
            let programs: Vec<_> = jobs.iter().map(|job| laws::program(job.index())).collect();
            let true_speeds = truth.speeds(&Vec::from_iter(&programs));
            for ((program, fitted), true_speed) in programs.iter().zip(instance.speeds().of(jobs)).zip(true_speeds) {
                let pairs = programs.iter().filter(|&other| other != program);
                let from_pairs = predict_from_pairs(pairs.map(|other| truth.speeds(&[program, other])[0]));
                self.fitted.push(100.0 * (fitted / true_speed - 1.0).abs());
                self.from_pairs.extend((jobs.len() > 2).then(|| 100.0 * (from_pairs / true_speed - 1.0).abs()));
            }
        }
    }

    fn print(&self, what: &str) {
        let summary = |errors: &[f64]| match [0.5, 0.9].map(|share| quantile(errors.iter().copied(), share)) {
            [Some(median), Some(high)] => format!("{median:5.1}% {high:5.1}%"),
            _ => format!("{:>13}", "-"),
        };
        println!("{what:44} {}    {}", summary(&self.fitted), summary(&self.from_pairs));
    }
}

pub fn run() {
    println!("{:44} {:13}    adding up pairs", "median and 90th percentile of the error", "fitted");
    let recorded =
        |instance: &Instance| Conditions { truth: Arc::new(Recorded(instance.clone())), ..Conditions::default() };
    let mut errors = Errors::default();
    for (case, seed) in authors_cases().iter().zip(0..) {
        errors.add(case.instance.jobs().len(), 4, recorded(&case.instance), seed);
    }
    errors.print("the authors' files");

    let folder = PathBuf::from(std::env::var_os("CORUN_DATA").expect("set CORUN_DATA"));
    let matrix =
        format::read_instance(&folder.join("corun-matrix/runtime_colocation_matrix.csv"), &ReadOptions::default());
    let (matrix, mut errors) = (matrix.expect("the co-run matrix").instance, Errors::default());
    (0..10).for_each(|seed| errors.add(matrix.jobs().len(), 2, recorded(&matrix), seed));
    errors.print("the co-run matrix");

    for (jobs, cores, seeds) in [(24, 8, 5), (200, 64, 1)] {
        for law in LAWS {
            let mut errors = Errors::default();
            for seed in 0..seeds {
                errors.add(jobs, cores, Invented::new(law, jobs, cores, seed).with_noise(NOISE, seed), seed);
            }
            errors.print(&format!("{law:?}, {jobs} jobs on {cores} cores"));
        }
    }
}
