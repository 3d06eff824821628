// Where every loop carries a dependence, skewed rows advance together.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

// With two sizes, LLVM leaves an increment of `i` on each side of the test for an empty row.
KERNEL void relax(int n, int m, double a[n][m]) {
  // REMARK: skewed the loops inside the loop at line [[@LINE+1]], so that {{[0-9]+}} of its iterations advance together
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < m - 1; j++)
      a[i][j] = (a[i - 1][j + 1] + a[i][j - 1] + a[i][j + 1] + a[i + 1][j - 1]) / 4.1;
}

int main(void) {
  for (int extra = 0; extra < 4; extra++)
    CHECKED(relax(SIZE(200 + extra), SIZE(190), PART(0))); // CHECK-COUNT-4: relax: rewritten
}
