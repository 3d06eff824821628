// A loop is split at the one iteration that overwrites what the others read.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 -march=x86-64-v2 | FileCheck %s
#include "check.h"

KERNEL void eliminate(int n, float a[n][n]) {
  for (int k = 0; k < n; k++)
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        a[i][j] = 0.5f * a[i][j] + a[i][k] / (1 + a[k][j] * a[k][j]);
}

int main(void) {
  for (int extra = 0; extra < 3; extra++)
    CHECKED(eliminate(SIZE(130 + extra), PART(0))); // CHECK-COUNT-3: eliminate: rewritten
}
