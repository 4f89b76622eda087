//! Warnings about commands whose timings mean less than they seem, each with advice.

use std::collections::BTreeMap;

use super::number::{listed, percent};
use crate::snapshot::JobHabits;

/// A first run differs if it takes this many times as long or as short as the others,
const FIRST_RUN_FACTOR: f64 = 2.0;
/// and this much longer or shorter, which is more than loading a program usually explains.
const FIRST_RUN_MS: f64 = 20.0;
/// Starting a process takes about a millisecond, and varies by as much.
const SHORTEST_MS: f64 = 5.0;
/// A job waits if it did not want its core for more than this share of a run.
const MOST_WAITING: f64 = 0.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Habit {
    Fails,
    SlowFirstRun,
    QuickFirstRun,
    TooShort,
    Waits,
    Threads,
    ContestsAFile,
}

impl Habit {
    const ALL: [Self; 7] = [
        Self::Fails,
        Self::SlowFirstRun,
        Self::QuickFirstRun,
        Self::TooShort,
        Self::Waits,
        Self::Threads,
        Self::ContestsAFile,
    ];

    /// The figure that shows the habit, if the job has it.
    fn evidence(self, JobHabits { solo_ms, habits, .. }: &JobHabits) -> Option<String> {
        let exceeds =
            |long_ms: f64, short_ms: f64| long_ms > short_ms * FIRST_RUN_FACTOR && long_ms > short_ms + FIRST_RUN_MS;
        let first_run = |first_ms| format!("{first_ms:.0} ms, then {solo_ms:.0} ms");
        match self {
            Self::Fails => (habits.failures > 0).then(|| {
                let rate = percent(100.0 * f64::from(habits.failures) / f64::from(habits.runs));
                format!("{} of {}, {rate}", habits.failures, habits.runs)
            }),
            Self::SlowFirstRun => habits.first_ms.filter(|&first_ms| exceeds(first_ms, *solo_ms)).map(first_run),
            Self::QuickFirstRun => habits.first_ms.filter(|&first_ms| exceeds(*solo_ms, first_ms)).map(first_run),
            Self::TooShort => (*solo_ms < SHORTEST_MS).then(|| format!("{solo_ms:.1} ms")),
            Self::Waits => {
                let share = habits.waiting_share.filter(|&share| share > MOST_WAITING);
                share.map(|share| format!("{:.0}% of a run", 100.0 * share))
            }
            Self::Threads => (habits.threads > 1).then(|| format!("{} at once", habits.threads)),
            Self::ContestsAFile => habits.contested_file.clone(),
        }
    }

    fn warning(self, jobs: &str) -> String {
        match self {
            Self::Fails => format!(
                "Runs of {jobs} failed, and were tried again. No timing includes a failed run, but `coordinator execute` \
                 stops at one: mend the step, or let it try again by itself."
            ),
            Self::SlowFirstRun => format!(
                "The first run of {jobs} took far longer than the rest, which are the ones that are timed. If it keeps a \
                 cache or skips finished work, switch that off or let it write only in its own folder."
            ),
            Self::QuickFirstRun => format!(
                "The first run of {jobs} was far quicker than the rest. If its work grows with each run, let it write \
                 only in its own folder."
            ),
            Self::TooShort => format!(
                "The runs of {jobs} are too short to time: starting a process takes most of that. If a job reads \
                 standard input, give it a file with `stdin`; otherwise give it more work, or join it to another step."
            ),
            Self::Waits => format!(
                "Jobs that mostly wait hardly use their cores: {jobs}. Each still holds a core in every schedule, so \
                 running more of them at once would be faster: join them in one job that starts them together."
            ),
            Self::Threads => format!(
                "The threads of {jobs} share the job's one core, where they gain nothing. Give the program one thread, \
                 or split its work into jobs; with all cores to itself it may beat any schedule."
            ),
            Self::ContestsAFile => format!(
                "Another job that may run beside {jobs} writes the same file. An execution has one folder for all: give \
                 the files different names, or order the jobs with `after`."
            ),
        }
    }
}

/// One warning for each habit that any job has. A job that is in several instances is named once.
pub fn warnings(jobs: &[JobHabits]) -> Vec<String> {
    let mut by_runs = Vec::from_iter(jobs);
    by_runs.sort_by_key(|job| job.habits.runs);
    let warning = |habit: Habit| {
        // A grid numbers the copies of a job, as in `sort#2`.
        let name = |job: &JobHabits| {
            job.name
                .rsplit_once('#')
                .filter(|(_, copy)| copy.parse::<u32>().is_ok())
                .map_or(&*job.name, |(name, _)| name)
                .to_owned()
        };
        let found: BTreeMap<_, _> = by_runs.iter().filter_map(|job| Some((name(job), habit.evidence(job)?))).collect();
        (!found.is_empty())
            .then(|| habit.warning(&listed(found.iter().map(|(name, evidence)| format!("`{name}` ({evidence})")))))
    };
    Habit::ALL.into_iter().filter_map(warning).collect()
}

#[cfg(test)]
mod tests {
    use shared::habits::Habits;
    use shared::ids::JobId;

    use super::*;

    fn warned(solo_ms: f64, edit: impl FnOnce(&mut Habits)) -> String {
        let mut habits = Habits {
            job: JobId(0),
            runs: 40,
            failures: 0,
            first_ms: Some(solo_ms * 1.5),
            waiting_share: Some(0.1),
            threads: 1,
            contested_file: None,
        };
        edit(&mut habits);
        warnings(&[JobHabits { name: "a".into(), solo_ms, habits }]).concat()
    }

    #[test]
    fn each_habit_has_its_warning_and_a_plain_job_has_none() {
        assert_eq!(warned(100.0, |_| {}), "");
        assert_eq!(warned(6.0, |habits| habits.first_ms = Some(20.0)), "");
        assert!(warned(100.0, |habits| habits.failures = 4).starts_with("Runs of `a` (4 of 40, 10.0%)"));
        assert!(warned(6.0, |habits| habits.first_ms = Some(90.0)).contains("(90 ms, then 6 ms) took far longer"));
        assert!(warned(90.0, |habits| habits.first_ms = Some(6.0)).contains("far quicker"));
        assert!(warned(1.2, |_| {}).contains("`a` (1.2 ms) are too short"));
        assert!(warned(100.0, |habits| habits.waiting_share = Some(0.9)).contains("`a` (90% of a run)"));
        assert!(warned(100.0, |habits| habits.threads = 2).contains("`a` (2 at once) share"));
    }
}
