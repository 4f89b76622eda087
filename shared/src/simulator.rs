//! Drives a policy in virtual time. Replays, predictions, list schedules and the simulated host all come from here.

use crate::domains::SpeedsByDomain;
use crate::ids::{CoreId, JobId};
use crate::instance::Instance;
use crate::policy::{Policy, Rule, Start};
use crate::schedule::{Schedule, Slot};
use crate::speeds::Speeds;

/// Jobs whose remaining times differ by less than this share end together. Step 6 of the paper's Algorithm 3 prints an
/// exact equality, which rounding breaks. A plan does not depend on such ties, and is simulated without them.
const SAME_END: f64 = 1e-9;

/// What `policy` does with jobs of these solo times, whose speeds `fill` gives as [`Speeds::fill`] does. If the
/// policy has domains, `fill` is asked about each apart.
pub fn run(policy: Policy<impl Rule>, solos_ms: Vec<f64>, fill: impl Fn(&[JobId], &mut Vec<f64>)) -> Schedule {
    run_until(policy, solos_ms, fill, |_| false).expect("it is never stopped")
}

/// As [`run`], but it gives up once `stop`, which is told how many jobs run in each step, says so.
pub fn run_until(
    policy: Policy<impl Rule>,
    solos_ms: Vec<f64>,
    fill: impl Fn(&[JobId], &mut Vec<f64>),
    stop: impl FnMut(usize) -> bool,
) -> Option<Schedule> {
    run_placed(policy, solos_ms, |running, _, rates| fill(running, rates), stop)
}

/// As [`run_until`], but `fill` also sees the slots so far, and so each running job's core.
pub fn run_placed(
    mut policy: Policy<impl Rule>,
    solos_ms: Vec<f64>,
    fill: impl Fn(&[JobId], &[Slot], &mut Vec<f64>),
    mut stop: impl FnMut(usize) -> bool,
) -> Option<Schedule> {
    let mut left_ms = solos_ms;
    let mut slots = vec![Slot { core: CoreId(0), start_ms: 0.0, end_ms: 0.0 }; left_ms.len()];
    let (mut rates, mut ended) = (Vec::with_capacity(policy.cores()), Vec::with_capacity(policy.cores()));
    let (mut now_ms, merges_ends) = (0.0, !policy.follows_plan());
    let mut by_domain = SpeedsByDomain::new(policy.domains());
    while !policy.is_done() {
        for &Start { job, core } in policy.start(now_ms) {
            slots[job.index()] = Slot { core, start_ms: now_ms, end_ms: now_ms };
        }
        let running = policy.running();
        if stop(running.len()) {
            return None;
        }
        by_domain.fill(running, |job| slots[job.index()].core, |jobs, out| fill(jobs, &slots, out), &mut rates);
        let needs_ms = running.iter().zip(&rates).map(|(job, rate)| left_ms[job.index()] / rate);
        let least_ms = needs_ms.fold(f64::INFINITY, f64::min);
        let next_ms = policy.wake_ms().map_or(now_ms + least_ms, |wake_ms| wake_ms.min(now_ms + least_ms));
        assert!(next_ms < f64::INFINITY, "the rule starts no job, and none is running");
        // Reports replay stored plans, and their figures must stay the same to the last bit.
        let step_ms = if merges_ends && next_ms == now_ms + least_ms { least_ms } else { next_ms - now_ms };
        for (&job, rate) in running.iter().zip(&rates) {
            let left_ms = &mut left_ms[job.index()];
            let needs_ms = *left_ms / rate;
            *left_ms -= step_ms * rate;
            let has_ended =
                if merges_ends { needs_ms <= step_ms * (1.0 + SAME_END) } else { now_ms + needs_ms <= next_ms };
            if has_ended || *left_ms <= 0.0 {
                ended.push(job);
            }
        }
        now_ms = next_ms;
        for job in ended.drain(..) {
            slots[job.index()].end_ms = now_ms;
            policy.end(job, now_ms);
        }
    }
    Some(Schedule { slots })
}

impl<R: Rule> Policy<R> {
    /// What it does at the instance's solo times and best speeds.
    pub fn predict(self, instance: &Instance) -> Schedule {
        self.predict_until(instance, instance.speeds(), |_| false).expect("it is never stopped")
    }

    /// What it does at the instance's solo times and these `speeds`, unless `stop` ends it as in [`run_until`].
    pub fn predict_until(
        self,
        instance: &Instance,
        speeds: Speeds<'_>,
        stop: impl FnMut(usize) -> bool,
    ) -> Option<Schedule> {
        let solos_ms = instance.jobs().iter().map(|job| job.solo_ms).collect();
        run_until(self.across(instance.domains()), solos_ms, |running, rates| speeds.fill(running, rates), stop)
    }
}

impl Policy {
    /// Follows a verified `schedule`, held-back starts included. It expects what the schedule does at the instance's
    /// best speeds, which its solver may not have known, and gives way only where the run departs from that.
    pub fn following(schedule: &Schedule, instance: &Instance) -> Self {
        let as_written = Self::as_written_for(schedule, instance);
        let expected = as_written.clone().predict(instance);
        as_written.expecting(&expected)
    }
}
