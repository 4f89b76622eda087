//! What a node knows about a schedule: the moments that it may pass through.
//!
//! A schedule is a sequence of events, the starts and ends of its jobs. A moment is the set of events that have
//! happened so far, counting only the jobs that have been inserted. Every decision says that one event comes before
//! another, and so removes the moments that hold the second without the first.
//!
//! A moment is stored as a *base*, which is a moment of all jobs but the newest, and the *state* of the newest job.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::indexed::IndexedInstance;
use super::job_set::JobSet;

/// The start or the end of a job. Here a job is known by its rank in [`IndexedInstance::ranked`].
pub(super) type Event = usize;
/// A set of events, as bits.
pub(super) type Events = u64;
/// A set of bases, as bits.
type Bases = u64;
/// A set of moments: their bases at each state.
pub(super) type MomentSet = [Bases; 3];

/// Another job can be inserted once at most this many moments are left, which then become the bases. A single
/// sequence of all jobs but one always fits.
pub(super) const MOST_BASES: usize = Bases::BITS as usize;
pub(super) const WAITING: usize = 0;
pub(super) const RUNNING: usize = 1;
pub(super) const ENDED: usize = 2;

pub(super) const fn start(rank: usize) -> Event {
    2 * rank
}

pub(super) const fn end(rank: usize) -> Event {
    2 * rank + 1
}

/// The numbers of the bits that are set, ascending.
#[inline(always)]
pub(super) fn each(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let number = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(number)
    })
}

/// The bases at which the same jobs run, and the columns that hold exactly these among the older jobs.
struct Group {
    bases: Bases,
    /// The columns that lack the newest job.
    lacking: Range<u32>,
    /// Those that hold it, which follow them.
    holding: Range<u32>,
}

/// One event's part in the bases.
pub(super) struct Presence {
    bases: Bases,
    /// The same as a byte of all ones or all zeros for each base, to mask weights with.
    pub bytes: [u8; MOST_BASES],
}

/// The bases, which all nodes share from one insertion to the next.
struct Lattice {
    /// The rank of the newest job.
    newest: usize,
    happened: [Events; MOST_BASES],
    /// For each base, those with one event less, and those with one more.
    previous: [Bases; MOST_BASES],
    next: [Bases; MOST_BASES],
    /// The base with no event, and the one with all.
    first: Bases,
    last: Bases,
    /// For each event of the older jobs, where it has happened.
    events: Vec<Presence>,
    /// The pairs of those events that the bases leave in either order.
    open_pairs: Vec<(u8, u8)>,
    /// By their columns.
    groups: Vec<Group>,
}

impl Lattice {
    /// `parts` are the groups in order: each one's columns, and the events of its bases.
    #[inline(always)]
    fn new(
        indexed: &IndexedInstance,
        newest: usize,
        parts: impl Iterator<Item = (Range<u32>, impl Iterator<Item = Events>)>,
    ) -> Self {
        let (mut happened, mut count, mut groups) = ([0; MOST_BASES], 0, Vec::with_capacity(MOST_BASES));
        let mut levels = [0; Events::BITS as usize];
        let job = indexed.ranked[newest];
        for (columns, moments) in parts {
            let mut bases = 0;
            for events in moments {
                happened[count] = events;
                bases |= 1 << count;
                levels[events.count_ones() as usize] |= 1 << count;
                count += 1;
            }
            let jobs = &indexed.columns[columns.start as usize..columns.end as usize];
            let split = columns.start + jobs.partition_point(|jobs| !jobs.contains(job)) as u32;
            groups.push(Group { bases, lacking: columns.start..split, holding: split..columns.end });
        }
        let mut events = Vec::with_capacity(start(newest));
        for event in 0..start(newest) {
            let bases = (0..MOST_BASES).fold(0, |bases, base| bases | (happened[base] >> event & 1) << base);
            events.push(Presence { bases, bytes: spread(bases) });
        }
        let (mut previous, mut next) = ([0; MOST_BASES], [0; MOST_BASES]);
        for base in 0..count {
            let above = levels[happened[base].count_ones() as usize + 1];
            for other in each(above) {
                let follows = Bases::from(happened[base] & !happened[other] == 0);
                next[base] |= follows << other;
                previous[other] |= follows << base;
            }
        }
        let mut open_pairs = Vec::with_capacity(MOST_BASES);
        for (a, one) in events.iter().enumerate() {
            let is_open = |other: &Presence| (one.bases & !other.bases != 0) & (other.bases & !one.bases != 0);
            let open =
                events[..a].iter().enumerate().fold(0, |open, (b, other)| open | Events::from(is_open(other)) << b);
            open_pairs.extend(each(open).map(|b| (b as u8, a as u8)));
        }
        let (first, last) = (levels[0], levels[start(newest)]);
        Self { newest, happened, previous, next, first, last, events, open_pairs, groups }
    }
}

