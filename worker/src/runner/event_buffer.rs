//! Hands a task's events to its caller, but seldom while the host is being timed.

use shared::task::Step;

use super::{Event, TaskError};
use crate::cancel::Cancel;

/// Each event wakes the connection and the coordinator's database, often on the very cores that are being timed. So
/// during a session, events leave at most this often.
const SHORTEST_INTERVAL_MS: f64 = 2000.0;

/// Events on their way to the caller. Once the task is cancelled, they are dropped.
pub(super) struct EventBuffer<'a> {
    on: &'a mut dyn FnMut(Event),
    cancel: &'a Cancel,
    held: Vec<Event>,
    held_since_ms: Option<f64>,
}

impl<'a> EventBuffer<'a> {
    pub fn new(on: &'a mut dyn FnMut(Event), cancel: &'a Cancel) -> Self {
        Self { on, cancel, held: Vec::new(), held_since_ms: None }
    }

    /// Sends a step at once.
    pub fn step(&mut self, step: Step) -> Result<(), TaskError> {
        self.held.push(Event::Step(step));
        self.flush()
    }

    /// Sends a line of progress at once.
    pub fn doing(&mut self, line: String) -> Result<(), TaskError> {
        self.held.push(Event::Doing(line));
        self.flush()
    }

    /// Sends events of a session at once. The next timing notices a cancellation.
    pub fn send_between_timings(&mut self, batch: impl Iterator<Item = Event>) {
        self.held.extend(batch);
        _ = self.flush();
    }

    /// Sends an event of a session when it is time. A newer line of progress replaces an older one.
    pub fn hold(&mut self, now_ms: f64, event: Event) {
        self.held.retain(|held| !matches!(held, Event::Doing(_)));
        self.held.push(event);
        if now_ms - *self.held_since_ms.get_or_insert(now_ms) >= SHORTEST_INTERVAL_MS {
            // The next timing notices a cancellation.
            _ = self.flush();
            self.held_since_ms = Some(now_ms);
        }
    }

    /// Sends what is held.
    pub fn flush(&mut self) -> Result<(), TaskError> {
        self.held_since_ms = None;
        self.held.drain(..).take_while(|_| !self.cancel.is_cancelled()).for_each(&mut self.on);
        if self.cancel.is_cancelled() { Err(TaskError::Cancelled) } else { Ok(()) }
    }
}
