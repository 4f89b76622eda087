//! How near `search` comes in a second to what it finds in a minute, on 200 jobs with fitted speeds and 64 cores.

use std::time::Duration;

use shared::solver::Solver;
use simulated::laws::{Invented, LAWS, Law};
use worker::cancel::Cancel;
use worker::solve::BuiltIn;

use super::{run, task, verdict};

/// The makespans after the short and the long time, and the bound after the short one.
fn race(law: Law, long_seconds: u64) -> [f64; 3] {
    let mut task = task(200, 64, &[], 1);
    task.measure.max_checks = 0;
    let instance = run(&task, Invented::new(law, 200, 64, 1).with_noise(0.03, 1)).measurement.instance;
    let [short, long] = [1, long_seconds].map(|seconds| {
        let solver = Solver { time_limit: Duration::from_secs(seconds), ..BuiltIn::Search.solver() };
        worker::solve::solve(&instance, &solver, &Cancel::default())
    });
    [short.makespan_ms(), long.makespan_ms(), short.lower_bound_ms].map(|ms| ms.expect("a schedule and a bound"))
}

/// `CORUN_LONG_SECONDS` shortens the minute. Two laws run at once, each on its own thread.
pub fn second_against_minute() {
    let long_seconds = std::env::var("CORUN_LONG_SECONDS").map_or(60, |text| text.parse().expect("whole seconds"));
    println!("{:16}  1 s, ms  {long_seconds:2} s, ms   above  gap at 1 s", "");
    let mut all_met = true;
    let laws: Vec<Law> = LAWS.into_iter().filter(|&law| law != Law::SlopeAndKnee).collect();
    for pair in laws.chunks(2) {
        std::thread::scope(|scope| {
            let races: Vec<_> = pair.iter().map(|&law| (law, scope.spawn(move || race(law, long_seconds)))).collect();
            for (law, race) in races {
                let [short_ms, long_ms, bound_ms] = race.join().expect("a race");
                let (above, gap) = (100.0 * (short_ms / long_ms - 1.0), 100.0 * (1.0 - bound_ms / short_ms));
                println!("{:16} {short_ms:8.1} {long_ms:9.1} {above:6.2}% {gap:10.1}%", format!("{law:?}"));
                all_met &= above <= 1.0;
            }
        });
    }
    println!("target: within 1% of the longer run; {}", verdict(all_met));
}
