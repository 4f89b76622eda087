//! An answer as the JSON that scripts depend on.

use serde::Serialize;
use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::measurement::Origin;
use shared::schedule::Slot;
use shared::solver::Solver;
use shared::speeds::SpeedModel;

#[derive(Serialize)]
struct Output<'a> {
    solver: &'a str,
    status: Status,
    speed_model: SpeedModel,
    speeds: Origin,
    makespan_ms: Option<f64>,
    lower_bound_ms: Option<f64>,
    replayed_ms: Option<f64>,
    cpu_seconds: f64,
    build_seconds: Option<f64>,
    wall_seconds: Option<f64>,
    threads: usize,
    message: Option<&'a str>,
    jobs: Vec<Placed<'a>>,
}

#[derive(Serialize)]
struct Placed<'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    domain: Option<usize>,
    #[serde(flatten)]
    slot: Slot,
}

pub(super) fn render(instance: &Instance, origin: Origin, solver: &Solver, answer: &Answer) -> String {
    let slots = answer.schedule.iter().flat_map(|schedule| &schedule.slots);
    let domain = |slot: Slot| instance.domains().map(|domains| domains.of(slot.core));
    let output = Output {
        solver: &solver.name,
        status: answer.status,
        speed_model: answer.speed_model,
        speeds: origin,
        makespan_ms: answer.makespan_ms(),
        lower_bound_ms: answer.lower_bound_ms,
        replayed_ms: answer.replayed_ms(instance),
        cpu_seconds: answer.cpu_seconds,
        build_seconds: answer.build_seconds,
        wall_seconds: answer.wall_seconds,
        threads: solver.threads,
        message: answer.message.as_deref(),
        jobs: instance
            .jobs()
            .iter()
            .zip(slots)
            .map(|(job, &slot)| Placed { name: &job.name, domain: domain(slot), slot })
            .collect(),
    };
    serde_json::to_string_pretty(&output).expect("plain data") + "\n"
}
