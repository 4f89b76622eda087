//! Keeps a request alive with heartbeats, and notices when its own process was frozen.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

use super::waiting_list::Request;

/// So many beats in a row must fail before a process counts as frozen.
const BEATS_PER_SILENCE: u32 = 10;

/// A request whose process is known to run. Dropping it leaves the waiting list.
#[derive(Debug)]
pub(super) struct LiveRequest {
    state: Arc<State>,
    /// Dropping it ends the heartbeat thread.
    _beating: mpsc::Sender<()>,
}

#[derive(Debug)]
struct State {
    request: Request,
    longest_silence: Duration,
    last_beat: Mutex<Duration>,
}

impl LiveRequest {
    pub(super) fn new(request: Request, longest_silence: Duration) -> io::Result<Self> {
        let state = Arc::new(State { request, longest_silence, last_beat: Mutex::new(since_boot()) });
        let (beating, ended) = mpsc::channel();
        let shared = Arc::clone(&state);
        std::thread::Builder::new().name("host-lock".into()).spawn(move || {
            while ended.recv_timeout(longest_silence / BEATS_PER_SILENCE) == Err(RecvTimeoutError::Timeout)
                && shared.beat()
            {}
        })?;
        Ok(Self { state, _beating: beating })
    }

    pub(super) fn request(&self) -> &Request {
        &self.state.request
    }

    /// A process that was frozen has lost its place even if nobody took it, since its timings span the pause.
    pub(super) fn is_valid(&self) -> bool {
        let last_beat = *self.state.last_beat.lock().unwrap_or_else(PoisonError::into_inner);
        since_boot().saturating_sub(last_beat) < self.state.longest_silence && self.request().is_listed()
    }
}

impl State {
    fn beat(&self) -> bool {
        let mut last_beat = self.last_beat.lock().unwrap_or_else(PoisonError::into_inner);
        let now = since_boot();
        let in_time = now.saturating_sub(*last_beat) < self.longest_silence;
        if in_time && self.request.beat().is_ok() {
            *last_beat = now;
        }
        in_time
    }
}

impl Drop for LiveRequest {
    fn drop(&mut self) {
        self.request().withdraw();
        super::changes::announce();
    }
}

/// Unlike `Instant`, this clock runs on while a laptop sleeps.
fn since_boot() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).expect("every Linux since 2.6.39 has this clock").into()
}
