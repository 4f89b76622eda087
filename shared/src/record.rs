//! Structs that travel as the gRPC message of the same name, with the conversions derived from their fields.

use std::collections::BTreeSet;

use crate::instance::InstanceError;
use crate::order::OrderError;
use crate::word::UnknownWord;

/// Why a message is not valid.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum WireError {
    #[error("the message lacks its {0}")]
    Missing(&'static str),
    #[error("the message has an invalid {0}")]
    Invalid(&'static str),
    #[error(transparent)]
    Word(#[from] UnknownWord),
    #[error(transparent)]
    Order(#[from] OrderError),
    #[error(transparent)]
    Instance(#[from] InstanceError),
}

/// A value that a field of type `Wire` carries in a message.
pub(crate) trait Field<Wire>: Sized {
    fn to_wire(&self) -> Wire;
    fn from_wire(wire: Wire) -> Result<Self, WireError>;
}

/// What a record that has arrived must satisfy, beyond the types of its fields.
pub(crate) trait Check {
    fn check(&self) -> Result<(), WireError> {
        Ok(())
    }
}

/// Declares a struct, and its conversions to and from the message of the same name. The two must have the same fields,
/// or it does not compile. The struct needs a [`Check`].
macro_rules! record {
    ($(#[$meta:meta])* pub struct $name:ident { $($(#[$field_meta:meta])* pub $field:ident: $type:ty,)+ }) => {
        $(#[$meta])*
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)+
        }

        #[cfg(feature = "wire")]
        impl From<&$name> for proto::$name {
            fn from(record: &$name) -> Self {
                Self { $($field: $crate::record::Field::to_wire(&record.$field),)+ }
            }
        }

        #[cfg(feature = "wire")]
        impl TryFrom<proto::$name> for $name {
            type Error = $crate::record::WireError;

            fn try_from(wire: proto::$name) -> Result<Self, Self::Error> {
                let record = Self { $($field: $crate::record::Field::from_wire(wire.$field)?,)+ };
                $crate::record::Check::check(&record).map(|()| record)
            }
        }
    };
}
pub(crate) use record;

impl<Wire, T: Field<Wire>> Field<Option<Wire>> for Option<T> {
    fn to_wire(&self) -> Option<Wire> {
        self.as_ref().map(T::to_wire)
    }

    fn from_wire(wire: Option<Wire>) -> Result<Self, WireError> {
        wire.map(T::from_wire).transpose()
    }
}

impl<Wire, T: Field<Wire>> Field<Vec<Wire>> for Vec<T> {
    fn to_wire(&self) -> Vec<Wire> {
        self.iter().map(T::to_wire).collect()
    }

    fn from_wire(wire: Vec<Wire>) -> Result<Self, WireError> {
        wire.into_iter().map(T::from_wire).collect()
    }
}

impl<Wire, T: Field<Wire> + Ord> Field<Vec<Wire>> for BTreeSet<T> {
    fn to_wire(&self) -> Vec<Wire> {
        self.iter().map(T::to_wire).collect()
    }

    fn from_wire(wire: Vec<Wire>) -> Result<Self, WireError> {
        wire.into_iter().map(T::from_wire).collect()
    }
}
