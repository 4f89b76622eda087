//! Rules out packings without solving them: each job puts a load on its core, and a core has only so much room.
//!
//! At any prices y, a configuration k wastes the share w_k = 1 − Σ y_p v_pk of its time, and a schedule of length T
//! wastes T − Σ y_p s_p in all. Charge each millisecond in k as 1 + λ w_k. The whole schedule then costs
//! T + λ (T − Σ y_p s_p), which is a core's room, and a job's load is the least that its work can cost. So a job may
//! count at a high speed only if that speed is also in a good configuration. See docs/solvers.md.

use std::array::from_fn;

use super::indexed::{IndexedInstance, Term, Word};
use super::job_set::JobSet;
use super::moments::each;

/// The values of λ. Each gives a true limit, and a packing must keep them all.
const PENALTIES: Load = [0.0, 0.25, 1.0, 4.0];
/// The error in a load, as a share of the sizes of its terms.
const ROUNDING: f64 = 1e-12;
/// After this many placements, the search for completions gives up. They then cost about as much as solving would.
const MOST_STEPS: usize = 3000;

/// Milliseconds, at each of the [`PENALTIES`].
type Load = [f64; 4];
/// A core for each job, by rank.
pub(super) type CoreByRank = [u8; JobSet::CAPACITY];

/// The ways in which the remaining jobs fit the cores, but for renumbering empty cores.
pub(super) enum Completions {
    None,
    /// Only the remaining jobs' entries count.
    One(CoreByRank),
    /// Two or more, or the search gave up.
    Several,
}

/// The loads in all schedules that keep to some columns and are shorter than a cutoff.
pub(super) struct Loads {
    /// By rank, for the jobs that need a core.
    by_job: Vec<Load>,
    room: Load,
    /// A measure of the time taken so far, in the units of the simplex method's.
    pub work: usize,
}

impl Loads {
    /// `prices` may be any. Those of the relaxation over `columns` give the tightest loads.
    #[inline(always)]
    pub fn new(indexed: &IndexedInstance, columns: &[Word], prices: &[f64], cutoff_ms: f64) -> Self {
        let (mut work_per_cost, mut cheapest, mut count) = ([[0.0; 4]; JobSet::CAPACITY], [1.0; 4], 0);
        for (first, &word) in (0..).step_by(Word::BITS as usize).zip(columns) {
            for bit in each(word) {
                let terms = indexed.terms_of(first + bit);
                let waste =
                    terms.iter().fold(1.0, |waste, &Term { job, speed }| waste - prices[usize::from(job)] * speed);
                let cost = PENALTIES.map(|penalty| 1.0 + penalty * waste);
                cheapest = from_fn(|at| if cost[at] < cheapest[at] { cost[at] } else { cheapest[at] });
                let per_cost = cost.map(f64::recip);
                for &Term { job, speed } in terms {
                    let most = &mut work_per_cost[usize::from(job) % JobSet::CAPACITY];
                    *most = from_fn(|at| if speed * per_cost[at] > most[at] { speed * per_cost[at] } else { most[at] });
                }
            }
            count += word.count_ones() as usize;
        }
        let values_ms = || prices.iter().zip(&indexed.solo_ms).map(|(price, solo_ms)| price * solo_ms);
        let waste_ms = cutoff_ms - values_ms().sum::<f64>() + ROUNDING * values_ms().map(f64::abs).sum::<f64>();
        // With a negative charge, one core's jobs could cost more than the whole schedule, so such a λ is not used.
        let mut room: Load =
            from_fn(|at| if cheapest[at] > 0.0 { cutoff_ms + PENALTIES[at] * waste_ms } else { f64::INFINITY });
        let mut by_job = Vec::with_capacity(indexed.ranked.len());
        for &job in &indexed.ranked {
            let load = work_per_cost[job].map(|most| indexed.solo_ms[job] / most);
            if indexed.partners[job].is_empty() {
                // It holds up every core.
                room = less(room, load);
            } else {
                by_job.push(load);
            }
        }
        Self { by_job, room, work: 2 * count }
    }

    /// How the jobs that are not `on_core` yet can join those that are.
    pub fn completions(&mut self, on_core: &[JobSet]) -> Completions {
        let room_left = |jobs: &JobSet| jobs.iter().fold(self.room, |room, rank| less(room, self.by_job[rank]));
        let mut completer = Completer {
            loads: &self.by_job,
            rooms: on_core.iter().map(room_left).collect(),
            cores: CoreByRank::default(),
            found: Completions::None,
            steps: 0,
        };
        if completer.rooms.iter().all(|&room| fits([0.0; 4], room)) {
            let placed = on_core.iter().map(|jobs| jobs.len()).sum();
            completer.place(placed, on_core.iter().filter(|jobs| !jobs.is_empty()).count());
        }
        self.work += 2 * completer.steps;
        completer.found
    }
}

/// Tries every core for every remaining job, until it has found two completions.
struct Completer<'a> {
    loads: &'a [Load],
    rooms: Vec<Load>,
    cores: CoreByRank,
    found: Completions,
    steps: usize,
}

impl Completer<'_> {
    /// Places the job of `rank` and those after it, while the first `in_use` cores have jobs.
    fn place(&mut self, rank: usize, in_use: usize) {
        self.steps += 1;
        let Some(&load) = self.loads.get(rank).filter(|_| self.steps < MOST_STEPS) else {
            let is_first = self.steps < MOST_STEPS && matches!(self.found, Completions::None);
            self.found = if is_first { Completions::One(self.cores) } else { Completions::Several };
            return;
        };
        for core in 0..self.rooms.len().min(in_use + 1) {
            let room = self.rooms[core];
            if fits(load, room) && !matches!(self.found, Completions::Several) {
                (self.rooms[core], self.cores[rank]) = (less(room, load), core as u8);
                self.place(rank + 1, in_use.max(core + 1));
                self.rooms[core] = room;
            }
        }
    }
}

#[inline(always)]
fn less(room: Load, load: Load) -> Load {
    from_fn(|at| room[at] - load[at])
}

/// A NaN, as after an overflow, rules nothing out.
#[inline(always)]
fn fits(load: Load, room: Load) -> bool {
    !(0..4).fold(false, |is_over, at| is_over | (load[at] > room[at]))
}
