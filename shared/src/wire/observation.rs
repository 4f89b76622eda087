//! Hosts, measurements and executions on the wire.

use std::collections::BTreeSet;

use super::{WireError, check, each, required, try_each};
use crate::host::Host;
use crate::ids::JobId;
use crate::limits::MAX_CORES;
use crate::measurement::{ConfigurationEvidence, Execution, Flags, Interval, JobIntervals, Measurement, Sample};

const MAX_HOST_NAME_BYTES: usize = 255;

pub(super) fn words(flags: &Flags) -> Vec<String> {
    flags.iter().map(ToString::to_string).collect()
}

pub(super) fn flags(words: &[String]) -> Result<Flags, WireError> {
    words.iter().map(|word| Ok(word.parse()?)).collect()
}

pub(super) fn is_positive(number: f64) -> bool {
    number.is_finite() && number > 0.0
}

impl From<&Interval> for proto::Interval {
    fn from(&Interval { low, high }: &Interval) -> Self {
        Self { low, high }
    }
}

impl TryFrom<proto::Interval> for Interval {
    type Error = WireError;

    fn try_from(proto::Interval { low, high }: proto::Interval) -> Result<Self, WireError> {
        check(low <= high, "interval").map(|()| Self { low, high })
    }
}

impl From<&JobIntervals> for proto::JobIntervals {
    fn from(job: &JobIntervals) -> Self {
        Self { solo_ms: job.solo_ms.as_ref().map(Into::into), bus_percent: job.bus_percent.as_ref().map(Into::into) }
    }
}

impl TryFrom<proto::JobIntervals> for JobIntervals {
    type Error = WireError;

    fn try_from(wire: proto::JobIntervals) -> Result<Self, WireError> {
        Ok(Self {
            solo_ms: wire.solo_ms.map(TryInto::try_into).transpose()?,
            bus_percent: wire.bus_percent.map(TryInto::try_into).transpose()?,
        })
    }
}

impl From<&ConfigurationEvidence> for proto::ConfigurationEvidence {
    fn from(evidence: &ConfigurationEvidence) -> Self {
        Self {
            jobs: evidence.jobs.iter().map(|job| job.0).collect(),
            intervals: each(&evidence.intervals),
            rounds: evidence.rounds,
            predicted: evidence.predicted.clone(),
            flags: words(&evidence.flags),
        }
    }
}

impl TryFrom<proto::ConfigurationEvidence> for ConfigurationEvidence {
    type Error = WireError;

    fn try_from(wire: proto::ConfigurationEvidence) -> Result<Self, WireError> {
        let one_per_job = |count| count == 0 || count == wire.jobs.len();
        check(one_per_job(wire.intervals.len()) && one_per_job(wire.predicted.len()), "configuration's evidence")?;
        check(wire.predicted.iter().copied().all(is_positive), "predicted speed")?;
        Ok(Self {
            jobs: wire.jobs.into_iter().map(JobId).collect(),
            intervals: try_each(wire.intervals)?,
            rounds: wire.rounds,
            predicted: wire.predicted,
            flags: flags(&wire.flags)?,
        })
    }
}

impl From<&Sample> for proto::Sample {
    fn from(sample: &Sample) -> Self {
        Self {
            at_unix_ms: sample.at_unix_ms,
            program: sample.program.clone(),
            beside: sample.beside.clone(),
            elapsed_ms: sample.elapsed_ms,
            flags: words(&sample.flags),
        }
    }
}

impl TryFrom<proto::Sample> for Sample {
    type Error = WireError;

    fn try_from(wire: proto::Sample) -> Result<Self, WireError> {
        let proto::Sample { at_unix_ms, program, beside, elapsed_ms, .. } = wire;
        check(at_unix_ms.is_finite() && is_positive(elapsed_ms), "sample")?;
        Ok(Self { at_unix_ms, program, beside, elapsed_ms, flags: flags(&wire.flags)? })
    }
}

impl From<&Measurement> for proto::Measurement {
    fn from(measurement: &Measurement) -> Self {
        Self {
            instance: Some((&measurement.instance).into()),
            origin: measurement.origin.to_string(),
            jobs: each(&measurement.jobs),
            configurations: each(&measurement.configurations),
            samples: each(&measurement.samples),
            fit: measurement.fit.as_ref().map(Into::into),
            flags: words(&measurement.flags),
        }
    }
}

impl TryFrom<proto::Measurement> for Measurement {
    type Error = WireError;

    fn try_from(wire: proto::Measurement) -> Result<Self, WireError> {
        Ok(Self {
            instance: required(wire.instance, "instance")?.try_into()?,
            origin: wire.origin.parse()?,
            jobs: try_each(wire.jobs)?,
            configurations: try_each(wire.configurations)?,
            samples: try_each(wire.samples)?,
            fit: wire.fit.map(TryInto::try_into).transpose()?,
            flags: flags(&wire.flags)?,
        })
    }
}

impl From<&Execution> for proto::Execution {
    fn from(execution: &Execution) -> Self {
        let observed = Some((&execution.observed).into());
        Self {
            repeat: execution.repeat,
            drift: execution.drift,
            overrun: execution.overrun,
            observed,
            flags: words(&execution.flags),
        }
    }
}

impl TryFrom<proto::Execution> for Execution {
    type Error = WireError;

    fn try_from(wire: proto::Execution) -> Result<Self, WireError> {
        let observed = required(wire.observed, "observed times")?.into();
        let execution = Self {
            repeat: wire.repeat,
            drift: wire.drift,
            overrun: wire.overrun,
            observed,
            flags: flags(&wire.flags)?,
        };
        check(
            [execution.drift, execution.correction(), execution.measured_ms()].into_iter().all(is_positive),
            "execution",
        )?;
        Ok(execution)
    }
}

impl From<&Host> for proto::Host {
    fn from(host: &Host) -> Self {
        let host = host.clone();
        Self {
            name: host.name,
            processor: host.processor,
            caches: host.caches,
            cpus: host.cpus,
            memory_bytes: host.memory_bytes,
            smt: host.smt,
            governor: host.governor,
            turbo: host.turbo,
            virtualisation: host.virtualisation,
            system: host.system,
            backend: host.backend,
            instruction_set: host.instruction_set,
            warnings: host.warnings,
        }
    }
}

impl TryFrom<proto::Host> for Host {
    type Error = WireError;

    fn try_from(wire: proto::Host) -> Result<Self, WireError> {
        let printable = !wire.name.contains(char::is_control);
        check(printable && (1..=MAX_HOST_NAME_BYTES).contains(&wire.name.len()), "host name")?;
        let distinct = wire.cpus.iter().collect::<BTreeSet<_>>().len() == wire.cpus.len();
        check(distinct && (1..=MAX_CORES).contains(&wire.cpus.len()), "list of CPUs")?;
        check(wire.memory_bytes.is_none_or(|bytes| i64::try_from(bytes).is_ok()), "memory size")?;
        Ok(Self {
            name: wire.name,
            processor: wire.processor,
            caches: wire.caches,
            cpus: wire.cpus,
            memory_bytes: wire.memory_bytes,
            smt: wire.smt,
            governor: wire.governor,
            turbo: wire.turbo,
            virtualisation: wire.virtualisation,
            system: wire.system,
            backend: wire.backend,
            instruction_set: wire.instruction_set,
            warnings: wire.warnings,
        })
    }
}
