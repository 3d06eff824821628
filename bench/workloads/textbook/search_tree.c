/* Knuth's optimal binary search tree: two triangles, one of which bounds the inner loop.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"

KERNEL static long optimal(int n, const int *frequency) {
  long (*cost)[n + 1] = malloc(sizeof(long[n + 1][n + 1])), *sum = malloc((n + 1) * sizeof *sum);
  int (*root)[n + 1] = malloc(sizeof(int[n + 1][n + 1]));
  sum[0] = 0;
  for (int i = 0; i < n; i++) sum[i + 1] = sum[i] + frequency[i];
  for (int i = 0; i <= n; i++) cost[i][i] = 0, root[i][i] = i;
  for (int width = 1; width <= n; width++)
    for (int i = 0, j = width; j <= n; i++, j++) {
      long best = INT64_MAX;
      int first = root[i][j - 1] > i ? root[i][j - 1] : i, last = root[i + 1][j] < j - 1 ? root[i + 1][j] : j - 1;
      for (int r = first; r <= last; r++)
        if (cost[i][r] + cost[r + 1][j] < best) best = cost[i][r] + cost[r + 1][j], root[i][j] = r;
      cost[i][j] = best + sum[j] - sum[i];
    }
  long result = cost[0][n];
  free(cost), free(root), free(sum);
  return result;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 1800), *frequency = malloc(n * sizeof *frequency);
  for (int i = 0; i < n; i++) frequency[i] = 1 + next_random() % 100;
  long result;
  TIMED(result = optimal(n, frequency));
  printf("%ld\n", result);
}
