//! A small file of each format, and ways to read one from memory.

use shared::format::{BusTable, Loaded, ReadOptions, read_instance};

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub name: &'static str,
    pub text: &'static str,
}

pub const JSON: Sample = Sample {
    name: "instance.json",
    text: r#"{"cores": 2,
 "jobs": [{"name": "café", "solo_ms": 100, "bus_percent": 70},
          {"name": "b", "solo_ms": 80, "bus_percent": 60},
          {"name": "c", "solo_ms": 5.5, "bus_percent": 0, "after": ["café", "b"]}],
 "speeds": [{"café": 0.8, "b": 0.9}]}
"#,
};

/// Job 0 precedes job 1, which precedes job 2. As in the authors' files, configuration 5 is there although the closed
/// order forbids it.
pub const PUBLISHED: Sample = Sample {
    name: "data_4j_RANDOM_3c_10_COPY_1000_QR_10_COPY_20_XPY.txt",
    text: r#"Tmax = 100000;
s("0")=13;
s("1")=78;
s("2")=13;
s("3")=25;
q("0","1")=1; q("1","2")=1; q("2","3")=1; q("3","4")=1;
q("0","5")=1; q("2","5")=1; q("0","6")=1; q("3","6")=1; q("1","7")=1; q("3","7")=1; q("2","8")=1; q("3","8")=1;
v("0","1")=1; v("1","2")=1; v("2","3")=1; v("3","4")=1;
v("0","5")=0.5; v("2","5")=0.5;
v("0","6")=0.61; v("3","6")=0.62;
v("1","7")=0.71; v("3","7")=0.72;
v("2","8")=0.81; v("3","8")=0.82;
a("2","1")=1;
a("3","2")=1;
a("7","6")=1;
"#,
};

/// Task 2 takes no time, and hands task 1 on to task 3.
pub const STG: Sample =
    Sample { name: "graph.stg", text: "  4\n0 0 0\n1 9 1 0\n2 0 1 1\n3 4 1 2\n4 7 1 0\n5 0 2 3 4\n# CP Length : 13\n" };

pub const MATRIX: Sample = Sample {
    name: "matrix.csv",
    text: "workload,zip,trié,hash,nothing\nzip,20.5,12.5,20,10\ntrié,5,9,8,4\nhash,1.25,0.5,3,1\n",
};

pub const INSTANCES: [Sample; 4] = [JSON, PUBLISHED, STG, MATRIX];

pub const BUS_TABLE: &str = "10_COPY 13 76 \n1000_QR 78 35.5\n20_XPY 25 100";

impl Sample {
    /// Reads `bytes` under this sample's name. Only a task graph is told its cores.
    pub fn read_as(self, bytes: impl AsRef<[u8]>) -> Result<Loaded, String> {
        read(self.name, bytes, &ReadOptions { cores: (self.name == STG.name).then_some(2), ..ReadOptions::default() })
    }

    pub fn loaded(self) -> Loaded {
        self.read_as(self.text).unwrap()
    }

    /// The text with `from`, which must be there, replaced by `to`.
    pub fn edited(self, from: &str, to: &str) -> String {
        assert!(self.text.contains(from), "{from}");
        self.text.replace(from, to)
    }
}

pub fn read(name: &str, bytes: impl AsRef<[u8]>, options: &ReadOptions<'_>) -> Result<Loaded, String> {
    with_file(name, bytes, |path| read_instance(path, options).map_err(|error| error.to_string()))
}

pub fn bus_table(bytes: impl AsRef<[u8]>) -> Result<BusTable, String> {
    with_file("bus.txt", bytes, |path| BusTable::read(path).map_err(|error| error.to_string()))
}

fn with_file<T>(name: &str, bytes: impl AsRef<[u8]>, read: impl FnOnce(&std::path::Path) -> T) -> T {
    let folder = tempfile::Builder::new().prefix("with spaces ").tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read(&folder.path().join(name))
}
