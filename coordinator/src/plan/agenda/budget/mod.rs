//! Spends what an adaptive campaign's first step leaves of its time budget. Times are seconds since the run began.
//!
//! A host first measures and executes, replicate by replicate. Then it solves on all its cores, and at last executes the
//! new schedules. A cell grows only if all its new runs would end in time even at their limit: a run that the end cut
//! off would leave the quick instances in the sample, and the slow ones out.

mod cells;
mod hosts;
mod solving;
mod timing;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use shared::measurement::Origin;
use shared::order::OrderKind;

use self::cells::Cells;
use self::hosts::{Attempt, Host, Phase};
use self::timing::configurations;
use super::progress::Progress;
use super::work::{Work, is_quick};
use crate::dispatch::{HostId, Needs, Offer, Stage, State};
use crate::plan::Plan;

/// An execution takes at most about one serial run of its jobs, and the timings that give its drift take another.
const SERIAL_RUNS_PER_EXECUTION: f64 = 2.0;

/// One replicate of a job count and order, on all its core counts. They are measured together.
type Group = (u32, usize, OrderKind);

/// Instances that wait for a host to time them, by their needs.
type Waiting = BTreeMap<Needs, BTreeSet<(Group, usize)>>;

/// How far an adaptive campaign is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Tally {
    /// The instances that have speeds and their quick solvers' answers.
    pub begun: usize,
    /// The instances whose speeds are measured, or fitted to measurements.
    pub measured: usize,
    /// The instances whose speeds are only modelled.
    pub modelled: usize,
    /// The stored answers of the slow solvers.
    pub slow_runs: usize,
}

/// The work that an adaptive campaign has beyond its first step.
#[derive(Debug, Default)]
pub struct Budget {
    end: f64,
    /// Each of these has an entry for each instance, by its rank.
    whole: Vec<Needs>,
    progress: Vec<Progress>,
    /// Whether it has had its first step, and is not with a worker or waiting to be tried again.
    is_free: Vec<bool>,
    /// The solves that have been given out.
    given: HashMap<usize, Work>,
    to_measure: Waiting,
    to_execute: Waiting,
    cells: Cells,
    hosts: BTreeMap<HostId, Host>,
    tally: Tally,
}

fn group(plan: &Plan, rank: usize) -> Group {
    let planned = &plan.instances[rank];
    (planned.replicate, planned.jobs(), planned.order_kind)
}

impl Budget {
    /// A budget of `length`, with no instances yet.
    pub fn new(length: Duration) -> Self {
        Self { end: length.as_secs_f64(), ..Self::default() }
    }

    /// Takes in the plan's next instances, each with what is stored and whether the dispatcher is done with it.
    pub fn extend(&mut self, plan: &Plan, instances: impl IntoIterator<Item = (Progress, bool)>) {
        let (progress, are_done): (Vec<_>, Vec<_>) = instances.into_iter().unzip();
        let ranks = self.progress.len()..self.progress.len() + progress.len();
        self.whole.extend(ranks.clone().map(|rank| plan.needs_at(rank)));
        self.progress.extend(progress);
        self.is_free.resize(ranks.end, false);
        self.cells.extend(plan, ranks.clone(), &self.progress);
        for (rank, is_done) in ranks.zip(are_done) {
            self.cells.update(plan, rank, &self.progress[rank]);
            self.count(plan, rank, 1);
            self.set_free(plan, rank, is_done);
        }
    }

