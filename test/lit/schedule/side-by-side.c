// Sums run side by side where they are independent, and each keeps the order of its additions.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void product(int n, int m, int depth, double *c, const double *a, const double *b) {
  // REMARK: of the loop at line [[@LINE+1]] side by side and runs {{.*}} at line [[@LINE+2]] in vector lanes
  for (int i = 0; i < n; i++)
    for (int j = 0; j < m; j++)
      for (int k = 0; k < depth; k++)
        c[i * m + j] += a[i * depth + k] * b[k * m + j];
}

// The last terms of each sum come from its own tile.
KERNEL void lu(int n, double a[n][n]) {
  for (int i = 0; i < n; i++) {
    for (int j = 0; j < i; j++) {
      for (int k = 0; k < j; k++)
        a[i][j] -= a[i][k] * a[k][j] / 1024;
      a[i][j] /= 2;
    }
    // REMARK: of the loop at line [[@LINE+1]] in vector lanes
    for (int j = i; j < n; j++)
      for (int k = 0; k < i; k++)
        a[i][j] -= a[i][k] * a[k][j] / 1024;
  }
}

// Each sum reads what the one before has stored.
KERNEL void feedback(int n, double *restrict x, const double *restrict b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      double sum = 0;
      for (int k = 0; k < n; k++)
        sum += x[k] * b[k * n + j];
      x[j] = sum / n;
    }
}

// The model does not see that the iterations meet in `totals`.
KERNEL void scattered(int n, double *restrict totals, const unsigned *restrict where, const double *restrict b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      double sum = totals[where[j] & 3];
      for (int k = 0; k < n; k++)
        sum += b[k * n + j];
      totals[where[j] & 3] = sum / n;
    }
}

int main(void) {
  int n = SIZE(300);
  double *a = PART(1), *b = PART(2);
  for (int m = n; m < n + 4; m++)
    CHECKED(product(n, m, n, PART(0), a, b));   // CHECK-COUNT-4: product: rewritten
  CHECKED(product(n, n, n, a, a, b));           // CHECK: product: original
  CHECKED(product(n, n, n, PART(0), b, b));     // CHECK: product: rewritten
  CHECKED(lu(SIZE(701), PART(0)));              // CHECK: lu: rewritten
  CHECKED(feedback(SIZE(400), PART(0), a));     // CHECK: feedback: rewritten
  CHECKED(scattered(SIZE(400), PART(0), PART(3), a)); // CHECK: scattered: rewritten
}
