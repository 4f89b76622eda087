//! Ties the estimate to the simulator.

use rand::RngExt;
use shared::fitted::{Curves, FittedSpeeds, Model, Profile};
use shared::instance::Instance;
use shared::policy::Policy;
use shared::speeds::SpeedTable;

use super::NextOnCore;
use super::estimate::{Estimate, Estimator};
use crate::anneal::tests::instances;

#[test]
fn each_core_ends_within_a_thousandth_of_the_simulators_time() {
    for (plain, mut random) in instances(false) {
        let (count, cores) = (plain.jobs().len(), plain.usable_cores());
        let curves =
            Curves { bus_sharpness: random.random_range(1.0..10.0), cache_sharpness: random.random_range(0.5..4.0) };
        let profiles = Vec::from_iter((0..count).map(|_| {
            let [demand, sensitivity, footprint, cache_sensitivity] = random.random();
            Profile { demand, sensitivity, footprint, cache_sensitivity }
        }));
        let fitted =
            FittedSpeeds::new(Model { curves, profiles }, (0..count).collect(), SpeedTable::default()).unwrap();
        let instance =
            Instance::with_fitted(cores, plain.jobs().to_vec(), plain.order().clone(), fitted.clone()).unwrap();
        let mut lists = vec![Vec::new(); cores];
        instance.job_ids().for_each(|job| lists[random.random_range(0..cores)].push(job));

        let mut estimate = Estimate::default();
        Estimator::new(&instance, &fitted).run(&lists, &mut estimate);
        let rule = NextOnCore(lists.iter().map(|list| (None, &list[..])).collect());
        let simulated = Policy::new(instance.order(), cores, rule).predict(&instance);
        for (list, estimated_ms) in lists.iter().zip(estimate.ends_ms) {
            let simulated_ms = list.last().map_or(0.0, |&job| simulated.slot(job).end_ms);
            assert!((estimated_ms - simulated_ms).abs() <= simulated_ms / 1e3, "{estimated_ms} against {simulated_ms}");
        }
    }
}
