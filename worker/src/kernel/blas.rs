//! MKL and OpenBLAS, loaded at run time and held to one thread.

use std::cell::Cell;
use std::error::Error;
use std::ffi::{CStr, c_char, c_int};
use std::mem::ManuallyDrop;
use std::path::Path;
use std::sync::Mutex;

use shared::program::Backend;

use super::KernelError;

/// The longest vector of one call, as the libraries count in 32 bits.
const LONGEST_CALL: usize = 1 << 30;

type Dcopy = unsafe extern "C" fn(c_int, *const f64, c_int, *mut f64, c_int);
type Dasum = unsafe extern "C" fn(c_int, *const f64, c_int) -> f64;
type Daxpy = unsafe extern "C" fn(c_int, f64, *const f64, c_int, *mut f64, c_int);
type Dgeqrf = unsafe extern "C" fn(&c_int, &c_int, *mut f64, &c_int, *mut f64, *mut f64, &c_int, &mut c_int);
type SetThreads = unsafe extern "C" fn(c_int);
type GetThreads = unsafe extern "C" fn() -> c_int;

/// The routines of a library that stays loaded for the life of the process.
#[derive(Debug)]
pub(super) struct Blas {
    pub(super) backend: Backend,
    pub(super) version: String,
    dcopy: Dcopy,
    dasum: Dasum,
    daxpy: Daxpy,
    dgeqrf: Dgeqrf,
    set_threads: SetThreads,
    get_threads: GetThreads,
}

impl Blas {
    /// Loads MKL from `file`, or from where the dynamic linker finds it.
    pub(super) fn mkl(file: Option<&Path>) -> Result<Self, KernelError> {
        let (backend, advice) = (Backend::Mkl, "Install MKL (`pip install mkl`) and add its folder to LD_LIBRARY_PATH");
        let threads = ["MKL_Set_Num_Threads", "MKL_Get_Max_Threads"];
        SharedObject::open(file, &["libmkl_rt.so", "libmkl_rt.so.3", "libmkl_rt.so.2", "libmkl_rt.so.1"])
            .and_then(|object| Self::bind(&object, backend, start_mkl(&object)?, threads))
            .map_err(|reason| KernelError::Load { backend, reason, advice })
    }

    /// Loads OpenBLAS from `file`, or from where the dynamic linker finds it.
    pub(super) fn openblas(file: Option<&Path>) -> Result<Self, KernelError> {
        let (backend, advice) = (Backend::OpenBlas, "Install OpenBLAS (`apt install libopenblas0`)");
        let threads = ["openblas_set_num_threads", "openblas_get_num_threads"];
        SharedObject::open(file, &["libopenblas.so.0", "libopenblas.so", "libscipy_openblas.so"])
            .and_then(|object| Self::bind(&object, backend, start_openblas(&object)?, threads))
            .map_err(|reason| KernelError::Load { backend, reason, advice })
    }

    fn bind(object: &SharedObject, backend: Backend, version: String, [set, get]: [&str; 2]) -> Result<Self, String> {
        // SAFETY: the types are those of CBLAS and LAPACK with 32-bit integers, which `start_*` has made sure of.
        let blas = unsafe {
            Self {
                backend,
                version,
                dcopy: object.function("cblas_dcopy")?,
                dasum: object.function("cblas_dasum")?,
                daxpy: object.function("cblas_daxpy")?,
                dgeqrf: object.function("dgeqrf_")?,
                set_threads: object.function(set)?,
                get_threads: object.function(get)?,
            }
        };
        blas.use_one_thread();
        if blas.threads() == 1 { Ok(blas) } else { Err(format!("{} refuses to use only one thread", object.name)) }
    }

    /// How many threads a call from this thread would use.
    pub(super) fn threads(&self) -> c_int {
        // SAFETY: the function only reads a setting.
        unsafe { (self.get_threads)() }
    }

    /// Keeps the calling thread's calls on that thread. Builds with OpenMP hold this setting per thread.
    pub(super) fn use_one_thread(&self) {
        static SETTING: Mutex<()> = Mutex::new(());
        thread_local!(static DONE_FOR: Cell<usize> = const { Cell::new(0) });
        let library = self.set_threads as usize;
        if DONE_FOR.replace(library) != library {
            let _alone = SETTING.lock();
            // SAFETY: the function takes any count, and the lock keeps other threads out of it.
            unsafe { (self.set_threads)(1) };
        }
    }

    pub(super) fn copy(&self, x: &[f64], y: &mut [f64]) {
        assert_eq!(x.len(), y.len());
        for (x, y) in x.chunks(LONGEST_CALL).zip(y.chunks_mut(LONGEST_CALL)) {
            // SAFETY: both vectors have the stated length.
            unsafe { (self.dcopy)(x.len() as c_int, x.as_ptr(), 1, y.as_mut_ptr(), 1) };
        }
    }

    pub(super) fn asum(&self, x: &[f64]) -> f64 {
        // SAFETY: the vector has the stated length.
        x.chunks(LONGEST_CALL).map(|x| unsafe { (self.dasum)(x.len() as c_int, x.as_ptr(), 1) }).sum()
    }

