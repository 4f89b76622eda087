//! The dispatcher's rules, one by one. Each step asserts every effect, so nothing else can have been sent.

use super::Effect::*;
use super::*;

const LEASE: Duration = Duration::from_secs(30);
const WAITING: State = State::Waiting { home: None };

struct Bench {
    dispatch: Dispatch,
    now: Instant,
}

fn id(name: &str) -> WorkerId {
    WorkerId(name.into())
}

fn lease(task: u32, attempt: u32) -> Lease {
    Lease { task: TaskId(task), attempt: Attempt(attempt) }
}

fn assign(name: &str, task: u32, attempt: u32) -> Effect {
    Assign(id(name), lease(task, attempt))
}

fn offer(host: u32, cores: usize, slots: usize) -> Offer {
    Offer { memory_bytes: Some(1000), commands: false, slots, ..Offer::plain(HostId(host), cores) }
}

fn cores(cores: usize) -> Needs {
    Needs::plain(cores)
}

fn silent() -> Outcome {
    Outcome::Failed("its worker was silent for 30s".into())
}

impl Bench {
    fn new(tasks: &[(Needs, State)]) -> Self {
        let stored = tasks.iter().cloned().zip(0..).map(|((needs, state), id)| {
            let attempt = Attempt(u32::from(matches!(state, State::Running(_))));
            StoredTask { id: TaskId(id), needs, attempt, failures: 0, state }
        });
        let now = Instant::now();
        Self {
            dispatch: Dispatch::new(LeasePolicy { lease: LEASE, max_failures: 3 }, stored.collect(), false, now),
            now,
        }
    }

    fn after(&mut self, event: impl FnOnce(&mut Dispatch)) -> Vec<Effect> {
        event(&mut self.dispatch);
        std::iter::from_fn(|| self.dispatch.poll_effect()).collect()
    }

    fn join(&mut self, name: &str, offer: Offer, held: &[Lease]) -> Vec<Effect> {
        let now = self.now;
        self.after(|dispatch| dispatch.on_join(&id(name), offer, held, now))
    }

    fn finish(&mut self, name: &str, lease: Lease) -> Vec<Effect> {
        self.after(|dispatch| dispatch.on_finished(&id(name), lease))
    }

    /// Lets time pass, during which only the `alive` workers are heard.
    fn wait(&mut self, seconds: u32, alive: &[&str]) -> Vec<Effect> {
        for _ in 0..seconds {
            self.now += Duration::from_secs(1);
            alive.iter().for_each(|name| self.dispatch.on_heard(&id(name), self.now));
            self.dispatch.on_tick(self.now);
        }
        self.after(|_| {})
    }

    fn blockers(&self) -> Vec<(Blocker, usize)> {
        self.dispatch.blockers().into_iter().collect()
    }
}

#[test]
fn tasks_go_out_in_order_and_heartbeats_keep_them_for_hours() {
    let mut bench = Bench::new(&[(cores(2), WAITING), (cores(1), WAITING), (cores(2), WAITING)]);
    assert_eq!(bench.join("a", offer(0, 2, 2), &[]), [assign("a", 0, 1), assign("a", 1, 1)]);
    assert_eq!(bench.wait(7200, &["a"]), []);
    assert_eq!(bench.blockers(), [(Blocker::FreeWorker, 1)]);
    assert_eq!(bench.finish("a", lease(1, 1)), [Ended(lease(1, 1), Outcome::Finished), assign("a", 2, 1)]);
    assert_eq!(bench.finish("a", lease(1, 1)), []);
}

#[test]
fn a_silent_workers_task_moves_and_its_late_result_is_refused() {
    let mut bench = Bench::new(&[(cores(1), WAITING)]);
    bench.join("a", offer(0, 2, 1), &[]);
    bench.join("b", offer(1, 2, 1), &[]);
    assert_eq!(bench.wait(30, &["b"]), []);
    assert_eq!(bench.wait(1, &["b"]), [Ended(lease(0, 1), silent()), Lost(id("a")), assign("b", 0, 2)]);
    assert_eq!(bench.join("a", offer(0, 2, 1), &[lease(0, 1)]), [Revoke(id("a"), lease(0, 1))]);
    assert_eq!(bench.finish("a", lease(0, 1)), []);
    assert_eq!(bench.finish("a", lease(0, 2)), []);
}

