/* Newton's divided differences, filled column by column, then evaluated from every starting node.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"

KERNEL static double interpolate(int n, const double *y, double at) {
  double (*f)[n] = malloc(n * sizeof *f), total = 0;
  for (int i = 0; i < n; i++) f[i][0] = y[i];
  for (int j = 1; j < n; j++)
    for (int i = 0; i < n - j; i++) f[i][j] = (f[i + 1][j - 1] - f[i][j - 1]) / (1.9 + 1.0 / j);
  for (int i = 0; i < n; i++) {
    double value = 0;
    for (int j = n - 1 - i; j >= 0; j--) value = value * at + f[i][j];
    total += value;
  }
  free(f);
  return total;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 2500);
  double *y = random_doubles(n), result;
  TIMED(result = interpolate(n, y, 0.3));
  print_checksum(&result, sizeof result);
}