/// A byte of all ones for each bit that is set.
#[inline(always)]
pub(super) fn spread(bases: Bases) -> [u8; MOST_BASES] {
    let bytes = bases.to_le_bytes();
    from_fn(|base| if bytes[base / 8] & 1 << (base % 8) != 0 { u8::MAX } else { 0 })
}

/// The moments that are still possible. Each lies on a way from no event to all, one event at a time.
pub(super) struct Moments {
    lattice: Arc<Lattice>,
    alive: MomentSet,
}

impl Moments {
    /// The three moments of the longest job.
    pub fn new(indexed: &IndexedInstance) -> Self {
        let everything = (0..indexed.columns.len() as u32, std::iter::once(0));
        Self { lattice: Arc::new(Lattice::new(indexed, 0, std::iter::once(everything))), alive: [1; 3] }
    }

    /// Becomes a copy of `other`, which mostly has the same bases.
    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        if !Arc::ptr_eq(&self.lattice, &other.lattice) {
            self.lattice = other.lattice.clone();
        }
        self.alive = other.alive;
    }

    /// About the most memory that the bases of `jobs` jobs take.
    pub fn bytes(jobs: usize) -> usize {
        size_of::<Lattice>() + 2 * jobs * size_of::<Presence>() + MOST_BASES * size_of::<Group>()
    }

    /// The rank of the job that was inserted last.
    pub fn newest(&self) -> usize {
        self.lattice.newest
    }

    pub fn alive(&self) -> MomentSet {
        self.alive
    }

    /// For each event of the older jobs, the bases at which it has happened.
    pub fn presences(&self) -> &[Presence] {
        &self.lattice.events
    }

    /// Pairs of the older jobs' events, among them all whose order is open.
    pub fn older_pairs(&self) -> impl Iterator<Item = (Event, Event)> {
        self.lattice.open_pairs.iter().map(|&(a, b)| (a.into(), b.into()))
    }

    /// The events that have happened at each moment of `set`.
    #[inline(always)]
    pub fn events_at(&self, set: MomentSet) -> impl Iterator<Item = Events> {
        let lattice = &*self.lattice;
        let own = [0b00, 0b01, 0b11].map(|events: Events| events << start(lattice.newest));
        let at = move |state: usize| each(set[state]).map(move |base| lattice.happened[base] | own[state]);
        at(WAITING).chain(at(RUNNING)).chain(at(ENDED))
    }

    /// The moments at which `event` has happened.
    #[inline(always)]
    pub fn after(&self, event: Event) -> MomentSet {
        match self.lattice.events.get(event) {
            Some(presence) => self.alive.map(|alive| alive & presence.bases),
            None if event == start(self.newest()) => [0, self.alive[RUNNING], self.alive[ENDED]],
            None => [0, 0, self.alive[ENDED]],
        }
    }

    /// The moments at which `second` has happened and `first` has not.
    #[inline(always)]
    pub fn contrary_to(&self, first: Event, second: Event) -> MomentSet {
        let (first, second) = (self.after(first), self.after(second));
        from_fn(|state| second[state] & !first[state])
    }

    /// The columns that some moment can run, in ascending ranges, each with those moments.
    #[inline(always)]
    pub fn offers(&self) -> impl Iterator<Item = (Range<u32>, MomentSet)> {
        let parts =
            (0..2 * self.lattice.groups.len()).map(|part| self.part(&self.lattice.groups[part / 2], part % 2 == 1));
        parts.filter(|(_, set)| count(*set) > 0)
    }

    /// The moments that can run `column`.
    #[inline(always)]
    pub fn offering(&self, column: u32) -> MomentSet {
        let groups = &self.lattice.groups;
        match groups.get(groups.partition_point(|group| group.holding.end <= column)) {
            Some(group) if group.lacking.start <= column => self.part(group, column >= group.holding.start).1,
            _ => [0; 3],
        }
    }

    #[inline(always)]
    fn part(&self, group: &Group, holds_newest: bool) -> (Range<u32>, MomentSet) {
        let [waiting, running, ended] = self.alive.map(|alive| alive & group.bases);
        if holds_newest {
            (group.holding.clone(), [0, running, 0])
        } else {
            (group.lacking.clone(), [waiting, 0, ended])
        }
    }

    /// Adds the next job, wherever it has a column to run in. At most [`MOST_BASES`] moments may be left.
    #[inline(always)]
    pub fn insert_next(&mut self, indexed: &IndexedInstance) {
        let all = Bases::MAX >> (MOST_BASES - count(self.alive));
        let parts = self.offers().map(|(columns, set)| (columns, self.events_at(set)));
        let lattice = Lattice::new(indexed, self.newest() + 1, parts);
        let no_room = lattice.groups.iter().filter(|group| group.holding.is_empty());
        let no_room = no_room.fold(0, |bases, group| bases | group.bases);
        *self = Self { lattice: Arc::new(lattice), alive: [all; 3] };
        self.remove([0, no_room, 0]);
    }

    /// Keeps the moments of schedules in which `first` comes before `second`. Returns whether any are left.
    #[inline(always)]
    pub fn put_before(&mut self, first: Event, second: Event) -> bool {
        self.remove(self.contrary_to(first, second));
        self.alive[WAITING] != 0
    }

    /// Keeps the moments at which the newest job runs beside none of the `older` jobs. Returns whether any are left.
    #[inline(always)]
    pub fn keep_apart_from_newest(&mut self, older: JobSet) -> bool {
        let beside = older.iter().fold(0, |bases, job| bases | self.contrary_to(end(job), start(job))[RUNNING]);
        self.remove([0, beside, 0]);
        self.alive[WAITING] != 0
    }

    /// Removes `doomed`, and then each moment that nothing leads to any more, or that leads nowhere.
    #[inline(always)]
    fn remove(&mut self, mut doomed: MomentSet) {
        let lattice = &*self.lattice;
        while let touched @ 1.. = doomed[WAITING] | doomed[RUNNING] | doomed[ENDED] {
            self.alive = from_fn(|state| self.alive[state] & !doomed[state]);
            let neighbours = each(touched).fold(touched, |all, base| all | lattice.previous[base] | lattice.next[base]);
            let [waiting, running, ended] = self.alive;
            let (mut entered, mut left) = ([lattice.first, waiting, running], [running, ended, lattice.last]);
            for base in each(neighbours) {
                for (state, alive) in self.alive.into_iter().enumerate() {
                    entered[state] |= Bases::from(lattice.previous[base] & alive != 0) << base;
                    left[state] |= Bases::from(lattice.next[base] & alive != 0) << base;
                }
            }
            doomed = from_fn(|state| self.alive[state] & neighbours & !(entered[state] & left[state]));
        }
    }
}

/// How many moments `set` holds.
#[inline(always)]
pub(super) fn count(set: MomentSet) -> usize {
    set.iter().map(|bases| bases.count_ones() as usize).sum()
}
