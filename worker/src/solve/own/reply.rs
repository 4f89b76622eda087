//! What a user's solver answers: a schedule, or the values of the model's variables.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use serde::Deserialize;
use shared::answer::{Answer, Status};
use shared::format::text;
use shared::ids::CoreId;
use shared::instance::Instance;
use shared::schedule::Schedule;
use shared::speeds::SpeedModel;
use shared::word::UnknownWord;

use crate::solve::demote_unproven;
use crate::solve::milp::Milp;

/// Other keys are ignored, so that the output of `worker solve --json` is a reply too.
#[derive(Default, Deserialize)]
pub(super) struct Reply {
    status: Option<Status>,
    speed_model: Option<SpeedModel>,
    lower_bound_ms: Option<f64>,
    pub(super) cpu_seconds: Option<f64>,
    message: Option<String>,
    jobs: Option<Vec<Placed>>,
    values: Option<HashMap<String, f64>>,
}

#[derive(Deserialize)]
struct Placed {
    name: String,
    core: Option<CoreId>,
    start_ms: f64,
    end_ms: f64,
}

impl Reply {
    /// The last complete reply in the file. A solver may give ever better ones, and be stopped in the middle of one.
    pub(super) fn read_last(path: &Path) -> anyhow::Result<Self> {
        ensure!(path.exists(), "the solver wrote no answer");
        // Reading a pipe or a terminal could wait for ever.
        ensure!(path.is_file(), "the solver's `{{answer}}` is not a plain file: write the answer into it");
        let mut last = None;
        for reply in serde_json::Deserializer::from_str(&text::read(path)?).into_iter() {
            match reply {
                Ok(reply) => last = Some(reply),
                Err(error) if error.is_eof() && last.is_some() => break,
                Err(error) => {
                    bail!("cannot read the solver's answer ({error}): print only JSON, or write it to `{{answer}}`")
                }
            }
        }
        last.context("the solver gave no answer")
    }

    /// Such a reply counts whatever the program's exit status.
    pub(super) fn says_why_it_stopped(&self) -> bool {
        self.status.is_some_and(|status| !matches!(status, Status::Optimal | Status::Feasible))
    }

    pub(super) fn into_answer(self, instance: &Instance, milp: Option<&Milp<'_>>) -> anyhow::Result<Answer> {
        let best_speeds = instance.speeds().model();
        // An optimum or a bound under other speeds than the instance's best would not be one of this instance.
        let speed_model = self.speed_model.unwrap_or(best_speeds);
        let lower_bound_ms = self.lower_bound_ms.filter(|&bound_ms| bound_ms > 0.0 && speed_model == best_speeds);
        let schedule = match (&self.jobs, &self.values) {
            (Some(jobs), _) if !jobs.is_empty() => Some(schedule(instance, jobs)?),
            (_, Some(values)) if !values.is_empty() => {
                let milp = milp.context("the solver answers with `values`, but its command has no `{model}`")?;
                Some(milp.schedule_from_named(values)?)
            }
            _ => None,
        };
        let (status, message) = match (&schedule, self.says_why_it_stopped()) {
            (None, false) => (Status::Failed, Some("the solver's answer has neither `jobs` nor `values`".to_owned())),
            _ => (self.status.unwrap_or(Status::Feasible), self.message),
        };
        let mut answer = Answer {
            status,
            speed_model,
            schedule,
            lower_bound_ms,
            cpu_seconds: 0.0,
            build_seconds: None,
            wall_seconds: None,
            message,
        };
        demote_unproven(&mut answer, "the solver gave no `lower_bound_ms` within a relative 1e-6 of the makespan");
        Ok(answer)
    }
}

fn schedule(instance: &Instance, placed: &[Placed]) -> anyhow::Result<Schedule> {
    let names: Vec<_> = instance.jobs().iter().map(|job| job.name.as_str()).collect();
    let mut by_name: HashMap<&str, Option<&Placed>> = names.iter().map(|&name| (name, None)).collect();
    for job in placed {
        let entry = by_name.get_mut(job.name.as_str()).ok_or_else(|| UnknownWord::new("job", &job.name, &names));
        let earlier = entry.context("in the solver's answer")?.replace(job);
        ensure!(earlier.is_none(), "the solver's answer has job `{}` twice", job.name);
    }
    let placed =
        names.iter().map(|name| by_name[name].with_context(|| format!("the solver's answer lacks job `{name}`")));
    let placed = placed.collect::<Result<Vec<_>, _>>()?;
    let mut schedule = Schedule::from_times(&placed.iter().map(|job| (job.start_ms, job.end_ms)).collect::<Vec<_>>());
    if let Some(cores) = placed.iter().map(|job| job.core).collect::<Option<Vec<_>>>() {
        schedule.slots.iter_mut().zip(cores).for_each(|(slot, core)| slot.core = core);
    }
    Ok(schedule)
}
