//! Drives a policy in real time, for kernels, measured commands and real runs alike.
//!
//! Each core has a thread, which asks for its next job, runs it and reports its end. Whichever thread sees an event
//! asks the policy, so a job that follows another on one core starts without any thread having to wake.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use shared::ids::{CoreId, JobId};
use shared::policy::{Policy, Start};
use shared::schedule::{Schedule, Slot};

/// A spinning core first sleeps until the job that it waits for has had this share of its expected time. Spinning
/// throughout would cost the others their turbo frequency.
const SLEEP_SHARE: f64 = 0.7;
/// A sleep may overrun by about this much.
const SHORTEST_SLEEP_MS: f64 = 0.3;
/// This bounds how late a halt is seen.
const LONGEST_SLEEP_MS: f64 = 20.0;

/// The time since the start of a run, and whether to go on.
pub(crate) trait Clock {
    fn now_ms(&self) -> f64;

    fn is_halted(&self) -> bool;
}

/// How a free core waits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waiting {
    /// Waking takes tens of microseconds, which is little beside the start of a process.
    Sleep,
    /// It spins when its next job is nearly due.
    Spin,
}

/// One run of a policy.
pub(crate) struct Executor {
    state: Mutex<State>,
    waiting: Waiting,
    /// One for each core.
    wakers: Vec<Condvar>,
    changes: Changes,
}

/// Counts the changes of the state. It has its cache lines to itself, so that spinning on it causes no traffic.
#[repr(align(128))]
struct Changes(AtomicUsize);

struct State {
    policy: Policy,
    is_stopped: bool,
    cores: Vec<Core>,
    /// A job that has not ended has only its core and the time at which it was given to it.
    slots: Vec<Option<Slot>>,
}

#[derive(Clone, Copy, Default)]
struct Core {
    /// The job that it has been given, and has not taken yet.
    next: Option<JobId>,
    is_asleep: bool,
}

impl Executor {
    pub(crate) fn new(policy: Policy, waiting: Waiting) -> Self {
        let (cores, slots) = (vec![Core::default(); policy.cores()], vec![None; policy.jobs()]);
        Self {
            wakers: cores.iter().map(|_| Condvar::new()).collect(),
            state: Mutex::new(State { policy, is_stopped: false, cores, slots }),
            waiting,
            changes: Changes(AtomicUsize::new(0)),
        }
    }

    /// The cores that each need a thread.
    pub(crate) fn cores(&self) -> impl Iterator<Item = CoreId> + use<> {
        (0..self.wakers.len()).map(CoreId::new)
    }

    /// Waits for the next job of `core`. There is none once all have started, or after a stop or a halt.
    pub(crate) fn next(&self, core: CoreId, clock: &impl Clock) -> Option<JobId> {
        let mut state = self.state();
        loop {
            if state.is_stopped || clock.is_halted() {
                return None;
            }
            let now_ms = clock.now_ms();
            if state.cores[core.index()].next.is_none() {
                self.start_due_jobs(&mut state, now_ms, false);
            }
            match state.cores[core.index()].next.take() {
                Some(job) => return Some(job),
                None if state.policy.has_started_all() => return None,
                None => state = self.wait(state, core, now_ms),
            }
        }
    }

    /// A job has ended well, and really ran at these times.
    pub(crate) fn end(&self, job: JobId, (start_ms, end_ms): (f64, f64), clock: &impl Clock) {
        let mut state = self.state();
        state.slots[job.index()] = state.slots[job.index()].map(|slot| Slot { start_ms, end_ms, ..slot });
        state.policy.end(job, end_ms);
        self.start_due_jobs(&mut state, clock.now_ms(), true);
    }

    /// A job has failed. Those that wait for it are skipped, and the others go on.
    pub(crate) fn fail(&self, job: JobId, clock: &impl Clock) {
        let mut state = self.state();
        state.policy.fail(job, clock.now_ms());
        self.start_due_jobs(&mut state, clock.now_ms(), true);
    }

    /// The cores that a running job holds.
    pub(crate) fn cores_of(&self, job: JobId) -> Vec<CoreId> {
        self.state().policy.cores_of(job)
    }

    /// Gives out no more jobs.
    pub(crate) fn stop(&self) {
        self.state().is_stopped = true;
        self.wakers.iter().for_each(Condvar::notify_one);
    }