    /// Says which workers there are. Of those on one host, only the ablest get work: they can fill its cores.
    pub fn on_workers<'a>(&mut self, offers: impl Iterator<Item = &'a Offer>) {
        self.hosts.values_mut().for_each(|host| host.offer = None);
        for offer in offers {
            let host = self.hosts.entry(offer.host).or_default();
            let ability = |offer: &Offer| (!offer.solves_only, offer.commands, offer.features, offer.slots);
            if host.offer.is_none_or(|best| ability(&best) < ability(offer)) {
                host.offer = Some(*offer);
            }
        }
    }

    /// An attempt at the instance at `rank` starts on `host`.
    pub fn on_started(&mut self, plan: &Plan, rank: usize, host: HostId, work: &Work, now: f64) {
        let threads = work.solvers.iter().map(|&(position, _)| plan.spec.solvers[position].solver.threads);
        let seconds: f64 = work.solvers.iter().map(|(_, limit)| limit.as_secs_f64()).sum();
        let attempt = match work.stage {
            Stage::Solve => Attempt::Solving { cores: threads.max().unwrap_or(1), until: now + seconds },
            stage => Attempt::Timing {
                since: now,
                configurations: (stage == Stage::Measure).then(|| configurations(plan, rank)),
            },
        };
        self.hosts.entry(host).or_default().attempts.insert(rank, attempt);
    }

    /// The attempt at the instance at `rank` is over, but the dispatcher may try it again.
    pub fn on_ended(&mut self, rank: usize, now: f64) {
        for host in self.hosts.values_mut() {
            if let Some(Attempt::Timing { since, configurations: Some(count) }) = host.attempts.remove(&rank) {
                host.seconds_per_configuration = host.seconds_per_configuration.max((now - since) / count as f64);
            }
        }
    }

    /// The instance at `rank` is with no worker, and has come as far as `progress`. Returns what [`super::next`] does.
    pub fn on_returned(&mut self, plan: &Plan, rank: usize, progress: Progress) -> (Needs, State) {
        self.set_free(plan, rank, false);
        self.given.remove(&rank);
        self.cells.update(plan, rank, &progress);
        let next = super::next(plan, &plan.instances[rank], self.whole[rank], &progress);
        self.count(plan, rank, -1);
        self.progress[rank] = progress;
        self.count(plan, rank, 1);
        self.set_free(plan, rank, next.1 == State::Done);
        next
    }

    /// The work of an attempt at `stage` on the instance at `rank`.
    pub fn work(&self, plan: &Plan, rank: usize, stage: Stage) -> Work {
        let usual = || Work::at(stage, plan, &plan.instances[rank], &self.progress[rank]);
        self.given.get(&rank).cloned().unwrap_or_else(usual)
    }

    /// What is stored about each instance, by its rank.
    pub fn progress(&self) -> &[Progress] {
        &self.progress
    }

    /// How far the campaign is.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// Counts the instance at `rank` into the tally, or out of it.
    fn count(&mut self, plan: &Plan, rank: usize, sign: isize) {
        let (progress, tally) = (&self.progress[rank], &mut self.tally);
        let (_, state) = super::next(plan, &plan.instances[rank], self.whole[rank], progress);
        let add = |count: &mut usize, amount: usize| *count = count.saturating_add_signed(sign * amount as isize);
        add(&mut tally.begun, (state == State::Done).into());
        add(&mut tally.measured, progress.speeds.is_some_and(|speeds| speeds.allow_executing()).into());
        add(&mut tally.modelled, progress.speeds.is_some_and(|speeds| speeds.origin == Origin::Modelled).into());
        add(&mut tally.slow_runs, slow_solvers(plan, progress).count());
    }

    /// Whether more time would add nothing, if hosts can only time what `can_time` says.
    pub fn is_exhausted(&self, plan: &Plan, can_time: impl Fn(Needs) -> bool) -> bool {
        !self.to_measure.keys().chain(self.to_execute.keys()).any(|&needs| can_time(needs))
            && self.cells.due.is_empty()
            && self.cells.growths(plan).is_empty()
    }

    /// The next instance for a worker that has room and `takes` some needs, with the needs of the work on it.
    pub fn next(
        &mut self,
        plan: &Plan,
        offer: &Offer,
        takes: &dyn Fn(Needs) -> bool,
        now: f64,
    ) -> Option<(usize, Needs)> {
        let host = self
            .hosts
            .get_mut(&offer.host)
            .filter(|host| now < self.end && host.offer == Some(*offer) && !host.is_timing())?;
        if host.phase == Phase::New {
            host.phase = Phase::Timing(now);
        }
        let host = &self.hosts[&offer.host];
        let timing = self.next_timing(plan, host, takes, now);
        let is_idle = host.attempts.is_empty();
        let keeps_timing = timing.is_some_and(|(rank, needs)| {
            let is_in_group = host.last_timed.is_some_and(|last| group(plan, last) == group(plan, rank));
            match host.phase {
                Phase::Timing(_) => is_in_group || now < self.timing_ends(plan, host, now),
                _ => needs.stage == Stage::Measure && self.has_solving_host(),
            }
        });
        if !keeps_timing {
            self.set_phase(offer.host, Phase::Solving);
            if let Some(solve) = self.next_solve(plan, offer.host, takes, now) {
                return Some(solve);
            }
        }
        let (rank, needs) = timing.filter(|_| is_idle)?;
        let host = self.hosts.entry(offer.host).or_default();
        host.last_timed = Some(rank);
        if host.phase == Phase::Solving {
            host.phase = Phase::Timing(now);
        }
        self.set_free(plan, rank, false);
        Some((rank, needs))
    }

    fn set_phase(&mut self, host: HostId, phase: Phase) {
        self.hosts.entry(host).or_default().phase = phase;
    }

    fn has_solving_host(&self) -> bool {
        self.hosts.values().any(|host| host.offer.is_some_and(|offer| offer.solves_only))
    }

    /// Makes an instance available or not, and keeps the lists of waiting instances in step.
    fn set_free(&mut self, plan: &Plan, rank: usize, is_free: bool) {
        let (planned, whole, progress) = (&plan.instances[rank], self.whole[rank], &self.progress[rank]);
        if std::mem::replace(&mut self.is_free[rank], is_free) == is_free {
            return;
        }
        let Some(speeds) = progress.speeds else { return };
        let executions = progress.unexecuted(plan, planned).count() as f64 * f64::from(plan.spec.repeats);
        let (waiting, needs) = match speeds.origin {
            Origin::Modelled => (&mut self.to_measure, plan.narrowed(planned, whole, Stage::Measure)),
            _ if executions > 0.0 => {
                (&mut self.to_execute, super::needs(plan, planned, whole, progress, Stage::Execute))
            }
            _ => return,
        };
        let seconds = executions * SERIAL_RUNS_PER_EXECUTION * speeds.serial_seconds;
        self.hosts.entry(speeds.host).or_default().owed_seconds += if is_free { seconds } else { -seconds };
        let instances = waiting.entry(needs).or_default();
        if is_free {
            instances.insert((group(plan, rank), rank));
        } else if instances.remove(&(group(plan, rank), rank)) && instances.is_empty() {
            waiting.remove(&needs);
        }
    }
}

/// The positions of the slow solvers that have answers.
fn slow_solvers(plan: &Plan, progress: &Progress) -> impl Iterator<Item = usize> {
    progress.runs.iter().map(|run| run.solver).filter(|&position| !is_quick(&plan.spec.solvers[position].solver))
}
