/* The best path down a triangle of numbers, 1-based, and the way back up.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"
enum { MOST = 3000 };
static int sum[MOST + 2][MOST + 2];

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, MOST), best = 1;
  unsigned turns = 0;
  TIMED(
      for (int i = 1; i <= n; i++)
        for (int j = 1; j <= i; j++)
          sum[i][j] = next_random() % 100 + (sum[i - 1][j - 1] > sum[i - 1][j] ? sum[i - 1][j - 1] : sum[i - 1][j]);
      for (int j = 2; j <= n; j++)
        if (sum[n][j] > sum[n][best]) best = j;
      for (int i = n, j = best; i > 1; i--) {
        if (j == i || (j > 1 && sum[i - 1][j - 1] > sum[i - 1][j])) j--;
        turns = 3 * turns + j;
      });
  printf("%d %u\n", sum[n][best], turns);
}
