//! MKL and OpenBLAS, loaded at run time and held to one thread.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::error::Error;
use std::ffi::{CStr, OsStr, c_char, c_int};
use std::mem::ManuallyDrop;
use std::path::Path;
use std::sync::Mutex;

use shared::program::Backend;

use super::KernelError;

/// A function whose true type only its kernel knows.
type AnyFunction = unsafe extern "C" fn();
type SetThreads = unsafe extern "C" fn(c_int);
type GetThreads = unsafe extern "C" fn() -> c_int;

/// The routines of a library that stays loaded for the life of the process.
#[derive(Debug)]
pub(super) struct Blas {
    pub(super) backend: Backend,
    pub(super) version: String,
    /// The kernels' functions, by name.
    functions: BTreeMap<&'static str, AnyFunction>,
    set_threads: SetThreads,
    get_threads: GetThreads,
}

impl Blas {
    /// Loads MKL's `functions` from `file`, or from where the dynamic linker finds it.
    pub(super) fn mkl(file: Option<&Path>, functions: &[&'static str]) -> Result<Self, KernelError> {
        let (backend, advice) = (Backend::Mkl, "Install MKL (`pip install mkl`) and add its folder to LD_LIBRARY_PATH");
        let threads = ["MKL_Set_Num_Threads", "MKL_Get_Max_Threads"];
        SharedObject::open(file, &["libmkl_rt.so", "libmkl_rt.so.3", "libmkl_rt.so.2", "libmkl_rt.so.1"])
            .and_then(|object| Self::bind(&object, backend, start_mkl(&object)?, functions, threads))
            .map_err(|reason| KernelError::Load { backend, reason, advice })
    }

    /// Loads OpenBLAS's `functions` from `file`, or from where the dynamic linker finds it.
    pub(super) fn openblas(file: Option<&Path>, functions: &[&'static str]) -> Result<Self, KernelError> {
        let (backend, advice) = (Backend::OpenBlas, "Install OpenBLAS (`apt install libopenblas0`)");
        let threads = ["openblas_set_num_threads", "openblas_get_num_threads"];
        without_thread_pool(|| {
            SharedObject::open(file, &["libopenblas.so.0", "libopenblas.so", "libscipy_openblas.so"])
        })
        .and_then(|object| Self::bind(&object, backend, start_openblas(&object)?, functions, threads))
        .map_err(|reason| KernelError::Load { backend, reason, advice })
    }

    fn bind(
        object: &SharedObject,
        backend: Backend,
        version: String,
        functions: &[&'static str],
        [set, get]: [&str; 2],
    ) -> Result<Self, String> {
        // SAFETY: a kernel gives its function the true type before it calls it. The other two types are those of both
        // libraries.
        let blas = unsafe {
            Self {
                backend,
                version,
                functions: functions
                    .iter()
                    .map(|&name| Ok((name, object.function(name)?)))
                    .collect::<Result<_, String>>()?,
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

    /// The function that a kernel's descriptor names.
    ///
    /// # Safety
    /// `F` must be the function's type, with 32-bit integers.
    pub(super) unsafe fn function<F: Copy>(&self, name: &str) -> F {
        const { assert!(size_of::<F>() == size_of::<AnyFunction>()) };
        // SAFETY: the caller vouches for the type.
        unsafe { std::mem::transmute_copy(&self.functions[name]) }
    }
}

/// A threaded OpenBLAS starts a spinning thread for each core as it is loaded, unless the environment says otherwise.
/// The user's own commands must find their variable as it was.
fn without_thread_pool<T>(load: impl FnOnce() -> T) -> T {
    const VARIABLE: &str = "OPENBLAS_NUM_THREADS";
    let before = std::env::var_os(VARIABLE);
    // SAFETY: a back end is loaded before its worker takes a task, and after the connection has looked up its address.
    // So no other thread is in C code that reads the environment.
    let set = |value: Option<&OsStr>| unsafe {
        value.map_or_else(|| std::env::remove_var(VARIABLE), |value| std::env::set_var(VARIABLE, value));
    };
    set(Some("1".as_ref()));
    let loaded = load();
    set(before.as_deref());
    loaded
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
