//! The GAMS assignments of a published file, such as `v("0","5")=0.97;`.

use std::collections::BTreeMap;

use crate::format::number::Notation;
use crate::format::{Fault, text};
use crate::limits::MAX_TABLE_JOBS;

/// A value with the line that assigns it.
pub(super) struct Assigned {
    pub(super) line: usize,
    pub(super) value: f64,
}

/// The paper's parameters.
#[derive(Default)]
pub(super) struct Assignments {
    /// `s`, by job.
    pub(super) solo_ms: BTreeMap<u32, Assigned>,
    /// `q`, by job and configuration.
    pub(super) members: BTreeMap<(u32, u32), Assigned>,
    /// `v`, by job and configuration.
    pub(super) speeds: BTreeMap<(u32, u32), Assigned>,
    /// `a`, by the later and the earlier configuration.
    pub(super) after: BTreeMap<(u32, u32), Assigned>,
}

pub(in crate::format) fn is_in(text: &str) -> bool {
    statements(text).take(10).any(|(_, text)| Statement::parse(text).is_some_and(|found| !found.indices.is_empty()))
}

/// The statements with their lines, without comments or a title above them.
fn statements(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines =
        text::lines(text).filter(|(_, text)| !text.starts_with('*')).skip_while(|(_, text)| !text.contains('='));
    lines.flat_map(|(line, text)| {
        text.split(';').map(str::trim).filter(|text| !text.is_empty()).map(move |text| (line, text))
    })
}

struct Statement<'a> {
    parameter: String,
    indices: Vec<u32>,
    value: &'a str,
}

impl<'a> Statement<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (target, value) = text.split_once('=')?;
        let index = |text: &str| text.trim().trim_matches(['"', '\'', '“', '”']).trim().parse().ok();
        let (parameter, indices) = match target.trim_end().strip_suffix(')').and_then(|call| call.split_once('(')) {
            Some((parameter, indices)) => (parameter, indices.splitn(3, ',').map(index).collect::<Option<_>>()?),
            None => (target, Vec::new()),
        };
        Some(Self { parameter: parameter.trim().to_lowercase(), indices, value: value.trim() })
    }
}

impl Assignments {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let values = statements(text).filter_map(|(line, text)| Some((line, text.split_once('=')?.1.trim())));
        let notation = Notation::detect(values, '.')?;
        let mut all = Self::default();
        for (line, text) in statements(text) {
            let fault = |fix: &str| Fault::at(line, format!("cannot use `{text}`: {fix}"));
            let unknown =
                || fault(r#"write s("job"), q("job","k"), v("job","k") or a("k1","k2"), then `=` and a number"#);
            let statement = Statement::parse(text).ok_or_else(unknown)?;
            let value = notation.parse(line, statement.value)?;
            let assigned = Assigned { line, value };
            let earlier = match (statement.parameter.as_str(), statement.indices.as_slice()) {
                ("tmax", []) => None,
                ("q" | "a", _) if value != 0.0 && value != 1.0 => return Err(fault("give 0 or 1")),
                ("s" | "q" | "v", &[job, ..]) if job as usize >= MAX_TABLE_JOBS => {
                    return Err(fault(&format!("number the jobs from 0, within the limit of {MAX_TABLE_JOBS} jobs")));
                }
                ("s", &[job]) => all.solo_ms.insert(job, assigned),
                ("q", &[job, k]) => all.members.insert((job, k), assigned),
                ("v", &[job, k]) => all.speeds.insert((job, k), assigned),
                ("a", &[later, earlier]) => all.after.insert((later, earlier), assigned),
                _ => return Err(unknown()),
            };
            if let Some(earlier) = earlier.filter(|earlier| earlier.value != value) {
                return Err(fault(&format!("line {} gives another value; remove one of the two", earlier.line)));
            }
        }
        Ok(all)
    }
}
