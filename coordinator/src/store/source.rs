//! Lets a report read the store.

use report::snapshot::{Campaign, InstanceRecord, JobHabits, Source};

use super::Reader;

impl Source for Reader {
    fn check_integrity(&self) -> anyhow::Result<()> {
        Ok(Reader::check_integrity(self)?)
    }

    fn campaign(&self) -> anyhow::Result<Campaign> {
        Ok(Reader::campaign(self)?)
    }

    fn habits(&self) -> anyhow::Result<Vec<JobHabits>> {
        Ok(Reader::habits(self)?)
    }

    fn instances(&self) -> anyhow::Result<impl Iterator<Item = anyhow::Result<InstanceRecord>>> {
        Ok(Reader::instances(self)?.map(|record| Ok(record?)))
    }
}
