//! What the annealers of one instance share when each has a thread.
//!
//! They draw the numbers of their rounds from one counter, and begin each from the best that any finished round has left.

use std::any::Any;
use std::sync::Mutex;

/// The rounds so far, and the shortest candidate that one of them has ended with.
#[derive(Default)]
pub(crate) struct Team(Mutex<Progress>);

#[derive(Default)]
struct Progress {
    rounds: usize,
    /// In the encoding of the instance's annealer, with its makespan.
    shortest: Option<(Box<dyn Any + Send>, f64)>,
}

impl Team {
    /// Replaces `shortest`, which takes `makespan_ms`, with the team's if that is shorter, and otherwise gives it to the
    /// team. Returns the next round's number.
    pub(super) fn next_round<T: Any + Clone + Send>(&self, shortest: &mut T, makespan_ms: f64) -> usize {
        let mut progress = self.0.lock().expect("no other thread has broken");
        match &progress.shortest {
            Some((theirs, theirs_ms)) if *theirs_ms < makespan_ms => {
                shortest.clone_from(theirs.downcast_ref().expect("one encoding for each instance"));
            }
            _ => progress.shortest = Some((Box::new(shortest.clone()), makespan_ms)),
        }
        progress.rounds += 1;
        progress.rounds - 1
    }
}
