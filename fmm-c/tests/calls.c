/* Every status and message, and the adjoint. It also compiles as C++. */

#include <anyfmm.h>
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#define FAILS(call, status, words)                                      \
    do {                                                                \
        assert((call) == ANYFMM_STATUS_##status);                       \
        if (!strstr(anyfmm_last_message(), words)) {                    \
            printf("line %d: %s\n", __LINE__, anyfmm_last_message());   \
            return 1;                                                   \
        }                                                               \
    } while (0)
#define WORKS(call) assert((call) == ANYFMM_STATUS_OK)

int main(void) {
    const char *text = "const SCALE: f64 = 2.0;\n"
                       "#[fmm_kernel] fn layer(r: [f64; 1], a: f64, #[source] q: f64, #[target] n: f64) -> f64 {\n"
                       "    SCALE * q * n * (r[0] - a).ln()\n"
                       "}\n"
                       "#[fmm_kernel] fn broken(r: [f64; 1]) -> f64 { gamma(r[0]) }";
    double sources[] = {0, 1}, targets[] = {3, 5, 9}, q[] = {1, -2}, n[] = {1, 2, 3}, a = 1, out[3] = {7, 7, 7};
    const double *inputs[] = {q, n}, *adjoint_inputs[] = {n, n}, *missing[] = {q, NULL};
    anyfmm_kernel *kernel;
    anyfmm_fmm *fmm;

    assert(!*anyfmm_last_message());
    FAILS(anyfmm_kernel_by_name("laplace3", &kernel), BAD_KERNEL, "did you mean `laplace3d`");
    assert(!kernel && !anyfmm_kernel_dim(kernel) && !*anyfmm_kernel_derivation(kernel));
    FAILS(anyfmm_kernel_by_name(NULL, &kernel), BAD_ARGUMENT, "`name` is a null pointer");
    FAILS(anyfmm_kernel_by_name("laplace3d", NULL), BAD_ARGUMENT, "null pointer");
    FAILS(anyfmm_kernel_from_text("\xff", NULL, &kernel), BAD_ARGUMENT, "UTF-8");
    FAILS(anyfmm_kernel_from_text("fn f( {", NULL, &kernel), BAD_KERNEL, "not valid Rust");
    FAILS(anyfmm_kernel_from_text(text, NULL, &kernel), BAD_KERNEL, "name one of layer, broken");
    FAILS(anyfmm_kernel_from_text(text, "broken", &kernel), BAD_KERNEL, "5:47: ");

    WORKS(anyfmm_kernel_from_text(text, "layer", &kernel));
    assert(anyfmm_kernel_dim(kernel) == 1 && anyfmm_kernel_output_len(kernel) == 1);
    assert(anyfmm_kernel_input_len(kernel, 1) == 1 && anyfmm_kernel_input_len(kernel, 2) == 0);
    assert(strstr(anyfmm_kernel_derivation(kernel), "Layer (1D)"));
    FAILS(anyfmm_build(kernel, sources, 2, targets, 3, 1e-6, NULL, &fmm), BAD_ARGUMENT, "anyfmm_kernel_set: a");
    FAILS(anyfmm_kernel_set(kernel, "b", &a, 1), BAD_ARGUMENT, "no parameter `b`");
    FAILS(anyfmm_kernel_set(kernel, "a", q, 2), BAD_ARGUMENT, "not 2");
    WORKS(anyfmm_kernel_set(kernel, "a", &a, 1));
    FAILS(anyfmm_build(kernel, sources, 2, targets, 3, 0, NULL, &fmm), BAD_ARGUMENT, "tolerance");
    FAILS(anyfmm_build(kernel, sources, 2, targets, 3, 1e-6, "verfy=0", &fmm), BAD_ARGUMENT, "`verify`");
    FAILS(anyfmm_build(kernel, sources, (size_t)-1, NULL, 0, 1e-6, NULL, &fmm), BAD_ARGUMENT, "limit");
    FAILS(anyfmm_build(kernel, sources, 2, NULL, 3, 1e-6, NULL, &fmm), BAD_ARGUMENT, "`targets` is a null");
    WORKS(anyfmm_build(kernel, sources, 2, targets, 3, 1e-6, "method=full, verify=1", &fmm));

    FAILS(anyfmm_evaluate(fmm, inputs, 1, out), BAD_ARGUMENT, "takes the inputs q, n");
    FAILS(anyfmm_evaluate(fmm, missing, 2, out), BAD_ARGUMENT, "`n` is a null pointer");
    FAILS(anyfmm_evaluate(fmm, inputs, 2, NULL), BAD_ARGUMENT, "`results`");
    FAILS(anyfmm_evaluate(NULL, inputs, 2, out), BAD_ARGUMENT, "`fmm`");
    a = NAN;
    FAILS(anyfmm_update(fmm, &a, 1, targets, 3), BAD_ARGUMENT, "source 0");
    assert(out[0] == 7);
    WORKS(anyfmm_evaluate(fmm, inputs, 2, out));
    assert(fabs(out[1] - 4 * (log(4) - 2 * log(3))) < 1e-13);
    WORKS(anyfmm_evaluate_adjoint(fmm, adjoint_inputs, 2, out));
    assert(fabs(out[1] - 2 * (4 * log(3) + 9 * log(7))) < 1e-13);
    WORKS(anyfmm_update(fmm, n, 2, sources, 1));
    FAILS(anyfmm_evaluate(fmm, inputs, 2, out), NOT_FINITE, "target 0");

    anyfmm_free(fmm);
    anyfmm_kernel_free(kernel);

    /* A unit charge in a unit cube feels its images and its background. */
    double origin[] = {0, 0, 0};
    WORKS(anyfmm_kernel_by_name("laplace3d", &kernel));
    FAILS(anyfmm_build(kernel, origin, 1, origin, 1, 1e-9, "periodic=1,0,0;2,0,0", &fmm), BAD_ARGUMENT, "dependent");
    WORKS(anyfmm_build(kernel, origin, 1, origin, 1, 1e-9, "periodic=1,0,0;0,1,0;0,0,1, verify=1", &fmm));
    WORKS(anyfmm_evaluate(fmm, inputs, 1, out));
    assert(fabs(16 * atan(1) * out[0] + 2.83729747948062) < 1e-8);

    anyfmm_free(fmm);
    anyfmm_free(NULL);
    anyfmm_kernel_free(kernel);
    anyfmm_kernel_free(NULL);
    return 0;
}
