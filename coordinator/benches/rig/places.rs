//! `coordinator execute` beside `xargs` on the rig with several memory domains. Each time is that of the whole process.

use std::process::Stdio;

use coordinator::store::Reader;

use super::*;

const SEEDS: u64 = 5;
const TURNS: usize = 5;
const SETTINGS: &str = "[solvers.search]\n[measure]\nmin_rounds = 3\nmax_rounds = 3\n[execute]\nrepeats = 3\n";

pub fn beside_xargs() -> Result<()> {
    for domains in [2, 4] {
        let seeds = (1..=SEEDS).map(|seed| one_workload(domains, seed)).collect::<Result<Vec<_>>>()?;
        let [listed, longest_first, miss] =
            [0, 1, 2].map(|figure| median(seeds.iter().map(|figures| figures[figure])).expect("some seeds"));
        let verdict = if listed >= 20.0 && longest_first >= 5.0 && miss <= 5.0 { "met" } else { "MISSED" };
        println!(
            "{domains} x {} cores: {listed:.1}% less time than xargs as listed, {longest_first:.1}% less than longest \
             first, prediction off by {miss:.1}% (targets: 20%, 5% and 5%; {verdict})",
            RIG.cores / domains
        );
    }
    Ok(())
}

/// In percent: the gains on `xargs` in both orders, and the size of the prediction's error.
fn one_workload(domains: usize, seed: u64) -> Result<[f64; 3]> {
    let folder = empty_folder(&format!("places-{domains}-{seed}"))?;
    run_spec(RIG, &folder, &(RIG.build_with_domains(&folder, domains, seed).0 + SETTINGS))?;
    write_lists(&folder)?;
    let (mut times_ms, mut misses) = ([const { Vec::new() }; 3], Vec::new());
    for tool in (0..TURNS).flat_map(|turn| (turn..turn + 3).map(|place| place % 3)) {
        times_ms[tool].push(match tool {
            0 => {
                let (elapsed_ms, output) = coordinator(RIG, &folder, &["execute", "out", "--in", "work"])?;
                let (predicted, real) = predicted_and_real(&output)?;
                misses.push(100.0 * (predicted / real - 1.0));
                elapsed_ms
            }
            _ => xargs_ms(&folder, ["listed.txt", "longest-first.txt"][tool - 1])?,
        });
    }
    let [corun, listed, longest_first] = times_ms.map(|times_ms| median(times_ms).expect("some turns"));
    let miss = median(misses).expect("some turns");
    println!("  seed {seed}: {corun:.0} ms, xargs {listed:.0} and {longest_first:.0} ms, prediction {miss:+.1}%");
    Ok([100.0 * (1.0 - corun / listed), 100.0 * (1.0 - corun / longest_first), miss.abs()])
}

/// Writes the campaign's commands for `xargs`: as they are listed, and by their measured solo times.
fn write_lists(folder: &Path) -> Result<()> {
    let record = Reader::open(&folder.join("out"))?.instances()?.next().context("no instance")??;
    let (workload, task) = record.workload.zip(record.task).context("nothing was measured")?;
    let lines =
        workload.jobs.iter().filter_map(|job| Some(shell_words::join(&job.program.command()?.arguments) + "\n"));
    let mut lines = Vec::from_iter(lines.zip(task.measurement.instance.jobs()));
    for name in ["listed.txt", "longest-first.txt"] {
        fs::write(folder.join(name), String::from_iter(lines.iter().map(|(line, _)| line.as_str())))?;
        lines.sort_by(|a, b| b.1.solo_ms.total_cmp(&a.1.solo_ms));
    }
    Ok(())
}

fn xargs_ms(folder: &Path, list: &str) -> Result<f64> {
    let mut xargs = Command::new("xargs");
    xargs.args([&format!("-P{}", RIG.cores), "-L1", "-a", list, "env"]).current_dir(folder).stdout(Stdio::null());
    let started = Instant::now();
    ensure!(RIG.enter(folder, &mut xargs).status()?.success(), "xargs failed");
    Ok(started.elapsed().as_secs_f64() * 1e3)
}
