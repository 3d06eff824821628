// The plain loop calls libmvec's vector expf, and the new loops call the scalar one, which rounds otherwise.
// With so few rows they are also slower, since the plain loop is priced as if its calls were scalar.
// FLAGS: -mavx2 -mfma -fno-math-errno -fveclib=libmvec -lmvec -lm
// REQUIRES: fma
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#define KERNEL(name, ...)                                                                         \
  __attribute__((noinline, __VA_ARGS__)) void name(int m, int n, float *restrict c, const float *a) { \
    for (int i = 0; i < m; i++)                                                                   \
      for (int k = 0; k < n; k++)                                                                 \
        for (int j = 0; j < n; j++) c[i * n + j] += a[i * n + k] * expf(a[k * n + j]);            \
  }
KERNEL(mix, used)
KERNEL(mix_plain, annotate("polypack:off"))
int main(void) {
  volatile int rows = 8, size = 800;
  int m = rows, n = size, wrong = 0;
  float *a = malloc(4 * n * n), (*c)[m * n] = calloc(2, sizeof *c);
  for (int i = 0; i < n * n; i++) a[i] = rand() / (float)RAND_MAX - .5f;
  mix(m, n, c[0], a), mix_plain(m, n, c[1], a);
  for (int i = 0; i < m * n; i++) wrong += c[0][i] != c[1][i];
  printf("%d of %d numbers differ\n", wrong, m * n);
  return wrong != 0;
}
