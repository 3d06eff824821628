/* The upper half of a covariance matrix, zeroed by a loop and handed to three functions.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"

KERNEL static void clear(int n, double *c) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) c[i * n + j] = 0;
}

KERNEL static void add_sample(double *c, int n, const double *x) {
  for (int i = 0; i < n; i++)
    for (int j = i; j < n; j++) c[i * n + j] += x[i] * x[j];
}

KERNEL static double energy(const double *c, int n) {
  double total = 0;
  for (int i = 0; i < n; i++)
    for (int j = i; j < n; j++) total += c[i * n + j] * c[i * n + j];
  return total;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 2000);
  double *x = random_doubles(n + 20), *c = malloc(sizeof *c * n * n), result;
  TIMED(clear(n, c); for (int s = 0; s < 20; s++) add_sample(c, n, x + s); result = energy(c, n));
  free(c);
  print_checksum(&result, sizeof result);
}
