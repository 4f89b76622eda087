//! Compares two campaigns, or two hosts of one, and says what differs beyond noise.
//!
//! `side` reads each. `solo`, `speeds` and `instances` pair their figures, and `ratio` judges all of those together.
//! `text` puts the outcome into words and tables, and `page` adds the plots.

mod instances;
mod level;
mod page;
mod plots;
mod ratio;
mod setup;
mod side;
mod solo;
mod speeds;
mod text;

use serde::Serialize;

use self::instances::Paired;
pub use self::ratio::{Quantity, Ratio};
use self::setup::{ChangedVerdict, Fact};
pub use self::side::{Side, SoloTiming};
use self::solo::Solos;
use crate::provenance::Provenance;

/// The chance that equal hosts show any difference is kept below this, or below 1 − `measure.confidence`.
const MOST_RISK: f64 = 0.05;

/// Two sides that cannot be compared.
#[derive(Debug, thiserror::Error)]
#[error(
    "{0} and {1} have nothing in common: no program was timed in both, and no solver has answered the same instance in \
     both. Run one spec in each"
)]
pub struct NothingInCommon(String, String);

/// What a side is.
#[derive(Debug, Serialize)]
pub struct Description {
    /// As the user named it.
    pub name: String,
    pub campaign: String,
    pub hosts: Vec<String>,
    /// Those with results.
    pub instances: usize,
    pub provenance: Vec<Provenance>,
}

/// B beside A.
#[derive(Debug, Serialize)]
pub struct Comparison {
    pub a: Description,
    pub b: Description,
    /// The level at which all intervals hold together.
    pub confidence: f64,
    pub paired_instances: usize,
    /// Those that both sides import, with other numbers.
    pub changed_imports: usize,
    /// The ratios that differ beyond noise.
    pub differences: Vec<Ratio>,
    pub setup: Vec<Fact>,
    pub verdicts: Vec<ChangedVerdict>,
    /// All of them, by quantity.
    pub ratios: Vec<Ratio>,
}

impl Comparison {
    pub fn new(sides: [&Side; 2]) -> Result<Self, NothingInCommon> {
        let (solos, paired) = (sides.map(Solos::new), Paired::new(sides));
        let mut candidates = solo::compare(&solos);
        candidates.extend(speeds::speeds(sides).into_iter().chain(speeds::bus_shares(sides)));
        candidates.extend(paired.solvers(solos[0].wander() + solos[1].wander()).into_iter().chain(paired.imports()));
        if candidates.is_empty() {
            return Err(NothingInCommon(sides[0].name.clone(), sides[1].name.clone()));
        }
        let risk = sides.iter().map(|side| 1.0 - side.campaign().confidence).fold(MOST_RISK, f64::min);
        let ratios = ratio::judge(candidates, risk);
        let [a, b] = sides.map(|side| Description {
            name: side.name.clone(),
            campaign: side.campaign().name.clone(),
            hosts: side.hosts().iter().map(|host| host.name.clone()).collect(),
            instances: side.instance_count(),
            provenance: side.provenance.clone(),
        });
        Ok(Self {
            a,
            b,
            confidence: 1.0 - risk,
            paired_instances: paired.count(),
            changed_imports: paired.changed_imports(),
            differences: ratios.iter().filter(|ratio| ratio.differs).cloned().collect(),
            setup: setup::changed_facts(sides),
            verdicts: setup::changed_verdicts(sides),
            ratios,
        })
    }

    /// The ratios of each quantity.
    fn by_quantity(&self) -> impl Iterator<Item = &[Ratio]> {
        self.ratios.chunk_by(|a, b| a.quantity == b.quantity)
    }
}
