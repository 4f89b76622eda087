//! One file for each kernel that `shared/src/kernel_kinds.rs` lists. Each defines its `DESCRIPTOR`.

use shared::program::KernelKind;

use super::Descriptor;

macro_rules! declare_modules {
    ($($kind:ident in $module:ident,)+) => {
        $(mod $module;)+

        /// What is known about a kind of kernel.
        pub fn descriptor(kind: KernelKind) -> &'static Descriptor {
            match kind {
                $(KernelKind::$kind => &$module::DESCRIPTOR,)+
            }
        }
    };
}

shared::with_kernel_kinds!(declare_modules);
