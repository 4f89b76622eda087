use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::Duration;

use super::*;

/// A spec's folder with the inputs `word` and `parts`, and an empty folder `out`.
struct Site(tempfile::TempDir);

impl Site {
    fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        ["parts", "out"].into_iter().for_each(|folder| fs::create_dir(site.path(folder)).unwrap());
        [("word", "old"), ("parts/1", "one")].into_iter().for_each(|(name, text)| site.write(name, text));
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn bring_to(&self, folder: &str) -> io::Result<Vec<String>> {
        let input = |name: &str| Input { path: self.path(name).display().to_string(), name: Some(name.to_owned()) };
        let mut command = Command::new(vec!["true".into()], Duration::MAX);
        command.setup.inputs = ["./word", "parts", "parts/1"].map(input).into();
        bring_inputs(&[&command], &self.path(folder))
    }

    /// What `cat word parts/*` prints in `folder` once the inputs are brought, and how many warnings there were.
    fn seen_in(&self, folder: &str) -> (String, usize) {
        let warnings = self.bring_to(folder).unwrap().len();
        let parts = fs::read_dir(self.path(folder).join("parts")).unwrap().map(|entry| entry.unwrap().path());
        let files = [self.path(folder).join("word")].into_iter().chain(BTreeSet::from_iter(parts));
        (Vec::from_iter(files.map(|file| fs::read_to_string(file).unwrap_or("?".into()))).join(" "), warnings)
    }
}

#[test]
fn edited_added_and_removed_files_reach_the_next_run_without_a_warning() {
    let site = Site::new();
    site.write("parts/2", "two");
    assert_eq!(site.seen_in("out"), ("old one two".into(), 0));
    let untouched = || site.path("out/parts/1").metadata().map(|copy| (copy.ino(), copy.ctime_nsec())).unwrap();
    let (before, date) = (untouched(), site.path("word").metadata().unwrap().modified().unwrap());
    site.write("word", "new");
    File::open(site.path("word")).unwrap().set_modified(date).unwrap();
    site.write("parts/3", "three");
    fs::remove_file(site.path("parts/2")).unwrap();
    assert_eq!(site.seen_in("out"), ("new one three".into(), 0));
    assert_eq!(untouched(), before);

    fs::remove_file(site.path("word")).unwrap();
    assert!(site.bring_to("out").unwrap_err().to_string().contains("word: "));
}

#[test]
fn what_an_earlier_run_did_to_the_copies_is_undone_and_kept() {
    let site = Site::new();
    site.write("parts/2", "two");
    site.write("elsewhere", "precious");
    site.seen_in("out");
    site.write("out/word", "o");
    site.write("out/parts/1.gz", "packed");
    ["out/parts/1", "out/parts/2"].into_iter().for_each(|name| fs::remove_file(site.path(name)).unwrap());
    symlink(site.path("elsewhere"), site.path("out/parts/2")).unwrap();
    fs::set_permissions(site.path("out/parts"), fs::Permissions::from_mode(0o500)).unwrap();
    assert_eq!(site.seen_in("out"), ("old one two".into(), 2));
    let kept = ["word", "parts/1.gz", "parts/2"].map(|name| site.read(&format!("out/.corun-inputs/replaced/{name}")));
    assert_eq!(kept, ["o", "packed", "precious"]);
    assert_eq!(site.seen_in("out").1, 0);
}

#[test]
fn the_users_own_files_stay_and_are_named_if_they_differ() {
    let site = Site::new();
    site.write("out/word", "old");
    assert_eq!(site.seen_in("out"), ("old one".into(), 0));
    site.write("word", "new");
    assert_eq!(site.seen_in("out"), ("old one".into(), 1));
    assert!(site.bring_to("out").unwrap()[0].contains("out/word differs from the input"));
}

#[test]
fn a_run_among_the_inputs_copies_nothing_into_itself() {
    let site = Site::new();
    assert_eq!(site.seen_in("."), ("old one".into(), 0));
    assert!(!site.path(OWN_FOLDER).exists());
    fs::create_dir(site.path("parts/out")).unwrap();
    assert_eq!([site.seen_in("parts/out"), site.seen_in("parts/out")], [0, 1].map(|_| ("old one".to_owned(), 0)));
}

#[test]
fn links_to_nothing_and_in_circles_are_copied_as_links_and_stay() {
    let site = Site::new();
    symlink("nothing", site.path("parts/gone")).and_then(|()| symlink(".", site.path("parts/here"))).unwrap();
    assert_eq!([site.seen_in("out"), site.seen_in("out")], [0, 1].map(|_| ("old one ? ?".to_owned(), 0)));
    site.write("out/parts/here/1", "changed");
    assert_eq!([site.read("out/parts/1"), site.read("parts/1")], ["changed", "one"]);
}
