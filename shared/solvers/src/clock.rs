//! CPU clocks, and the timing of solvers that are too quick for one run to measure.

use std::hint::black_box;
use std::time::{Duration, Instant};

use nix::time::ClockId;
use shared::answer::{Answer, Status};

/// A solver that takes less is repeated until it has taken this long. Reading the clock takes under a microsecond.
const LONG_ENOUGH: Duration = Duration::from_millis(2);

/// The CPU time of the calling thread so far.
pub fn this_thread() -> Duration {
    read(ClockId::CLOCK_THREAD_CPUTIME_ID)
}

/// The CPU time of this process's other threads so far.
pub fn other_threads() -> Duration {
    read(ClockId::CLOCK_PROCESS_CPUTIME_ID).saturating_sub(this_thread())
}

fn read(clock: ClockId) -> Duration {
    clock.now().expect("Linux has CPU clocks").into()
}

/// The answer of `solve` with the CPU and wall time of its first and only run. A MILP is timed in this way, and so is
/// every solver that may be compared with one. `solve` itself reports only the CPU time of the threads that it starts.
pub(super) fn timed_once(solve: impl Fn() -> Answer) -> Answer {
    let mut stopwatch = Stopwatch::start();
    let answer = stopwatch.run(solve);
    stopwatch.stamp(answer)
}

/// As [`timed_once`], but a quick solver gets the means of later, warm runs. The paper's Table 2 is in microseconds,
/// which one run cannot resolve.
pub(super) fn timed_warm(solve: impl Fn() -> Answer) -> Answer {
    let mut stopwatch = Stopwatch::start();
    let answer = stopwatch.run(&solve);
    if stopwatch.cpu() < LONG_ENOUGH && matches!(answer.status, Status::Optimal | Status::Feasible) {
        stopwatch = Stopwatch::start();
        // Doubles the runs between readings of the clock, so that the readings do not count.
        while stopwatch.runs == 0 || stopwatch.cpu() < LONG_ENOUGH {
            (0..stopwatch.runs.max(1)).for_each(|_| drop(stopwatch.run(&solve)));
        }
    }
    stopwatch.stamp(answer)
}

/// The time of some runs of a solver.
struct Stopwatch {
    started: Instant,
    cpu_before: Duration,
    other_threads_seconds: f64,
    runs: u32,
}

impl Stopwatch {
    fn start() -> Self {
        Self { started: Instant::now(), cpu_before: this_thread(), other_threads_seconds: 0.0, runs: 0 }
    }

    fn run(&mut self, solve: impl Fn() -> Answer) -> Answer {
        let answer = black_box(black_box(solve)());
        self.other_threads_seconds += answer.cpu_seconds;
        self.runs += 1;
        answer
    }

    /// `answer` with the mean times of the runs so far.
    fn stamp(&self, answer: Answer) -> Answer {
        let each = |total: Duration| (total / self.runs).as_secs_f64();
        Answer { cpu_seconds: each(self.cpu()), wall_seconds: Some(each(self.started.elapsed())), ..answer }
    }

    fn cpu(&self) -> Duration {
        this_thread() - self.cpu_before + Duration::from_secs_f64(self.other_threads_seconds)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use shared::schedule::Schedule;
    use shared::speeds::SpeedModel;

    use super::*;
    use crate::feasible;

    /// How often a solver that burns `cpu` is run, and the time that it is given.
    fn runs_and_seconds(cpu: Duration) -> (u32, f64) {
        let runs = Cell::new(0);
        let answer = timed_warm(|| {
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
    fn the_time_of_other_threads_counts_as_cpu_time() {
        let schedule = || Schedule::from_times(&[(0.0, 1.0)]);
        let answer = timed_once(|| Answer { cpu_seconds: 1e4, ..feasible(SpeedModel::Bus, schedule()) });
        assert!(answer.cpu_seconds >= 1e4 && answer.wall_seconds.unwrap() < 1e4);
    }

    #[test]
    fn a_slow_solver_runs_once() {
        let (runs, seconds) = runs_and_seconds(2 * LONG_ENOUGH);
        assert_eq!(runs, 1);
        assert!(seconds >= 2.0 * LONG_ENOUGH.as_secs_f64());
    }
}
