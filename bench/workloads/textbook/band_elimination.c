/* Gaussian elimination without pivoting on a five-diagonal matrix that is stored square.
 * MEMORY-SHARE: 0.002 */
#include "../harness.h"

KERNEL static void solve(int n, double *b) {
  double (*a)[n] = calloc(n, sizeof *a);
  for (int i = 0; i < n; i++)
    for (int j = i - 2; j <= i + 2; j++)
      if (j >= 0 && j < n) a[i][j] = i == j ? 6 : -1;
  for (int k = 0; k < n; k++)
    for (int i = k + 1; i <= k + 2 && i < n; i++) {
      double factor = a[i][k] / a[k][k];
      for (int j = k; j <= k + 2 && j < n; j++) a[i][j] -= factor * a[k][j];
      b[i] -= factor * b[k];
    }
  for (int i = n - 1; i >= 0; i--) {
    for (int j = i + 1; j <= i + 2 && j < n; j++) b[i] -= a[i][j] * b[j];
    b[i] /= a[i][i];
  }
  free(a);
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 6000);
  double *b = random_doubles(n);
  TIMED(solve(n, b));
  print_checksum(b, n * sizeof *b);
}
