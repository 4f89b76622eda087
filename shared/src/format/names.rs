//! Finds jobs by the names that a file calls them.

use std::cell::OnceCell;
use std::collections::HashMap;

use crate::ids::JobId;
use crate::word::UnknownWord;

/// Jobs by name. Letter case counts only where it tells two jobs apart.
pub(super) struct Names<'a> {
    names: Vec<&'a str>,
    exact: HashMap<&'a str, JobId>,
    folded: OnceCell<HashMap<String, Option<JobId>>>,
}

impl<'a> Names<'a> {
    /// Fails with the first job whose name an earlier one has.
    pub(super) fn new(names: impl IntoIterator<Item = &'a str>) -> Result<Self, JobId> {
        let names: Vec<_> = names.into_iter().collect();
        let mut exact = HashMap::with_capacity(names.len());
        for (index, &name) in names.iter().enumerate() {
            if exact.insert(name, JobId::new(index)).is_some() {
                return Err(JobId::new(index));
            }
        }
        Ok(Self { names, exact, folded: OnceCell::new() })
    }

    pub(super) fn name(&self, job: JobId) -> &'a str {
        self.names[job.index()]
    }

    pub(super) fn get(&self, name: &str) -> Option<JobId> {
        self.exact.get(name).copied().or_else(|| *self.folded().get(&name.to_lowercase())?)
    }

    pub(super) fn find(&self, name: &str) -> Result<JobId, UnknownWord> {
        self.get(name).ok_or_else(|| UnknownWord::new("job", name, &self.names))
    }

    /// Each name in lower case, with its job if only one has it.
    fn folded(&self) -> &HashMap<String, Option<JobId>> {
        self.folded.get_or_init(|| {
            let mut folded = HashMap::new();
            for (name, &job) in &self.exact {
                folded.entry(name.to_lowercase()).and_modify(|only| *only = None).or_insert(Some(job));
            }
            folded
        })
    }
}

/// Tells copies of one job apart: the second `10_COPY` is `10_COPY#2`.
#[derive(Default)]
pub(super) struct Copies(HashMap<String, usize>);

impl Copies {
    pub(super) fn name(&mut self, label: &str) -> String {
        match *self.0.entry(label.to_owned()).and_modify(|copy| *copy += 1).or_insert(1) {
            1 => label.to_owned(),
            copy => format!("{label}#{copy}"),
        }
    }
}