#[test]
fn a_worker_that_returns_before_its_task_is_taken_keeps_it_unblamed() {
    let mut bench = Bench::new(&[(cores(1), WAITING)]);
    bench.join("a", offer(0, 2, 1), &[]);
    for _ in 0..5 {
        assert_eq!(bench.wait(31, &[]), [Ended(lease(0, 1), silent()), Lost(id("a"))]);
        assert_eq!(bench.join("a", offer(0, 2, 1), &[lease(0, 1)]), [Revived(lease(0, 1))]);
    }
}

#[test]
fn handing_back_is_never_a_failure() {
    let mut bench = Bench::new(&[(cores(1), WAITING)]);
    for attempt in 1..10 {
        assert_eq!(bench.join("a", offer(0, 2, 1), &[]), [assign("a", 0, attempt)]);
        let effects = bench.after(|dispatch| dispatch.on_leave(&id("a")));
        assert_eq!(effects, [Ended(lease(0, attempt), Outcome::HandedBack), Lost(id("a"))]);
    }
}

#[test]
fn a_task_that_kills_workers_is_retried_last_and_alone_and_its_neighbour_survives() {
    let mut bench = Bench::new(&[(cores(1), WAITING), (cores(1), WAITING), (cores(1), WAITING)]);
    let die = |bench: &mut Bench| bench.after(|dispatch| dispatch.on_died(&id("a"), "it crashed".into()));
    bench.join("a", offer(0, 2, 2), &[]);
    die(&mut bench);
    assert_eq!(bench.join("a", offer(0, 2, 2), &[]), [assign("a", 2, 1)]);
    assert_eq!(bench.finish("a", lease(2, 1))[1..], [assign("a", 0, 2)]);
    die(&mut bench);
    assert_eq!(bench.join("a", offer(0, 2, 2), &[]), [assign("a", 0, 3)]);
    let reason = "given up after failed attempt 3: it crashed";
    assert_eq!(die(&mut bench)[1], GivenUp(TaskId(0), reason.into()));
    assert_eq!(bench.join("a", offer(0, 2, 2), &[]), [assign("a", 1, 2)]);
}

#[test]
fn a_failed_task_waits_for_another_host() {
    let mut bench = Bench::new(&[(cores(1), WAITING), (cores(1), WAITING)]);
    bench.join("a", offer(0, 2, 1), &[]);
    bench.join("b", offer(1, 2, 1), &[]);
    let effects = bench.after(|dispatch| dispatch.on_failed(&id("a"), lease(0, 1), "x".into()));
    assert_eq!(effects, [Revoke(id("a"), lease(0, 1)), Ended(lease(0, 1), Outcome::Failed("x".into()))]);
    assert_eq!(bench.finish("b", lease(1, 1))[1..], [assign("b", 0, 2)]);
}

#[test]
fn a_large_task_waits_while_workers_are_expected_then_is_modelled_and_later_redone() {
    let mut bench = Bench::new(&[(cores(4), WAITING)]);
    assert_eq!(bench.join("small", offer(0, 2, 1), &[]), []);
    assert_eq!(bench.blockers(), [(Blocker::Worker("a worker with 4 cores".into()), 1)]);
    assert_eq!(bench.after(|dispatch| dispatch.on_expecting(false)), [assign("small", 0, 1)]);
    bench.finish("small", lease(0, 1));
    assert_eq!(bench.dispatch.counts().done, 1);
    assert_eq!(bench.join("large", offer(1, 4, 1), &[]), [Reopened(TaskId(0)), assign("large", 0, 2)]);
}

