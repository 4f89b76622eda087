//! How promptly the executor starts a job, and whether a waiting core slows a running one.

use anyhow::Result;
use shared::ids::{CoreId, JobId};
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::policy::Policy;
use shared::program::{KernelKind, Program};
use shared::schedule::Schedule;
use shared::statistics::trimmed_mean;
use worker::cancel::Cancel;
use worker::machine::{Machine, Session};

use crate::{kernel, magnitude, this_host};

const TRIALS: usize = 60;

pub fn run() -> Result<()> {
    let machine = this_host()?;
    let (programs, next) =
        ([kernel(KernelKind::Copy, 20_000_000), kernel(KernelKind::Qr, 1000)], kernel(KernelKind::Asum, 1000));
    let mut session = machine.exclusive(&Cancel::default())?;
    session.prepare(2, &[&programs[0], &programs[1], &next])?;
    println!(
        "{:10}{:>36}{:>44}",
        "", "start after release, µs: median (90%)", "its time with a core waiting / without"
    );
    println!("{:10}{:>18}{:>18}", "after", "on its core", "on another");
    for program in &programs {
        let solo_ms = session.time(&[(CoreId(0), program)])?.value[0];
        let (mut delays_us, mut ratios) = ([Vec::new(), Vec::new()], Vec::new());
        for trial in 0..TRIALS {
            let mut times_ms = [0.0; 2];
            for core in [trial % 2, 1 - trial % 2] {
                let (time_ms, delay_us) = hand_over(&mut *session, [program, &next], solo_ms, CoreId::new(core))?;
                times_ms[core] = time_ms;
                delays_us[core].push(delay_us);
            }
            ratios.push(times_ms[1] / times_ms[0]);
        }
        let delays =
            delays_us.map(|us| format!("{:>18}", format!("{:.1} ({:.1})", magnitude(&us, 0.5), magnitude(&us, 0.9))));
        let ratio = trimmed_mean(ratios, TRIALS / 5, 0.95).expect("many trials");
        println!("{:10}{}{:36.3} ± {:.3}", program.to_string(), delays.concat(), ratio.value, ratio.half_width());
    }
    Ok(())
}

/// Runs the first program on core 0, then the second on `core`. Returns the first's time, and the gap between them.
fn hand_over(session: &mut dyn Session, programs: [&Program; 2], first_ms: f64, core: CoreId) -> Result<(f64, f64)> {
    let mut schedule = Schedule::from_times(&[(0.0, first_ms), (first_ms, first_ms + 0.001)]);
    schedule.slots[1].core = core;
    let jobs = [("first", first_ms), ("second", 0.001)];
    let jobs = jobs.map(|(name, solo_ms)| Job { name: name.into(), solo_ms, bus_percent: Some(0.0) });
    let instance = Instance::new(2, jobs.into(), Order::new(2, [(JobId(0), JobId(1))])?, None)?;
    let slots = session.execute(&programs, &Policy::following(&schedule, &instance))?.value.slots;
    Ok((slots[0].end_ms - slots[0].start_ms, (slots[1].start_ms - slots[0].end_ms) * 1e3))
}
