/* Subset sum over a table of flags. Two rows are live.
 * MEMORY-SHARE: 0.01 */
#include "../harness.h"
#include <stdbool.h>

KERNEL static int reachable(size_t n, const unsigned *value, size_t target) {
  bool *can = calloc((n + 1) * (target + 1), sizeof *can);
  can[0] = true;
  for (size_t i = 1; i <= n; i++)
    for (size_t s = 0; s <= target; s++)
      can[i * (target + 1) + s] = can[(i - 1) * (target + 1) + s] ||
                                  (s >= value[i - 1] && can[(i - 1) * (target + 1) + s - value[i - 1]]);
  int count = 0;
  for (size_t s = 0; s <= target; s++) count += can[n * (target + 1) + s];
  free(can);
  return count;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 600), result;
  unsigned *value = malloc(n * sizeof *value);
  for (int i = 0; i < n; i++) value[i] = 3 * (1 + next_random() % 200);
  TIMED(result = reachable(n, value, 100 * n));
  printf("%d\n", result);
}
