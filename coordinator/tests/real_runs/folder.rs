//! The folder that the jobs run in.

use std::os::unix::fs::PermissionsExt;

use crate::process::{assert_has, wait_until};
use crate::site::{Site, with_cores};
use crate::{job, measured, scripted, spec};

#[test]
fn a_second_run_is_refused_until_the_first_has_ended_in_any_way() {
    let site = measured(1, &[scripted("a", "")]);
    site.write("x/a.sh", "echo >> begun; sleep 600");
    let first = site.start("execute out --in x");
    wait_until("the job to begin", || site.path("x/begun").exists());
    std::os::unix::fs::symlink("x", site.path("same")).unwrap();
    assert_has(&site.start("execute out --in same").ends_with(2).errors, &["same is in use by another run"]);
    site.start("execute out --in other").ends_with(0);
    assert_eq!(site.read("x/begun"), "\n");

    drop(first);
    site.wait_until_no_process_is_left();
    site.write("x/a.sh", "");
    site.start("execute out --in x").ends_with(0);
}

#[test]
fn a_program_is_the_one_that_a_job_has_built_and_else_the_one_beside_the_spec() {
    let site = Site::new(&spec(
        1,
        &[
            job("build", "['sh', '-c', 'mkdir -p bin; cp new tool; cp new bin/tool']", "inputs = 'new'"),
            job("dot", "['./tool']", "after = 'build'\nstdout = 'dot'"),
            job("below", "['bin/tool']", "after = 'build'\nstdout = 'below'"),
            job("beside", "['bin/own']", "after = 'build'\nstdout = 'beside'"),
            job("named", "['{spec_dir}/bin/tool']", "after = 'build'\nstdout = 'named'"),
        ],
    ));
    for (file, word) in [("new", "built"), ("bin/tool", "left over"), ("bin/own", "own")] {
        site.write(file, format!("#!/bin/sh\necho {word}"));
        std::fs::set_permissions(site.path(file), PermissionsExt::from_mode(0o755)).unwrap();
    }
    site.run(&with_cores(1));
    site.start("execute out --in x").ends_with(0);
    let said = ["dot", "below", "beside", "named"].map(|file| site.read(&format!("x/{file}")));
    assert_eq!(said, ["built\n", "built\n", "own\n", "left over\n"]);

    site.write("spec.toml", spec(1, &[job("first", "['./tool']", "")]));
    assert_has(&site.start_run("").ends_with(2).errors, &["job `first`: there is no program"]);
}