    /// When and where each job ran, if all have ended well.
    pub(crate) fn observed(&self) -> Option<Schedule> {
        let state = self.state();
        state.policy.is_done().then(|| Schedule { slots: state.slots.iter().flatten().copied().collect() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn start_due_jobs(&self, state: &mut State, now_ms: f64, follows_an_end: bool) {
        let starts = state.policy.start(now_ms);
        if starts.is_empty() && !follows_an_end {
            return;
        }
        for &Start { job, core } in starts {
            state.cores[core.index()].next = Some(job);
            state.slots[job.index()] = Some(Slot { core, start_ms: now_ms, end_ms: now_ms });
        }
        self.changes.0.fetch_add(1, Ordering::Relaxed);
        // One free core is enough to watch the clock for all.
        let mut needs_a_watch = state.policy.wake_ms().is_some();
        for (core, waker) in state.cores.iter().zip(&self.wakers).filter(|(core, _)| core.is_asleep) {
            if core.next.is_some() || state.policy.has_started_all() || std::mem::take(&mut needs_a_watch) {
                waker.notify_one();
            }
        }
    }

    /// Returns when the state may have changed, or a job may be due.
    fn wait<'a>(&'a self, mut state: MutexGuard<'a, State>, core: CoreId, now_ms: f64) -> MutexGuard<'a, State> {
        let due_in_ms = state.policy.wake_ms().map_or(f64::INFINITY, |wake_ms| wake_ms - now_ms);
        let sleep_ms = match self.waiting {
            Waiting::Sleep => due_in_ms,
            // Half of what is left, since a long sleep may overrun by more.
            Waiting::Spin => (due_in_ms / 2.0 - SHORTEST_SLEEP_MS).min(state.spare_ms(core, now_ms)),
        };
        if self.waiting == Waiting::Spin && sleep_ms < SHORTEST_SLEEP_MS {
            let seen = self.changes.0.load(Ordering::Relaxed);
            drop(state);
            let (start, longest) = (std::time::Instant::now(), duration(due_in_ms.min(SHORTEST_SLEEP_MS)));
            while self.changes.0.load(Ordering::Relaxed) == seen && start.elapsed() < longest {
                std::hint::spin_loop();
            }
            return self.state();
        }
        state.cores[core.index()].is_asleep = true;
        let woken = self.wakers[core.index()].wait_timeout(state, duration(sleep_ms.min(LONGEST_SLEEP_MS)));
        state = woken.unwrap_or_else(PoisonError::into_inner).0;
        state.cores[core.index()].is_asleep = false;
        state
    }
}

impl State {
    /// How long it is at least until the end that the next job of `core` waits for, if all goes as expected.
    fn spare_ms(&self, core: CoreId, now_ms: f64) -> f64 {
        let Some((awaited, expected_ms)) = self.policy.awaited_by(core) else { return f64::INFINITY };
        let run_ms = self.slots[awaited.index()].map_or(0.0, |slot| now_ms - slot.start_ms);
        expected_ms * SLEEP_SHARE - run_ms
    }
}

fn duration(ms: f64) -> Duration {
    Duration::from_secs_f64(ms.max(0.0) / 1e3)
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use shared::instance::{Instance, Job};
    use shared::order::Order;
    use shared::replay;

    use super::*;

    impl Clock for Instant {
        fn now_ms(&self) -> f64 {
            self.elapsed().as_secs_f64() * 1e3
        }

        fn is_halted(&self) -> bool {
            false
        }
    }

    fn instance(cores: usize, solos_ms: &[f64], edges: &[(u32, u32)]) -> Instance {
        let job = |(index, &solo_ms): (usize, &f64)| Job { name: index.to_string(), solo_ms, bus_percent: Some(0.0) };
        let order = Order::new(solos_ms.len(), edges.iter().map(|&(a, b)| (JobId(a), JobId(b)))).unwrap();
        Instance::new(cores, solos_ms.iter().enumerate().map(job).collect(), order, None).unwrap()
    }

    /// Runs jobs that do `work`, which says whether they end well.
    fn execute(policy: Policy, waiting: Waiting, work: impl Fn(JobId) -> bool + Sync) -> Option<Schedule> {
        let (executor, clock) = (Executor::new(policy, waiting), Instant::now());
        let run_jobs = |core| {
            while let Some(job) = executor.next(core, &clock) {
                let start_ms = clock.now_ms();
                if work(job) { executor.end(job, (start_ms, clock.now_ms()), &clock) } else { executor.stop() }
            }
        };
        std::thread::scope(|scope| executor.cores().for_each(|core| _ = scope.spawn(move || run_jobs(core))));
        executor.observed()
    }

    #[test]
    fn a_held_back_job_starts_after_its_hold_although_no_job_ends() {
        let instance = instance(2, &[60e3, 60e3], &[]);
        let schedule = Schedule::from_times(&[(0.0, 60e3), (40.0, 60_040.0)]);
        for waiting in [Waiting::Sleep, Waiting::Spin] {
            let both = std::sync::Barrier::new(2);
            let meet = |_| {
                both.wait();
                true
            };
            let observed = execute(Policy::following(&schedule, &instance), waiting, meet).unwrap();
            assert!(observed.slots[1].start_ms >= 40.0 && observed.slots[1].core == CoreId(1), "{observed:?}");
        }
    }

    #[test]
    fn every_policy_runs_each_job_once_within_the_order_and_the_cores() {
        let solos_ms: Vec<_> = (0..60).map(|job| 0.1 + f64::from(job % 7) / 10.0).collect();
        let instance = instance(3, &solos_ms, &Vec::from_iter((1..60).map(|job| (job / 3, job))));
        let plan = Policy::following(&Policy::longest_chain(&instance).predict(&instance), &instance);
        for policy in [plan, Policy::first_ready(&instance)] {
            for waiting in [Waiting::Sleep, Waiting::Spin] {
                let runs = AtomicUsize::new(0);
                let observed = execute(policy.clone(), waiting, |_| runs.fetch_add(1, Ordering::Relaxed) < 60).unwrap();
                assert_eq!((replay::verify_placement(&instance, &observed), runs.into_inner()), (Ok(()), 60));
            }
        }
    }

    #[test]
    fn a_stop_releases_the_cores_that_wait() {
        let policy = Policy::first_ready(&instance(3, &[1.0; 3], &[(0, 1), (0, 2)]));
        let runs = AtomicUsize::new(0);
        assert_eq!(execute(policy, Waiting::Sleep, |_| runs.fetch_add(1, Ordering::Relaxed) > 0), None);
        assert_eq!(runs.into_inner(), 1);
    }
}
