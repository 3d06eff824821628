/* The ways to make change, with the coins as plain ints. Two rows are live if no coin is negative.
 * MEMORY-SHARE: 0.01 */
#include "../harness.h"

KERNEL static unsigned change(int kinds, const int *coin, int amount) {
  unsigned (*ways)[amount + 1] = calloc(kinds + 1, sizeof *ways);
  ways[0][0] = 1;
  for (int i = 1; i <= kinds; i++)
    for (int a = 0; a <= amount; a++) {
      ways[i][a] = ways[i - 1][a];
      if (coin[i - 1] <= a) ways[i][a] += ways[i][a - coin[i - 1]];
    }
  unsigned result = ways[kinds][amount];
  free(ways);
  return result;
}

int main(int argc, char **argv) {
  int kinds = size_arg(argc, argv, 500), *coin = malloc(kinds * sizeof *coin);
  for (int i = 0; i < kinds; i++) coin[i] = 1 + next_random() % 500;
  unsigned result;
  TIMED(result = change(kinds, coin, 50 * kinds));
  printf("%u\n", result);
}
