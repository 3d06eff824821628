/* Floyd and Warshall's shortest paths as the recurrence is written, with a plane for each step.
 * Two planes are live.
 * MEMORY-SHARE: 0.01 */
#include "../harness.h"

KERNEL static long closure(int n, const int *weight) {
  int (*d)[n][n] = malloc((n + 1) * sizeof *d);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) d[0][i][j] = i == j ? 0 : weight[i * n + j];
  for (int k = 0; k < n; k++)
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++) {
        int through = d[k][i][k] + d[k][k][j];
        d[k + 1][i][j] = through < d[k][i][j] ? through : d[k][i][j];
      }
  long total = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) total += d[n][i][j];
  free(d);
  return total;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 330), *weight = malloc(n * n * sizeof *weight);
  for (int i = 0; i < n * n; i++) weight[i] = 1 + next_random() % 1000;
  long result;
  TIMED(result = closure(n, weight));
  printf("%ld\n", result);
}
