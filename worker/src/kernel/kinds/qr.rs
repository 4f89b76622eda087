//! `qr`: the Householder QR factorisation of a column-major matrix, which leaves R in its upper triangle.

use std::ffi::c_int;

use faer::dyn_stack::MemStack;
use faer::linalg::householder::apply_block_householder_transpose_on_the_left_in_place_with_conj as reflect;
use faer::linalg::qr::no_pivoting::factor::qr_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Conj, MatMut, Par};

use crate::kernel::Ended;
use crate::kernel::blas::Blas;
#[cfg(test)]
use crate::kernel::conformance::Outcome;
use crate::kernel::descriptor::{Data, Descriptor, Sizes, Work};
use crate::kernel::pass::{LONGEST_CALL, Pass, source_and_target};
use crate::kernel::routines::Routines;

pub(super) const DESCRIPTOR: Descriptor = Descriptor {
    data: Data::Matrices(2),
    work: Work::Operations(|side| 4.0 / 3.0 * side.powi(3)),
    paper_sizes: Some(Sizes { range: 1000..=1300, step: 50 }),
    blas_function: Some(BLAS_FUNCTION),
    scratch_len: Some(scratch_len),
    pass,
    #[cfg(test)]
    check,
};

const BLAS_FUNCTION: &str = "dgeqrf_";
type Dgeqrf = unsafe extern "C" fn(&c_int, &c_int, *mut f64, &c_int, *mut f64, *mut f64, &c_int, &mut c_int);

/// The columns that are factorised together before the rest of the matrix is updated.
const PANEL: usize = 48;

fn scratch_len(routines: &Routines, side: usize) -> usize {
    match routines {
        // A panel's triangular factor, and what faer needs to update the rest of the matrix.
        Routines::BuiltIn(_) => PANEL * PANEL + PANEL * (side + PANEL),
        // The reflectors' factors, and the work array with which the library is fastest.
        Routines::Blas(blas) => {
            let (n, mut wanted, mut info) = (side.max(1) as c_int, 0.0, 0);
            // SAFETY: a work length of -1 is a query, which writes one number to the work array and touches no other.
            unsafe { dgeqrf(blas)(&n, &n, &mut 0.0, &n, &mut 0.0, &mut wanted, &-1, &mut info) };
            side + (wanted as usize).max(side)
        }
    }
}

/// The factorisation overwrites its matrix, so each pass first copies it from the source.
fn pass(Pass { routines, size: side, data, scratch, stop, .. }: Pass<'_>) -> Ended {
    let (source, matrix) = source_and_target(data, side * side);
    matrix.copy_from_slice(source);
    match routines {
        Routines::BuiltIn(_) => with_faer(matrix, side, scratch, stop),
        Routines::Blas(blas) => with_lapack(blas, matrix, side, scratch),
    }
}

/// Takes one panel at a time, so that it can be stopped.
fn with_faer(matrix: &mut [f64], side: usize, scratch: &mut [f64], stop: &dyn Fn() -> bool) -> Ended {
    let (factor, stack) = scratch.split_at_mut(PANEL * PANEL);
    // SAFETY: the layouts are equal, and faer writes only numbers there, never uninitialised bytes.
    let stack = MemStack::new_any(unsafe { &mut *(std::ptr::from_mut(stack) as *mut [std::mem::MaybeUninit<f64>]) });
    let mut rest = MatMut::from_column_major_slice_mut(matrix, side, side);
    while rest.ncols() > 0 {
        if stop() {
            return Ended::Stopped;
        }
        let width = PANEL.min(rest.ncols());
        let mut factor = MatMut::from_column_major_slice_mut(&mut factor[..width * width], width, width);
        let (mut panel, mut right) = rest.split_at_col_mut(width);
        qr_in_place(panel.rb_mut(), factor.rb_mut(), Par::Seq, stack, Default::default());
        reflect(panel.rb(), factor.rb(), Conj::Yes, right.rb_mut(), Par::Seq, stack);
        rest = right.split_at_row_mut(width).1;
    }
    Ended::Finished
}

fn with_lapack(blas: &Blas, matrix: &mut [f64], side: usize, scratch: &mut [f64]) -> Ended {
    let (tau, work) = scratch.split_at_mut(side);
    assert!(matrix.len() == side * side && work.len() >= side);
    let (n, work_len, mut info) = (side as c_int, work.len().min(LONGEST_CALL) as c_int, 0);
    let (matrix, tau, work) = (matrix.as_mut_ptr(), tau.as_mut_ptr(), work.as_mut_ptr());
    // SAFETY: the three arrays have the stated sizes.
    unsafe { dgeqrf(blas)(&n, &n, matrix, &n.max(1), tau, work, &work_len, &mut info) };
    assert_eq!(info, 0, "dgeqrf fails only on an illegal argument");
    Ended::Finished
}

fn dgeqrf(blas: &Blas) -> Dgeqrf {
    // SAFETY: the type is that of LAPACK.
    unsafe { blas.function(BLAS_FUNCTION) }
}

/// R is right, up to the signs of its rows, exactly if RᵀR = AᵀA.
#[cfg(test)]
fn check(&Outcome { size: side, source: a, target: r, .. }: &Outcome<'_>) -> usize {
    let dot = |matrix: &[f64], i: usize, j: usize, rows: usize| -> f64 {
        matrix[i * side..][..rows].iter().zip(&matrix[j * side..]).map(|(a, b)| a * b).sum()
    };
    for j in 0..side {
        assert!(r[j * side + j].abs() > 1e-6, "a matrix of side {side} lacks full rank");
        for i in 0..=j {
            let error = (dot(r, i, j, i + 1) - dot(a, i, j, side)).abs();
            assert!(error < 1e-12 * side as f64, "side {side}, columns {i} and {j}: off by {error}");
        }
    }
    side * side
}
