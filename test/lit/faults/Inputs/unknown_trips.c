// Loops that carry a dependence and end on a shift, on data, and on a square, beside a product.
#include <stdlib.h>
#define PRODUCT \
  for (int i = 0; i < n; i++) \
    for (int j = 0; j < n; j++) \
      for (int k = 0; k < n; k++) c[i * n + j] += b[k * n + j];
#define STEP { double s = 0; for (int k = 0; k < n; k++) s += x[k] * b[k * n]; x[0] = s; }
#define KERNEL(name, head) \
  __attribute__((noinline)) void name(int n, unsigned limit, const char *restrict text, double *restrict c, \
                                      const double *restrict b, double *restrict x) { PRODUCT head STEP }
KERNEL(halving, for (unsigned left = limit; left; left >>= 1))
KERNEL(on_data, for (const char *at = text; *at; at++))
KERNEL(squares, for (unsigned t = 0; t * t < limit / 4; t++))
int main(void) {
  int n = 100;
  double *b = malloc(8 * n * n), *c = calloc(n * n, 8), *x = malloc(8 * n);
  for (int i = 0; i < n * n; i++) b[i] = x[i % n] = 1;
  halving(n, 255, 0, c, b, x);
  on_data(n, 0, "12345678", c, b, x);
  squares(n, 255, 0, c, b, x);
  return x[0] != 1 + 24 * (n - 1);
}
