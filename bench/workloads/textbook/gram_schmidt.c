/* The factor R of Gram and Schmidt's method, whose whole square is read for its norm.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"
enum { LENGTH = 8 };

KERNEL static double factor(int n, double (*q)[LENGTH]) {
  double *r = calloc((size_t)n * n, sizeof *r), norm = 0;
  for (int k = 0; k < n; k++)
    for (int j = k; j < n; j++) {
      double dot = 0;
      for (int i = 0; i < LENGTH; i++) dot += q[k][i] * q[j][i];
      r[k * n + j] = dot;
      for (int i = 0; j > k && i < LENGTH; i++) q[j][i] -= 1e-4 * dot * q[k][i];
    }
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) norm += r[i * n + j] * r[i * n + j];
  free(r);
  return norm;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 2000);
  double *q = random_doubles(n * LENGTH), result;
  TIMED(result = factor(n, (void *)q));
  print_checksum(&result, sizeof result);
}
