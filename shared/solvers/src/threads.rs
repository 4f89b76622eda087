//! Runs a solver's work on several threads, and counts the CPU time of the extra ones.

use std::panic::resume_unwind;
use std::thread;
use std::time::Duration;

use super::clock;

/// Calls `work` on this thread with 0, and on `threads - 1` more with their numbers. Returns the CPU time of those.
///
/// The work must not count on the others: if the system refuses a thread, fewer run.
pub(super) fn run(threads: usize, work: impl Fn(usize) + Sync) -> Duration {
    if threads <= 1 {
        work(0);
        return Duration::ZERO;
    }
    thread::scope(|scope| {
        let work = &work;
        let start = |number| {
            let timed = move || {
                work(number);
                clock::this_thread()
            };
            thread::Builder::new().name("solver".into()).spawn_scoped(scope, timed).ok()
        };
        let others: Vec<_> = (1..threads).map_while(start).collect();
        work(0);
        others.into_iter().map(|other| other.join().unwrap_or_else(|panic| resume_unwind(panic))).sum()
    })
}