    pub(super) fn axpy(&self, alpha: f64, x: &[f64], y: &mut [f64]) {
        assert_eq!(x.len(), y.len());
        for (x, y) in x.chunks(LONGEST_CALL).zip(y.chunks_mut(LONGEST_CALL)) {
            // SAFETY: both vectors have the stated length.
            unsafe { (self.daxpy)(x.len() as c_int, alpha, x.as_ptr(), 1, y.as_mut_ptr(), 1) };
        }
    }

    /// The scratch numbers with which [`Self::qr`] is fastest: the reflectors' factors, and what the library asks for.
    pub(super) fn qr_scratch(&self, side: usize) -> usize {
        let (n, mut wanted, mut info) = (side.max(1) as c_int, 0.0, 0);
        // SAFETY: a work length of -1 is a query, which writes one number to the work array and touches no other.
        unsafe { (self.dgeqrf)(&n, &n, &mut 0.0, &n, &mut 0.0, &mut wanted, &-1, &mut info) };
        side + (wanted as usize).max(side)
    }

    /// Factorises a column-major matrix in place, leaving R in its upper triangle.
    pub(super) fn qr(&self, matrix: &mut [f64], side: usize, scratch: &mut [f64]) {
        let (tau, work) = scratch.split_at_mut(side);
        assert!(matrix.len() == side * side && work.len() >= side);
        let (n, work_len, mut info) = (side as c_int, work.len().min(LONGEST_CALL) as c_int, 0);
        let (matrix, tau, work) = (matrix.as_mut_ptr(), tau.as_mut_ptr(), work.as_mut_ptr());
        // SAFETY: the three arrays have the stated sizes.
        unsafe { (self.dgeqrf)(&n, &n, matrix, &n.max(1), tau, work, &work_len, &mut info) };
        assert_eq!(info, 0, "dgeqrf fails only on an illegal argument");
    }
}

/// Selects MKL's sequential code with 32-bit integers, whatever the environment says, and returns its version.
fn start_mkl(object: &SharedObject) -> Result<String, String> {
    const LP64: c_int = 0;
    const SEQUENTIAL: c_int = 1;
    type SetLayer = unsafe extern "C" fn(c_int) -> c_int;
    type GetVersion = unsafe extern "C" fn(*mut u8, c_int);
    let mut text = [0; 256];
    // SAFETY: the types are those of `mkl_service.h`, and `text` is longer than stated.
    unsafe {
        let interface = object.function::<SetLayer>("MKL_Set_Interface_Layer")?(LP64);
        let threading = object.function::<SetLayer>("MKL_Set_Threading_Layer")?(SEQUENTIAL);
        if (interface, threading) != (LP64, SEQUENTIAL) {
            return Err(format!("{} refuses to run sequentially with 32-bit integers", object.name));
        }
        object.function::<GetVersion>("MKL_Get_Version_String")?(text.as_mut_ptr(), text.len() as c_int - 1);
    }
    let text = CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy();
    let number = text.split_whitespace().skip_while(|word| *word != "Version").nth(1);
    Ok(number.unwrap_or(text.trim()).to_owned())
}

/// Checks OpenBLAS's integers, and returns its version and build, which names the processor that it takes this for.
fn start_openblas(object: &SharedObject) -> Result<String, String> {
    type GetConfig = unsafe extern "C" fn() -> *const c_char;
    // SAFETY: the type is that of `cblas.h`, and the result is a static string.
    let build = unsafe { CStr::from_ptr(object.function::<GetConfig>("openblas_get_config")?()) }.to_string_lossy();
    if build.contains("USE64BITINT") {
        return Err(format!("{} counts in 64 bits, and corun needs the usual 32-bit build", object.name));
    }
    Ok(build.split_whitespace().filter(|word| *word != "OpenBLAS").collect::<Vec<_>>().join(" "))
}

/// An open library. It is never closed, since both libraries leave threads or thread-local destructors behind.
struct SharedObject {
    name: String,
    library: ManuallyDrop<libloading::Library>,
}

impl SharedObject {
    fn open(file: Option<&Path>, usual_names: &[&str]) -> Result<Self, String> {
        let files = file.map_or_else(|| usual_names.iter().map(Path::new).collect(), |file| vec![file]);
        let mut failures = Vec::new();
        for file in files {
            // SAFETY: loading runs the library's initialisers, which the user has asked us to trust.
            match unsafe { libloading::Library::new(file) } {
                Ok(library) => {
                    return Ok(Self { name: file.display().to_string(), library: ManuallyDrop::new(library) });
                }
                Err(error) => failures.push(error.source().unwrap_or(&error).to_string()),
            }
        }
        Err(failures.join("; "))
    }

    /// Finds a function by its plain name, or with the prefix of the builds for Python.
    ///
    /// # Safety
    /// `F` must be the function's type.
    unsafe fn function<F: Copy>(&self, name: &str) -> Result<F, String> {
        [name.to_owned(), format!("scipy_{name}")]
            .iter()
            // SAFETY: the caller vouches for the type, and the pointer stays valid as the library is never closed.
            .find_map(|name| unsafe { self.library.get::<F>(name.as_str()) }.ok().map(|symbol| *symbol))
            .ok_or_else(|| format!("{} has no function `{name}`", self.name))
    }
}
