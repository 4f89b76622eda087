//! What earlier releases stored and offered, from `data/released/`, still works.

use std::fs;
use std::path::{Path, PathBuf};

use crate::process::assert_has;
use crate::site::{Row, Site, with_cores};

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn releases() -> Vec<PathBuf> {
    entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../data/released"))
        .into_iter()
        .filter(|it| it.is_dir())
        .collect()
}

/// A site with a copy of each released campaign, and that campaign's own folder.
fn campaigns() -> Vec<(Site, PathBuf)> {
    let copy = |folder: PathBuf| {
        let site = Site::new(&fs::read_to_string(folder.join("campaign.toml")).unwrap());
        site.write("out/results.db", fs::read(folder.join("results.db")).unwrap());
        (site, folder)
    };
    let found: Vec<_> = releases().iter().flat_map(|it| entries(it)).filter(|it| it.is_dir()).map(copy).collect();
    assert!(found.len() >= 5);
    found
}

#[track_caller]
fn assert_exports_every_old_cell(site: &Site, released: &Path) {
    for file in entries(released).iter().filter(|file| file.extension().is_some_and(|ending| ending == "csv")) {
        let old: Vec<Row> = csv::Reader::from_path(file).unwrap().deserialize().map(Result::unwrap).collect();
        let new = site.table(file.file_name().unwrap().to_str().unwrap());
        assert_eq!(new.len(), old.len(), "{}", file.display());
        for (old, new) in old.iter().zip(new) {
            assert!(
                old.iter().all(|(column, cell)| new[column] == *cell),
                "{}: {old:?} is now {new:?}",
                file.display()
            );
        }
    }
}

/// A job is rightly measured again where its `sh` is another file, as it is on most machines that run this test.
fn forget_the_programs_of_jobs(site: &Site, tables: &[String]) {
    if tables.iter().any(|table| table == "command_files") {
        let database = rusqlite::Connection::open(site.path("out/results.db")).unwrap();
        let sql = "UPDATE command_files SET first = json_remove(first, '$.sh'), latest = json_remove(latest, '$.sh')";
        database.execute(sql, []).unwrap();
    }
}

#[test]
fn a_released_database_is_exported_unchanged_and_left_as_it_is() {
    for (site, released) in campaigns() {
        site.start("export out").ends_with(0);
        assert_exports_every_old_cell(&site, &released);
        assert_eq!(site.bytes("out/results.db"), fs::read(released.join("results.db")).unwrap());
    }
}

#[test]
fn a_released_campaign_is_migrated_after_a_backup_and_resumes_with_nothing_to_do() {
    for (site, released) in campaigns() {
        let tables: Vec<String> =
            site.column("SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name <> 'specs'");
        let rows = || Vec::from_iter(tables.iter().map(|table| site.count(table)));
        let (before, format) = (rows(), site.column::<u32>("PRAGMA user_version")[0]);
        forget_the_programs_of_jobs(&site, &tables);
        assert_has(&site.run(&with_cores(2)).errors, &["nothing is left to do"]);
        assert_exports_every_old_cell(&site, &released);
        assert_eq!(rows(), before);
        assert!(site.path(&format!("out/results.db.format-{format}.bak")).exists());
    }
}

#[test]
fn every_released_command_keeps_its_flags() {
    let site = Site::new("");
    for release in releases() {
        for line in fs::read_to_string(release.join("flags.txt")).unwrap().lines() {
            let (command, flags) = line.split_once(':').unwrap();
            let help = site.start(&format!("{} --help", command.trim_start_matches("coordinator"))).ends_with(0).output;
            let offered: Vec<_> = help.split([' ', ',', '.', '\n']).collect();
            assert!(flags.split_whitespace().all(|flag| offered.contains(&flag)), "{line}\n{help}");
        }
    }
}
