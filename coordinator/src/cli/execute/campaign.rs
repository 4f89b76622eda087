//! What a campaign's folder gives a real run: its jobs, their measurements and their best schedule.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Context;
use shared::host::Host;
use shared::instance::Instance;
use worker::host::{HostOptions, describe};

use super::best::{Best, Wanted};
use super::{ExecuteOptions, changes};
use crate::bad_input::BadInput;
use crate::store::{DATABASE, Reader};

/// What a campaign in `dir` has measured, if there is one that can be read, for as many of `cores` as it has.
pub(super) fn measured(dir: &Path, cores: usize) -> Option<Instance> {
    let reader = dir.join(DATABASE).is_file().then(|| Reader::open(dir).ok())??;
    let wanted = Wanted { instance: None, solver: None, cores_here: &mut |_| cores };
    Some(Best::find(&reader, &reader.campaign().ok()?, wanted).ok()?.measured)
}

/// The schedule to run, and this host with the CPUs that were asked for, or else those that it was measured on.
pub(super) fn choose(options: &ExecuteOptions, reader: &Reader, host: &Host) -> anyhow::Result<(Best, Host)> {
    let with = |cpus| describe(&HostOptions { cpus, ..HostOptions::default() });
    let mut with_other_cpus = BTreeMap::new();
    let mut here = |measured: &Host| {
        if options.cpus.is_some() || measured.name != host.name || measured.cpus == host.cpus {
            return host.clone();
        }
        let on = |cpus: &String| cpus.parse().ok().and_then(|cpus| with(Some(cpus)).ok()).unwrap_or(host.clone());
        with_other_cpus.entry(changes::listed(&measured.cpus)).or_insert_with_key(on).clone()
    };
    let wanted = Wanted {
        instance: options.instance.as_deref(),
        solver: options.solver.as_deref(),
        cores_here: &mut |measured| options.cores.unwrap_or_else(|| here(measured).all_cpus().len()),
    };
    let best = Best::find(reader, &reader.campaign()?, wanted)
        .with_context(|| BadInput(format!("cannot execute {}", options.file.display())))?;
    let here = here(&best.host);
    Ok((best, here))
}
