// The part of each sum that is ready runs in tiles, and the part that waits keeps its order.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 -march=x86-64-v2 | FileCheck %s
// RUN: %remarks -O2 -march=x86-64-v2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void one_side(long n, double *restrict x, double l[restrict n][n], double *restrict b) {
  // REMARK: iterations of the loop at line [[@LINE+1]] side by side
  for (long i = 0; i < n; i++) {
    double rest = b[i];
    for (long k = 0; k < i; k++)
      rest -= l[i][k] * x[k];
    x[i] = rest / l[i][i];
  }
}

KERNEL void many_sides(long n, long m, double b[restrict n][m], double l[restrict n][n]) {
  // REMARK: of the loop at line [[@LINE+1]] in vector lanes and {{.*}} at line [[@LINE+2]] side by side
  for (long j = 0; j < m; j++)
    for (long i = 0; i < n; i++) {
      for (long k = 0; k < i; k++)
        b[i][j] -= l[i][k] * b[k][j];
      b[i][j] /= l[i][i];
    }
}

// A large diagonal keeps the solution finite, so that every bit of it depends on the order.
static void *lower(long n) {
  double(*l)[n] = PART(1);
  for (long i = 0; i < n; i++)
    l[i][i] = n;
  return l;
}

int main(void) {
  for (long n = SIZE(350); n < 353; n++)
    CHECKED(one_side(n, PART(0), lower(n), PART(2))); // CHECK-COUNT-3: one_side: rewritten
  for (long n = SIZE(130); n < 133; n++)
    CHECKED(many_sides(n, n + 7, PART(0), lower(n))); // CHECK-COUNT-3: many_sides: rewritten
}
