//! Levels the bus demand of a few unordered jobs for each core, by moving their starts freely in time.
//!
//! Jobs that start only when others end also end raggedly, and leave the bus idle for a good part of so short a schedule.
//! Here a round aims at a target makespan. Each job in turn moves to where it best fills the bus, which for many is the
//! very end, and a simulation then shows how the jobs really slow each other. The round's last steps only aim the ends at
//! the target.

mod grid;

use std::cmp::Reverse;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;

use self::grid::{Grid, Noise, Span};
use super::Annealer;
use super::bus_simulation::{Jobs, Simulation, Step};
use crate::deadline::Deadline;
use crate::incumbent::Incumbent;
use crate::{bound, vectors};

/// With more jobs for each core, the slices are too coarse, and ragged ends cost little.
const MOST_JOBS_PER_CORE: usize = 4;
/// A round has this many steps that move every job, and then this many that only aim the ends at the target.
const SWEEPS: usize = 15;
const AIMS: usize = 12;
/// The [`Noise`] as a round begins. It fades before the last sweeps.
const NOISE_AT_END: f64 = 12.0;
const NOISE_PER_SLICE: f64 = 0.05;
/// After this many rounds in a row without a gain it takes steps half as often, and after twice as many a third.
const ROUNDS_TO_HALVE: usize = 10;

pub(super) struct Leveller<'a> {
    jobs: Jobs<'a>,
    random: Xoshiro256PlusPlus,
    /// The lowest target. The incumbent's bound may be higher, but it depends on the clock.
    floor_ms: f64,
    round: Option<Round>,
    fruitless_rounds: usize,
    /// The moves that it has been given and has not used. A step takes one for each job.
    moves: usize,
}

struct Round {
    target_ms: f64,
    steps: usize,
    grid: Grid,
    /// By job.
    places: Vec<Place>,
    /// By job: `(start_ms, end_ms)` in the last simulation.
    times: Vec<(f64, f64)>,
}

#[derive(Clone, Default)]
struct Place {
    span: Span,
    /// The job starts then, or as soon afterwards as a core is free. It starts sooner if no job is running.
    release_ms: f64,
    is_at_end: bool,
}

impl<'a> Leveller<'a> {
    /// `None` unless levelling suits `instance`, whose bus shares are `percents`.
    pub fn new(instance: &'a Instance, percents: &[f64], random: Xoshiro256PlusPlus) -> Option<Self> {
        let suits = instance.jobs().len() <= instance.cores().saturating_mul(MOST_JOBS_PER_CORE)
            && instance.order().edges().next().is_none()
            && !bound::has_no_slowdown(instance);
        suits.then(|| Self {
            jobs: Jobs::new(instance, percents),
            random,
            floor_ms: bound::lower_bound_ms(instance),
            round: None,
            fruitless_rounds: 0,
            moves: 0,
        })
    }

    /// Changes the starts once, and offers `best` their schedule. Returns `None` if the deadline passes first.
    #[inline(always)]
    fn step(&mut self, best: &mut Incumbent, deadline: &mut Deadline<'_>) -> Option<()> {
        self.round.take_if(|round| round.steps == SWEEPS + AIMS);
        let round = self.round.get_or_insert_with(|| {
            self.fruitless_rounds += 1;
            // Small gains are the likeliest to be reached.
            let gain_ms = self.random.random::<f64>().powi(2) * (best.makespan_ms - self.floor_ms);
            Round::new(&self.jobs, best.makespan_ms - gain_ms)
        });
        if round.steps < SWEEPS {
            round.sweep(&self.jobs, &mut self.random, deadline)?;
        } else {
            round.aim();
        }
        round.steps += 1;
        if round.simulate(&self.jobs, deadline)? < best.cutoff_ms() {
            best.offer(Schedule::from_times(&round.times));
            self.fruitless_rounds = 0;
        }
        Some(())
    }
}

