/* The length of the longest common subsequence, in a static table whose borders are never written.
 * Two rows are live.
 * MEMORY-SHARE: 0.01 */
#include "../harness.h"
enum { MOST = 4000 };
static int length[MOST + 1][MOST + 1];

KERNEL static int common(const char *s, int n, const char *t, int m) {
  for (int i = 1; i <= n; i++)
    for (int j = 1; j <= m; j++)
      if (s[i - 1] == t[j - 1]) length[i][j] = length[i - 1][j - 1] + 1;
      else length[i][j] = length[i - 1][j] > length[i][j - 1] ? length[i - 1][j] : length[i][j - 1];
  return length[n][m];
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, MOST), result;
  char *s = malloc(2 * n);
  for (int i = 0; i < 2 * n; i++) s[i] = next_random() % 4;
  TIMED(result = common(s, n, s + n, n - n / 10));
  printf("%d\n", result);
}
