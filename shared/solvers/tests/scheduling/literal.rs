//! Algorithms 1 and 3 as the paper prints them, step by step, with only our corrections.

use std::collections::BTreeSet;

use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;

/// Algorithm 1: the share z of the bus that each job of a configuration gets.
fn allocate(b: &[f64]) -> Vec<f64> {
    let mut z = vec![None; b.len()];
    let (mut free_percent, mut jobs_count) = (100.0, b.len());
    while jobs_count != 0 {
        let percent = free_percent / jobs_count as f64;
        let Some(p) = (0..b.len()).find(|&p| z[p].is_none() && b[p] < percent) else {
            return z.into_iter().map(|z| z.unwrap_or(percent)).collect();
        };
        z[p] = Some(b[p]);
        free_percent -= b[p];
        jobs_count -= 1;
    }
    z.into_iter().flatten().collect()
}

/// Algorithm 3.
pub fn greedy(instance: &Instance) -> Schedule {
    let b = |p: &JobId| instance.job(*p).bus_percent.expect("greedy needs bus shares");
    // Step 0.
    let (mut free_percent, mut free_cores) = (100.0, instance.cores());
    let mut left_time: Vec<f64> = instance.jobs().iter().map(|job| job.solo_ms).collect();
    let mut jobs: BTreeSet<JobId> = instance.job_ids().collect();
    let mut sequence: Vec<(Vec<JobId>, f64)> = Vec::new();
    let mut k: Vec<JobId> = Vec::new();
    loop {
        let admissible = |p: &JobId| instance.order().predecessors(*p).iter().all(|q| left_time[q.index()] == 0.0);
        // Step 1. Of equal minima `min_by` gives the first, which has the lowest index.
        while free_percent > 0.0 && free_cores != 0 {
            let distance = |p: &JobId| (free_percent - b(p)).abs();
            let closest = jobs.iter().copied().filter(admissible).min_by(|p, q| distance(p).total_cmp(&distance(q)));
            let Some(p) = closest else { break };
            free_percent -= b(&p);
            free_cores -= 1;
            jobs.remove(&p);
            k.push(p);
        }
        // Step 2.
        while free_cores != 0 {
            let Some(p) = jobs.iter().copied().filter(admissible).min_by(|p, q| b(p).total_cmp(&b(q))) else { break };
            free_cores -= 1;
            jobs.remove(&p);
            k.push(p);
        }
        // Step 3.
        if k.is_empty() {
            break;
        }
        k.sort();
        let z = allocate(&k.iter().map(b).collect::<Vec<_>>());
        // Step 4.
        let v: Vec<f64> = k.iter().zip(z).map(|(p, z)| if b(p) == 0.0 { 1.0 } else { z / b(p) }).collect();
        // Step 5.
        let duration = k.iter().zip(&v).map(|(p, v)| left_time[p.index()] / v).fold(f64::INFINITY, f64::min);
        // Steps 6 and 7.
        (free_percent, free_cores) = (100.0, instance.cores());
        let mut next = Vec::new();
        for (p, v) in k.iter().zip(v) {
            if left_time[p.index()] / v <= duration * (1.0 + 1e-9) {
                left_time[p.index()] = 0.0;
            } else {
                left_time[p.index()] -= duration * v;
                next.push(*p);
                free_percent -= b(p);
                free_cores -= 1;
            }
        }
        sequence.push((std::mem::replace(&mut k, next), duration));
    }
    // Step 8.
    Schedule::from_configurations(left_time.len(), sequence.iter().map(|(k, duration)| (k.as_slice(), *duration)))
}

/// Whether two schedules put each job on the same core at the same times, but for rounding.
pub fn identical(a: &Schedule, b: &Schedule) -> bool {
    let rounding_ms = 1e-9 * a.makespan_ms();
    let close = |x: f64, y: f64| (x - y).abs() <= rounding_ms;
    let mut pairs = a.slots.iter().zip(&b.slots);
    a.slots.len() == b.slots.len()
        && pairs.all(|(a, b)| a.core == b.core && close(a.start_ms, b.start_ms) && close(a.end_ms, b.end_ms))
}
