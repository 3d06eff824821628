/* Two players take coins from either end of a row: a recursion that remembers its results.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"
enum { COINS = 2000 };
static int lead[COINS][COINS], coin[COINS];

static int best(int i, int j) {
  if (i >= j) return coin[i];
  if (lead[i][j] != -1) return lead[i][j];
  int left = coin[i] - best(i + 1, j), right = coin[j] - best(i, j - 1);
  return lead[i][j] = left > right ? left : right;
}

int main(void) {
  for (int i = 0; i < COINS; i++) coin[i] = 2 * (next_random() % 100);
  int result;
  TIMED(memset(lead, -1, sizeof lead); result = best(0, COINS - 1));
  printf("%d\n", result);
}
