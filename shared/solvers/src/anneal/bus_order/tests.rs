//! Ties the timeline to the simulator.

use std::time::Duration;

use rand::RngExt;
use shared::cancel::Cancel;

use super::timeline::{Start, Timeline};
use crate::anneal::bus_simulation::Jobs;
use crate::anneal::tests::{assert_simulates_to, instances};
use crate::deadline::Deadline;

#[test]
fn starts_that_change_from_any_place_on_run_as_in_the_simulator() {
    let cancel = Cancel::default();
    for (instance, mut random) in instances(true) {
        let jobs = Jobs::new(&instance, instance.bus_percents().unwrap());
        let mut timeline = Timeline::new(&jobs);
        let mut starts = Vec::from_iter(instance.job_ids().map(|job| Start { job, limit: 0.0 }));
        for from in [0, random.random_range(0..starts.len()), random.random_range(0..starts.len())] {
            starts[from..].iter_mut().for_each(|start| start.limit = random.random_range(50.0..400.0));
            timeline.record(&jobs, &starts, from, &mut Deadline::after(Duration::MAX, &cancel)).unwrap();
            assert_simulates_to(&instance, &timeline.times);
        }
    }
}
