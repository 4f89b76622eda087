//! `worker solve`: schedules the instance in one file.

mod arguments;
mod json;
mod text;

use std::fs;
use std::path::Path;

use anyhow::{Context, anyhow};
pub(super) use arguments::Arguments;
use shared::format::{BusTable, FormatError, Loaded, ReadOptions, read_instance};
use shared::instance::Instance;
use shared::measurement::Origin;

use super::{Failure, print};
use crate::cancel::Cancel;
use crate::gantt;
use crate::solve::{check_model, check_speeds, milp, solve};

pub(super) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let solver = arguments.solver().map_err(Failure::bad_input)?;
    check_output(arguments.gantt.as_deref(), &["svg"])?;
    check_output(arguments.write_model.as_deref(), &["lp", "mps"])?;
    let Loaded { instance, origin, warnings, .. } = load(arguments).map_err(Failure::bad_input)?;
    for warning in warnings {
        eprintln!("warning: {warning}");
    }
    if let Some(Err(refusal)) = solver.as_ref().map(|solver| check_speeds(&instance, solver)) {
        return Err(Failure::bad_input(anyhow!("{}: {refusal}", arguments.file.display())));
    }
    if let Some(path) = &arguments.write_model {
        check_model(&instance).map_err(|why| Failure::bad_input(anyhow!("{}: {why}", arguments.file.display())))?;
        write_model(arguments, &instance, path).with_context(|| cannot_write(path)).map_err(Failure::Failed)?;
    }
    let Some(solver) = solver else { return Ok(()) };
    if let Some(cores) = std::thread::available_parallelism().ok().filter(|cores| cores.get() < solver.threads) {
        eprintln!("warning: more threads than this process has cores gain nothing: use `--threads {cores}`");
    }
    let answer = solve(&instance, &solver, &Cancel::default());
    let render = if arguments.json { json::render } else { text::render };
    print(render(&instance, origin, &solver, &answer))?;
    let Some(schedule) = &answer.schedule else {
        let reason = answer.message.unwrap_or_else(|| answer.status.to_string());
        return Err(Failure::Failed(anyhow!("`{}` has no schedule: {reason}", solver.name)));
    };
    if let Some(path) = &arguments.gantt {
        let predicted = if origin == Origin::Predicted { ", on predicted speeds" } else { "" };
        let picture = gantt::svg(&instance, schedule, &format!("{} ({}){predicted}", solver.name, answer.status));
        fs::write(path, picture).with_context(|| cannot_write(path)).map_err(Failure::Failed)?;
    }
    Ok(())
}

/// Refuses an output file before any time is spent. The extension also keeps a slip from overwriting an instance.
fn check_output(path: Option<&Path>, extensions: &[&str]) -> Result<(), Failure> {
    let Some(path) = path else { return Ok(()) };
    let fault = if !extensions.iter().any(|known| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(known))) {
        format!("end its name with .{}", extensions.join(" or ."))
    } else if !Path::new(".").join(path).parent().is_some_and(Path::is_dir) {
        "its folder does not exist".to_owned()
    } else {
        return Ok(());
    };
    Err(Failure::bad_input(anyhow!("{}: {fault}", cannot_write(path))))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

fn load(arguments: &Arguments) -> Result<Loaded, FormatError> {
    let bus_table = arguments.bus_table.as_deref().map(BusTable::read).transpose()?;
    let Arguments { cores, memory: memory_bytes, cells, diagonal, predict, .. } = *arguments;
    read_instance(
        &arguments.file,
        &ReadOptions { cores, memory_bytes, bus_table: bus_table.as_ref(), cells, diagonal, predict },
    )
}

fn write_model(arguments: &Arguments, instance: &Instance, path: &Path) -> anyhow::Result<()> {
    milp::check_size(instance, arguments.formulation(), arguments.memory_limit_bytes())?;
    milp::write_model(instance, arguments.formulation(), path)
}
