//! The JSON of an instance as it is written. Keys may be in any letter case, and lists stop at their limits, which
//! derived deserialisers cannot offer.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::fitted::{Curves, Profile};
use crate::format::Fault;
use crate::instance::Needs;
use crate::limits::{MAX_CONFIGURATIONS, MAX_CORES, MAX_JOBS};
use crate::word::UnknownWord;

pub(super) struct InstanceEntry<'a> {
    pub(super) cores: Option<usize>,
    pub(super) memory_bytes: Option<u64>,
    /// Each one's cores.
    pub(super) domains: Option<Vec<usize>>,
    pub(super) jobs: Vec<JobEntry<'a>>,
    pub(super) speeds: Option<Vec<SpeedsEntry<'a>>>,
    pub(super) fitted: Option<FittedEntry<'a>>,
}

pub(super) struct FittedEntry<'a> {
    pub(super) curves: Curves,
    pub(super) profiles: Vec<ProfileEntry<'a>>,
    pub(super) timed: Vec<SpeedsEntry<'a>>,
}

pub(super) struct ProfileEntry<'a> {
    pub(super) jobs: Vec<Name<'a>>,
    pub(super) profile: Profile,
}

pub(super) struct JobEntry<'a> {
    pub(super) name: Name<'a>,
    pub(super) solo_ms: f64,
    pub(super) bus_percent: Option<f64>,
    pub(super) after: Vec<Name<'a>>,
    pub(super) needs: Needs,
}

pub(super) struct SpeedsEntry<'a>(pub(super) Vec<(Name<'a>, f64)>);

#[derive(serde::Deserialize)]
#[serde(transparent)]
pub(super) struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

impl Name<'_> {
    pub(super) fn as_str(&self) -> &str {
        self.0.trim()
    }
}

impl<'a> InstanceEntry<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self, Fault> {
        serde_json::from_str(text).map(|Object(entry)| entry).map_err(|error| {
            let full = error.to_string();
            let cause = full.rsplit_once(" at line ").map_or(&*full, |(cause, _)| cause);
            let cause = cause.replace("expected f64", "expected a number, without quotes");
            let kind = if error.is_data() { "" } else { "this is not valid JSON: " };
            Fault::at(error.line(), format!("column {}: {kind}{cause}", error.column()))
        })
    }
}

/// Something that is written as a JSON object.
trait FromMap<'de>: Sized {
    const EXAMPLE: &'static str;

    fn from_map<A: MapAccess<'de>>(map: A) -> Result<Self, A::Error>;
}

impl<'de> FromMap<'de> for InstanceEntry<'de> {
    const EXAMPLE: &'static str = r#"an instance such as {"cores": 2, "jobs": […]}"#;

    fn from_map<A: MapAccess<'de>>(mut map: A) -> Result<Self, A::Error> {
        let mut keys = Keys::new(["cores", "jobs", "speeds", "fitted", "memory_bytes", "domains"]);
        let (mut memory_bytes, mut domains) = (None, None);
        let (mut cores, mut jobs, mut speeds, mut fitted) = (None, None, None, None);
        while let Some(key) = keys.next(&mut map)? {
            match key {
                "cores" => cores = Some(whole_cores(key, map.next_value()?)?),
                "memory_bytes" => memory_bytes = map.next_value::<Option<_>>()?.map(bytes).transpose()?,
                "jobs" => jobs = Some(map.next_value::<List<Object<_>, MAX_JOBS>>()?.into_objects()),
                "domains" => domains = map.next_value::<Option<_>>()?.map(domain_sizes).transpose()?,
                "fitted" => fitted = map.next_value::<Option<Object<_>>>()?.map(|Object(entry)| entry),
                _ => speeds = map.next_value::<Option<List<Object<_>, MAX_CONFIGURATIONS>>>()?.map(List::into_objects),
            }
        }
        let jobs = jobs.ok_or_else(|| Error::custom("there is no `jobs`: add a list of jobs"))?;
        Ok(Self { cores, memory_bytes, domains, jobs, speeds, fitted })
    }
}

