//! The built-in QR factorisation: faer's Householder routines, one panel at a time so that it can be stopped.

use faer::dyn_stack::MemStack;
use faer::linalg::householder::apply_block_householder_transpose_on_the_left_in_place_with_conj as reflect;
use faer::linalg::qr::no_pivoting::factor::qr_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Conj, MatMut, Par};

use super::Ended;

/// The columns that are factorised together before the rest of the matrix is updated.
const PANEL: usize = 48;

/// The scratch numbers that [`factorise`] needs.
pub(super) fn scratch(side: usize) -> usize {
    PANEL * PANEL + PANEL * (side + PANEL)
}

/// Factorises a column-major matrix in place, leaving R in its upper triangle.
pub(super) fn factorise(matrix: &mut [f64], side: usize, scratch: &mut [f64], stop: &dyn Fn() -> bool) -> Ended {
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
