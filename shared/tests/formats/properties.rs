//! Round trips through every parser, and no panic on damaged input.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use shared::format::json::{parse_instance, write_instance};
use shared::format::{Cells, ReadOptions};
use shared::ids::JobId;
use shared::instance::{Instance, Job};
use shared::order::Order;
use shared::speeds::SpeedTable;

use crate::samples::*;

const MOST_JOBS: usize = 6;

/// The raw material of an instance.
#[derive(Debug, Clone)]
struct Parts {
    cores: usize,
    solo_ms: Vec<f64>,
    linked: Vec<bool>,
    speeds: Vec<f64>,
}

fn parts() -> impl Strategy<Value = Parts> {
    let linked = vec(prop::bool::weighted(0.25), MOST_JOBS * MOST_JOBS);
    (1..=4_usize, vec(1e-3..1e6, 1..=MOST_JOBS), linked, vec(0.05..3.0, 37))
        .prop_map(|(cores, solo_ms, linked, speeds)| Parts { cores, solo_ms, linked, speeds })
}

impl Parts {
    fn instance(&self, name: impl Fn(usize) -> String, bus_percent: Option<f64>, with_table: bool) -> Instance {
        let count = self.solo_ms.len();
        let jobs = self.solo_ms.iter().enumerate().map(|(job, &solo_ms)| Job { name: name(job), solo_ms, bus_percent });
        // Later jobs precede earlier ones, so no parser can rely on the order of its lines.
        let pairs = (0..count).flat_map(|before| (0..before).map(move |after| (before, after)));
        let edges = pairs.filter(|(before, after)| self.linked[before * MOST_JOBS + after]);
        let order = Order::new(count, edges.map(|(before, after)| (JobId::new(before), JobId::new(after)))).unwrap();
        let (mut table, mut speeds) = (SpeedTable::default(), self.speeds.iter().copied().cycle());
        for jobs in order.configurations(self.cores, usize::MAX).unwrap() {
            table.insert(jobs.into_iter().zip(&mut speeds));
        }
        Instance::new(self.cores, jobs.collect(), order, with_table.then_some(table)).unwrap()
    }
}

fn as_published(instance: &Instance) -> String {
    let mut lines: Vec<_> =
        instance.job_ids().map(|job| format!("s(\"{}\")={};", job.0, instance.job(job).solo_ms)).collect();
    for (k, jobs) in (1..).zip(instance.configurations().unwrap()) {
        for (JobId(job), speed) in jobs.iter().zip(instance.speeds().of(&jobs)) {
            lines.push(format!("q(\"{job}\",\"{k}\")=1;\nv(\"{job}\",\"{k}\")={speed};"));
        }
    }
    lines.extend(
        instance.order().edges().map(|(before, after)| format!("a(\"{}\",\"{}\")=1;", after.0 + 1, before.0 + 1)),
    );
    lines.join("\n")
}

fn as_task_graph(instance: &Instance) -> String {
    let count = instance.jobs().len();
    let tasks = instance.job_ids().map(|job| {
        let before = instance.order().predecessors(job);
        let listed: String = before.iter().map(|before| format!(" {}", before.0 + 1)).collect();
        format!("{} {} {} 0{listed}\n", job.0 + 1, instance.job(job).solo_ms, before.len() + 1)
    });
    format!("{count}\n0 0 0\n{}{} 0 1 1\n", tasks.collect::<String>(), count + 1)
}

/// A row of numbers as a spreadsheet with this separator saves it.
fn saved_row(name: &str, numbers: &[f64], separator: &str) -> String {
    let mark = if separator == ";" { "," } else { "." };
    let cells: String = numbers.iter().map(|number| format!("{separator}{number}").replace('.', mark)).collect();
    format!("{name}{cells}\n")
}

