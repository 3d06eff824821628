// Spare lanes raise no exception, whatever they would compute from zeros or from what a buffer held.
// REQUIRES: x86-64
// RUN: for flags in "" -march=native "-march=native -mprefer-vector-width=256"; do for cpu in auto target avx2; do \
// RUN:   POLYPACK_OPTIONS="schedule=always;cpu=$cpu" %clang -O2 $flags -fno-math-errno %s -o %t -lm -Rpass=polypack 2>&1 \
// RUN:     | grep -c 'in vector lanes' | grep -x 6 && %t || exit; done; done
#include <fenv.h>
#include <math.h>
#include <stdio.h>
enum { MOST = 70 };
float a[MOST * MOST], b[MOST * MOST], c[MOST * MOST];
int divisors[MOST * MOST];
#define A a[i * n + k]
#define B b[k * n + j]
#define KERNEL(name, ...)                                                                          \
  __attribute__((noinline)) void name(int n) {                                                     \
    for (int i = 0; i < n; i++)                                                                    \
      for (int j = 0; j < n; j++)                                                                  \
        for (int k = 0; k < n; k++)                                                                \
          __VA_ARGS__;                                                                             \
  }
KERNEL(quotients, c[i * n + j] += A / B)
KERNEL(infinities, c[i * n + j] += (A + INFINITY) * B)
KERNEL(roots, c[i * n + j] += A * sqrtf(B - 1))
KERNEL(conversions, c[i * n + j] += A / divisors[k * n + j])
KERNEL(comparisons, c[i * n + j] += A < 1 / B ? A : B)
KERNEL(truncations, c[i * n + j] += A * (int)(8 / B))

__attribute__((annotate("polypack:off"))) int main(void) {
  void (*volatile kernels[])(int) = {quotients, infinities, roots, conversions, comparisons, truncations};
  for (int kernel = 0; kernel < 6; kernel++)
    for (int n = 1; n <= MOST; n += 3) {
      for (int i = 0; i < MOST * MOST; i++)
        a[i] = b[i] = divisors[i] = i < n * n ? 2 : 0, c[i] = 0;
      feclearexcept(FE_ALL_EXCEPT);
      kernels[kernel](n);
      if (fetestexcept(FE_ALL_EXCEPT))
        return printf("kernel %d raised %#x at size %d\n", kernel, fetestexcept(FE_ALL_EXCEPT), n), 1;
    }
}
