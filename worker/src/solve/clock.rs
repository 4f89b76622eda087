//! CPU clocks, and the timing of solvers that are too quick for one run to measure.

use std::hint::black_box;
use std::time::Duration;

use nix::time::ClockId;
use shared::answer::{Answer, Status};

/// A solver that takes less is repeated until it has taken this long. Reading the clock takes under a microsecond.
const LONG_ENOUGH: Duration = Duration::from_millis(2);

/// The CPU time of the calling thread so far.
pub(super) fn this_thread() -> Duration {
    read(ClockId::CLOCK_THREAD_CPUTIME_ID)
}

/// The CPU time of this process's other threads so far.
pub(super) fn other_threads() -> Duration {
    read(ClockId::CLOCK_PROCESS_CPUTIME_ID).saturating_sub(this_thread())
}

fn read(clock: ClockId) -> Duration {
    clock.now().expect("Linux has CPU clocks").into()
}

/// The answer of `solve` with the CPU time of one run. For a quick solver that is the mean of later, warm runs.
pub(super) fn timed(solve: impl Fn() -> Answer) -> Answer {
    let start = this_thread();
    let answer = solve();
    let mut each = this_thread() - start;
    if each < LONG_ENOUGH && matches!(answer.status, Status::Optimal | Status::Feasible) {
        each = mean_time(|| drop(black_box(black_box(&solve)())));
    }
    Answer { cpu_seconds: each.as_secs_f64(), ..answer }
}

/// Doubles the runs between readings of the clock, so that the readings do not count.
fn mean_time(run: impl Fn()) -> Duration {
    let start = this_thread();
    let mut runs = 0;
    loop {
        let batch = runs.max(1);
        (0..batch).for_each(|_| run());
        runs += batch;
        let spent = this_thread() - start;
        if spent >= LONG_ENOUGH {
            return spent / runs;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use shared::schedule::Schedule;
    use shared::speeds::SpeedModel;

    use super::*;
    use crate::solve::feasible;

    /// How often a solver that burns `cpu` is run, and the time that it is given.
    fn runs_and_seconds(cpu: Duration) -> (u32, f64) {
        let runs = Cell::new(0);
        let answer = timed(|| {
            runs.set(runs.get() + 1);
            let start = this_thread();
            while this_thread() - start < cpu {}
            feasible(SpeedModel::Bus, Schedule::from_times(&[(0.0, 1.0)]))
        });
        (runs.get(), answer.cpu_seconds)
    }

    #[test]
    fn a_quick_solver_is_repeated_and_gets_the_time_of_one_run() {
        // A hypervisor's pause can be charged to a thread, so one undisturbed try is enough.
        let tries = (0..10).map(|_| runs_and_seconds(Duration::from_micros(20)));
        assert!(tries.into_iter().any(|(runs, seconds)| runs > 16 && (20e-6..200e-6).contains(&seconds)));
    }

    #[test]
    fn a_slow_solver_runs_once() {
        let (runs, seconds) = runs_and_seconds(2 * LONG_ENOUGH);
        assert_eq!(runs, 1);
        assert!(seconds >= 2.0 * LONG_ENOUGH.as_secs_f64());
    }
}
