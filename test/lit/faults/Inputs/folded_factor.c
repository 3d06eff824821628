// After polypack has run, LLVM unrolls the plain loop and folds its fmuladd of constants: fused where the
// target cannot fuse, and with a rounded product where it can. The new loops compute it at run time.
// REQUIRES: x86-64
#include <stdio.h>
#include <stdlib.h>
#define RAMP(name, start, ...)                                                                    \
  __attribute__((noinline, __VA_ARGS__)) void name(int n, float *restrict c, const float *a) {   \
    for (int i = 0; i < n; i++)                                                                   \
      for (int j = 0; j < n; j++)                                                                 \
        for (int k = 0; k < 64; k++) c[i * 64 + k] += a[i * n + j] * (start + k * .1f);           \
  }
RAMP(portable, .7f, used)
RAMP(portable_plain, .7f, annotate("polypack:off"))
RAMP(fused, a[j], target("avx2,fma"))
RAMP(fused_plain, a[j], target("avx2,fma"), annotate("polypack:off"))
int main(void) {
  volatile int size = 400;
  int n = size, wrong[2] = {0};
  float *a = malloc(4 * n * n), (*c)[64 * n] = calloc(4, sizeof *c);
  for (int i = 0; i < n * n; i++) a[i] = rand() / (float)RAND_MAX - .5f;
  portable(n, c[0], a), portable_plain(n, c[1], a);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) fused(n, c[2], a), fused_plain(n, c[3], a);
  for (int i = 0; i < 64 * n; i++) wrong[0] += c[0][i] != c[1][i], wrong[1] += c[2][i] != c[3][i];
  printf("of %d numbers, %d differ without FMA and %d with it\n", 64 * n, wrong[0], wrong[1]);
  return wrong[0] || wrong[1];
}
