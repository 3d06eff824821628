/* Nussinov's RNA folding, which reads the zeros next to the diagonal.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"
#define MAX(a, b) ((a) > (b) ? (a) : (b))

KERNEL static int fold(int n, const char *base) {
  int *pairs = calloc(n * n, sizeof *pairs);
  for (int i = n - 2; i >= 0; i--)
    for (int j = i + 1; j < n; j++) {
      int best = pairs[(i + 1) * n + j - 1] + (base[i] + base[j] == 3);
      for (int k = i; k < j; k++) best = MAX(best, pairs[i * n + k] + pairs[(k + 1) * n + j]);
      pairs[i * n + j] = best;
    }
  int result = pairs[n - 1];
  free(pairs);
  return result;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 800), result;
  char *base = malloc(n);
  for (int i = 0; i < n; i++) base[i] = next_random() % 4;
  TIMED(result = fold(n, base));
  printf("%d\n", result);
}
