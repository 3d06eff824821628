// A loop is split where its statements want different orders.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

// One statement walks along rows, and the other down columns.
KERNEL void both_ways(long n, double a[restrict n][n], double b[restrict n][n]) {
  // REMARK: distributed the loop at line [[@LINE+1]]; moved the loop at line [[@LINE+1]] innermost
  for (long i = 0; i < n; i++)
    for (long j = 1; j < n; j++) {
      a[i][j] = a[i][j] * 3;
      b[j][i] += b[j - 1][i];
    }
}

// The running total ties the iterations together, but the sums that feed it are independent.
KERNEL double totals(long n, double *restrict running, double a[restrict n][n]) {
  // REMARK: distributed the loop at line [[@LINE+2]]; moved the loop at line [[@LINE+2]] innermost
  double total = 0;
  for (long j = 0; j < n; j++) {
    double sum = 0;
    for (long i = 0; i < n; i++)
      sum += a[i][j];
    running[j] = total += sum;
  }
  return total;
}

int main(void) {
  int n = SIZE(357);
  CHECKED(both_ways(n, PART(0), PART(1)));                     // CHECK: both_ways: rewritten
  CHECKED(printf("%a\n", totals(n, PART(0), PART(1))));        // CHECK: printf: rewritten
}
