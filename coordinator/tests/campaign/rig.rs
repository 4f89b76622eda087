//! A many-core server on any machine: a library that makes a process believe in more CPUs, and jobs that sleep at the
//! speed that an imaginary bus allows. Their sources are in `rig/`.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A workload on the rig. A third of its jobs are hungry. They come first, as the steps of one stage of a workflow do.
#[derive(Debug, Clone, Copy)]
pub struct Rig {
    pub jobs: usize,
    pub cores: usize,
    /// One of those in `rig/job.c`.
    pub law: &'static str,
    /// The shortest solo time. The longest is three times this.
    pub shortest_ms: f64,
}

impl Rig {
    /// Builds the rig in `folder`, and returns the workload's part of a spec and the total of its solo times.
    pub fn build(self, folder: &Path) -> (String, f64) {
        self.build_with_domains(folder, 1, 1)
    }

    /// The same with equal memory `domains`, and jobs that are drawn by `seed`. Several domains allow at most 16 cores,
    /// and only root can time commands on them.
    pub fn build_with_domains(self, folder: &Path, domains: usize, seed: u64) -> (String, f64) {
        let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("../rig");
        for (source, output, options) in
            [("cores.c", "cores.so", &["-shared", "-fPIC"][..]), ("job.c", "job", &["-lm"])]
        {
            let mut compiler = Command::new("cc");
            compiler.arg("-O2").arg(sources.join(source)).arg("-o").arg(folder.join(output)).args(options);
            assert!(compiler.status().expect("a C compiler").success());
        }
        let (width, mut place) = (self.cores / domains, String::new());
        if domains > 1 {
            write_topology(&folder.join("system"), domains, width);
            place = format!(", '{}', '{domains}'", self.cores);
        }
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (mut spec, mut serial_ms) = (format!("[workload]\ncores = {}\n", self.cores), 0.0);
        for index in 0..self.jobs {
            let (demand, sensitivity) =
                if 3 * index < self.jobs { (250.0..400.0, 0.9..1.3) } else { (5.0..30.0, 0.05..0.3) };
            let solo_ms: f64 = random.random_range(self.shortest_ms..3.0 * self.shortest_ms);
            let (demand, sensitivity): (f64, f64) =
                (random.random_range(demand) / width as f64, random.random_range(sensitivity));
            let arguments = format!("'{solo_ms:.2}', '{demand:.2}', '{sensitivity:.3}', '{}'{place}", self.law);
            writeln!(spec, "[[jobs]]\nname = 'j{index}'\ncommand = ['./job', '{{spec_dir}}/board', {arguments}]")
                .unwrap();
            serial_ms += solo_ms;
        }
        (spec, serial_ms)
    }

    /// Makes `command` and its children see the cores of the rig that was built in `folder`.
    pub fn enter<'a>(self, folder: &Path, command: &'a mut Command) -> &'a mut Command {
        command.envs(Some(("RIG_SYSTEM", folder.join("system"))).filter(|(_, system)| system.exists()));
        // LD_PRELOAD cannot hold a path with a space in it, but the library path can.
        command.env("LD_LIBRARY_PATH", folder).env("LD_PRELOAD", "cores.so").env("RIG_CORES", self.cores.to_string())
    }
}

/// An imaginary `/sys/devices/system`, whose nodes have `width` cores on one cache.
fn write_topology(system: &Path, nodes: usize, width: usize) {
    let write = |name: String, value: &str| {
        let path = system.join(name);
        std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, value)).unwrap();
    };
    write("node/online".into(), &format!("0-{}", nodes - 1));
    for cpu in 0..nodes * width {
        let (node, first) = (cpu / width, cpu - cpu % width);
        let neighbours = format!("{first}-{}", first + width - 1);
        write(format!("node/node{node}/cpulist"), &neighbours);
        write(format!("cpu/cpu{cpu}/topology/thread_siblings_list"), &cpu.to_string());
        for (name, value) in [("level", "3"), ("type", "Unified"), ("size", "32768K"), ("shared_cpu_list", &neighbours)]
        {
            write(format!("cpu/cpu{cpu}/cache/index3/{name}"), value);
        }
    }
}
