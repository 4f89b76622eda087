//! Builds a workload's instance, with the evidence for its numbers, from the timing cache.

use shared::ids::JobId;
use shared::instance::{Instance, InstanceError, Job};
use shared::measurement::{ConfigurationEvidence, Flags, JobIntervals, Measurement, Origin};
use shared::speeds::SpeedTable;

use super::bus::Shares;
use super::scope::Scope;
use super::shortening::Length;
use super::timing_cache::{MixSpeeds, TimingCache};

/// The measurement of `scope`, all of whose timings are in the timing cache. It takes their raw samples.
pub(super) fn assemble(
    scope: &Scope<'_>,
    timing_cache: &mut TimingCache,
    mut flags: Flags,
) -> Result<Measurement, InstanceError> {
    let shares = Shares { timing_cache, cores: scope.cores };
    let (mut jobs, mut intervals) = (Vec::new(), Vec::new());
    for job in &scope.workload.jobs {
        let (solos, share) = (&timing_cache.solos[&job.program], shares.of(&job.program));
        let solo = solos.estimate();
        flags.extend(solos.flags(timing_cache.settings.precision));
        // On one core nothing runs beside anything, so no time depends on a share.
        flags.extend(share.flags.into_iter().filter(|_| scope.workload.cores > 1));
        jobs.push(Job { name: job.name.clone(), solo_ms: solo.value, bus_percent: Some(share.value.value) });
        let timed_passes = timing_cache.length(Length::Round).fewer_passes(&job.program);
        intervals.push(JobIntervals {
            solo_ms: Some(solo.interval),
            bus_percent: Some(share.value.interval),
            timed_passes,
        });
    }
    let (mut table, mut configurations) = (SpeedTable::default(), Vec::new());
    for jobs in &scope.configurations {
        let (speeds, evidence) = timed(scope, &timing_cache.mixes[&scope.mix(jobs)], jobs);
        table.insert(jobs.iter().copied().zip(speeds));
        flags.extend(&evidence.flags);
        configurations.push(evidence);
    }
    let table = (scope.origin != Origin::Modelled).then_some(table);
    let instance = Instance::new(scope.workload.cores, jobs, scope.workload.order.clone(), table)?
        .with_domains(scope.domains.clone())?;
    let samples = std::mem::take(&mut timing_cache.unreported);
    Ok(Measurement { instance, origin: scope.origin, jobs: intervals, configurations, samples, fit: None, flags })
}

/// The speeds of `jobs`, whose programs were timed as `mix`, with their evidence.
pub(super) fn timed(scope: &Scope<'_>, mix: &MixSpeeds, jobs: &[JobId]) -> (Vec<f64>, ConfigurationEvidence) {
    let estimates = jobs.iter().map(|&job| mix.speeds[scope.program(job)]);
    let (speeds, intervals) = estimates.map(|speed| (speed.value, speed.interval)).unzip();
    let (jobs, rounds, flags) = (jobs.to_vec(), mix.rounds, mix.flags.clone());
    (speeds, ConfigurationEvidence { jobs, intervals, rounds, predicted: Vec::new(), flags })
}
