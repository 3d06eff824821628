// Rows that are never used again give their place to later ones.
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s
// RUN: %compare %s -O2 && %forced %compare %s -O1 -fsanitize=address
#include "check.h"

#define ROWS for (int i = 1; i <= n; i++)
#define COLUMNS for (int j = 1; j <= m; j++)

// CHECK-DAG: shrank 'plain' {{.*}}; 2 rows are live
KERNEL void undefined_at_first(int n, int m) {
  unsigned(*plain)[m + 1] = malloc((n + 1) * sizeof *plain);
  for (int j = 0; j <= m; j++)
    plain[0][j] = pool[j];
  ROWS for (int j = 0; j <= m; j++) plain[i][j] = plain[i - 1][j] * 3 + plain[i - 1][pool[i] % (j + 1)];
  COLUMNS pool[j] = plain[n][j];
  free(plain);
}

// What is not written must still read as zero.
// CHECK-DAG: shrank 'sparse' {{.*}}; 3 rows are live
KERNEL void zero_at_first(int n, int m) {
  unsigned(*sparse)[m + 1] = calloc(n + 2, sizeof *sparse);
  ROWS COLUMNS if ((pool[i] + j) % 3) sparse[i + 1][j] = sparse[i][j - 1] + sparse[i - 1][j] + i;
  COLUMNS pool[j] = sparse[n + 1][j];
  free(sparse);
}

// The first column is written ahead of the window.
// CHECK-DAG: shrank 'bordered' {{.*}}; 2 rows are live
KERNEL void with_a_border(int n, int m) {
  unsigned(*bordered)[m + 1] = malloc((n + 1) * sizeof *bordered);
  COLUMNS bordered[n][j] = j;
  for (int i = 0; i <= n; i++)
    bordered[i][0] = pool[i];
  for (int i = n - 1; i >= 0; i--)
    COLUMNS bordered[i][j] = bordered[i + 1][j - 1] ^ 5 * bordered[i][j - 1];
  pool[0] = bordered[0][m];
  free(bordered);
}

// CHECK-DAG: 'revisited' not shrunk: nearly all of it is used
KERNEL void read_again(int n, int m) {
  unsigned(*revisited)[m + 1] = calloc(n + 1, sizeof *revisited);
  ROWS COLUMNS revisited[i][j] = revisited[i - 1][j] + pool[j];
  pool[0] = revisited[n / 2][m];
  free(revisited);
}

// A static array keeps its rows for the next call, unless that does not read them. Even `main` may be
// called again.
// CHECK-DAG: shrank 'afresh' from 160000 to 1600 bytes
// CHECK-DAG: shrank 'cleared' from 160000 to 1592 bytes
// CHECK-DAG: 'once' not shrunk
// CHECK-DAG: 'twice' not shrunk
static unsigned afresh[200][200], cleared[200][200];
KERNEL static void overwrites(void) {
  for (int i = 1; i < 200; i++)
    for (int j = 0; j < 200; j++)
      pool[j] += afresh[i][j] = afresh[i - 1][j] + pool[j];
}
KERNEL static void clears(void) {
  for (int i = 0; i < 200; i++)
    for (int j = 0; j < 199; j++)
      cleared[i][j] = 0;
  for (int i = 1; i < 200; i++)
    for (int j = 0; j < 199; j++)
      pool[j] += cleared[i][j] += cleared[i - 1][j] + pool[j];
}
static unsigned once[200][200], twice[200][200];
#define ACCUMULATE(table)                                                                          \
  for (int i = 1; i < 200; i++)                                                                    \
    for (int j = 0; j < 200; j++)                                                                  \
  pool[j] += table[i][j] += table[i - 1][j] + pool[j]
KERNEL static void called_once(void) { ACCUMULATE(once); }
KERNEL static void called_twice(void) { ACCUMULATE(twice); }

int main(void) {
  for (int n = 0; n < 100; n = 3 * n + 1) {
    CHECKED(undefined_at_first(SIZE(n), SIZE(n + 2)));
    CHECKED(zero_at_first(SIZE(n), SIZE(n / 2)));
    CHECKED(with_a_border(SIZE(n), SIZE(n + 1)));
    CHECKED(read_again(SIZE(n), SIZE(n)));
  }
  CHECKED(called_once(), called_twice(), called_twice());
  CHECKED(overwrites(), overwrites(), clears(), clears());
}
