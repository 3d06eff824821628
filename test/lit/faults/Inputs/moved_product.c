// Under -ffp-contract=fast, flang's default, the back end fuses a product only with a sum in its own block.
// A plan that moves the product into the inner loop, or out of it into a panel, changes the bits.
// FLAGS: -mavx2 -mfma -ffp-contract=fast
// REQUIRES: fma
#include <stdio.h>
#include <stdlib.h>
#define SHIFT(name, ...)                                                                          \
  __attribute__((noinline, __VA_ARGS__)) void name(int n, double *c, const double *a) {           \
    for (int j = 0; j < n; j++) {                                                                 \
      double shift = 1.1 * a[j];                                                                  \
      for (int i = 0; i < n; i++) c[i * n + j] = a[i * n + j] + shift;                            \
    }                                                                                             \
  }
#define DISTANCES(name, ...)                                                                      \
  __attribute__((noinline, __VA_ARGS__)) void name(int n, double *c, const double *a) {           \
    for (int i = 0; i < n; i++)                                                                   \
      for (int j = 0; j < n; j++) {                                                               \
        double sum = 0;                                                                           \
        for (int k = 0; k < n; k++) {                                                             \
          double d = a[i * n + k] - 1.1 * a[j * n + k];                                           \
          sum += d * d;                                                                           \
        }                                                                                         \
        c[i * n + j] = sum;                                                                       \
      }                                                                                           \
  }
SHIFT(shift, used)
SHIFT(shift_plain, annotate("polypack:off"))
DISTANCES(distances, used)
DISTANCES(distances_plain, annotate("polypack:off"))
int main(void) {
  volatile int size = 300;
  int n = size, wrong[2] = {0};
  double *a = malloc(8 * n * n), (*c)[n * n] = calloc(4, sizeof *c);
  for (int i = 0; i < n * n; i++) a[i] = rand() / (double)RAND_MAX - .5;
  shift(n, c[0], a), shift_plain(n, c[1], a), distances(n, c[2], a), distances_plain(n, c[3], a);
  for (int i = 0; i < n * n; i++) wrong[0] += c[0][i] != c[1][i], wrong[1] += c[2][i] != c[3][i];
  printf("of %d numbers, %d shifts and %d distances differ\n", n * n, wrong[0], wrong[1]);
  return wrong[0] || wrong[1];
}
