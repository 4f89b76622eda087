//! How much longer than planned a schedule should be expected to run, even on a host whose pace has not moved.
//!
//! Both reasons come from noise. Everything here is worked out from timings, and nothing from an execution.
//!
//! - Jobs scatter around their planned times, and a schedule waits for whichever core is late. The optimal one suffers
//!   most, as it leaves no core any slack.
//! - A solver favours the speeds that noise made too high. The speeds of similar kernels, which had no part in that
//!   choice, say which those are.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::policy::Policy;
use shared::program::Program;
use shared::schedule::Schedule;
use shared::speeds::SpeedTable;
use shared::statistics::{mean, median};
use shared::{replay, simulator};

use super::mix::Mix;
use super::timer::Timer;
use super::timing_cache::TimingCache;
use crate::kernel::data_bytes;

/// How often the jobs' times are drawn. Each draw is replayed twice, the second time with its signs reversed.
const MOST_REPLAYS: usize = 100;
/// The most draws times jobs. A large instance needs fewer draws, as its jobs average out.
const MOST_REPLAYED_JOBS: usize = 10_000;
/// Kernels of one kind are similar if their data is within this factor in size.
const SIMILAR_SIZE: u64 = 2;

/// The median makespan that `schedule` should have, over the planned one. Job `j` runs `programs[j]`.
pub(crate) fn overrun(timer: &Timer<'_>, programs: &[&Program], instance: &Instance, schedule: &Schedule) -> f64 {
    let (timing_cache, speeds) = (&*timer.timing_cache, instance.speeds());
    // A schedule from bus shares has neither chosen among the table's speeds nor taken its times from them.
    let is_from_table = instance.table().is_some() && replay::verify(instance, speeds, schedule).is_ok();
    let moved = if is_from_table {
        speeds_moved_toward_similar(timing_cache, programs, schedule)
    } else {
        SpeedTable::default()
    };
    let fill = |jobs: &[JobId], out: &mut Vec<f64>| match moved.get(jobs) {
        Some(moved) => moved.clone_into(out),
        None => speeds.fill(jobs, out),
    };
    let policy = Policy::following(schedule, instance);
    // Equal schedules get equal draws, and so equal predictions.
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let replays = (MOST_REPLAYED_JOBS / programs.len()).clamp(1, MOST_REPLAYS);
    let makespans_ms = (0..replays).flat_map(|_| {
        let shares: Vec<_> = programs.iter().map(|program| timing_cache.scatter.draw(program, &mut random)).collect();
        [1.0, -1.0].map(|sign| {
            let solos_ms = instance.jobs().iter().zip(&shares).map(|(job, share)| job.solo_ms * (1.0 + sign * share));
            simulator::run(policy.clone(), solos_ms.collect(), fill).makespan_ms()
        })
    });
    median(makespans_ms).expect("at least one replay") / policy.predict(instance).makespan_ms()
}

/// The timed speeds of the schedule's configurations, each moved to the mean over all similar mixes, but never out of
/// its own interval. So a precise speed stays, and so does one with nothing similar.
fn speeds_moved_toward_similar(timing_cache: &TimingCache, programs: &[&Program], schedule: &Schedule) -> SpeedTable {
    let mut table = SpeedTable::default();
    for moment_ms in
        schedule.slots.iter().flat_map(|slot| [slot.start_ms, slot.end_ms]).map(|ms| ms + schedule.moment_ms())
    {
        let is_running = |job: &JobId| (schedule.slot(*job).start_ms..schedule.slot(*job).end_ms).contains(&moment_ms);
        let jobs: Vec<_> = (0..programs.len()).map(JobId::new).filter(is_running).collect();
        let mix = Mix::new(jobs.iter().map(|job| programs[job.index()]));
        let Some(own) = timing_cache.mixes.get(&mix).filter(|_| table.get(&jobs).is_none()) else { continue };
        let similar: Vec<_> = timing_cache.mixes.iter().filter(|(other, _)| are_similar(&mix, other)).collect();
        table.insert(jobs.iter().map(|&job| {
            let program = programs[job.index()];
            let place = mix.programs().iter().position(|member| member == program).expect("it is in the mix");
            let logarithms = similar.iter().map(|(other, timed)| timed.speeds[&other.programs()[place]].value.ln());
            let ends = own.speeds[program].interval;
            (job, mean(logarithms).expect("a mix is similar to itself").exp().clamp(ends.low, ends.high))
        }));
    }
    table
}

/// Mixes are sorted by kind and size, so their programs correspond place by place.
fn are_similar(first: &Mix, second: &Mix) -> bool {
    let is_similar = |pair: (&Program, &Program)| match pair {
        (Program::Kernel(a), Program::Kernel(b)) => {
            let (a_bytes, b_bytes) = (data_bytes(a), data_bytes(b));
            (a.kind, a.passes) == (b.kind, b.passes) && a_bytes.max(b_bytes) / SIMILAR_SIZE <= a_bytes.min(b_bytes)
        }
        (a, b) => a == b,
    };
    first.programs().len() == second.programs().len() && first.programs().iter().zip(second.programs()).all(is_similar)
}
