//! The lock across threads, and across processes that are killed or frozen.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::{Mutex, RwLock, mpsc};
use std::thread::{scope, sleep};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::{TempDir, tempdir};

use super::*;

const SHORT_PATIENCE: Duration = Duration::from_secs(3);

fn lock(cpus: &[u32]) -> (TempDir, HostLock) {
    let folder = tempdir().unwrap();
    let lock = HostLock::at(folder.path(), cpus).unwrap();
    (folder, lock)
}

fn exclusive(lock: &HostLock) -> ExclusiveGuard {
    lock.exclusive(&Cancel::default()).unwrap().unwrap()
}

fn shared(lock: &HostLock) -> SharedGuard {
    lock.shared(&Cancel::default()).unwrap().unwrap()
}

fn wait_for_requests(lock: &HostLock, count: usize) {
    let placed = |entry: &io::Result<fs::DirEntry>| entry.as_ref().unwrap().file_name().to_str().unwrap().contains('-');
    while fs::read_dir(&lock.folder).unwrap().filter(placed).count() != count {
        sleep(Duration::from_millis(5));
    }
}

/// Whether the host stays taken for `time`.
fn is_refused_for(lock: &HostLock, time: Duration) -> bool {
    let cancel = Cancel::default();
    scope(|scope| {
        let waiter = scope.spawn(|| lock.exclusive(&cancel).unwrap());
        sleep(time);
        cancel.cancel();
        waiter.join().unwrap().is_none()
    })
}

#[test]
fn writers_are_alone_and_readers_have_a_core_each() {
    let (_folder, lock) = lock(&[1, 2, 5]);
    let (host, cores) = (RwLock::new(()), [(); 6].map(Mutex::new));
    let work = |thread: usize| {
        for round in 0..40 {
            if (thread + round).is_multiple_of(4) {
                let _guard = exclusive(&lock);
                let _host = host.try_write().expect("a writer has company");
                sleep(Duration::from_micros(200));
            } else {
                let guard = shared(&lock);
                let _host = host.try_read().expect("a reader is beside a writer");
                let _core = cores[guard.cpus()[0] as usize].try_lock().expect("two readers have one core");
                sleep(Duration::from_micros(200));
            }
        }
    };
    scope(|scope| (0..6).for_each(|thread| drop(scope.spawn(move || work(thread)))));
    assert_eq!(fs::read_dir(&lock.folder).unwrap().count(), 0);
}

#[test]
fn a_reader_does_not_pass_a_waiting_writer() {
    let (_folder, lock) = lock(&[0, 1]);
    let order = Mutex::new(Vec::new());
    let first = shared(&lock);
    scope(|scope| {
        scope.spawn(|| (exclusive(&lock), order.lock().unwrap().push("writer")).1);
        wait_for_requests(&lock, 2);
        scope.spawn(|| (shared(&lock), order.lock().unwrap().push("reader")).1);
        wait_for_requests(&lock, 3);
        sleep(2 * POLL);
        drop(first);
    });
    assert_eq!(*order.lock().unwrap(), ["writer", "reader"]);
}

#[test]
fn a_reader_that_waits_for_its_core_keeps_no_other_from_theirs() {
    let (folder, narrow) = lock(&[3]);
    let wide = HostLock::at(folder.path(), &[3, 4]).unwrap();
    let first = shared(&narrow);
    scope(|scope| {
        let second = scope.spawn(|| shared(&narrow).cpus()[0]);
        wait_for_requests(&narrow, 2);
        assert_eq!(shared(&wide).cpus()[0], 4);
        drop(first);
        assert_eq!(second.join().unwrap(), 3);
    });
}

#[test]
fn a_request_for_several_cores_takes_them_at_once_and_is_not_overtaken() {
    let (_folder, lock) = lock(&[0, 1, 2]);
    let several = |count| lock.shared_cores(count, &Cancel::default()).unwrap().unwrap();
    let first = several(2);
    assert_eq!((first.cpus(), shared(&lock).cpus()), (&[0, 1][..], &[2][..]));
    scope(|scope| {
        let second = scope.spawn(|| several(2));
        wait_for_requests(&lock, 2);
        let third = scope.spawn(|| shared(&lock));
        wait_for_requests(&lock, 3);
        drop(first);
        let (second, third) = (second.join().unwrap(), third.join().unwrap());
        assert_eq!((second.cpus(), third.cpus()), (&[0, 1][..], &[2][..]));
    });
    assert_eq!(several(8).cpus(), [0, 1, 2]);
}

