// A table of row pointers is one matrix, provided that its rows are apart.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %forced %compare %s -O3 -fsanitize=address | FileCheck %s
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O2 | grep 'product: rewritten'
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

enum { N = 100 };
static double *tables[3][N];

KERNEL void product(int n, double **c, double **a, double **b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++)
        // REMARK: packed 'b' in the order of its loops
        c[i][j] += a[i][k] * b[k][j];
}

// LLVM hands two of the three row pointers on from one iteration to the next.
KERNEL void relax(int n, double **grid) {
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      grid[i][j] = (grid[i - 1][j] + grid[i + 1][j] + grid[i][j - 1] + grid[i][j + 1]) / 4;
}

// Row i has only i + 1 elements.
KERNEL void lower_product(int n, double **c, double **a) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i; j++)
      for (int k = 0; k < n; k++)
        c[i][j] += a[i][k] * a[j][k];
}

// The rows that a mask leaves out may have no entry.
KERNEL void masked(int n, double **c, double **b, const double *mask) {
  for (int i = 0; i < n; i++)
    for (int k = 0; k < n; k++)
      if (mask[k * n + i] > 2)
        for (int j = 0; j < n; j++)
          c[j][i] += b[j][k];
}

// Row k is loaded under a test, but the loop over i is sure to load it too.
KERNEL void closure(int n, double **d) {
  // REMARK-NOT: :[[@LINE+1]]:{{.*}} which row pointers
  for (int k = 0; k < n; k++)
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        if (d[i][k] < 0.6 && d[k][j] * d[i][k] < d[i][j])
          d[i][j] = d[k][j] * d[i][k];
}

static __attribute__((optnone, noinline)) double **rows(int table, int part, int step, int pitch) {
  for (int i = 0; i < N; i++)
    tables[table][i] = (double *)PART(part) + (pitch ? i * step % N * pitch : i * (i + 1) / 2);
  return tables[table];
}

int main(void) {
  int n = SIZE(N);
  // In order, and shuffled.
  // CHECK-COUNT-2: product: rewritten
  CHECKED(product(n, rows(0, 0, 1, N), rows(1, 1, 1, N), rows(2, 2, 1, N)));
  CHECKED(product(n, rows(0, 0, 37, N), rows(1, 1, 13, N + 3), rows(2, 2, 99, N)));
  // Rows that are only read may be the same.
  // CHECK-NEXT: product: rewritten
  CHECKED(product(n, rows(0, 0, 1, N), rows(1, 1, 50, N), rows(2, 1, 1, 1)));
  // Written rows that repeat, that share one element, and that are an operand's.
  // CHECK-NEXT: product: original
  // CHECK-NEXT: product: original
  // CHECK-NEXT: product: original
  CHECKED(product(n, rows(0, 0, 2, N), rows(1, 1, 1, N), rows(2, 2, 1, N)));
  CHECKED(product(n, rows(0, 0, 7, N - 1), rows(1, 1, 1, N), rows(2, 2, 1, N)));
  CHECKED(product(n, rows(0, 0, 1, N), rows(1, 1, 1, N), rows(2, 0, 3, N)));
  // CHECK-NEXT: relax: rewritten
  // CHECK-NEXT: relax: original
  CHECKED(relax(n, rows(0, 0, 3, N)));
  CHECKED(relax(n, rows(0, 0, 50, N)));
  // CHECK-NEXT: lower_product: rewritten
  CHECKED(lower_product(n, rows(0, 0, 1, 0), rows(1, 1, 1, N)));
  CHECKED(closure(n, rows(0, 0, 3, N)));
  CHECKED(masked(n, NULL, NULL, PART(2)));
}
