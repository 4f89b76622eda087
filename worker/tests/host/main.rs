//! `worker doctor`, as a user runs it.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use shared::program::Backend;
use tempfile::tempdir;
use worker::cancel::Cancel;
use worker::host::{HostLock, HostOptions};

fn doctor(lock_folder: &Path, arguments: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_worker"));
    command.arg("doctor").args(arguments).env("CORUN_LOCK_DIR", lock_folder).output().unwrap()
}

#[test]
fn json_has_the_host_its_bandwidth_and_its_noise() {
    let output = doctor(tempdir().unwrap().path(), &["--json", "--host-name", "bench", "--kernel", "copy:100"]);
    assert!(output.status.success(), "{output:?}");
    let json: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(json["name"], "bench");
    let bandwidth = json["bandwidth"].as_array().unwrap();
    assert_eq!((&bandwidth[0]["cores"], &bandwidth[0]["speed"]), (&1.into(), &1.0.into()));
    assert_eq!(bandwidth.last().unwrap()["cores"], json["cpus"].as_array().unwrap().len());
    assert!(bandwidth.iter().all(|row| row["gb_per_second"].as_f64().unwrap() > 0.0));
    assert!(json["noise"]["p95_percent"].as_f64().unwrap() >= json["noise"]["median_percent"].as_f64().unwrap());
    assert_eq!(json["warnings"].to_string().contains("`copy-100`"), json["caches"].is_string());
}

#[test]
fn a_busy_host_is_described_but_not_timed() {
    let folder = tempdir().unwrap();
    let _campaign = HostLock::at(folder.path(), &[0]).unwrap().shared(&Cancel::default()).unwrap();
    let output = doctor(folder.path(), &[]);
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && text.contains("CPUs used"), "{text}");
    assert!(text.contains("another worker is using this host") && !text.contains("GB/s"), "{text}");
}

#[test]
fn bad_options_are_refused_with_a_fix() {
    let cases: [(&[&str], &str); 6] = [
        (&["--cpus", "60000"], "may only use"),
        (&["--cpus", "3-1"], "`4-7`"),
        (&["--backend", "openblass"], "did you mean `openblas`"),
        (&["--backend", "mkl", "--library", "/no/such.so"], "pip install mkl"),
        (&["--kernel", "copy"], "copy:10000000"),
        (&["--kernel", "qr:0"], "positive"),
    ];
    for (arguments, fix) in cases {
        let output = doctor(tempdir().unwrap().path(), arguments);
        assert_eq!(output.status.code(), Some(2), "{output:?}");
        assert!(output.stdout.is_empty() && String::from_utf8_lossy(&output.stderr).contains(fix), "{output:?}");
    }
}

#[test]
#[cfg(target_env = "gnu")]
fn the_worker_needs_only_the_c_and_cpp_runtimes() {
    const RUNTIMES: [&str; 9] =
        ["linux-vdso", "ld-linux", "libc.", "libm.", "libdl.", "libpthread.", "librt.", "libgcc_s.", "libstdc++."];
    let output = Command::new("ldd").arg(env!("CARGO_BIN_EXE_worker")).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("libc."), "{text}");
    assert!(text.lines().all(|line| RUNTIMES.iter().any(|name| line.contains(name))), "{text}");
}

/// Debian's OpenBLAS of one `build`, or the one that `variable` names.
fn openblas(variable: &str, build: &str) -> String {
    let usual = format!("/usr/lib/{}-linux-gnu/openblas-{build}/libopenblas.so.0", std::env::consts::ARCH);
    std::env::var(variable).unwrap_or(usual)
}

#[test]
#[ignore = "needs OpenBLAS with OpenMP: Debian's libopenblas0-openmp, or the file at CORUN_OPENBLAS_OPENMP"]
fn a_library_that_pins_its_loader_costs_no_core() {
    let (folder, library) = (tempdir().unwrap(), openblas("CORUN_OPENBLAS_OPENMP", "openmp"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_worker"));
    command.args(["doctor", "--json", "--backend", "openblas", "--library", &library]);
    let output = command.env("CORUN_LOCK_DIR", folder.path()).env("OMP_PROC_BIND", "true").output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let cpus = worker::host::describe(&HostOptions::default()).unwrap().cpus;
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["cpus"], Value::from(cpus));
}

#[test]
#[ignore = "needs a threaded OpenBLAS: Debian's libopenblas0-pthread, or the file at CORUN_OPENBLAS"]
fn loading_a_threaded_library_starts_no_thread_and_leaves_the_environment() {
    // A new thread has the name of the one that started it, and each test's thread has its own.
    let name = |thread: &Path| std::fs::read_to_string(thread.join("comm")).ok();
    let namesakes = || {
        let threads = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        threads.filter(|thread| name(&thread.path()) == name(Path::new("/proc/thread-self"))).count()
    };
    let state = || (namesakes(), std::env::var_os("OPENBLAS_NUM_THREADS"));
    let (before, library) = (state(), Some(openblas("CORUN_OPENBLAS", "pthread").into()));
    worker::kernel::Library::load(&HostOptions { library, ..HostOptions::default() }, Some(Backend::OpenBlas)).unwrap();
    assert_eq!(state(), before);
}