fn domain_sizes<E: Error>(written: serde_json::Value) -> Result<Vec<usize>, E> {
    let sizes: Vec<usize> = serde_json::from_value(written).unwrap_or_default();
    let total = sizes.iter().fold(0_usize, |sum, &size| sum.saturating_add(size));
    if sizes.contains(&0) || !(1..=MAX_CORES).contains(&total) {
        return Err(E::custom(format!(
            "in `domains`, list each one's cores, such as [4, 4], and {MAX_CORES} at most in all"
        )));
    }
    Ok(sizes)
}

impl<'de> FromMap<'de> for FittedEntry<'de> {
    const EXAMPLE: &'static str = r#"a model such as {"bus_sharpness": 3, "cache_sharpness": 1, "profiles": […]}"#;

    fn from_map<A: MapAccess<'de>>(mut map: A) -> Result<Self, A::Error> {
        let mut keys = Keys::new(["bus_sharpness", "cache_sharpness", "profiles", "timed"]);
        let (mut bus, mut cache, mut profiles, mut timed) = (None, None, Vec::new(), Vec::new());
        while let Some(key) = keys.next(&mut map)? {
            match key {
                "bus_sharpness" => bus = Some(map.next_value()?),
                "cache_sharpness" => cache = Some(map.next_value()?),
                "profiles" => profiles = map.next_value::<List<Object<_>, MAX_JOBS>>()?.into_objects(),
                _ => timed = map.next_value::<List<Object<_>, MAX_CONFIGURATIONS>>()?.into_objects(),
            }
        }
        let missing = |key| Error::custom(format!("`fitted` has no `{key}`: add it"));
        let curves = Curves {
            bus_sharpness: bus.ok_or_else(|| missing("bus_sharpness"))?,
            cache_sharpness: cache.ok_or_else(|| missing("cache_sharpness"))?,
        };
        Ok(Self { curves, profiles, timed })
    }
}

impl<'de> FromMap<'de> for ProfileEntry<'de> {
    const EXAMPLE: &'static str = r#"a profile such as {"jobs": ["a"], "demand": 0.4, "sensitivity": 0.9}"#;

    fn from_map<A: MapAccess<'de>>(mut map: A) -> Result<Self, A::Error> {
        let mut keys = Keys::new(["jobs", "demand", "sensitivity", "footprint", "cache_sensitivity"]);
        let (mut jobs, mut profile) = (Vec::new(), Profile::default());
        while let Some(key) = keys.next(&mut map)? {
            match key {
                "jobs" => jobs = map.next_value::<List<_, MAX_JOBS>>()?.0,
                "demand" => profile.demand = map.next_value()?,
                "sensitivity" => profile.sensitivity = map.next_value()?,
                "footprint" => profile.footprint = map.next_value()?,
                _ => profile.cache_sensitivity = map.next_value()?,
            }
        }
        if jobs.is_empty() {
            return Err(Error::custom("this profile has no `jobs`: name those that have it"));
        }
        Ok(Self { jobs, profile })
    }
}

fn whole_cores<E: Error>(key: &str, cores: f64) -> Result<usize, E> {
    if cores.fract() == 0.0 && (1.0..=MAX_CORES as f64).contains(&cores) {
        return Ok(cores as usize);
    }
    Err(E::custom(format!("`{key}` is {cores}: give a whole number from 1 to {MAX_CORES}")))
}

/// People write 600 MB as 6e8.
fn bytes<E: Error>(bytes: f64) -> Result<u64, E> {
    if bytes >= 0.0 {
        return Ok(bytes.ceil() as u64);
    }
    Err(E::custom(format!("`memory_bytes` is {bytes}: give a number from 0 on")))
}

