//! The types that a record's fields may have, and the form of each on the wire.

use super::{WireError, required};
use crate::answer::Status;
use crate::fitted::FitEvidence;
use crate::host::Core;
use crate::ids::JobId;
use crate::instance::Instance;
use crate::measurement::{ConfigurationEvidence, Flag, Interval, JobIntervals, Origin, Sample};
use crate::record::Field;
use crate::schedule::Schedule;
use crate::speeds::SpeedModel;

/// Implements [`Field`] for each of some types, from the wire's type and the two conversions.
macro_rules! fields {
    ($($type:ty),+ => $wire:ty, $to_wire:expr, $from_wire:expr) => {
        $(impl Field<$wire> for $type {
            fn to_wire(&self) -> $wire {
                $to_wire(self)
            }

            fn from_wire(wire: $wire) -> Result<Self, WireError> {
                $from_wire(wire)
            }
        })+
    };
}

// These travel as they are, as a number, as a word, and as a message of their own.
fields!(bool, u32, u64, f64, String => Self, Clone::clone, Ok);
fields!(JobId => u32, |job: &JobId| job.0, |number| Ok(JobId(number)));
fields!(Flag, Origin, SpeedModel, Status => String, ToString::to_string, |word: String| Ok(word.parse()?));
fields!(ConfigurationEvidence => proto::ConfigurationEvidence, Into::into, TryInto::try_into);
fields!(Core => proto::Core, Into::into, TryInto::try_into);
fields!(FitEvidence => proto::FitEvidence, Into::into, TryInto::try_into);
fields!(JobIntervals => proto::JobIntervals, Into::into, TryInto::try_into);
fields!(Sample => proto::Sample, Into::into, TryInto::try_into);
fields!(Schedule => proto::Schedule, Into::into, |wire| Ok(Schedule::from(wire)));

// Protocol Buffers let any message be left out. A record that has no `Option` there requires it.
fields!(Instance => Option<proto::Instance>, present, |wire| Instance::try_from(required(wire, "instance")?));
fields!(Schedule => Option<proto::Schedule>, present, |wire| required(wire, "schedule").map(Schedule::from));

fn present<Wire>(value: impl Into<Wire>) -> Option<Wire> {
    Some(value.into())
}

/// By hand, because `statistics` lies below the types that [`crate::record`] uses.
impl Field<proto::Interval> for Interval {
    fn to_wire(&self) -> proto::Interval {
        proto::Interval { low: self.low, high: self.high }
    }

    fn from_wire(proto::Interval { low, high }: proto::Interval) -> Result<Self, WireError> {
        let interval = Self { low, high };
        crate::record::Check::check(&interval).map(|()| interval)
    }
}
