//! The names of the kernels. All else about a kernel is in its file in `worker/src/kernel/kinds/`.

/// Passes the list of kernels to the macro `$declare`, so that both crates work from this one list.
///
/// A line gives the variant of [`KernelKind`], and the kernel's name in specs, which is also its file's.
#[macro_export]
macro_rules! with_kernel_kinds {
    ($declare:ident) => {
        $declare! {
            Copy in copy,
            Asum in asum,
            Axpy in axpy,
            Qr in qr,
        }
    };
}

macro_rules! declare_enum {
    ($($kind:ident in $name:ident,)+) => {
        crate::word_enum! {
            /// A numerical routine that serves as a job.
            pub enum KernelKind as "kernel" {
                $(#[doc = stringify!($name)] $kind = stringify!($name),)+
            }
        }
    };
}

with_kernel_kinds!(declare_enum);
