// A walk down the columns becomes a walk along the rows, unless a dependence forbids it.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void scale(long n, long m, double a[restrict n][m], double b[restrict n][m]) {
  // REMARK: moved the loop at line [[@LINE+1]] innermost, where it walks along rows
  for (long j = 0; j < m; j++)
    for (long i = 0; i < n; i++)
      a[i][j] = 3 * b[i][j];
}

KERNEL void running_sums(long n, long m, double a[restrict n][m]) {
  // REMARK: moved the loop at line [[@LINE+1]] innermost, where it walks along rows
  for (long j = 0; j < m; j++)
    for (long i = 1; i < n; i++)
      a[i][j] += a[i - 1][j];
}

// Each element needs one from the column before and the row after.
KERNEL void antidiagonal(long n, long m, double a[restrict n][m]) {
  // REMARK-NOT: innermost
  for (long j = 1; j < m; j++)
    for (long i = 0; i < n - 1; i++)
      a[i][j] += a[i + 1][j - 1];
}

int main(void) {
  int n = SIZE(350), m = SIZE(371);
  CHECKED(scale(n, m, PART(0), PART(1))); // CHECK: scale: rewritten
  CHECKED(scale(SIZE(2), SIZE(2), PART(0), PART(1))); // CHECK: scale: original
  CHECKED(running_sums(n, m, PART(0)));   // CHECK: running_sums: rewritten
  CHECKED(antidiagonal(n, m, PART(0)));   // CHECK: antidiagonal: original
}
