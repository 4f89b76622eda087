//! A solver that takes as long as a test wants, so that a fault can strike in the middle of a task.

use crate::process::wait_until;
use crate::site::Site;

const SOLVER: &str = "[solvers.gate]\ncommand = ['sh', '{spec_dir}/gate.sh', '{instance}']\ntime_limit = '1h'\n";

/// Waits for the file `open`, and answers with the serial schedule. While the file `poison` exists, an instance with
/// a job of 666 ms kills its worker, which is the ancestor that the coordinator has started.
const SCRIPT: &str = r#"cd "$(dirname "$0")"
if [ -e poison ] && grep -q 666 "$1"; then
    at=$PPID
    until grep -qa 'spec.toml.--out' "/proc/$at/cmdline"; do
        worker=$at
        at=$(awk '/^PPid/ {print $2}' "/proc/$at/status") || exit 1
    done
    kill -9 "$worker"; sleep 60
fi
echo >> started
while [ ! -e open ]; do sleep 0.05; done
grep -q 666 "$1" && exec echo '{"status": "too-large"}'
echo '{"jobs": [{"name": "a", "core": 0, "start_ms": 0, "end_ms": 100},
                {"name": "b", "core": 0, "start_ms": 100, "end_ms": 180}]}'
echo >> ended
"#;

impl Site {
    /// A campaign of `count` instances. Each is solved by `greedy`, and then waits at the gate.
    pub fn gated(count: usize) -> Self {
        let site = Self::importing(count, SOLVER);
        site.write("gate.sh", SCRIPT);
        site
    }

    /// How often the solver has started.
    pub fn gate_arrivals(&self) -> usize {
        self.read("started").len()
    }

    #[track_caller]
    pub fn wait_at_gate(&self, arrivals: usize) {
        wait_until("a solver at the gate", || self.gate_arrivals() >= arrivals);
    }

    pub fn open_gate(&self) {
        self.write("open", "");
    }

    /// Checks that `count` instances are complete, each with one finished attempt and one run per solver.
    #[track_caller]
    pub fn assert_each_counted_once(&self, count: u32) {
        assert_eq!(self.count("instances WHERE state = 'done'"), count);
        assert_eq!(self.count("attempts WHERE outcome = 'finished'"), count);
        assert_eq!(self.table("runs.csv").len() as u32, 2 * count);
    }
}
