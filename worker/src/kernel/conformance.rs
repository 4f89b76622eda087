//! One suite that every back end must pass, through the same workspace that measurements use.

use std::cell::Cell;

use shared::program::{Backend, Kernel, KernelKind};

use super::routines::Routines;
use super::{Data, Ended, InstructionSet, KernelError, Library, Workspace, descriptor};
use crate::host::HostOptions;

/// Lengths around the edges of registers, unrolled loops and chunks.
const LENGTHS: [u64; 12] = [0, 1, 7, 8, 33, 255, 256, 1000, 4097, 65_535, 262_144, 600_011];
/// Sides around the edges of tiles and panels.
const SIDES: [u64; 12] = [0, 1, 2, 5, 8, 17, 32, 47, 49, 64, 97, 203];

/// The data after a run, for the kernel's own check.
pub(super) struct Outcome<'a> {
    pub(super) kernel: Kernel,
    pub(super) size: usize,
    pub(super) source: &'a [f64],
    pub(super) target_before: &'a [f64],
    pub(super) target: &'a [f64],
    pub(super) sum: f64,
}

/// The kernels that `library` has.
fn kinds_of(library: &Library) -> impl Iterator<Item = KernelKind> {
    KernelKind::ALL.iter().copied().filter(|&kind| descriptor(kind).runs_on(&library.0))
}

fn is_on_matrices(kind: KernelKind) -> bool {
    matches!(descriptor(kind).data, Data::Matrices(_))
}

fn kernel(kind: KernelKind, size: u64, passes: u32) -> Kernel {
    Kernel { kind, size, passes }
}

fn prepared(library: &Library, kernels: &[Kernel]) -> Workspace {
    let mut workspace = Workspace::new(library);
    kernels.iter().for_each(|kernel| workspace.prepare(kernel).unwrap());
    workspace
}

/// Runs a kernel and compares all of the data with what plain loops give.
fn check(workspace: &mut Workspace, kernel: Kernel) {
    let before = workspace.data.as_deref().unwrap().to_vec();
    assert_eq!(workspace.run(&kernel, &|| false).unwrap(), Ended::Finished);
    let after = workspace.data.as_deref().unwrap();
    let (source, target_before) = before.split_at(before.len() / 2);
    let (source_after, target) = after.split_at(after.len() / 2);
    let outcome = Outcome { kernel, size: kernel.size as usize, source, target_before, target, sum: workspace.sum };
    let written = (descriptor(kernel.kind).check)(&outcome);
    let rest_is_untouched = source_after == source && target[written..] == target_before[written..];
    assert!(rest_is_untouched, "{kernel:?} wrote outside its result");
}

fn results_are_right(library: &Library) {
    for kind in kinds_of(library) {
        for size in if is_on_matrices(kind) { SIDES } else { LENGTHS } {
            let kernel = kernel(kind, size, 2);
            check(&mut prepared(library, &[kernel]), kernel);
        }
    }
}

fn kinds_follow_each_other_and_values_stay_normal(library: &Library) {
    use KernelKind::{Asum, Axpy, Copy, Qr};
    let kernels = [kernel(Qr, 40, 2), kernel(Copy, 80, 1), kernel(Axpy, 1500, 3000), kernel(Asum, 9000, 1)];
    let mut workspace = prepared(library, &kernels);
    for index in [0, 1, 0, 2, 3, 2, 0, 3, 1, 2] {
        check(&mut workspace, kernels[index]);
        assert!(workspace.data.as_deref().unwrap().iter().all(|value| value.is_normal() || *value == 0.0));
    }
}

fn an_endless_job_can_be_stopped(library: &Library) {
    for kind in kinds_of(library) {
        let endless = kernel(kind, 60, u32::MAX);
        let mut workspace = prepared(library, &[endless]);
        let asked = Cell::new(0);
        assert_eq!(workspace.run(&endless, &|| asked.replace(asked.get() + 1) >= 5).unwrap(), Ended::Stopped);
        check(&mut workspace, Kernel { passes: 1, ..endless });
    }
}

fn conforms(library: &Library) {
    results_are_right(library);
    kinds_follow_each_other_and_values_stay_normal(library);
    an_endless_job_can_be_stopped(library);
}

/// Loads the file that `variable` names, or else what the dynamic linker finds, and runs the suite.
fn library_conforms(backend: Backend, variable: &str) {
    let options = HostOptions { library: std::env::var_os(variable).map(Into::into), ..HostOptions::default() };
    let library = Library::load(&options, Some(backend)).unwrap();
    assert!(library.to_string().starts_with(&format!("{backend} ")) && library.to_string().contains('.'));
    conforms(&library);

    let Routines::Blas(blas) = &library.0 else { panic!("{backend} fell back to the built-in kernels") };
    let threads_after_a_run = || {
        prepared(&library, &[kernel(KernelKind::Qr, 50, 1)]);
        blas.threads()
    };
    assert_eq!(std::thread::scope(|scope| scope.spawn(threads_after_a_run).join().unwrap()), 1);
}

#[test]
fn built_in_kernels_conform_with_every_instruction_set() {
    InstructionSet::available().into_iter().for_each(|set| conforms(&Library::built_in_with(set)));
}

#[test]
#[ignore = "needs MKL, at CORUN_MKL or on the library path"]
fn mkl_conforms() {
    library_conforms(Backend::Mkl, "CORUN_MKL");
}

#[test]
#[ignore = "needs OpenBLAS, at CORUN_OPENBLAS or on the library path"]
fn openblas_conforms() {
    library_conforms(Backend::OpenBlas, "CORUN_OPENBLAS");
}

#[test]
fn built_in_kernels_stop_within_a_pass() {
    for &kind in KernelKind::ALL {
        let one_pass = kernel(kind, if is_on_matrices(kind) { 200 } else { 800_000 }, 1);
        let asked = Cell::new(0);
        let ended = prepared(&Library::built_in(), &[one_pass]).run(&one_pass, &|| asked.replace(asked.get() + 1) >= 2);
        assert_eq!(ended.unwrap(), Ended::Stopped, "{kind}");
    }
}

#[test]
fn memory_is_that_of_the_largest_kernel() {
    let kernels = [kernel(KernelKind::Copy, 100_000, 1), kernel(KernelKind::Asum, 300_000, 1)];
    let bytes = size_of_val(prepared(&Library::built_in(), &kernels).data.as_deref().unwrap()) as u64;
    assert!((2_400_000..2_420_000).contains(&bytes), "{bytes}");
}

#[test]
fn too_much_data_is_an_error() {
    for &kind in KernelKind::ALL {
        for size in [1 << 50, u64::MAX] {
            let error = Workspace::new(&Library::built_in()).prepare(&kernel(kind, size, 1)).unwrap_err();
            assert!(matches!(error, KernelError::Memory { .. }), "{error}");
        }
    }
}

#[test]
fn an_unprepared_kernel_is_refused() {
    let mut workspace = prepared(&Library::built_in(), &[kernel(KernelKind::Copy, 1000, 1)]);
    for unprepared in [kernel(KernelKind::Copy, 5000, 1), kernel(KernelKind::Qr, 5, 1)] {
        assert!(matches!(workspace.run(&unprepared, &|| false), Err(KernelError::Unprepared(_))));
    }
}
