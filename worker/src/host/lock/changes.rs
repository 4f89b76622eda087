//! Wakes the waiting threads when the waiting list changes, whichever process has changed it.

use std::path::Path;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify, InotifyEvent};

use super::waiting_list::Place;

static COUNT: Mutex<u64> = Mutex::new(0);
static CHANGED: Condvar = Condvar::new();
/// One for the process, as a user may have only 128 and closing one takes milliseconds.
static WATCHER: OnceLock<Option<Arc<Inotify>>> = OnceLock::new();

fn locked_count() -> MutexGuard<'static, u64> {
    COUNT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How many changes there have been.
pub(super) fn count() -> u64 {
    *locked_count()
}

pub(super) fn announce() {
    *locked_count() += 1;
    CHANGED.notify_all();
}

/// Returns once there have been more than `seen` changes, or after `timeout`.
pub(super) fn wait(seen: u64, timeout: Duration) {
    drop(CHANGED.wait_timeout_while(locked_count(), timeout, |count| *count == seen));
}

/// From now on, announces each request in `folder` that ends or gives up CPUs. Where the system refuses that, waiting
/// threads see other processes' changes only at their timeouts.
pub(super) fn watch(folder: &Path) {
    if let Some(watcher) = WATCHER.get_or_init(start_watcher) {
        _ = watcher.add_watch(folder, AddWatchFlags::IN_DELETE | AddWatchFlags::IN_MODIFY);
    }
}

fn start_watcher() -> Option<Arc<Inotify>> {
    let watcher = Arc::new(Inotify::init(InitFlags::IN_CLOEXEC).ok()?);
    let source = Arc::clone(&watcher);
    // An event without a name says that others were lost.
    let is_news = |event: &InotifyEvent| event.name.as_ref().is_none_or(|name| Place::from_file_name(name).is_some());
    let relay = move || {
        loop {
            match source.read_events() {
                Ok(events) if events.iter().any(is_news) => announce(),
                Ok(_) | Err(Errno::EINTR) => {}
                Err(_) => return,
            }
        }
    };
    std::thread::Builder::new().name("lock-watcher".into()).spawn(relay).ok().map(|_| watcher)
}