impl<'de> FromMap<'de> for JobEntry<'de> {
    const EXAMPLE: &'static str = r#"a job such as {"name": "a", "solo_ms": 100}"#;

    fn from_map<A: MapAccess<'de>>(mut map: A) -> Result<Self, A::Error> {
        let mut keys = Keys::new(["name", "solo_ms", "bus_percent", "after", "threads", "memory_bytes"]);
        let mut needs = Needs::default();
        let (mut name, mut solo_ms, mut bus_percent, mut after) = (None, None, None, Vec::new());
        while let Some(key) = keys.next(&mut map)? {
            match key {
                "name" => name = Some(map.next_value()?),
                "solo_ms" => solo_ms = Some(map.next_value()?),
                "bus_percent" => bus_percent = map.next_value()?,
                "threads" => needs.threads = whole_cores(key, map.next_value()?)?,
                "memory_bytes" => needs.memory_bytes = bytes(map.next_value()?)?,
                _ => after = map.next_value::<Option<List<_, MAX_JOBS>>>()?.map_or_else(Vec::new, |list| list.0),
            }
        }
        let missing = |key| Error::custom(format!("this job has no `{key}`: add it"));
        let (name, solo_ms) = (name.ok_or_else(|| missing("name"))?, solo_ms.ok_or_else(|| missing("solo_ms"))?);
        Ok(Self { name, solo_ms, bus_percent, after, needs })
    }
}

impl<'de> FromMap<'de> for SpeedsEntry<'de> {
    const EXAMPLE: &'static str = r#"a configuration's speeds such as {"a": 0.8, "b": 0.9}"#;

    fn from_map<A: MapAccess<'de>>(mut map: A) -> Result<Self, A::Error> {
        let mut speeds = Vec::new();
        while let Some(speed) = map.next_entry()? {
            if speeds.len() == MAX_CORES {
                return Err(Error::custom(format!("this configuration has more than the limit of {MAX_CORES} jobs")));
            }
            speeds.push(speed);
        }
        Ok(Self(speeds))
    }
}

/// The keys that an object may have, each once.
struct Keys<const N: usize> {
    known: [&'static str; N],
    seen: [bool; N],
}

impl<const N: usize> Keys<N> {
    fn new(known: [&'static str; N]) -> Self {
        Self { known, seen: [false; N] }
    }

    fn next<'de, A: MapAccess<'de>>(&mut self, map: &mut A) -> Result<Option<&'static str>, A::Error> {
        let Some(key) = map.next_key::<Name<'de>>()? else { return Ok(None) };
        let key = key.as_str();
        let index = self.known.iter().position(|known| known.eq_ignore_ascii_case(key));
        let index = index.ok_or_else(|| Error::custom(UnknownWord::new("key", key, &self.known)))?;
        if std::mem::replace(&mut self.seen[index], true) {
            return Err(Error::custom(format!("the key `{key}` is there twice: remove one")));
        }
        Ok(Some(self.known[index]))
    }
}

struct Object<T>(T);

struct List<T, const LIMIT: usize>(Vec<T>);

impl<T, const LIMIT: usize> List<Object<T>, LIMIT> {
    fn into_objects(self) -> Vec<T> {
        self.0.into_iter().map(|Object(entry)| entry).collect()
    }
}

/// The visitor that makes a `T`.
struct Reader<T>(PhantomData<T>);

impl<'de, T: FromMap<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Reader::<Self>(PhantomData))
    }
}

impl<'de, T: FromMap<'de>> Visitor<'de> for Reader<Object<T>> {
    type Value = Object<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(T::EXAMPLE)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        T::from_map(map).map(Object)
    }
}

impl<'de, T: Deserialize<'de>, const LIMIT: usize> Deserialize<'de> for List<T, LIMIT> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Reader::<Self>(PhantomData))
    }
}

impl<'de, T: Deserialize<'de>, const LIMIT: usize> Visitor<'de> for Reader<List<T, LIMIT>> {
    type Value = List<T, LIMIT>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list in square brackets")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Self::Value, A::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = seq.next_element()? {
            if entries.len() == LIMIT {
                return Err(Error::custom(format!("this list has more than the limit of {LIMIT} entries")));
            }
            entries.push(entry);
        }
        Ok(List(entries))
    }
}
