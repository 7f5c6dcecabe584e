/* A kernel from text, on points that move, against direct sums. */

#include <anyfmm.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define N 30000

static const char *text =
    "#[fmm_kernel] fn yukawa(r: [f64; 3], k: f64) -> f64 { (-k * norm(r)).exp() / norm(r) }";

static double points[N][3], charges[N], potential[N];

static void check(anyfmm_status status) {
    if (status != ANYFMM_STATUS_OK) {
        fprintf(stderr, "error: %s\n", anyfmm_last_message());
        exit(1);
    }
}

/* The relative error at every hundredth point. */
static double error(double k) {
    double wrong = 0, size = 0;
    for (int i = 0; i < N; i += 100) {
        double sum = 0;
        for (int j = 0; j < N; j++) {
            const double *x = points[i], *y = points[j];
            double d = sqrt(pow(x[0] - y[0], 2) + pow(x[1] - y[1], 2) + pow(x[2] - y[2], 2));
            sum += i == j ? 0 : charges[j] * exp(-k * d) / d;
        }
        wrong += pow(potential[i] - sum, 2);
        size += sum * sum;
    }
    return sqrt(wrong / size);
}

int main(void) {
    const double k = 2, *inputs[] = {charges};
    anyfmm_kernel *kernel;
    anyfmm_fmm *fmm;
    for (int i = 0; i < N; i++) {
        for (int axis = 0; axis < 3; axis++) points[i][axis] = rand() / (double)RAND_MAX;
        charges[i] = pow(rand() / (double)RAND_MAX - 0.5, 3);
    }

    check(anyfmm_kernel_from_text(text, NULL, &kernel));
    check(anyfmm_kernel_set(kernel, "k", &k, 1));
    check(anyfmm_build(kernel, &points[0][0], N, NULL, 0, 1e-6, "evaluations=3", &fmm));
    anyfmm_kernel_free(kernel);
    for (int step = 0; step < 3; step++) {
        check(anyfmm_evaluate(fmm, inputs, 1, potential));
        double found = error(k);
        printf("step %d: error %.1e\n", step, found);
        /* An error of round-off alone would mean that there was no far field. */
        if (!(found > 1e-13 && found <= 1e-6)) return 1;
        for (int i = 0; i < N; i++) points[i][0] += 0.05 * points[i][1];
        check(anyfmm_update(fmm, &points[0][0], N, NULL, 0));
    }
    anyfmm_free(fmm);
    return 0;
}
