//! The command-line options that say how a worker uses its host.

use std::ffi::OsString;
use std::path::PathBuf;

use shared::program::Backend;

use super::CpuList;

/// How a worker uses its host.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
pub struct HostOptions {
    /// The CPUs to use, such as `2,3` or `4-7` [default: one per physical core]
    #[arg(long, value_name = "LIST")]
    pub cpus: Option<CpuList>,
    /// The name that this host's results are stored under [default: its host name]
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub host_name: Option<String>,
    /// Whose kernels to run: built-in, mkl or openblas [default: the campaign's, else built-in]
    #[arg(long, value_name = "NAME")]
    pub backend: Option<Backend>,
    /// The shared library of MKL or OpenBLAS [default: the one that the dynamic linker finds]
    #[arg(long, value_name = "FILE")]
    pub library: Option<PathBuf>,
}

impl HostOptions {
    /// The arguments that give another worker the same options.
    pub fn to_arguments(&self) -> Vec<OsString> {
        let options: [(&str, Option<OsString>); 4] = [
            ("--cpus=", self.cpus.as_ref().map(|cpus| cpus.to_string().into())),
            ("--host-name=", self.host_name.clone().map(Into::into)),
            ("--backend=", self.backend.map(|backend| backend.as_str().into())),
            ("--library=", self.library.clone().map(Into::into)),
        ];
        options.into_iter().filter_map(|(flag, value)| Some([flag.into(), value?].into_iter().collect())).collect()
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Program {
        #[command(flatten)]
        host: HostOptions,
    }

    #[test]
    fn options_survive_being_passed_on() {
        let full = HostOptions {
            cpus: "1-3,7".parse().ok(),
            host_name: Some("-odd name".into()),
            backend: Some(Backend::OpenBlas),
            library: Some("/opt/my libs/blas.so".into()),
        };
        for options in [HostOptions::default(), full] {
            assert_eq!(Program::parse_from(["worker".into()].into_iter().chain(options.to_arguments())).host, options);
        }
    }
}