#[test]
fn a_live_holder_outlasts_the_patience_and_a_cancelled_waiter_leaves() {
    let (_folder, mut lock) = lock(&[0]);
    lock.longest_silence = SHORT_PATIENCE;
    let guard = shared(&lock);
    assert!(is_refused_for(&lock, SHORT_PATIENCE + 5 * POLL));
    assert!(guard.still_held());
    wait_for_requests(&lock, 1);
}

#[test]
fn what_another_process_gives_up_is_taken_without_a_poll() {
    let (_folder, mut lock) = lock(&[0, 1]);
    lock.poll = Duration::from_secs(3600);
    // Like a request of another process, a bare one announces nothing to this one.
    let other = Request::new(&lock.folder, &Claim::Cpus(vec![0, 1])).unwrap();
    let (sender, granted) = mpsc::channel();
    std::thread::spawn(move || {
        _ = sender.send(shared(&lock).cpus().len());
        _ = sender.send(lock.shared_cores(2, &Cancel::default()).unwrap().unwrap().cpus().len());
    });
    assert!(granted.recv_timeout(POLL).is_err());
    other.narrow(&[0]).unwrap();
    assert_eq!(granted.recv_timeout(Duration::from_secs(60)), Ok(1));
    assert!(granted.recv_timeout(POLL).is_err());
    drop(other);
    assert_eq!(granted.recv_timeout(Duration::from_secs(60)), Ok(2));
}

#[test]
fn a_folder_that_cannot_be_made_is_named() {
    let message = HostLock::at(Path::new("/dev/null/lock"), &[0]).unwrap_err().to_string();
    assert!(message.contains("/dev/null/lock") && message.contains("CORUN_LOCK_DIR"), "{message}");
}

/// Another process that holds the lock: this test program again, running the calling test alone.
struct Holder {
    process: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Holder {
    const FOLDER: &str = "CORUN_TEST_HOLDS";

    fn start() -> (TempDir, HostLock, Self) {
        if let Some(folder) = std::env::var_os(Self::FOLDER) {
            Self::hold(Path::new(&folder));
        }
        let (folder, lock) = lock(&[0]);
        let mut process = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", "--nocapture", std::thread::current().name().unwrap()])
            .env(Self::FOLDER, folder.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut holder = Self { answers: BufReader::new(process.stdout.take().unwrap()).lines(), process };
        assert!(holder.still_holds());
        (folder, lock, holder)
    }

    /// Holds the lock beside a child, which like a solver's must not inherit it, and answers each line of input.
    fn hold(folder: &Path) -> ! {
        let guard = exclusive(&HostLock { longest_silence: SHORT_PATIENCE, ..HostLock::at(folder, &[0]).unwrap() });
        let mut child = Command::new("sleep").arg("8").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        io::stdin().lines().for_each(|_| println!("holds: {}", guard.still_held()));
        child.wait().unwrap();
        std::process::exit(0)
    }

    fn still_holds(&mut self) -> bool {
        writeln!(self.process.stdin.as_ref().unwrap()).unwrap();
        self.answers.find_map(|line| line.unwrap().split_once("holds: ")?.1.parse().ok()).unwrap()
    }

    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.process.id() as i32), signal).unwrap();
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

#[test]
fn a_killed_holder_frees_the_lock_though_its_child_lives() {
    let (_folder, lock, holder) = Holder::start();
    assert!(is_refused_for(&lock, 2 * POLL));
    drop(holder);
    assert!(Request::new(&lock.folder, &Claim::Host).unwrap().ahead().unwrap().is_empty());
}

#[test]
fn a_frozen_holder_is_passed_and_learns_it() {
    let (_folder, mut lock, mut holder) = Holder::start();
    lock.longest_silence = SHORT_PATIENCE;
    holder.signal(Signal::SIGSTOP);
    let guard = exclusive(&lock);
    holder.signal(Signal::SIGCONT);
    assert!(!holder.still_holds());
    assert!(guard.still_held());
}

#[test]
fn a_holder_that_froze_alone_learns_it_too() {
    let (_folder, _lock, mut holder) = Holder::start();
    holder.signal(Signal::SIGSTOP);
    sleep(SHORT_PATIENCE + 5 * POLL);
    holder.signal(Signal::SIGCONT);
    assert!(!holder.still_holds());
}