/// One slip: at some place, some bytes go and others come.
fn damage(text: &str, slips: &[(Index, usize, Vec<u8>)]) -> Vec<u8> {
    let mut bytes = text.as_bytes().to_vec();
    for (at, removed, added) in slips {
        let at = at.index(bytes.len() + 1);
        bytes.splice(at..(at + removed).min(bytes.len()), added.iter().copied());
    }
    bytes
}

fn slips() -> impl Strategy<Value = Vec<(Index, usize, Vec<u8>)>> {
    let words =
        ["", "0", "9", "-", ",", ";", ".", "\"", "\n", " ", "#", "(", "=", "{", "]", "é", "4294967295", "1e400"];
    let added = prop_oneof![9 => select(words.to_vec()).prop_map(Vec::from), 1 => vec(any::<u8>(), 1..4)];
    vec((any::<Index>(), prop_oneof![0..3_usize, 0..40_usize], added), 1..4)
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(2020), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn json_round_trip(parts in parts(), stem in "(?s).{0,8}", share in prop::option::of(0.0..=100.0), with_table: bool) {
        let instance = parts.instance(|job| format!("<{stem}{job}"), share, with_table || share.is_none());
        prop_assert_eq!(parse_instance(&write_instance(&instance), &ReadOptions::default()), Ok(instance));
    }

    #[test]
    fn published_round_trip(parts in parts()) {
        let instance = parts.instance(|job| job.to_string(), None, true);
        let name = format!("data_{}j_RANDOM_{}c.txt", parts.solo_ms.len(), parts.cores);
        prop_assert_eq!(read(&name, as_published(&instance), &ReadOptions::default()).unwrap().instance, instance);
    }

    #[test]
    fn task_graph_round_trip(parts in parts()) {
        let instance = parts.instance(|job| (job + 1).to_string(), Some(0.0), false);
        let options = ReadOptions { cores: Some(parts.cores), ..ReadOptions::default() };
        prop_assert_eq!(read(STG.name, as_task_graph(&instance), &options).unwrap().instance, instance);
    }

    #[test]
    fn matrix_and_bus_table_round_trip(
        count in 1..MOST_JOBS,
        times in vec(vec(1.0..100.0, MOST_JOBS), MOST_JOBS),
        separator in select(vec![",", ";", "\t", " "]),
    ) {
        let names: Vec<_> = (0..count).map(|job| format!("é{job}")).collect();
        let mut matrix = format!("job{separator}{}{separator}nothing\n", names.join(separator));
        let mut table = String::new();
        for (name, times) in names.iter().zip(&times) {
            matrix += &saved_row(name, &times[..=count], separator);
            table += &saved_row(name, &[times[count], times[0]], separator);
        }
        let options = ReadOptions { bus_table: Some(&bus_table(table).unwrap()), cells: Some(Cells::Times), ..ReadOptions::default() };
        let instance = read(MATRIX.name, matrix, &options).unwrap().instance;
        for ((job, name), times) in instance.jobs().iter().zip(names).zip(&times) {
            prop_assert_eq!(job, &Job { name, solo_ms: times[count], bus_percent: Some(times[0]) });
        }
        for (pair, speeds) in instance.table().unwrap().iter() {
            let (a, b) = (pair[0].index(), pair[1].index());
            prop_assert_eq!(speeds, [times[a][count] / times[a][b], times[b][count] / times[b][a]]);
        }
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_instance_is_refused_by_name_or_is_valid(sample in select(INSTANCES.to_vec()), slips in slips()) {
        match sample.read_as(damage(sample.text, &slips)) {
            Err(message) => prop_assert!(message.contains(sample.name) && !message.contains('\n')),
            Ok(loaded) => {
                let again = parse_instance(&write_instance(&loaded.instance), &ReadOptions::default());
                prop_assert_eq!(again, Ok(loaded.instance));
            }
        }
    }

    #[test]
    fn a_damaged_bus_table_is_refused_by_name_or_is_read(slips in slips()) {
        prop_assert!(bus_table(damage(BUS_TABLE, &slips)).err().is_none_or(|message| message.contains("bus.txt")));
    }
}
