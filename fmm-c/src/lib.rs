//! The C library. `docs/c.md` is its manual, and cbindgen writes `anyfmm.h` from this file.
//!
//! C gives raw pointers and needs unmangled names, so this file cannot do without `unsafe`. It only turns
//! pointers into references, and the work is done in safe code. Each pointer must be null, which is an error
//! unless it is said to be allowed, or else valid for the length that its call implies.

#![allow(unsafe_code, clippy::missing_safety_doc)]

#[deny(unsafe_code)]
mod calls;

use std::ffi::{CStr, c_char};
use std::{ptr, slice};

pub use calls::{Fmm, Kernel};
use calls::{MESSAGE, Outcome, bad_argument, guarded};

/// What a call gives. Later releases may add failures.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It has worked.
    Ok = 0,
    /// A pointer, a count, an option, a parameter, a point or an input is bad.
    BadArgument = 1,
    /// There is no such kernel, or its text is refused.
    BadKernel = 2,
    /// The tolerance cannot be met at the cost of an FMM.
    Unreachable = 3,
    /// A sum is NaN or infinite.
    NotFinite = 4,
    /// There is not enough memory.
    NoMemory = 5,
    /// The results are written, but they cancel so nearly that round-off keeps them from the tolerance.
    RoundOff = 6,
    /// The library has a fault.
    Internal = 7,
}

fn null(name: &str) -> calls::Failure {
    bad_argument(format!("`{name}` is a null pointer"))
}

unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Outcome<Option<&'a str>> {
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_str());
    text.transpose().map_err(|_| bad_argument(format!("`{name}` is not UTF-8 text")))
}

/// An array of `count` times `len` items. An empty one may be null.
unsafe fn array<'a, T>(
    pointer: *const T,
    [count, len]: [usize; 2],
    name: &str,
) -> Outcome<&'a [T]> {
    match count.checked_mul(len).filter(|_| count <= i32::MAX as usize) {
        Some(0) => Ok(&[]),
        None => Err(bad_argument(format!(
            "`{name}` has a count of {count}, beyond the limit of {}",
            i32::MAX
        ))),
        Some(_) if pointer.is_null() => Err(null(name)),
        Some(total) => Ok(unsafe { slice::from_raw_parts(pointer, total) }),
    }
}

unsafe fn points<'a>(
    dim: usize,
    sources: (*const f64, usize),
    targets: (*const f64, usize),
) -> Outcome<[&'a [f64]; 2]> {
    let own = unsafe { array(sources.0, [sources.1, dim], "sources") }?;
    let is_shared = targets.0.is_null() && (targets.1 == 0 || targets.1 == sources.1);
    Ok([
        own,
        if is_shared { own } else { unsafe { array(targets.0, [targets.1, dim], "targets") }? },
    ])
}

/// Sets `*handle` to a new value, or to null if that cannot be made.
unsafe fn create<T>(handle: *mut *mut T, make: impl FnOnce() -> Outcome<T>) -> Status {
    guarded(|| {
        let handle =
            unsafe { handle.as_mut() }.ok_or_else(|| null("the place for the new handle"))?;
        *handle = ptr::null_mut();
        make().map(|value| *handle = Box::into_raw(Box::new(value)))
    })
}

/// Why this thread's latest failed call failed. The text lasts until its next one fails.
#[unsafe(no_mangle)]
pub extern "C" fn anyfmm_last_message() -> *const c_char {
    MESSAGE.with_borrow(|message| message.as_ptr())
}

/// A ready-made kernel, such as "laplace3d", with its default parameters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_by_name(
    name: *const c_char,
    kernel: *mut *mut Kernel,
) -> Status {
    unsafe { create(kernel, || Kernel::by_name(text(name, "name")?.ok_or_else(|| null("name"))?)) }
}

/// Derives an item under `#[fmm_kernel]` in some Rust source. `name` picks one, and may be null if
/// there is only one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_from_text(
    source: *const c_char,
    name: *const c_char,
    kernel: *mut *mut Kernel,
) -> Status {
    unsafe {
        create(kernel, || {
            Kernel::from_text(
                text(source, "source")?.ok_or_else(|| null("source"))?,
                text(name, "name")?,
            )
        })
    }
}

/// Sets a parameter to `count` real numbers, for the FMMs that are built from now on. A complex one may
/// be given without its imaginary parts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_set(
    kernel: *mut Kernel,
    name: *const c_char,
    values: *const f64,
    count: usize,
) -> Status {
    guarded(|| unsafe {
        let name = text(name, "name")?.ok_or_else(|| null("name"))?;
        kernel
            .as_mut()
            .ok_or_else(|| null("kernel"))?
            .set(name, array(values, [count, 1], "values")?)
    })
}