#[test]
fn memory_and_permission_decide_who_gets_a_task() {
    let mut bench = Bench::new(&[(Needs { bytes_per_core: 400, commands: true, ..cores(2) }, WAITING)]);
    assert_eq!(bench.join("a", offer(0, 2, 1), &[]), []);
    assert_eq!(bench.join("b", Offer { commands: true, memory_bytes: Some(799), ..offer(1, 2, 1) }, &[]), []);
    let wanted = "a worker with 400 B of memory per core and --allow-commands";
    assert_eq!(bench.blockers(), [(Blocker::Worker(wanted.into()), 1)]);
    assert_eq!(bench.join("c", Offer { commands: true, ..offer(2, 8, 1) }, &[]), [assign("c", 0, 1)]);
}

#[test]
fn a_task_waits_one_lease_for_the_host_that_has_its_steps() {
    let at = |host| (cores(1), State::Waiting { home: Some(HostId(host)) });
    let mut bench = Bench::new(&[at(1), at(2)]);
    assert_eq!(bench.join("a", offer(0, 2, 2), &[]), []);
    assert_eq!(bench.join("b", offer(1, 2, 1), &[]), [assign("b", 0, 1)]);
    assert_eq!(bench.wait(29, &["a", "b"]), []);
    assert_eq!(bench.wait(1, &["a", "b"]), [assign("a", 1, 1)]);
}

#[test]
fn a_worker_that_only_solves_takes_the_solving_and_the_measuring_host_times_first() {
    let solve = Needs { stage: Stage::Solve, ..cores(1) };
    let mut bench = Bench::new(&[(cores(2), WAITING), (solve, WAITING), (solve, WAITING), (cores(2), WAITING)]);
    assert_eq!(bench.join("cluster", Offer { solves_only: true, ..offer(1, 8, 1) }, &[]), [assign("cluster", 1, 1)]);
    assert_eq!(bench.join("quiet", offer(0, 2, 3), &[]), [assign("quiet", 0, 1), assign("quiet", 3, 1)]);
    assert_eq!(bench.finish("quiet", lease(0, 1))[1..], []);
    assert_eq!(bench.finish("quiet", lease(3, 1))[1..], [assign("quiet", 2, 1)]);
}

#[test]
fn executions_wait_for_the_host_that_measured_however_long_it_takes() {
    let mut bench = Bench::new(&[(Needs { stage: Stage::Solve, ..cores(1) }, WAITING)]);
    bench.join("other", offer(1, 2, 1), &[]);
    bench.finish("other", lease(0, 1));
    let execute = Needs { stage: Stage::Execute, place: Place::Host(HostId(0)), ..cores(2) };
    assert_eq!(bench.after(|dispatch| dispatch.go_on(TaskId(0), execute, WAITING)), []);
    assert_eq!(bench.wait(1000, &["other"]), []);
    assert_eq!(bench.blockers(), [(Blocker::AbsentHost(HostId(0), Stage::Execute), 1)]);
    assert_eq!(bench.join("quiet", offer(0, 2, 1), &[]), [assign("quiet", 0, 2)]);
}

#[test]
fn after_a_restart_workers_keep_what_they_still_have() {
    let by = |name| (cores(1), State::Running(id(name)));
    let mut bench = Bench::new(&[by("a"), by("a"), by("gone")]);
    let effects = bench.join("a", offer(0, 2, 2), &[lease(0, 1)]);
    assert_eq!(effects, [Ended(lease(1, 1), Outcome::HandedBack), assign("a", 1, 2)]);
    assert_eq!(bench.wait(31, &["a"]), [Ended(lease(2, 1), Outcome::HandedBack), Lost(id("gone"))]);
}

#[test]
fn a_coordinator_that_stood_still_blames_nobody() {
    let mut bench = Bench::new(&[(cores(1), WAITING)]);
    bench.join("a", offer(0, 2, 1), &[]);
    bench.now += 10 * LEASE;
    assert_eq!(bench.wait(20, &[]), []);
}

impl Bench {
    fn fail(&mut self, name: &str, lease: Lease) -> Vec<Effect> {
        self.after(|dispatch| dispatch.on_failed(&id(name), lease, "x".into()))
    }