impl Annealer for Leveller<'_> {
    fn improve(&mut self, best: &mut Incumbent, moves: usize, deadline: &mut Deadline<'_>) {
        self.moves += moves;
        let step_moves = self.jobs.facts.len() * (ROUNDS_TO_HALVE + self.fruitless_rounds) / ROUNDS_TO_HALVE;
        while self.moves >= step_moves && !best.is_proven() {
            self.moves -= step_moves;
            vectors::widest(
                #[inline(always)]
                || self.step(best, deadline),
            );
        }
    }
}

impl Round {
    fn new(jobs: &Jobs<'_>, target_ms: f64) -> Self {
        let (places, times) = (vec![Place::default(); jobs.facts.len()], vec![(0.0, 0.0); jobs.facts.len()]);
        Self { target_ms, steps: 0, grid: Grid::new(jobs, target_ms), places, times }
    }

    /// Moves each job to its best place beside the others.
    #[inline(always)]
    fn sweep(&mut self, jobs: &Jobs<'_>, random: &mut Xoshiro256PlusPlus, deadline: &mut Deadline<'_>) -> Option<()> {
        let heat = (1.0 - self.steps as f64 / (0.8 * SWEEPS as f64)).max(0.0).powi(2);
        for (&job, place) in jobs.facts.iter().zip(&mut self.places) {
            if deadline.passed_after(200) {
                return None;
            }
            let mut draw = |most: f64| heat * random.random_range(-most..most);
            let noise = Noise { at_end: draw(NOISE_AT_END), per_slice: draw(NOISE_PER_SLICE) };
            self.grid.add(job, &place.span, -1.0);
            let (span, is_at_end) = self.grid.best_span(jobs, job, noise);
            self.grid.add(job, &span, 1.0);
            *place = Place { release_ms: span.start * self.grid.slice_ms, span, is_at_end };
        }
        Some(())
    }

    /// Shifts the jobs that should end at the target, or that end after it, by as much as they missed it.
    fn aim(&mut self) {
        for (place, &(start_ms, end_ms)) in self.places.iter_mut().zip(&self.times) {
            if place.is_at_end || end_ms > self.target_ms {
                place.release_ms = (start_ms + self.target_ms - end_ms).max(0.0);
            }
        }
    }

    /// Runs the jobs from their releases, and returns the makespan. The longest goes first among those released at once.
    #[inline(always)]
    fn simulate(&mut self, jobs: &Jobs<'_>, deadline: &mut Deadline<'_>) -> Option<f64> {
        // Times are not negative, so their bits sort as they do.
        let key = |job: usize| (Reverse(self.places[job].release_ms.to_bits()), jobs.facts[job].solo_ms.to_bits());
        let mut waiting = Vec::from_iter(0..jobs.facts.len());
        waiting.sort_unstable_by_key(|&job| key(job));
        let mut simulation = Simulation::new(jobs);
        self.grid.reset_fair_shares();
        while !(waiting.is_empty() && simulation.running.is_empty()) {
            let next = waiting.last().copied().filter(|_| simulation.running.len() < jobs.cores);
            let (now_ms, release_ms) =
                (simulation.totals.now_ms, next.map_or(f64::INFINITY, |job| self.places[job].release_ms));
            if deadline.passed_after(8 + simulation.running.len() / 4) {
                return None;
            }
            if release_ms > now_ms && !simulation.running.is_empty() {
                let Step { fair_share, ended } = simulation.advance(release_ms - now_ms);
                self.grid.note_fair_share(now_ms, simulation.totals.now_ms, fair_share);
                if let Some(job) = ended {
                    self.times[job.index()].1 = simulation.totals.now_ms;
                    continue;
                }
            }
            let job = waiting.pop()?;
            simulation.start(JobId::new(job), jobs.facts[job]);
            self.times[job].0 = simulation.totals.now_ms;
        }
        Some(simulation.totals.now_ms)
    }
}
