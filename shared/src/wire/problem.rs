//! Instances and schedules on the wire.

use super::{WireError, check};
use crate::domains::Domains;
use crate::ids::{CoreId, JobId};
use crate::instance::{Instance, Job, Needs, Resources};
use crate::limits::MAX_JOBS;
use crate::order::Order;
use crate::schedule::{Schedule, Slot};
use crate::speeds::SpeedTable;

pub(super) fn edges(order: &Order) -> Vec<proto::Edge> {
    order.edges().map(|(before, after)| proto::Edge { before: before.0, after: after.0 }).collect()
}

pub(super) fn order(jobs: usize, edges: &[proto::Edge]) -> Result<Order, WireError> {
    check(jobs <= MAX_JOBS, "number of jobs")?;
    Ok(Order::new(jobs, edges.iter().map(|edge| (JobId(edge.before), JobId(edge.after))))?)
}

impl From<&Instance> for proto::Instance {
    fn from(instance: &Instance) -> Self {
        let job = |(id, job): (JobId, &Job)| {
            let needs = instance.resources().map(|resources| resources.of(id)).unwrap_or_default();
            proto::Job {
                name: job.name.clone(),
                solo_ms: job.solo_ms,
                bus_percent: job.bus_percent,
                threads: Some(needs.threads as u32).filter(|&threads| threads > 1),
                memory_bytes: Some(needs.memory_bytes).filter(|&bytes| bytes > 0),
            }
        };
        Self {
            cores: instance.cores() as u32,
            jobs: instance.job_ids().zip(instance.jobs()).map(job).collect(),
            edges: edges(instance.order()),
            domains: instance.domains().iter().flat_map(|domains| domains.sizes()).map(|size| size as u32).collect(),
            table: instance.table().map(Into::into),
            fitted: instance.fitted().map(Into::into),
            memory_bytes: instance.resources().and_then(|resources| resources.memory_bytes),
        }
    }
}

impl From<&SpeedTable> for proto::SpeedTable {
    fn from(table: &SpeedTable) -> Self {
        let configuration = |(jobs, speeds): (&[JobId], &[f64])| proto::Configuration {
            jobs: jobs.iter().map(|job| job.0).collect(),
            speeds: speeds.to_vec(),
        };
        Self { configurations: table.iter().map(configuration).collect() }
    }
}

impl TryFrom<proto::SpeedTable> for SpeedTable {
    type Error = WireError;

    fn try_from(wire: proto::SpeedTable) -> Result<Self, WireError> {
        let mut table = Self::default();
        for configuration in wire.configurations {
            check(configuration.jobs.len() == configuration.speeds.len(), "configuration")?;
            table.insert(configuration.jobs.into_iter().map(JobId).zip(configuration.speeds));
        }
        Ok(table)
    }
}

impl TryFrom<proto::Instance> for Instance {
    type Error = WireError;

    fn try_from(wire: proto::Instance) -> Result<Self, WireError> {
        let order = order(wire.jobs.len(), &wire.edges)?;
        let needs =
            |job: &proto::Job| Needs { threads: job.threads.unwrap_or(1) as usize, memory_bytes: job.memory_bytes() };
        let resources = Resources { needs: wire.jobs.iter().map(needs).collect(), memory_bytes: wire.memory_bytes };
        let job = |job: proto::Job| Job { name: job.name, solo_ms: job.solo_ms, bus_percent: job.bus_percent };
        let (cores, jobs) = (wire.cores as usize, wire.jobs.into_iter().map(job).collect());
        let domains = Domains::of_first(cores, &Vec::from_iter(wire.domains.iter().map(|&size| size as usize)));
        check(domains.is_some() || wire.domains.is_empty(), "list of domains")?;
        let cores = domains.as_ref().map_or(cores, Domains::largest);
        let instance = match (wire.table, wire.fitted) {
            (table, None) => Self::new(cores, jobs, order, table.map(TryInto::try_into).transpose()?)?,
            (None, Some(fitted)) => Self::with_fitted(cores, jobs, order, fitted.try_into()?)?,
            (Some(_), Some(_)) => return Err(WireError::Invalid("instance, with both a table and a fitted model")),
        };
        Ok(instance.with_domains(domains)?.with_resources(resources)?)
    }
}

impl From<&Schedule> for proto::Schedule {
    fn from(schedule: &Schedule) -> Self {
        let slot = |slot: &Slot| proto::Slot { core: slot.core.0, start_ms: slot.start_ms, end_ms: slot.end_ms };
        Self { slots: schedule.slots.iter().map(slot).collect() }
    }
}

impl From<proto::Schedule> for Schedule {
    fn from(wire: proto::Schedule) -> Self {
        let slot = |slot: proto::Slot| Slot { core: CoreId(slot.core), start_ms: slot.start_ms, end_ms: slot.end_ms };
        Self { slots: wire.slots.into_iter().map(slot).collect() }
    }
}