    /// Six tasks with one attempt each. `a` fails at the first three while `b` does the fourth.
    fn with_a_set_aside() -> Self {
        let mut bench = Self::new(&vec![(cores(1), WAITING); 6]);
        bench.dispatch.policy.max_failures = 1;
        bench.join("a", offer(0, 2, 3), &[]);
        bench.join("b", offer(1, 2, 1), &[]);
        (0..3).for_each(|task| drop(bench.fail("a", lease(task, 1))));
        assert_eq!(bench.dispatch.counts().failed, 3);
        let forgiven = (0..3).flat_map(|task| [Forgiven(lease(task, 1)), Reopened(TaskId(task))]);
        let first = [Ended(lease(3, 1), Outcome::Finished), SetAside(id("a"), HostId(0), "x".into())];
        let expected: Vec<_> = first.into_iter().chain(forgiven).chain([assign("b", 0, 2)]).collect();
        assert_eq!(bench.finish("b", lease(3, 1)), expected);
        bench
    }
}

#[test]
fn a_worker_that_is_set_aside_costs_no_attempts_and_is_tried_now_and_then() {
    let mut bench = Bench::with_a_set_aside();
    for task in [4, 5] {
        assert!(bench.fail("a", lease(task, 1)).ends_with(&[Forgiven(lease(task, 1)), Reopened(TaskId(task))]));
    }
    bench.after(|dispatch| dispatch.on_leave(&id("b")));
    assert_eq!((bench.wait(599, &["a"]), bench.blockers()), (vec![], vec![(Blocker::SoundWorker, 5)]));
    assert_eq!(bench.wait(1, &["a"]), [assign("a", 0, 3)]);
    assert_eq!(bench.finish("a", lease(0, 3))[1..3], [Reinstated(id("a"), HostId(0)), assign("a", 1, 2)]);
}

#[test]
fn a_worker_is_taken_back_if_its_task_fails_on_a_sound_one_too() {
    let mut bench = Bench::with_a_set_aside();
    assert!(bench.fail("b", lease(0, 2)).contains(&Reinstated(id("a"), HostId(0))));
    assert_eq!((bench.dispatch.counts().failed, bench.dispatch.why_set_aside(&id("b"))), (1, None));
}

#[test]
fn failures_at_tasks_that_no_other_worker_could_do_set_nobody_aside() {
    let mut bench = Bench::new(&[(cores(4), WAITING), (cores(4), WAITING), (cores(4), WAITING), (cores(1), WAITING)]);
    bench.join("large", offer(0, 4, 3), &[]);
    bench.join("small", offer(1, 2, 1), &[]);
    (0..3).for_each(|task| drop(bench.fail("large", lease(task, 1))));
    assert_eq!(bench.finish("small", lease(3, 1)), [Ended(lease(3, 1), Outcome::Finished)]);
}

#[test]
fn a_host_whose_workers_keep_dying_is_set_aside_but_not_for_one_death() {
    let mut bench = Bench::new(&vec![(cores(1), WAITING); 20]);
    bench.join("sound", offer(1, 2, 3), &[]);
    for (name, task) in [("a", 0), ("b", 1), ("c", 2)] {
        assert_eq!(bench.join(name, offer(0, 4, 4), &[]).len(), 4);
        bench.after(|dispatch| dispatch.on_died(&id(name), "it crashed".into()));
        bench.finish("sound", lease(task, 1));
    }
    assert_eq!(bench.join("d", offer(0, 4, 4), &[]), []);
    assert_eq!(bench.dispatch.why_set_aside(&id("d")), Some("it crashed"));
}

#[test]
fn one_busy_worker_is_to_drain_while_a_failed_task_waits() {
    let mut bench = Bench::new(&vec![(cores(1), WAITING); 3]);
    ["a", "b", "c"].iter().zip(0..).for_each(|(name, host)| drop(bench.join(name, offer(host, 2, 1), &[])));
    assert_eq!(bench.dispatch.worker_to_drain(), None);
    bench.fail("a", lease(0, 1));
    assert_eq!(bench.dispatch.worker_to_drain(), Some(id("b")));
    assert_eq!(bench.finish("b", lease(1, 1))[1..], [assign("b", 0, 2)]);
    assert_eq!(bench.dispatch.worker_to_drain(), None);
}
