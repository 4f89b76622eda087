//! Chooses whose code runs the kernels.

use std::fmt;
use std::sync::Arc;

use shared::host::Host;
use shared::program::{Backend, KernelKind};

use super::blas::Blas;
use super::routines::Routines;
use super::{InstructionSet, KernelError, descriptor};
use crate::host::{self, HostError, HostOptions};

/// A loaded back end. It displays as its name and version.
#[derive(Debug, Clone)]
pub struct Library(pub(super) Routines);

impl Library {
    /// Loads the back end that the worker's options or the campaign name; the built-in one if neither does.
    pub fn load(options: &HostOptions, campaign: Option<Backend>) -> Result<Self, KernelError> {
        let backend = match (options.backend, campaign) {
            (Some(worker), Some(campaign)) if worker != campaign => {
                return Err(KernelError::Conflict { worker, campaign });
            }
            (worker, campaign) => worker.or(campaign).unwrap_or(Backend::BuiltIn),
        };
        let file = options.library.as_deref();
        let functions: Vec<_> = KernelKind::ALL.iter().filter_map(|&kind| descriptor(kind).blas_function).collect();
        let blas = match (backend, file) {
            (Backend::BuiltIn, None) => return Ok(Self::built_in()),
            (Backend::BuiltIn, Some(file)) => return Err(KernelError::UnusedLibrary(file.to_owned())),
            // With `OMP_PROC_BIND` or `OMP_PLACES`, OpenMP pins the thread that loads it, and one core would be left.
            (Backend::Mkl, _) => host::keeping_cpus(|| Blas::mkl(file, &functions))?,
            (Backend::OpenBlas, _) => host::keeping_cpus(|| Blas::openblas(file, &functions))?,
        };
        Ok(Self(Routines::Blas(Arc::new(blas))))
    }

    /// The built-in kernels, with the fastest instruction set that this host has.
    pub fn built_in() -> Self {
        Self::built_in_with(InstructionSet::fastest())
    }

    /// The built-in kernels, with one instruction set for those on vectors. faer chooses its own for QR.
    pub fn built_in_with(set: InstructionSet) -> Self {
        Self(Routines::BuiltIn(set))
    }

    /// The host as [`host::describe`] finds it, with this back end.
    pub fn describe_host(&self, options: &HostOptions) -> Result<Host, HostError> {
        let instruction_set = match self.0 {
            Routines::BuiltIn(set) => Some(set.name().to_owned()),
            // A library chooses its own.
            Routines::Blas(_) => None,
        };
        Ok(Host { backend: self.to_string(), instruction_set, ..host::describe(options)? })
    }

    /// Which back end this is.
    pub fn backend(&self) -> Backend {
        match &self.0 {
            Routines::BuiltIn(_) => Backend::BuiltIn,
            Routines::Blas(blas) => blas.backend,
        }
    }
}

impl fmt::Display for Library {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let version = match &self.0 {
            Routines::BuiltIn(_) => env!("CARGO_PKG_VERSION"),
            Routines::Blas(blas) => &blas.version,
        };
        write!(f, "{} {version}", self.backend())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(worker: Option<Backend>, file: Option<&str>, campaign: Option<Backend>) -> String {
        let options = HostOptions { backend: worker, library: file.map(Into::into), ..HostOptions::default() };
        Library::load(&options, campaign).unwrap_err().to_string()
    }

    #[test]
    fn the_default_is_built_in() {
        assert_eq!(Library::load(&HostOptions::default(), None).unwrap().backend(), Backend::BuiltIn);
    }

    #[test]
    fn a_worker_may_not_contradict_the_campaign() {
        let message = refusal(Some(Backend::BuiltIn), None, Some(Backend::Mkl));
        assert!(message.contains("--backend built-in") && message.contains("`mkl`"), "{message}");
    }

    #[test]
    fn a_library_file_is_never_ignored() {
        assert!(refusal(None, Some("libmkl_rt.so"), None).contains("needs `--backend mkl`"));
    }

    #[test]
    fn a_missing_library_is_an_error_with_advice() {
        let message = refusal(None, Some("/no/such/libmkl_rt.so"), Some(Backend::Mkl));
        assert!(message.contains("/no/such/libmkl_rt.so") && message.contains("pip install mkl"), "{message}");
    }

    #[test]
    #[cfg(target_env = "gnu")]
    fn another_library_is_not_taken_for_the_right_one() {
        let message = refusal(Some(Backend::OpenBlas), Some("libm.so.6"), None);
        assert!(message.contains("libm.so.6 has no function `openblas_get_config`"), "{message}");
    }
}
