//! The small random changes that lead from one order of starts to the next.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;

use super::starts::{Start, Starts};
use crate::bound;

/// How many pairs of jobs a trade looks at for one that fits.
const TRADE_ATTEMPTS: usize = 100;
/// With fewer jobs, shifts and swaps soon reach all that a trade could.
const FEWEST_JOBS_TO_TRADE: usize = 13;

pub(super) struct Moves<'a> {
    instance: &'a Instance,
    pub random: Xoshiro256PlusPlus,
    /// With no slowdown, no job gains by holding back.
    may_idle: bool,
    /// Whether to trade jobs between cores: where most jobs have a place in the order, trades rarely keep to it.
    may_trade: bool,
    /// The current schedule with each core's end, once a trade has needed them.
    layout: Option<(Schedule, Vec<f64>)>,
    keyed: Vec<(f64, Start)>,
    seen: Vec<bool>,
}

impl<'a> Moves<'a> {
    pub fn new(instance: &'a Instance, random: Xoshiro256PlusPlus) -> Self {
        let jobs = instance.jobs().len();
        let ordered = instance.job_ids().filter(|&job| !instance.order().predecessors(job).is_empty()).count();
        Self {
            instance,
            random,
            may_idle: !bound::has_no_slowdown(instance),
            may_trade: jobs >= FEWEST_JOBS_TO_TRADE && 2 * ordered < jobs,
            layout: None,
            keyed: Vec::new(),
            seen: Vec::new(),
        }
    }

    /// Takes note that the current starts are others.
    pub fn forget_layout(&mut self) {
        self.layout = None;
    }

    /// Changes `starts`, whose jobs run at `times`, in a way that may cost up to `slack_ms`. Returns `false` if it found
    /// no valid change; `starts` are then of no use.
    pub fn change(&mut self, starts: &mut Starts, times: &[(f64, f64)], slack_ms: f64) -> bool {
        let place = self.random.random_range(0..starts.len());
        if self.may_trade && self.random.random_ratio(2, 3) {
            return self.trade(starts, times, slack_ms);
        }
        match self.random.random_range(0..if self.may_idle { 10 } else { 6 }) {
            0..=2 => self.shift(starts, place),
            3..=5 => self.swap(starts, place),
            6..=7 => self.change_width(&mut starts[place]),
            _ => self.change_delay(&mut starts[place]),
        }
    }

    /// Another place that the job at `place` can move to without passing a predecessor or a successor.
    fn other_place(&mut self, starts: &Starts, place: usize) -> Option<usize> {
        let (order, job) = (self.instance.order(), starts[place].job);
        let first = starts[..place].iter().rposition(among(order.predecessors(job))).map_or(0, |before| before + 1);
        let last =
            starts[place..].iter().position(among(order.successors(job))).map_or(starts.len(), |after| place + after)
                - 1;
        let other = (first < last).then(|| self.random.random_range(first..last))?;
        Some(other + usize::from(other >= place))
    }

    fn shift(&mut self, starts: &mut Starts, place: usize) -> bool {
        let Some(other) = self.other_place(starts, place) else { return false };
        if other < place {
            starts[other..=place].rotate_right(1)
        } else {
            starts[place..=other].rotate_left(1)
        }
        true
    }

    /// Swaps two jobs, and leaves the waiting where it was.
    fn swap(&mut self, starts: &mut Starts, place: usize) -> bool {
        let Some(other) = self.other_place(starts, place) else { return false };
        let (order, job) = (self.instance.order(), starts[other].job);
        let (passed, related) = if other < place {
            (&starts[other..place], order.successors(job))
        } else {
            (&starts[place..other], order.predecessors(job))
        };
        if passed.iter().any(among(related)) {
            return false;
        }
        (starts[other].job, starts[place].job) = (starts[place].job, job);
        true
    }

    fn change_width(&mut self, start: &mut Start) -> bool {
        let before = *start;
        let widest = self.instance.cores() as u32;
        start.width = if self.random.random_ratio(1, 3) { widest } else { self.random.random_range(1..=widest) };
        start.delay = 0.0;
        *start != before
    }

    fn change_delay(&mut self, start: &mut Start) -> bool {
        let share: f32 = self.random.random();
        if start.delay == 0.0 {
            start.delay = share;
        } else {
            // Steps of every size, since the best delay makes two events coincide exactly.
            let step = (share - 0.5) * 0.5_f32.powi(self.random.random_range(-1..10));
            start.delay = (start.delay + step).clamp(0.0, 1.0);
        }
        true
    }

    /// Swaps two jobs between their cores and leaves all others on theirs. A swap in the order of starts reshuffles
    /// every later job instead, so it seldom evens out loads that are nearly even.
    fn trade(&mut self, starts: &mut Starts, times: &[(f64, f64)], slack_ms: f64) -> bool {
        let (schedule, ends_ms) = self.layout.get_or_insert_with(|| layout(times, self.instance.cores()));
        let length_ms = |job: usize| times[job].1 - times[job].0;
        let core = |job: usize| schedule.slots[job].core.index();
        let mut pairs =
            std::iter::repeat_with(|| [(); 2].map(|()| self.random.random_range(0..times.len()))).take(TRADE_ATTEMPTS);
        let Some([long, short]) = pairs.find(|&[long, short]| {
            let gain_ms = length_ms(long) - length_ms(short);
            core(long) != core(short)
                && gain_ms > 0.0
                && ends_ms[core(short)] + gain_ms < ends_ms[core(long)] + slack_ms
        }) else {
            return false;
        };
        let gain_ms = length_ms(long) - length_ms(short);
        self.keyed.clear();
        self.keyed.extend(starts.iter().map(|&start| {
            let job = start.job.index();
            let follows = |other: usize| core(job) == core(other) && times[job].0 > times[other].0;
            let shift_ms = if follows(long) {
                -gain_ms
            } else if follows(short) {
                gain_ms
            } else {
                0.0
            };
            let traded = if job == long {
                short
            } else if job == short {
                long
            } else {
                job
            };
            (times[job].0 + shift_ms, Start { job: JobId::new(traded), ..start })
        }));
        self.keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        starts.iter_mut().zip(&self.keyed).for_each(|(start, keyed)| *start = keyed.1);
        self.keeps_order(starts)
    }

    fn keeps_order(&mut self, starts: &Starts) -> bool {
        self.seen.clear();
        self.seen.resize(starts.len(), false);
        starts.iter().all(|start| {
            self.seen[start.job.index()] = true;
            self.instance.order().predecessors(start.job).iter().all(|before| self.seen[before.index()])
        })
    }
}

/// Whether a start is that of one of `jobs`, which are ascending.
fn among(jobs: &[JobId]) -> impl Fn(&Start) -> bool {
    |start| jobs.binary_search(&start.job).is_ok()
}

fn layout(times: &[(f64, f64)], cores: usize) -> (Schedule, Vec<f64>) {
    let schedule = Schedule::from_times(times);
    let mut ends_ms = vec![0.0_f64; cores];
    for slot in &schedule.slots {
        ends_ms[slot.core.index()] = ends_ms[slot.core.index()].max(slot.end_ms);
    }
    (schedule, ends_ms)
}
