// Where every loop carries a dependence, skewed rows advance together.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void relax(int n, double a[n][n]) {
  // REMARK: skewed the loops inside the loop at line [[@LINE+1]], so that {{[0-9]+}} of its iterations advance together
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      a[i][j] = (a[i - 1][j + 1] + a[i][j - 1] + a[i][j + 1] + a[i + 1][j - 1]) / 4.1;
}

int main(void) {
  for (int extra = 0; extra < 4; extra++)
    CHECKED(relax(SIZE(200 + extra), PART(0))); // CHECK-COUNT-4: relax: rewritten
}
