/* anyfmm: a fast multipole method for any kernel. cbindgen writes this file from src/lib.rs.
 *
 * Points, inputs and results are arrays of double, one point after another. A complex number is its real
 * and its imaginary part. A call that fails changes nothing, and anyfmm_last_message tells why.
 * Calls that take a const handle may run on several threads at once. */

#ifndef ANYFMM_H
#define ANYFMM_H

#include <stddef.h>

/*
 What a call gives. Later releases may add failures.
 */
typedef enum anyfmm_status {
  /*
   It has worked.
   */
  ANYFMM_STATUS_OK = 0,
  /*
   A pointer, a count, an option, a parameter, a point or an input is bad.
   */
  ANYFMM_STATUS_BAD_ARGUMENT = 1,
  /*
   There is no such kernel, or its text is refused.
   */
  ANYFMM_STATUS_BAD_KERNEL = 2,
  /*
   The tolerance cannot be met at the cost of an FMM.
   */
  ANYFMM_STATUS_UNREACHABLE = 3,
  /*
   A sum is NaN or infinite.
   */
  ANYFMM_STATUS_NOT_FINITE = 4,
  /*
   There is not enough memory.
   */
  ANYFMM_STATUS_NO_MEMORY = 5,
  /*
   The results are written, but they cancel so nearly that round-off keeps them from the tolerance.
   */
  ANYFMM_STATUS_ROUND_OFF = 6,
  /*
   The library has a fault.
   */
  ANYFMM_STATUS_INTERNAL = 7,
} anyfmm_status;

/*
 An FMM on some sources and targets.
 */
typedef struct anyfmm_fmm anyfmm_fmm;

/*
 A kernel, and the parameters that have been set.
 */
typedef struct anyfmm_kernel anyfmm_kernel;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/*
 Why this thread's latest failed call failed. The text lasts until its next one fails.
 */
const char *anyfmm_last_message(void);

/*
 A ready-made kernel, such as "laplace3d", with its default parameters.
 */
enum anyfmm_status anyfmm_kernel_by_name(const char *name, struct anyfmm_kernel **kernel);

/*
 Derives an item under `#[fmm_kernel]` in some Rust source. `name` picks one, and may be null if
 there is only one.
 */
enum anyfmm_status anyfmm_kernel_from_text(const char *source,
                                           const char *name,
                                           struct anyfmm_kernel **kernel);

/*
 Sets a parameter to `count` real numbers, for the FMMs that are built from now on. A complex one may
 be given without its imaginary parts.
 */
enum anyfmm_status anyfmm_kernel_set(struct anyfmm_kernel *kernel,
                                     const char *name,
                                     const double *values,
                                     size_t count);

/*
 The coordinates of a point; 0 for a null kernel.
 */
size_t anyfmm_kernel_dim(const struct anyfmm_kernel *kernel);

/*
 The real numbers that a point has in this input, from 0 on; 0 beyond the last input.
 */
size_t anyfmm_kernel_input_len(const struct anyfmm_kernel *kernel, size_t input);

/*
 The real numbers in the result at one target; 0 for a null kernel.
 */
size_t anyfmm_kernel_output_len(const struct anyfmm_kernel *kernel);

/*
 What was derived, as UTF-8 text that lasts as long as the kernel; empty for a null kernel.
 */
const char *anyfmm_kernel_derivation(const struct anyfmm_kernel *kernel);

/*
 Frees a kernel, or does nothing for null. FMMs that were built from it stay valid.
 */
void anyfmm_kernel_free(struct anyfmm_kernel *kernel);

/*
 Builds an FMM, which keeps a copy of the points. Null `targets` are the sources.
 `options` is null, or words such as "verify=0 evaluations=100".
 */
enum anyfmm_status anyfmm_build(const struct anyfmm_kernel *kernel,
                                const double *sources,
                                size_t source_count,
                                const double *targets,
                                size_t target_count,
                                double tolerance,
                                const char *options,
                                struct anyfmm_fmm **fmm);

/*
 Moves to new points, of any number. Null `targets` are the sources.
 */
enum anyfmm_status anyfmm_update(struct anyfmm_fmm *fmm,
                                 const double *sources,
                                 size_t source_count,
                                 const double *targets,
                                 size_t target_count);

/*
 Writes the sum at each target. `inputs` has an array for each input of the kernel, such as strengths
 and normals.
 */
enum anyfmm_status anyfmm_evaluate(const struct anyfmm_fmm *fmm,
                                   const double *const *inputs,
                                   size_t input_count,
                                   double *results);

/*
 The conjugate transpose in the first input. That array has one result a target, and `results` gets
 one strength a source.
 */
enum anyfmm_status anyfmm_evaluate_adjoint(const struct anyfmm_fmm *fmm,
                                           const double *const *inputs,
                                           size_t input_count,
                                           double *results);

/*
 Frees an FMM, or does nothing for null.
 */
void anyfmm_free(struct anyfmm_fmm *fmm);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* ANYFMM_H */
