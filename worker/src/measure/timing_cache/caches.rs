//! A runner's timing caches: one for each way of measuring, kept in step with those of the host's other workers.

use std::sync::{Mutex, MutexGuard, PoisonError};

use shared::feature::Feature;
use shared::task::Task;

use super::TimingCache;
use super::shared_file::{SharedFile, SharedTimings};

/// Only holders of the host's lock ask for a cache, so none waits here for long.
#[derive(Debug, Default)]
pub(crate) struct TimingCaches {
    /// Apart from the caches, which a task may hold for minutes while its worker connects again.
    place: Mutex<Option<SharedTimings>>,
    caches: Mutex<Vec<Kept>>,
}

#[derive(Debug)]
struct Kept {
    place: Option<SharedTimings>,
    cache: TimingCache,
    /// None without a place, and after an error.
    file: Option<SharedFile>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl TimingCaches {
    /// From now on, tasks use the timings in `place`, and no others.
    pub(crate) fn share(&self, place: SharedTimings) {
        *locked(&self.place) = Some(place);
    }

    /// Calls `work` with all that has been timed in the way that `task` asks for.
    pub(crate) fn with<T>(&self, task: &Task, work: impl FnOnce(&mut TimingCache) -> T) -> T {
        // An older coordinator would store a shortened timing as one of whole jobs.
        let method = (task.measure, task.features.has(Feature::ShortenedTimings));
        let mut caches = locked(&self.caches);
        let place = locked(&self.place).clone();
        caches.retain(|kept| kept.place == place);
        let index = caches.iter().position(|kept| (kept.cache.settings, kept.cache.shortens) == method);
        let index = index.unwrap_or_else(|| {
            let cache = TimingCache { shortens: method.1, ..TimingCache::new(method.0) };
            caches.push(Kept { file: place.as_ref().map(|place| SharedFile::new(place, &method)), place, cache });
            caches.len() - 1
        });
        let kept = &mut caches[index];
        kept.synchronise(SharedFile::read_into);
        let result = work(&mut kept.cache);
        kept.synchronise(SharedFile::write_from);
        result
    }
}

impl Kept {
    fn synchronise(&mut self, step: fn(&mut SharedFile, &mut TimingCache) -> std::io::Result<()>) {
        let Some(file) = &mut self.file else { return };
        if let Err(error) = step(file, &mut self.cache) {
            let path = file.path().display();
            tracing::warn!("cannot share timings through {path} ({error}), so this worker times its own from now on");
            self.file = None;
        }
    }
}
