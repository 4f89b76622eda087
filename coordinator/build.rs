//! Finds the commit that is being built, and gives it to the code as `CORUN_COMMIT`.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

/// What the programs are built from. An edit there marks the commit as modified.
const SOURCES: [&str; 8] = [
    "Cargo.lock",
    "coordinator/report/src",
    "coordinator/src",
    "proto/corun",
    "proto/src",
    "shared/solvers/src",
    "shared/src",
    "worker/src",
];

fn main() {
    let root = Path::new("..");
    println!("cargo::rerun-if-env-changed=CORUN_COMMIT");
    SOURCES.iter().for_each(|source| watch(&root.join(source)));
    let given = env::var("CORUN_COMMIT").ok().filter(|commit| !commit.is_empty());
    if let Some(commit) = given.or_else(|| from_git(root)).or_else(|| from_files(root)) {
        println!("cargo::rustc-env=CORUN_COMMIT={commit}");
    }
}

/// Cargo would take a missing file for a changed one, at every build.
fn watch(path: &Path) {
    if path.exists() {
        println!("cargo::rerun-if-changed={}", path.display());
    }
}

fn from_git(root: &Path) -> Option<String> {
    let git = |arguments: &[&str]| {
        let output = Command::new("git").arg("--no-optional-locks").args(arguments).current_dir(root).output().ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    // Unpacked sources may lie inside another project's repository.
    root.join(".git").exists().then_some(())?;
    let commit = git(&["rev-parse", "HEAD"])?;
    for file in ["HEAD", "logs/HEAD"] {
        watch(&root.join(git(&["rev-parse", "--git-path", file])?));
    }
    let edits = git(&[&["status", "--porcelain", "--"][..], &SOURCES].concat())?;
    Some(if edits.is_empty() { commit } else { commit + "-modified" })
}

/// Without the program git: from a clone's own files, or from the file that `git archive` fills in.
fn from_files(root: &Path) -> Option<String> {
    let read = |name: &str| {
        watch(&root.join(name));
        fs::read_to_string(root.join(name)).ok().map(|text| text.trim().to_owned())
    };
    let in_clone = || {
        let head = read(".git/HEAD")?;
        let Some(branch) = head.strip_prefix("ref: ") else { return Some(head) };
        read(&format!(".git/{branch}")).or_else(|| {
            read(".git/packed-refs")?.lines().find_map(|line| Some(line.strip_suffix(branch)?.trim().to_owned()))
        })
    };
    in_clone().or_else(|| read("coordinator/COMMIT")).filter(|commit| commit.chars().all(|c| c.is_ascii_hexdigit()))
}
