//! Ties the timeline to the simulator.

use std::time::Duration;

use rand::RngExt;
use shared::cancel::Cancel;

use super::starts::Start;
use super::timeline::Timeline;
use crate::anneal::tests::{assert_simulates_to, instances};
use crate::deadline::Deadline;

#[test]
fn any_widths_and_delays_run_as_in_the_simulator() {
    let cancel = Cancel::default();
    for (instance, mut random) in instances(true) {
        let mut timeline = Timeline::new(&instance);
        // The second run uses the speeds that the first has remembered.
        for _ in 0..2 {
            let starts = Vec::from_iter(instance.job_ids().map(|job| {
                let width = random.random_range(1..=instance.cores() as u32);
                Start { job, width, delay: random.random_range(-1.0..1.0_f32).max(0.0) }
            }));
            timeline.run(&starts, f64::INFINITY, &mut Deadline::after(Duration::MAX, &cancel)).unwrap();
            assert_simulates_to(&instance, &timeline.times);
        }
    }
}
