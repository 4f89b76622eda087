//! Compares ways to turn solo and co-run timings into a speed.

use anyhow::Result;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shared::ids::CoreId;
use shared::program::Program;
use shared::statistics::{mean, median};
use shared::task::MeasureSettings;
use simulated::{Conditions, Simulated};
use worker::cancel::Cancel;
use worker::machine::Machine;
use worker::measure::series::{Round, Series};

use crate::{magnitude, programs, this_host};

/// One round's time alone and time in the mix.
type Pair = (f64, f64);
type Estimator = fn(&[Pair]) -> Option<f64>;

const ESTIMATORS: [(&str, Estimator); 6] = [
    ("ratio of medians, not interleaved", |pairs| {
        let half = pairs.len() / 2;
        Some(median(pairs[..half].iter().map(|pair| pair.0))? / median(pairs[half..].iter().map(|pair| pair.1))?)
    }),
    ("ratio of minima", |pairs| {
        Some(pairs.iter().map(|pair| pair.0).reduce(f64::min)? / pairs.iter().map(|pair| pair.1).reduce(f64::min)?)
    }),
    ("ratio of medians", |pairs| {
        Some(median(pairs.iter().map(|pair| pair.0))? / median(pairs.iter().map(|pair| pair.1))?)
    }),
    ("paired: geometric mean", |pairs| mean(ratios(pairs).map(f64::ln)).map(f64::exp)),
    ("paired: median", |pairs| median(ratios(pairs))),
    ("paired: 20% trimmed (corun)", |pairs| {
        let mut series = Series::new(MeasureSettings::default());
        ratios(pairs).for_each(|value| series.push(Round { value, ..Round::default() }));
        Some(series.estimate().value)
    }),
];

const ROUNDS: usize = 10;

fn ratios(pairs: &[Pair]) -> impl Iterator<Item = f64> {
    pairs.iter().map(|(solo_ms, corun_ms)| solo_ms / corun_ms)
}

/// For each program, `rounds` pairs of its time alone and its time beside the next program, in random order.
fn time_rounds(machine: &dyn Machine, programs: &[Program], rounds: usize, seed: u64) -> Result<Vec<Vec<Pair>>> {
    let mut session = machine.exclusive(&Cancel::default())?;
    session.prepare(2, &Vec::from_iter(programs))?;
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut pairs = vec![Vec::new(); programs.len()];
    let mut trials: Vec<_> = (0..programs.len()).flat_map(|index| [(index, 1), (index, 2)]).collect();
    for _ in 0..rounds {
        pairs.iter_mut().for_each(|pairs| pairs.push((0.0, 0.0)));
        trials.shuffle(&mut random);
        let home = random.random_range(0..2);
        for &(index, jobs) in &trials {
            let placed =
                [(CoreId(home), &programs[index]), (CoreId(1 - home), &programs[(index + 1) % programs.len()])];
            let (solo_ms, corun_ms) = pairs[index].last_mut().expect("just pushed");
            *(if jobs == 1 { solo_ms } else { corun_ms }) = session.time(&placed[..jobs])?.value[0];
        }
    }
    Ok(pairs)
}

/// The error of each estimator where the truth is known.
pub fn simulated() -> Result<()> {
    let noise = Conditions { noise: 0.03, ..Conditions::default() };
    let drift = Conditions::drifting(0);
    let hosts =
        [noise.clone(), drift.clone(), Conditions { spikes: 0.1, ..noise }, Conditions { spikes: 0.1, ..drift }];
    let programs = programs();
    let truth = simulated::speeds(&[&programs[0], &programs[1]])[0];
    let mut samples = Vec::new();
    for conditions in hosts {
        let machine = Simulated::under(2, conditions);
        let trial = |seed| Ok(time_rounds(&machine, &programs, ROUNDS, seed)?.swap_remove(0));
        samples.push((0..2000).map(trial).collect::<Result<Vec<_>>>()?);
    }
    println!("root mean square error of a speed from {ROUNDS} rounds, in percent");
    println!("{:34}{:>10}{:>10}{:>10}{:>10}", "", "3% noise", "+ drift", "+ spikes", "+ both");
    for (name, estimator) in ESTIMATORS {
        let error = |trials: &Vec<Vec<Pair>>| {
            let squares = trials.iter().filter_map(|pairs| Some((estimator(pairs)? / truth - 1.0).powi(2)));
            format!("{:10.2}", 100.0 * mean(squares).unwrap_or(f64::NAN).sqrt())
        };
        println!("{name:34}{}", samples.iter().map(error).collect::<String>());
    }
    Ok(())
}

/// How well each estimator agrees with itself on this host, where the truth is not known.
pub fn real() -> Result<()> {
    let machine = this_host()?;
    let pairs = time_rounds(&machine, &programs(), 10 * ROUNDS, 0)?;
    println!("difference between two estimates of one speed from {ROUNDS} rounds each, in percent");
    println!("{:34}{:>10}{:>10}", "", "median", "90%");
    for (name, estimator) in ESTIMATORS {
        let mut differences = Vec::new();
        for pairs in &pairs {
            let speeds: Vec<_> = pairs.chunks(ROUNDS).filter_map(estimator).collect();
            for (index, speed) in speeds.iter().enumerate() {
                differences.extend(speeds[..index].iter().map(|other| 100.0 * (speed / other).ln()));
            }
        }
        println!("{name:34}{:10.2}{:10.2}", magnitude(&differences, 0.5), magnitude(&differences, 0.9));
    }
    Ok(())
}