/// The coordinates of a point; 0 for a null kernel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_dim(kernel: *const Kernel) -> usize {
    unsafe { kernel.as_ref() }.map_or(0, |own| own.kernel.spec().dim)
}

/// The real numbers that a point has in this input, from 0 on; 0 beyond the last input.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_input_len(kernel: *const Kernel, input: usize) -> usize {
    unsafe { kernel.as_ref() }
        .and_then(|own| own.kernel.spec().inputs.get(input))
        .map_or(0, |own| own.len)
}

/// The real numbers in the result at one target; 0 for a null kernel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_output_len(kernel: *const Kernel) -> usize {
    unsafe { kernel.as_ref() }.map_or(0, |own| own.kernel.spec().output_len())
}

/// What was derived, as UTF-8 text that lasts as long as the kernel; empty for a null kernel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_derivation(kernel: *const Kernel) -> *const c_char {
    unsafe { kernel.as_ref() }.map_or(c"", |own| &own.derivation).as_ptr()
}

/// Frees a kernel, or does nothing for null. FMMs that were built from it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_kernel_free(kernel: *mut Kernel) {
    drop((!kernel.is_null()).then(|| unsafe { Box::from_raw(kernel) }));
}

/// Builds an FMM, which keeps a copy of the points. Null `targets` are the sources.
/// `options` is null, or words such as "verify=0 evaluations=100".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_build(
    kernel: *const Kernel,
    sources: *const f64,
    source_count: usize,
    targets: *const f64,
    target_count: usize,
    tolerance: f64,
    options: *const c_char,
    fmm: *mut *mut Fmm,
) -> Status {
    unsafe {
        create(fmm, || {
            let kernel = kernel.as_ref().ok_or_else(|| null("kernel"))?;
            let points =
                points(kernel.kernel.spec().dim, (sources, source_count), (targets, target_count))?;
            Fmm::build(kernel, points, tolerance, text(options, "options")?.unwrap_or_default())
        })
    }
}

/// Moves to new points, of any number. Null `targets` are the sources.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_update(
    fmm: *mut Fmm,
    sources: *const f64,
    source_count: usize,
    targets: *const f64,
    target_count: usize,
) -> Status {
    guarded(|| unsafe {
        let fmm = fmm.as_mut().ok_or_else(|| null("fmm"))?;
        fmm.update(points(
            fmm.kernel().spec().dim,
            (sources, source_count),
            (targets, target_count),
        )?)
    })
}

unsafe fn evaluate(
    fmm: *const Fmm,
    inputs: (*const *const f64, usize),
    results: *mut f64,
    is_adjoint: bool,
) -> Outcome<()> {
    let fmm = unsafe { fmm.as_ref() }.ok_or_else(|| null("fmm"))?;
    let (spec, sizes) = (fmm.kernel().spec(), fmm.sizes(is_adjoint));
    if inputs.1 != spec.inputs.len() {
        let names = Vec::from_iter(spec.inputs.iter().map(|own| own.name)).join(", ");
        return Err(bad_argument(format!(
            "{} takes the inputs {names}, but `input_count` is {}",
            spec.name, inputs.1
        )));
    } else if results.is_null() && sizes[inputs.1][0] > 0 {
        return Err(null("results"));
    }
    let all =
        unsafe { array(inputs.0, [inputs.1, 1], "inputs") }?.iter().zip(sizes).zip(spec.inputs);
    let input = all
        .map(|((&run, size), own)| unsafe { array(run, size, own.name) })
        .collect::<Outcome<Vec<_>>>()?;
    let shortfalls = fmm.fmm.checks().1;
    let values =
        if is_adjoint { fmm.fmm.evaluate_adjoint(&input) } else { fmm.fmm.evaluate(&input) }?;
    // The inputs are read no more, so the results may overwrite them.
    if !values.is_empty() {
        unsafe { results.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    }
    fmm.shortfall(shortfalls)
}

/// Writes the sum at each target. `inputs` has an array for each input of the kernel, such as strengths
/// and normals.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_evaluate(
    fmm: *const Fmm,
    inputs: *const *const f64,
    input_count: usize,
    results: *mut f64,
) -> Status {
    guarded(|| unsafe { evaluate(fmm, (inputs, input_count), results, false) })
}

/// The conjugate transpose in the first input. That array has one result a target, and `results` gets
/// one strength a source.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_evaluate_adjoint(
    fmm: *const Fmm,
    inputs: *const *const f64,
    input_count: usize,
    results: *mut f64,
) -> Status {
    guarded(|| unsafe { evaluate(fmm, (inputs, input_count), results, true) })
}

/// Frees an FMM, or does nothing for null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn anyfmm_free(fmm: *mut Fmm) {
    drop((!fmm.is_null()).then(|| unsafe { Box::from_raw(fmm) }));
}
