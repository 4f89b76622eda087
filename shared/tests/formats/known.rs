//! What each sample means.

use shared::format::ReadOptions;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::measurement::Origin;
use shared::order::OrderKind;

use crate::samples::*;

fn jobs(instance: &Instance) -> Vec<(&str, f64, Option<f64>)> {
    instance.jobs().iter().map(|job| (job.name.as_str(), job.solo_ms, job.bus_percent)).collect()
}

fn edges(instance: &Instance) -> Vec<(u32, u32)> {
    instance.order().edges().map(|(before, after)| (before.0, after.0)).collect()
}

fn speeds(instance: &Instance, jobs: &[u32]) -> Vec<f64> {
    instance.speeds().of(&jobs.iter().copied().map(JobId).collect::<Vec<_>>())
}

#[test]
fn json() {
    let loaded = JSON.loaded();
    assert_eq!(jobs(&loaded.instance), [("café", 100.0, Some(70.0)), ("b", 80.0, Some(60.0)), ("c", 5.5, Some(0.0))]);
    assert_eq!(edges(&loaded.instance), [(0, 2), (1, 2)]);
    assert_eq!(speeds(&loaded.instance, &[0, 1]), [0.8, 0.9]);
    assert_eq!((loaded.order, loaded.origin), (OrderKind::Given, Origin::Imported));
}

#[test]
fn a_published_file_takes_its_order_from_the_text_and_the_rest_from_its_name() {
    let table = bus_table(BUS_TABLE).unwrap();
    let loaded =
        read(PUBLISHED.name, PUBLISHED.text, &ReadOptions { bus_table: Some(&table), ..ReadOptions::default() })
            .unwrap();
    let expected =
        [("10_COPY", 13.0, 76.0), ("1000_QR", 78.0, 35.5), ("10_COPY#2", 13.0, 76.0), ("20_XPY", 25.0, 100.0)];
    assert_eq!(jobs(&loaded.instance), expected.map(|(name, solo_ms, percent)| (name, solo_ms, Some(percent))));
    assert_eq!((loaded.instance.cores(), loaded.order), (3, OrderKind::Random));
    assert_eq!(edges(&loaded.instance), [(0, 1), (1, 2)]);
    assert_eq!(speeds(&loaded.instance, &[1, 3]), [0.71, 0.72]);
    assert_eq!(loaded.instance.table().unwrap().iter().len(), 3);
}

#[test]
fn a_renamed_published_file_gets_the_cores_of_its_largest_configuration() {
    let instance = read("mine.gms", PUBLISHED.text, &ReadOptions::default()).unwrap().instance;
    assert_eq!((instance.cores(), instance.table()), (2, PUBLISHED.loaded().instance.table()));
}

#[test]
fn a_task_graph_loses_its_dummies_but_not_the_order_through_them() {
    let instance = STG.loaded().instance;
    assert_eq!(jobs(&instance), [("1", 9.0, Some(0.0)), ("3", 4.0, Some(0.0)), ("4", 7.0, Some(0.0))]);
    assert_eq!(edges(&instance), [(0, 1)]);
    assert_eq!(STG.read_as(STG.edited("  4\n", "6\n")), Ok(STG.loaded()));
}

#[test]
fn a_matrix_is_a_table_for_two_cores_and_a_prediction_for_more() {
    let pairs = MATRIX.loaded();
    assert_eq!(jobs(&pairs.instance), [("zip", 10.0, None), ("trié", 4.0, None), ("hash", 1.0, None)]);
    assert_eq!((pairs.instance.cores(), pairs.origin), (2, Origin::Imported));
    assert_eq!(speeds(&pairs.instance, &[1, 2]), [0.5, 2.0]);
    let triples = read(MATRIX.name, MATRIX.text, &ReadOptions { cores: Some(3), ..ReadOptions::default() }).unwrap();
    assert_eq!(triples.origin, Origin::Predicted);
    assert_eq!(speeds(&triples.instance, &[1, 2]), [0.5, 2.0]);
    assert_eq!(speeds(&triples.instance, &[0, 1, 2])[0], 10.0 / (10.0 + 2.5 + 10.0));
}

#[test]
fn a_bus_table_gives_shares_to_the_jobs_that_it_names() {
    let shares = |table: &str| {
        let options = ReadOptions { bus_table: Some(&bus_table(table).unwrap()), ..ReadOptions::default() };
        read(MATRIX.name, MATRIX.text, &options).map(|loaded| loaded.instance.bus_percents().map(<[f64]>::to_vec))
    };
    assert_eq!(shares("zip 10 1\nTRIÉ 4 2\nhash 1 3"), Ok(Some(vec![1.0, 2.0, 3.0])));
    assert_eq!(shares(BUS_TABLE), Ok(None));
    assert!(shares("zip 10 1").unwrap_err().contains("no row for `trié`"));
    assert!(shares("zip 10 n/a\ntrié 4 2\nhash 1 3").unwrap_err().contains("cannot read line 1 of the bus table"));
}

#[test]
fn without_an_extension_the_content_tells_the_format() {
    for sample in INSTANCES {
        let name = sample.name.rsplit_once('.').unwrap().0;
        let cores = Some(sample.loaded().instance.cores());
        assert_eq!(read(name, sample.text, &ReadOptions { cores, ..ReadOptions::default() }), Ok(sample.loaded()));
    }
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn every_outside_file_is_read() {
    let data = std::path::PathBuf::from(std::env::var_os("CORUN_DATA").expect("CORUN_DATA is not set"));
    let table = shared::format::BusTable::read(&data.join("published/bus_percents_results.txt")).unwrap();
    let read = |file: &str, cores| {
        shared::format::read_instance(
            &data.join(file),
            &ReadOptions { cores, bus_table: Some(&table), ..ReadOptions::default() },
        )
        .unwrap()
        .instance
    };
    for (folder, cores, count) in [("published", None, 503), ("large", None, 15), ("stg", Some(2), 24)] {
        let rows = csv::Reader::from_path(data.join(folder).join("expected.csv")).unwrap().into_records();
        let instances = rows.map(|row| read(&format!("{folder}/{}", &row.unwrap()[0]), cores));
        assert_eq!(instances.filter(|instance| instance.bus_percents().is_some()).count(), count);
    }
    assert_eq!(read("stg/robot.stg", Some(2)).jobs().len(), 88);
    assert_eq!(read("corun-matrix/runtime_colocation_matrix.csv", None).table().unwrap().iter().len(), 15 * 14 / 2);
}
